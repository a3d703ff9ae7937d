"""Which form of a test runs, the warnings about it, and that their remedies work."""

import re
import shlex

import numpy as np
import pytest
from support import (
    LITTERS,
    PUPILS,
    REFERENCE,
    TRIAL,
    assert_same,
    frame,
    htc,
    refused,
    result,
    saved,
    warning_codes,
)

ORDERS = shlex.quote(str(REFERENCE / "orders.csv"))
SCORE, Y = f"{PUPILS} score -c school", f"{TRIAL} y -c clinic"
PAIRS = f"{PUPILS} passed --paired passed_before -c school"
SPARSE = [
    f"prop {ORDERS} refund -c user -g holdout",
    f"prop {ORDERS} refund -c user -g region",
    f"ttest {ORDERS} refunded -c user -g holdout",
    f"wilcox {ORDERS} refunded -c user -g holdout",
    f"var {ORDERS} refunded -c user -g holdout",
    f"levene {ORDERS} refunded -c user -g holdout",
    f"chisq {ORDERS} kind -c user -g holdout",
]


def short(value):
    return re.sub(r"\S*/", "", value)[:60]


def message(record, code):
    (found,) = (note["message"] for note in record["warnings"] if note["code"] == code)
    return found


def quoted_p(text):
    return pytest.approx(float(re.search(r"p [=<] ([\d.e-]*\d)", text)[1]), rel=5e-3, abs=3e-16)


def followed(line, text):
    """The line, changed as the message's advice about --small-sample says."""
    rivals = re.search(r"--small-sample(?:, in place of (.*?),)?", text)[1] or ""
    for name in re.findall(r"--[\w-]+", rivals):
        line = re.sub(rf"{name}( (?!--)\S+)?", "", line)
    return f"{line} --small-sample"


@pytest.mark.parametrize("line", SPARSE, ids=short)
def test_sparse_data_gets_the_small_sample_test_and_says_so(line):
    found, asked, old = (
        result(f"{line} {more}") for more in ("", "--small-sample", "--large-sample")
    )
    assert found["method"] == asked["method"] == "small-sample" != old["method"]
    assert_same(found, asked)
    assert old["p_value"] == quoted_p(message(found, "sparse_data"))
    assert "sparse_data" not in warning_codes(asked) | warning_codes(old)


@pytest.mark.parametrize("option", ["--resamples 99", "--method rgl"])
def test_an_option_of_the_published_test_keeps_it(option):
    assert result(f"{SPARSE[3]} {option}")["method"] != "small-sample"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (f"ttest {Y} -g arm", "few_clusters"),
        (f"ttest {Y} --mu 50 --variance emp", "few_clusters"),
        (f"oneway {Y} -g dose --large-sample", "few_clusters"),
        (f"var {Y} -g arm", "few_clusters"),
        (f"levene {Y} -g arm", "few_clusters"),
        (f"prop {TRIAL} event -c clinic -g arm", "few_clusters"),
        (f"prop {TRIAL} event -c clinic", "few_clusters"),
        (f"chisq {TRIAL} grade -c clinic", "few_clusters"),
        (f"chisq {PUPILS} mood -c school -g club --method independence", "few_clusters"),
        (f"mcnemar {PAIRS} --where school<S3", "few_clusters"),
        (f"cor {SCORE} --with retest --method kendall", "few_clusters"),
        (f"wilcox {Y} -g arm --method rgl", "few_clusters"),
        (f"wilcox {SCORE} -g sex --where school<S5", "few_clusters"),
        (
            f"wilcox {LITTERS} gain -c litter -g cage --resamples 99 --seed 2",
            "approximate_resampling",
        ),
        (f"var {SCORE} -g sex --ratio", "liberal_method"),
    ],
    ids=short,
)
def test_the_advice_runs_and_gives_the_p_value_that_was_quoted(line, code):
    text = message(result(line), code)
    better = result(followed(line, text))
    assert better["p_value"] == quoted_p(text)
    assert code not in warning_codes(better)


def test_a_distorted_interval_comes_with_better_ones():
    line = f"ttest {SCORE} --mu 0"
    text = message(result(line), "interval_width")
    for option in ("--variance emp", "--small-sample"):
        better = result(f"{line} {option}")
        assert f"{better['conf_low']:.7g} to {better['conf_high']:.7g}" in text


