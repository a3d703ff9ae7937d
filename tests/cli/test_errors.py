"""Bad requests and untestable data: a named error and the right exit code."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    COMMAND,
    EYES,
    LITTERS,
    PUPILS,
    TRIAL,
    htc,
    process,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

from htc_cli.analysis import running
from htc_cli.cli.main import run

SCORE = f"{PUPILS} score -c school"
Y = f"{TRIAL} y -c clinic"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"ttest {PUPILS} scroe -c school", ['Did you mean "score"']),
        (f"ttest {SCORE} -g club", ["oneway", "--levels"]),
        (f"ttest {SCORE} -g club --levels art,chss", ['"chess"']),
        (f"ttest {SCORE} -g sex -g club", ["one column"]),
        (f"ttest {SCORE} -g school", ["both"]),
        (f"ttest {PUPILS} score", ["--cluster"]),
        (f"ttest {PUPILS} -c school", ["OUTCOME"]),
        (f"ttest {PUPILS} club -c school", ["line 2", "holds text"]),
        (f"ttest {PUPILS} z* -c school", ["matches no column"]),
        (f"ttest {SCORE} --mu nan", ["--mu"]),
        (f"ttest {SCORE} --alpha 5", ["between 0 and 1"]),
        (f"ttest {SCORE} --bogus", ["--bogus"]),
        (f"ttest {SCORE} -g sex --variance emp", ["does not apply"]),
        (f"wilcox {SCORE} -g sex --paired retest", ["does not apply"]),
        (f"ttest {SCORE} --pairwise", ["without --group"]),
        (f"tetst {SCORE}", ['"ttest"']),
        (f"oneway {SCORE}", ["--group"]),
        (f"levene {SCORE} -g sex --trim 0.1", ["--center mean"]),
        (f"var {SCORE} -g sex --ratio --mu 0", ["above 0"]),
        (f"chisq {PUPILS} club -c school --alternative less", ["--alternative"]),
        (f"chisq {PUPILS} club -c school --p 0.5,0.5", ["3 categories"]),
        (f"chisq {PUPILS} club -c school --p 0.5,0.3,0.3", ["add up"]),
        (f"chisq {TRIAL} grade -c clinic -g arm --variance emp", ["homogeneity"]),
        (f"prop {PUPILS} passed -c school -g club --alternative less", ["no direction"]),
        (f"prop {PUPILS} passed -c school -g sex --p 0.3", ["does not apply"]),
        (f"mcnemar {PUPILS} sex -c school --paired shift", ["same two labels"]),
        (f"wilcox {SCORE} -g sex --method ds --stratum shift", ["--method rgl"]),
        (f"wilcox {SCORE} -g sex --method rgl --exact", ["--resamples"]),
        (f"wilcox {SCORE} --method dd", ["--group"]),
        (f"wilcox {SCORE} --seed 3", ["--resamples"]),
        (f"wilcox {EYES} stage -c patient -g carrier --method rgl --stratum drug", ["--stratum"]),
        (f"ics {SCORE} --method mean --resamples 10", ["does not apply"]),
        (f"ics {SCORE} --conf-level 0.9", ["no interval"]),
        (f"means {Y} -g arm --weights equal --nobound", ["reml"]),
        (f"means {Y} -g dose --contrast 1,-1", ["3 groups"]),
        (f"mixed {Y} -g dose --mu 1", ["--contrast"]),
        (f"mixed {Y}", ["--term"]),
    ],
    ids=lambda value: (
        value.split()[0] + " " + value.split(".csv")[-1] if isinstance(value, str) else ""
    ),
)
def test_cannot_run_as_asked(line, words):
    refused(line, 2, *words)


EVERY_TEST = [
    "ttest x",
    "ttest x -g g",
    "oneway x -g g",
    "var x -g g",
    "levene x -g g",
    "prop x>0 -g g",
    "chisq x -g g",
    "mcnemar x>0 --paired y>0",
    "cor x --with y",
    "cor x --with y --method kendall",
    "wilcox x",
    "wilcox x -g g",
    "wilcox x -g arm --method rgl",
    "ics x",
    "ics x --method mean",
    "means x -g arm",
    "mixed x -g arm",
]


def line_for(test, data):
    command, rest = test.split(" ", 1)
    return f"{command} {saved(data)} {rest} -c c"


@pytest.mark.parametrize("test", EVERY_TEST)
def test_untestable_data(test):
    c = np.arange(40) % 7
    data = {"c": c, "g": np.arange(40) % 2, "arm": c % 2, "x": np.arange(40) % 5, "y": c}
    for change, option, code in (
        ({"x": 0.1, "y": 0.1}, "", "no_variation"),
        ({"c": 1, "arm": 1}, "", "too_few_clusters"),
        ({}, "--where y>99", "no_rows"),
    ):
        line = f"{line_for(test, data | change)} {option}"
        (record,) = results(line)
        assert (record["error"]["code"], record["p_value"], htc(line).code) == (code, None, 3)


MORE = [
    *("var x -g g --ratio", "chisq x --variance sand.null", "chisq x -g g --variance emp"),
    *("wilcox x -g g --method rgl --resamples 20", "wilcox x --method rgl --exact --paired y"),
    *(
        "wilcox x -g arm --method dd --resamples 20",
        "ics x -g g",
        "ics x --method TCM --resamples 9",
    ),
    *("mixed x -g g --covariate y --nobound", "means x -g arm --weights inverse-variance"),
    *("cor x --with y --method spearman", "describe x -g g"),
]


@settings(max_examples=400)
@given(
    test=st.sampled_from([test for test in EVERY_TEST + MORE if test != "ics x"]),
    rows=st.lists(
        st.tuples(st.integers(0, 6), st.integers(0, 2), st.integers(-1, 2), st.integers(0, 1)),
        min_size=1,
        max_size=24,
    ),
    scale=st.sampled_from([1, 1, 0.1, 1e-170, 1e170]),
)
def test_tiny_data_never_gives_a_crash_or_a_nan(test, rows, scale):
    c, g, x, y = np.array(rows).T
    line = line_for(
        test, {"c": c, "g": g % (2 + len(rows) % 2), "arm": c % 2, "x": x * scale, "y": y}
    )
    (record,) = results(line + " --naive" * (test.split()[0] not in ("ics", "describe")))
    assert record["error"] or record["test"] == "describe" or 0 <= record["p_value"] <= 1


def test_variation_that_is_only_rounding_is_none():
    x = 1000 + np.arange(60) / 10
    data = saved({"c": np.arange(60) // 3, "x": x + 0.1, "y": x})
    refused(f"ttest {data} x --paired y -c c --variance emp", 3, "does not vary")


def test_a_wild_value_elsewhere_costs_no_digits():
    x = np.arange(40) ** 2 % 7 * 1e-9
    data = {"c": np.arange(80) % 8, "part": np.repeat(["a", "b"], 40), "x": np.append(x + 1e12, x)}
    alone = result(f"ttest {saved({'c': np.arange(40) % 8, 'x': x})} x -c c")
    assert results(f"ttest {saved(data)} x -c c --by part")[1]["statistic"] == pytest.approx(
        alone["statistic"]
    )


def test_designs_that_a_test_cannot_use():
    refused(f"means {SCORE} -g sex", 3, "htc regress")
    refused(f"ics {Y} -g arm", 3, "--group")
    refused(f"chisq {TRIAL} grade -c clinic -g arm --method independence", 3, "homogeneity")
    lone = saved({"c": [1, 2, 3, 3], "g": list("aabb"), "x": [1, 2, 3, 5]})
    refused(f"ttest {lone} x -c c -g g", 3, '"b"', "single cluster")


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        (f"wilcox {LITTERS} gain -c litter -g cage --resamples 99", "approximate_resampling", "9%"),
        (f"ttest {SCORE} --mu 0", "interval_width", "--variance emp gives the interval 61.8"),
        (f"levene {SCORE} -g mood", "incomplete_clusters", "lack a group"),
        (f"chisq {PUPILS} club -c school --p 0.1,0.4,0.5", "rare_category", "below 5"),
        (f"chisq {PUPILS} mood -c school -g sex --variance sand.est", "liberal_method", "MoM"),
        (f"chisq {LITTERS} weight -c litter --large-sample", "reduced_rank", "df"),
        (f"wilcox {SCORE} -g sex --method ds", "size_not_corrected", "dd"),
        (f"wilcox {SCORE} -g sex --method rgl", "clusters_not_compared", "%"),
        (f"wilcox {SCORE} --resamples 20", "too_few_resamples", "--resamples"),
        (f"ics {SCORE} --method TCM --resamples 99", "liberal_method", "TF"),
        (f"ics {LITTERS} gain -c litter", "equal_sizes", "same size"),
        (f"means {Y} -g arm --weights inverse-size", "liberal_method", "reml"),
        (f"prop {PUPILS} score>70 -c school --p 0.1 --variance emp", "liberal_method", "sand.null"),
        (f"mixed {SCORE} -g sex", "within_design", "htc regress"),
    ],
    ids=lambda value: value[:16],
)
def test_warnings_name_the_remedy(line, code, words):
    messages = {warning["code"]: warning["message"] for warning in result(line)["warnings"]}
    assert words in messages[code]
    assert messages[code] in htc(line).err


def test_a_sound_design_has_no_warning():
    assert not warning_codes(result(f"ttest {SCORE} -g sex"))


@pytest.mark.parametrize("words", ["var {} x -g g --ratio", "prop {} x>1.3 --p 0.1 --variance emp"])
def test_liberal_methods_do_not_warn_with_enough_clusters(words):
    rows = np.arange(1200)
    data = saved({"c": rows // 8, "g": rows % 2, "x": np.random.default_rng(0).normal(size=1200)})
    assert not warning_codes(result(f"{words.format(data)} -c c"))


def test_weights_that_miss_their_level_in_this_design_are_warned_of():
    """Two tiny clusters against many large ones, where type1 gives equal weights over 20%."""
    sizes = [2, 3, *[200] * 12]
    cluster = np.repeat(np.arange(14), sizes)
    noise = np.random.default_rng(0).normal(size=len(cluster))
    line = f"means {saved({'c': cluster, 'g': cluster < 2, 'x': noise})} x -c c -g g --weights"
    exact = result(f"type1 --sizes 2,3 --sizes {'200,' * 11}200 --icc 0.01 --weights equal")
    assert exact["type1_error"] > 0.2
    assert "liberal_method" in warning_codes(result(f"{line} equal"))
    assert "liberal_method" not in warning_codes(result(f"{line} size"))


def test_work_too_large_is_refused_at_once():
    rng = np.random.default_rng(0)
    cluster = rng.integers(30_000, size=90_000)
    data = saved({"c": cluster, "g": cluster % 2, "x": rng.normal(size=90_000)}, "data.parquet")
    refused(f"wilcox {data} x -c c --method rgl --exact", 2, "--resamples")
    refused(f"wilcox {data} x -c c -g g --method rgl --exact", 2, "--resamples")
    refused(f"wilcox {data} x -c c --resamples 100000000", 2, "at most")
    refused(f"ics {data} x -c c", 2, "--method mean")


def test_the_gate():
    for outcome, gate, code in (
        ("score", "significant", 1),
        ("score", "nonsignificant", 0),
        ("score", "never", 0),
        ("score --alpha 0.0001", "significant", 0),
        ("score --alpha 0.0001", "nonsignificant", 1),
    ):
        assert htc(f"ttest {PUPILS} {outcome} -c school -g sex --fail-on {gate}").code == code


@pytest.mark.parametrize("line", [f"ttest {SCORE}", "--help", "simulate means --n-clusters 9000"])
def test_a_closed_pipe_is_141(line):
    read, write = os.pipe()
    os.close(read)
    done = process(line, stdout=write)
    os.close(write)
    assert (done.code, done.err) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_failed_write_is_2():
    with open("/dev/full", "w") as full:
        done = process(f"ttest {SCORE}", stdout=full)
    assert done.code == 2
    assert done.err == "error: cannot write standard output: No space left on device.\n"


def test_an_interrupt_is_130():
    os.mkfifo("slow")
    child = subprocess.Popen([*COMMAND, "ttest", "slow", "x", "-c", "c"], stderr=subprocess.PIPE)
    with open("slow", "w"):  # returns once htc is reading
        time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        assert (child.communicate(timeout=30)[1], child.returncode) == (b"", 130)


def test_a_bug_is_70_without_a_traceback(monkeypatch, capsys):
    monkeypatch.delenv("HTC_DEBUG")
    monkeypatch.setattr(running.Runner, "compute", lambda *arguments: [][0])
    assert run(["ttest", saved({"c": [1, 2], "x": [1, 2]}), "x", "-c", "c"]) == 70
    assert capsys.readouterr().err.startswith("error: this is a bug in htc (IndexError")
