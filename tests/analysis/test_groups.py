"""What makes the groups and subsets: --against, --control, repeated --by and repeated -c."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    PUPILS,
    REFERENCE,
    SAMPLES,
    assert_same,
    frame,
    htc,
    process,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

import htc_cli

TODAY, BASELINE = REFERENCE / "today.csv", REFERENCE / "baseline.csv"
BOTH = f"{TODAY} -c device --against {BASELINE}"


def glued():
    parts = [frame("today").assign(file="current"), frame("baseline").assign(file="baseline")]
    return f"{saved(pd.concat(parts))} -c device -g file --levels current,baseline"


@pytest.mark.parametrize(
    "rest",
    [
        "ttest battery",
        "ttest battery --by latency>70 --where retries<3",
        "oneway latency",
        "var latency",
        "levene latency",
        "wilcox battery",
        "prop latency>100",
        "chisq status",
        "ics latency",
        "mixed latency --covariate status --covariate battery",
    ],
)
def test_two_files_give_what_one_glued_file_does(rest):
    test, rest = rest.split(" ", 1)
    expected = results(f"{test} {glued()} {rest}")
    for found, record in zip(results(f"{test} {BOTH} {rest}"), expected, strict=True):
        assert found["p_value"] is not None
        assert (found["groups"], found["by"]) == (["current", "baseline"], record["by"])
        assert_same(found, record)


def test_unmatched_clusters_are_apart():
    assert_same(
        result(f"ttest {BOTH} latency --unmatched"), result(f"ttest {glued()} -c file latency")
    )
    refused(f"ttest {TODAY} latency -c device --unmatched", 2, "without --against")


def test_each_file_is_read_in_its_own_way():
    expected = result(f"ttest {BOTH} latency --where latency>50.5")
    other = frame("baseline").iloc[:, ::-1].rename(columns=str.upper)
    other.to_csv("german.csv", sep=";", decimal=",", index=False)
    line = f"ttest {saved(frame('today'), 'today.parquet')} latency -c device --where latency>50.5"
    assert_same(result(f"{line} --against german.csv"), expected)
    assert_same(result(f"{line} --against german.csv --delimiter ';'"), expected)
    refused(f"{line} --against today.parquet --delimiter ';'", 2, "--delimiter does not apply")
    found = htc_cli.ttest(TODAY, "latency", cluster="device", against=other, where="latency>50.5")
    assert_same(found[0].to_dict(), expected)


def test_the_baseline_may_be_a_pipe():
    line = f"wilcox {TODAY} latency -c device --against"
    expected = htc(f"{line} {BASELINE}").out.replace(str(BASELINE), "standard input")
    assert process(f"{line} -", input=BASELINE.read_bytes()).out == expected
    refused("wilcox - latency -c device --against -", 2, "only one")


def test_slips_with_two_files():
    refused(f"ttest {BOTH} latency -g status", 2, "--group does not apply with --against")
    refused(f"ttest {BOTH} latency --variance emp", 2, "--variance does not apply with --against")
    refused(f"ttest {BOTH} latency --levels a,b", 2, '"current"')
    copy = saved(frame("baseline").drop(columns="battery"), "old.csv")
    refused(f"ttest {TODAY} battery -c device --against {copy}", 2, "old.csv has no column")
    refused(f"ttest {TODAY} latency -c device --against {copy} -o {copy}", 2, "overwrite")
    line = f"ttest {TODAY} latency -c device --against {copy} --where version==2"
    refused(line, 3, '"baseline" has no rows')


def test_the_control_comes_last():
    line = f"ttest {PUPILS} score -c school"
    assert_same(result(f"{line} -g sex --control boy"), result(f"{line} -g sex --levels girl,boy"))
    pairs = results(f"{line} -g club --pairwise --control art")
    assert [record["groups"] for record in pairs] == [["chess", "art"], ["sport", "art"]]
    assert_same(pairs[1], result(f"{line} -g club --levels art,sport --control art"))
    assert result(f"ttest {BOTH} latency --control current")["groups"] == ["baseline", "current"]
    refused(f"{line} -g club --control arts", 2, 'Did you mean "art"')
    refused(f"{line} --control art", 2, "without --group")


def test_no_other_group_stands_in_for_an_absent_control():
    data = saved(frame("pupils").query("not (club == 'art' and sex == 'boy')"))
    boys, _ = results(f"ttest {data} score -c school -g club --control art --by sex")
    assert boys["error"]["code"] == "empty_group"


def test_repeated_by_gives_each_combination_that_occurs():
    data = saved(frame("pupils").query("not (club == 'art' and sex == 'boy')"))
    batch = results(f"ttest {data} score -c school --by sex --by club")
    assert [tuple(record["by"].values()) for record in batch] == [
        *[("boy", "chess"), ("boy", "sport")],
        *[("girl", "art"), ("girl", "chess"), ("girl", "sport")],
    ]
    for record in batch:
        where = " ".join(f"--where {column}=={label}" for column, label in record["by"].items())
        assert_same(record, result(f"ttest {data} score -c school {where}"))
    assert len(htc_cli.ttest(data, "score", cluster="school", by="sex")) == 2


def cluster_notes(first, second):
    data = pd.DataFrame({"a": first, "b": second}).loc[np.repeat(range(len(first)), 2)]
    run = htc_cli.describe(data.assign(y=range(len(data))), "y", cluster=["a", "b"])
    assert not run[0].warnings
    return [note.code for note in run.notes]


def test_crossed_clusters_get_a_note_and_nested_ones_do_not():
    centre = [1, 1, 1, 2, 2, 3, 3, 3, 3]
    assert cluster_notes(centre, range(9)) == []
    assert cluster_notes(centre, [1, 2, 3, 1, 2, 1, 2, 3, 4]) == []
    assert cluster_notes([1, 2, 3, 1, 2, 1, 2, 3, 4], centre) == []
    assert cluster_notes(centre, [1, 2, 5, 3, 4, 1, 2, 3, 4]) == ["crossed_clusters"]
    assert cluster_notes([1, 1, 2, 2, 3, 3], [1, 2] * 3) == ["crossed_clusters"]


def untidy():
    data = frame("pupils")[["school", "score", "club"]]
    return saved(data.assign(blank=None, pupil=[f"p{i}" for i in range(len(data))]))


def test_all_says_what_it_left_out():
    done = htc(f"ttest {untidy()} --all -c school --mu 63 --strict")
    assert 'warning: --all left out "blank" (no values)' in done.err
    assert 'note: --all left out "club", "pupil" (not numbers)' in done.err
    assert done.code == 3
    done = htc(f"ttest {untidy()} --all -c school --mu 63 --strict --exclude blank")
    assert done.code == 0 and done.err.count("left out") == 1
    done = htc(f"chisq {untidy()} --all -c school")
    assert '"blank" (no values); "pupil" (over 50 labels)' in done.err
    refused(f"prop {untidy()} --all -c school", 2, "not two values")


def test_all_names_every_column_but_not_on_every_result():
    blanks = {f"b{i}": None for i in range(50)}
    data = saved(frame("pupils")[["school", "score", "retest"]].assign(**blanks))
    line = f"ttest {data} --all -c school"
    assert all(f'"{name}"' in htc(line).err for name in ("b0", "b49"))
    assert "30 more" in results(line)[0]["warnings"][0]["message"]


def test_all_warns_of_a_column_in_one_file_only():
    current = saved(frame("today").drop(columns="battery").assign(extra=1.5))
    records = results(f"ttest {current} --all -c device --against {BASELINE} --exclude version")
    assert [record["outcome"] for record in records] == ["latency", "retries"]
    assert '"extra", "battery" (only in some' in records[0]["warnings"][0]["message"]


def test_strict_fails_on_a_warning_at_every_door():
    few = saved(frame("pupils").groupby("school").filter(lambda rows: len(rows) > 12))
    line = f"ttest {few} score -c school -g sex --fail-on never"
    assert warning_codes(result(line))
    assert (htc(line).code, htc(f"{line} --strict").code) == (0, 3)
    assert htc(f"{line} club --strict").code == 2
    assert htc_cli.ttest(few, "score", cluster="school", strict=True).exit_code == 3
    top = f'data = "{few}"\ncluster = "school"\nfail-on = "never"\n'
    test = '[[test]]\ncommand = "ttest"\noutcomes = "score"\n'
    for text, more, code in [
        (top + test, "", 0),
        (top + test, "--strict", 3),
        (top + test + "strict = true", "", 3),
        (top + "strict = true\n" + test, "", 3),
        (top + "strict = true\n" + test + "strict = false", "", 0),
    ]:
        Path("plan.toml").write_text(text)
        assert htc(f"check plan.toml {more}").code == code


def test_clusters_that_come_and_go_warn_only_where_they_are_weighted_unevenly():
    files = f"{SAMPLES / 'today.parquet'} --against {SAMPLES / 'last_week.parquet'}"
    line = f"ttest {files} latency -c user"
    assert "note: over a quarter" in htc(line).err and "--unmatched" in htc(line).err
    (warning,) = result(line.replace("ttest", "levene", 1))["warnings"]
    assert warning["code"] == "incomplete_clusters" and "--unmatched" in warning["message"]
    for remedy in ("--unmatched", "--per row", "--per user --match user"):
        assert htc(f"{line} {remedy}").err == ""
    # Today's bots have many rows each, so they do move a total for each user.
    assert "--match user" in result(f"{line} --per user")["warnings"][0]["message"]


@pytest.mark.parametrize(
    "test", ["chisq status --method independence", "wilcox latency --method ds"]
)
def test_unmatched_is_not_advised_where_group_weights_play_no_part(test):
    command, rest = test.split(" ", 1)
    files = f"{SAMPLES / 'today.parquet'} --against {SAMPLES / 'last_week.parquet'}"
    warnings = {
        w["code"]: w["message"] for w in result(f"{command} {files} {rest} -c user")["warnings"]
    }
    assert "--unmatched" not in warnings["incomplete_clusters"]