def test_advice_that_would_not_run_is_not_given():
    even = saved({"c": np.arange(20) // 2, "x": [1, 3] * 10})
    assert not re.search("--small-sample|--variance", htc(f"ttest {even} x -c c").err)


def test_an_error_names_the_small_sample_test_where_that_has_an_answer():
    rng = np.random.default_rng(0)
    data = saved({"c": np.arange(600) % 8, "g": np.arange(600) % 2, "x": rng.integers(6, size=600)})
    refused(f"chisq {data} x -c c -g g", 3, "at least 11 clusters", "--small-sample")
    assert result(f"chisq {data} x -c c -g g --small-sample")["p_value"] > 0.05


@pytest.mark.parametrize(
    "line",
    [
        f"ttest {Y} --small-sample --large-sample",
        f"ttest {Y} --per row --variance emp",
        f"ttest {Y} -g arm --ratio --large-sample",
        f"wilcox {Y} --small-sample --resamples 99",
        f"wilcox {Y} -g arm --margin 0.1 --method rgl",
        f"chisq {PUPILS} club -c school -g sex --per row --method independence",
        f"mcnemar {PAIRS} --alternative less",
        f"wilcox {Y} -g arm --conf-level 0.9",
    ],
    ids=short,
)
def test_options_of_the_two_forms_do_not_mix(line):
    refused(line, 2, "does not apply")


def test_one_stray_row_does_not_make_chisq_a_test_of_one_cluster():
    trial = frame("trial")
    trial.loc[0, "arm"] = "control" if trial.arm[0] == "treated" else "treated"
    line = f"chisq {saved(trial)} grade -c clinic -g arm"
    assert result(line)["method"] == "homogeneity"
    assert result(f"{line} --variance MoM")["method"] == "independence"
    assert result(f"{line} --method independence")["statistic"] == pytest.approx(1)


def test_a_difference_that_independence_cannot_see_is_pointed_out():
    rng = np.random.default_rng(4)
    c = np.repeat(np.arange(400), 12)
    mixed = c < 240
    g = np.where(mixed, rng.integers(2, size=len(c)), c % 2)
    x = rng.random(len(c)) < np.where(mixed, 0.5, 0.1 + 0.8 * g)
    line = f"chisq {saved({'c': c, 'g': g, 'x': x})} x -c c -g g"
    text = message(result(line), "differs_between_clusters")
    assert result(f"{line} --method homogeneity --small-sample")["p_value"] == quoted_p(text)
    assert "differs_between_clusters" not in warning_codes(result(f"{line} --method independence"))


@pytest.mark.parametrize("between", [True, False])
def test_fully_separated_groups_get_a_resampled_p_value(between):
    rows = np.arange(24)
    g = rows // 12 if between else rows % 2
    line = f"wilcox {saved({'c': rows // 4, 'g': g, 'x': rows + 100 * g})} x -c c -g g --method dd"
    refused(line, 3, "--resamples 10000")
    found = result(f"{line} --resamples 10000")
    assert found["p_value"] == pytest.approx(2 / 20 if between else 2 / 64, abs=0.01)
    assert (found["statistic"], found["estimate"]) == (None, 0)
    assert "p-value" in htc(f"{line} --resamples 10000").out


@pytest.mark.parametrize(("small", "warned"), [(45, True), (110, False)])
def test_a_small_group_needs_clusters_for_each_category(small, warned):
    cluster = np.repeat(np.arange(220), 40)
    kind = np.random.default_rng(1).choice(list("abcdefghij"), len(cluster))
    data = saved({"c": cluster, "g": cluster < small, "kind": kind})
    found = result(f"chisq {data} kind -c c -g g")
    assert found["method"] == "homogeneity"
    assert warning_codes(found) == ({"few_clusters"} if warned else set())
    assert not result(f"chisq {data} kind -c c -g g --small-sample")["warnings"]


def test_a_result_that_rests_on_a_few_clusters_is_flagged():
    x = np.zeros(400)
    x[[7, 90, 300]] = 20, 500, 30
    data = saved({"c": np.arange(400) // 2, "g": np.arange(400) // 200, "x": x})
    for options in ("", "--small-sample", "-g g --per row", "-g g --margin 1"):
        found = result(f"ttest {data} x -c c --alpha 0.9 {options}")
        assert '"45"' in message(found, "few_events")


def test_a_dominant_cluster_is_named_with_the_filter_that_drops_it():
    c = [f"user {i}" for i in np.append(np.arange(300) // 3, np.full(200, 7))]
    data = saved({"c": c, "x": np.random.default_rng(0).normal(size=500)})
    line = f"ttest {data} x -c c --per row"
    text = message(result(line), "dominant_cluster")
    assert '"user 7"' in text
    without = result(f"{line} {text[text.index('--where') :]}")
    assert (without["n_obs"], without["warnings"]) == (297, [])
