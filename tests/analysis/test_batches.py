"""Many tests in one run, and check files."""

from pathlib import Path

import numpy as np
import pytest
from support import (
    PUPILS,
    REFERENCE,
    frame,
    htc,
    process,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

from htc_cli.data.files.text import TextSource
from htc_cli.engine.adjust import adjust


def alone(record):
    """Without what depends on the rest of the run."""
    own = {k: v for k, v in record.items() if k not in ("p_adjusted", "significant", "by", "name")}
    return own | {"warnings": warning_codes(record)}  # a remedy may repeat the whole command


def outcomes(line):
    return [record["outcome"] for record in results(line)]


@pytest.mark.parametrize(
    "test",
    [
        "ttest",
        "oneway",
        "var",
        "levene",
        "wilcox",
        "wilcox --resamples 2000",
        "mixed --covariate mood",
    ],
)
def test_a_batch_gives_exactly_the_single_runs(test):
    batch = results(f"{test} {PUPILS} score retest -c school -g club --by sex --pairwise --naive")
    assert len(batch) == 2 * 2 * 3
    for record in batch:
        selection = f"--where sex=={record['by']['sex']} --levels {','.join(record['groups'])}"
        single = result(
            f"{test} {PUPILS} {record['outcome']} -c school -g club {selection} --naive"
        )
        assert alone(record) == alone(single)


def test_choosing_outcomes():
    assert outcomes(f"ttest {PUPILS} s* mood score -c school -g sex --exclude shift") == [
        "score",
        "stamp",
        "mood",
    ]
    assert outcomes(f"ttest {PUPILS} --all -c school --where mood>1 --exclude st*") == [
        "score",
        "retest",
    ]
    assert outcomes(f"prop {PUPILS} --all -c school -g sex") == ["shift", "passed", "passed_before"]
    assert outcomes(f"cor {PUPILS} --all -c school --with retest") == ["score", "mood", "stamp"]
    frame("pupils")[["school", "score"]].to_csv("named.csv")
    assert outcomes("ttest named.csv --all -c school") == ["score"]


def test_the_file_is_read_once(monkeypatch):
    calls, chunks = [], TextSource.chunks
    monkeypatch.setattr(
        TextSource, "chunks", lambda *given: calls.append(given[1]) or chunks(*given)
    )
    results(f"ttest {PUPILS} score retest -c school -g club --by sex --pairwise")
    assert calls == [["school", "club", "sex", "score", "retest"]]


@pytest.mark.parametrize("method", ["holm", "bonferroni", "BH", "by", "none"])
def test_adjustment_covers_the_computed_tests(method):
    data = saved(frame("pupils").assign(flat=1))
    line = f"ttest {data} score flat retest mood -c school -g sex --adjust {method}"
    records = results(line)
    assert records.pop(1)["error"]["code"] == "no_variation"
    expected = adjust(np.array([record["p_value"] for record in records]), method.lower())
    assert [record["p_adjusted"] for record in records] == list(expected)
    done = htc(line)
    assert done.code == 3 and "of 3 tests" in done.out
    assert htc(f"{line} club").code == 2


def test_the_gate_uses_adjusted_values():
    line = f"ttest {PUPILS} score retest mood -c school -g sex --alpha 0.001"
    assert (htc(f"{line} --adjust none").code, htc(line).code) == (1, 0)


def test_a_shared_warning_is_shown_once():
    assert (
        htc(f"oneway {PUPILS} score retest stamp -c school -g mood").err.count("lack a group") == 1
    )


PLAN = """
version = 1
data = "pupils.csv"
adjust = "bonferroni"
cluster = "school"
group = "sex"
alternative = "less"

[[test]]
name = "gap"
command = "ttest"
outcomes = ["score", "retest"]
fail-on = "nonsignificant"

[[test]]
command = "ttest"
outcomes = "score"
paired = "retest"
conf-level = 0.9

[[test]]
command = "chisq"
outcomes = ["club"]
group = false
p = {art = 0.3, chess = 0.2, sport = 0.5}
fail-on = "never"

[[test]]
command = "cor"
outcomes = ["score"]
with = "retest"
where = ["mood>1"]
"""


def plan(text=PLAN):
    Path("gate").mkdir(exist_ok=True)
    Path("gate/pupils.csv").write_bytes((REFERENCE / "pupils.csv").read_bytes())
    Path("gate/plan.toml").write_text(text)
    return "check gate/plan.toml"


def test_a_check_file_is_one_run_of_its_tests():
    records = results(plan())
    singles = [
        "ttest score -g sex --alternative less",
        "ttest retest -g sex --alternative less",
        "ttest score --paired retest --conf-level 0.9 --alternative less",
        "chisq club --p 0.3,0.2,0.5",
        "cor score --with retest --where mood>1 --alternative less",
    ]
    for record, line in zip(records, singles, strict=True):
        command, rest = line.split(" ", 1)
        assert alone(record) == alone(result(f"{command} {PUPILS} {rest} -c school"))
        assert record["p_adjusted"] == min(1, 5 * record["p_value"])
    assert [record["name"] for record in records] == ["gap", "gap", None, None, None]
    assert htc(plan()).code == 0
    assert htc(f"{plan()} --alpha 0.01").code == 1


def test_data_overrides_the_check_file():
    half = saved(frame("pupils")[:300])
    assert results(f"{plan()} --data {half}")[0]["n_obs"] == 300
    piped = process(f"{plan()} --data -", input=Path(half).read_bytes())
    assert piped.out == htc(f"{plan()} --data {half}").out
    refused(f"{plan()} -o gate/plan.toml", 2, "overwrite")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cluster =", "clustr =", ['"cluster"']),
        ("with =", "wiht =", ["test 4", '"with"']),
        ("version = 1", "version = 2", ["version"]),
        ('"cor"', '"corr"', ['"cor"']),
        ("conf-level = 0.9", "alpha = 0.1", ["top of the file"]),
        ("conf-level = 0.9", 'conf-level = "high"', ["test 2", "--conf-level"]),
        ('alternative = "less"', 'alternative = "lss"', ["--alternative"]),
        ('with = "retest"', 'with = "retst"', ["test 4", '"retest"']),
        ("[[test]]", "[[test]", ["TOML"]),
    ],
)
def test_a_slip_stops_a_check_file_before_anything_runs(old, new, words):
    line = plan(PLAN.replace(old, new))
    refused(line, 2, *words)
    assert htc(line).out == ""


