"""Answers that pointed the wrong way, advice that harmed, and warnings that cried wolf."""

import shlex

import numpy as np
import pandas as pd
import pytest
from support import NUMBERS, assert_same, htc, refused, result, results, saved, warning_codes


def arms(users=200, **columns):
    row = np.arange(2 * users)
    return saved({"user": row // 2, "arm": np.where(row // 2 % 2, "new", "old"), **columns})


def losses():
    noise = np.random.default_rng(0).normal(size=400)
    return f"ttest {arms(profit=noise - 10 * (1 + np.arange(400) // 2 % 2))} profit -c user -g arm"


@pytest.mark.parametrize(
    "options",
    ["--alternative greater", "--margin 5%", "--margin 5% --equivalent --alternative greater"],
)
def test_a_ratio_over_a_negative_baseline_has_no_direction(options):
    refused(f"{losses()} --ratio {options}", 3, "Leave out --ratio")
    assert results(f"{losses()} --ratio {options}")[0]["error"]["code"] == "negative_baseline"


def test_a_loss_that_doubles_is_a_fall():
    found = result(f"{losses()} --ratio")
    details = found["details"]
    assert warning_codes(found) == {"negative_baseline"}
    assert details["change_percent"] == pytest.approx(-100, abs=4)
    ends = [100 * (1 - found["conf_high"]), 100 * (1 - found["conf_low"])]
    assert [details["change_low"], details["change_high"]] == pytest.approx(ends)
    assert f"{ends[0]:+.1f}% to {ends[1]:+.1f}%" in htc(f"{losses()} --ratio").out
    assert htc(f"{losses()} --margin 5% --equivalent --alternative greater").code == 1


@pytest.mark.parametrize(
    ("labels", "options", "warned"),
    [
        *(
            (pair, "", True)
            for pair in ["C/I", "Checked/Unchecked", "Correct/Incorrect", "Ja/Nein"]
        ),
        *((pair, "", True) for pair in ["done/not done", "right/WRONG", "bought/no_purchase"]),
        *((pair, "", False) for pair in ["F/M", "N/Y", "fail/pass", "inside/north", "alive/dead"]),
        ("fail/pass", "--alternative greater", True),
        ("fail/pass", "--better higher --control old", True),
        ("no/yes", "--alternative greater", False),
        ("1/2", "--alternative greater", False),
        ("C/I", "--success I --alternative greater", False),
    ],
)
def test_a_guess_at_the_success(labels, options, warned):
    data = arms(y=np.random.default_rng(0).choice(labels.split("/"), 400))
    found = result(f"prop {data} y -c user -g arm {options}")
    assert warning_codes(found) == ({"assumed_success"} if warned else set())


@pytest.mark.parametrize("test", ["regress y -g arm --family binomial", "mcnemar y --paired z"])
def test_other_tests_of_two_labels_warn_too(test):
    y, z = np.random.default_rng(0).choice(["C", "I"], (2, 400))
    found = result(test.replace(" ", f" {arms(y=y, z=z)} ", 1) + " -c user")
    (warning,) = found["warnings"]
    assert warning["code"] == "assumed_success"
    assert ("y==C" if "mcnemar" in test else "--success C") in warning["message"]


@pytest.mark.parametrize(
    ("question", "null"),
    [("ttest x", "--mu 0"), ("ttest x --paired z", "--mu 0"), ("prop x>720", "--p 0.5")],
)
def test_an_interval_with_no_null_is_the_small_sample_one(question, null):
    x, z = np.random.default_rng(0).normal([[690], [100]], 20, (2, 400))
    line = question.replace(" ", f" {arms(x=x, z=z)} ", 1) + " -c user"
    found, given = result(line), result(f"{line} {null}")
    assert_same(found, result(f"{line} --small-sample"), ("conf_low", "conf_high"))
    assert_same(found, given, ("statistic", "std_error", "p_value"))
    assert (warning_codes(found), warning_codes(given)) == (set(), {"interval_width"})
    assert "note: no null value" in htc(line).err
    assert_same(result(f"{line} --large-sample"), given, NUMBERS)


@pytest.mark.parametrize(
    ("events", "sizes", "options", "warned"),
    [
        ((4, 5), (500, 500), "", False),
        ((2, 12), (500, 500), "", True),
        ((2, 12), (500, 500), "--alpha 0.002", False),
        ((2, 30), (500, 500), "", False),
        ((0, 2), (500, 500), "", True),
        ((2, 8), (200, 800), "", True),
    ],
)
def test_few_events_between_like_groups_only_doubts_a_narrow_finding(
    events, sizes, options, warned
):
    y = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    data = saved({"c": range(len(y)), "g": np.repeat([0, 1], sizes), "y": y * 1})
    found = result(f"ttest {data} y -c c -g g --per row {options}")
    assert ("few_events" in warning_codes(found)) == warned


def test_single_rows_are_a_note_and_only_where_they_may_be_a_slip():
    rng = np.random.default_rng(0)
    data = saved({"c": range(80), "g": np.arange(80) % 2, "x": rng.normal(size=80), "n": 3})
    for line in (f"ttest {data} x -c c -g g --strict", f"describe {data} x -c c"):
        done = htc(line)
        assert done.code == 0 and done.err.startswith("note: every cluster has one row")
    assert htc(f"ttest {data} x -c c -g g --per n").err == htc(f"chisq {data} g -c c").err == ""


@pytest.mark.parametrize("top", ["3+", ">2", "3-5", "3 or more", "over 2"])
def test_a_range_is_not_called_missing(top):
    rng = np.random.default_rng(0)
    data = arms(y=rng.normal(size=400), kids=rng.choice(["0", "1", "2", top], 400))
    line = f"regress {data} y -c user -g arm --covariate kids"
    said = htc(line).err
    assert "--factor kids" in said and "--na" not in said
    assert result(f"{line} --factor kids")["n_obs"] == 400


def test_a_common_word_among_numbers_may_be_a_category():
    data = arms(y=range(400), kids=np.resize(["0", "1", "2", "many"], 400))
    refused(f"regress {data} y -c user -g arm --covariate kids", 2, "--factor kids", "--na many")


def counts(first, second):
    rng = np.random.default_rng(0)
    trials = rng.integers(5, 30, 60)
    hits = rng.binomial(trials, 0.3)
    return saved(pd.DataFrame({"c": range(60), first: hits, second: trials}))


@pytest.mark.parametrize(
    ("part", "whole", "warned"),
    [
        ("successes", "trials", True),
        ("dead", "N", True),
        ("clicks", "pageViews", True),
        ("n_correct", "items", True),
        ("failures", "successes", False),
        ("total_lost", "total_won", False),
        ("a", "b", False),
    ],
)
def test_a_table_of_successes_and_trials(part, whole, warned):
    found = result(f"prop {counts(part, whole)} {part} {whole} --table")
    assert ("table_of_trials" in warning_codes(found)) == warned


def test_a_table_whose_first_column_passes_the_second_holds_no_trials():
    found = result(f"prop {counts('trials', 'successes')} successes trials --table")
    assert "table_of_trials" not in warning_codes(found)


@pytest.mark.parametrize(
    ("part", "whole", "test"),
    [("faulty", "made", "prop"), ("clicks", "views", "prop"), ("items", "views", "ttest")],
)
def test_describe_suggests_trials(part, whole, test):
    suggestion = result(f"describe {counts(part, whole)} {part} -c c")["suggestion"]
    assert suggestion.startswith(f"htc {test} ")
    assert result(suggestion[4:])["details"].get("trials") == (whole if test == "prop" else None)


def test_the_suggestion_runs_for_a_name_that_starts_with_a_dash():
    data = arms(**{"-log p": np.random.default_rng(0).normal(size=400)})
    suggestion = result(f"describe {data} -c user -g arm")["suggestion"]
    assert "data:  -log p by arm" in htc(shlex.split(suggestion)[1:]).out