TWO_FILES = """
data = "today.csv"
against = "baseline.csv"
cluster = "device"
share-margin = 0.4
by = ["retries>1", "battery>50"]

[[test]]
command = "compare"
outcomes = ["status"]
by = false

[[test]]
command = "ttest"
outcomes = ["latency"]
unmatched = true

[[test]]
command = "ttest"
outcomes = ["latency"]
paired = "battery"

[[test]]
command = "oneway"
outcomes = ["latency"]
group = "status"
by = false
"""


def two_files(text=TWO_FILES):
    line = plan(text)
    for name in ("today", "baseline"):
        saved(frame(name), f"gate/{name}.csv")
    return line


def test_against_at_the_top_reaches_the_tests_that_can_take_it():
    records = [alone(record) for record in results(two_files())]
    start, by = "gate/today.csv -c device", "--by retries>1 --by battery>50"
    singles = [
        f"compare {start} status --against gate/baseline.csv --share-margin 0.4",
        f"ttest {start} latency --against gate/baseline.csv --unmatched {by}",
        f"ttest {start} latency --paired battery {by}",
        f"oneway {start} latency -g status",
    ]
    assert records == [alone(record) for line in singles for record in results(line)]
    refused(f"{two_files()} -o gate/baseline.csv -f csv", 2, "overwrite")


def test_against_on_the_command_line():
    expected = results(two_files())
    line = two_files(TWO_FILES.replace('against = "baseline.csv"', ""))
    refused(line, 2, "test 1", "--against")
    assert results(f"{line} --against gate/baseline.csv") == expected
    line = two_files(TWO_FILES.replace("baseline.csv", "today.csv"))
    assert results(f"{line} --against gate/baseline.csv") == expected
    top = 'data = "pupils.csv"\ncluster = "school"\ngroup = "sex"\n'
    line = plan(top + '[[test]]\ncommand = "ttest"\noutcomes = "score"')
    refused(f"{line} --against gate/pupils.csv", 2, "--against does not apply")


def test_ratio_and_mu_at_the_top_reach_only_their_first_commands():
    top = 'data = "pupils.csv"\ncluster = "school"\ngroup = "sex"\nratio = true\nmu = 0.9\n'
    tests = [("var", "score"), ("ttest", "score"), ("prop", "passed"), ("regress", "score")]
    text = "".join(f'[[test]]\ncommand = "{name}"\noutcomes = "{y}"\n' for name, y in tests)
    flags = ["--ratio --mu 0.9", "--mu 0.9", "", ""]
    for record, (name, y), more in zip(results(plan(top + text)), tests, flags, strict=True):
        assert alone(record) == alone(result(f"{name} {PUPILS} {y} -c school -g sex {more}"))


def test_tests_of_equivalence_stay_out_of_the_adjustment():
    text = PLAN + '[[test]]\ncommand = "ttest"\noutcomes = "score"\nmargin = 6\nequivalent = true\n'
    *others, last = results(plan(text))
    assert last["p_adjusted"] == last["p_value"]
    assert [r["p_adjusted"] for r in others] == [r["p_adjusted"] for r in results(plan())]
