"""Covariates, contrasts and warnings of `means`, `mixed` and `regress`."""

import shlex

import numpy as np
import pytest
from scipy import stats
from support import (
    PUPILS,
    REFERENCE,
    TRIAL,
    assert_same,
    frame,
    htc,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

import htc_cli

DOSES = f"{TRIAL} y -c clinic -g dose --covariate age"
COMMANDS = ["means", "mixed", "regress"]


@pytest.mark.parametrize("command", COMMANDS)
def test_repeated_contrasts_are_one_test_on_their_rank(command):
    line = f"{command} {DOSES} --contrast 1,-1,0"
    joint = result(f"{line} --contrast 1,1,-2 --contrast 0,1,-1")
    assert_same(joint, result(f"{command} {DOSES}"))
    assert joint["details"]["contrast"] == [[1, -1, 0], [1, 1, -2], [0, 1, -1]]
    assert_same(result(f"{line} --contrast -2,2,0"), result(line))
    refused(f"{line} --contrast 2,-2,0 --mu 1", 2, "--mu needs a single comparison")
    refused(f"{line} --contrast 1,-1", 2, "each of the 3 groups")
    refused(f"{line} --contrast 0,0,0", 2, "not all zero")


def test_python_takes_one_contrast_or_a_list_of_them():
    def df(contrast):
        return htc_cli.means(
            frame("trial"), "y", cluster="clinic", group="dose", contrast=contrast
        ).df

    for one in ([1, -1, 0], "1,-1,0", ["1", "-1", "0"], np.array([1, -1, 0]), [[1, -1, 0]]):
        assert df(one) == 1
    for two in ([[1, -1, 0], [0, 1, -1]], ["1,-1,0", "0,1,-1"], np.diff(np.eye(3), axis=0)):
        assert df(two) == 2


def paired_trial(pairs=24):
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(2 * pairs), 5)
    y = rng.normal(size=pairs)[site // 2] + rng.normal(size=2 * pairs)[site]
    return {"site": site, "arm": site % 2, "pair": site // 2, "y": y + rng.normal(size=len(y))}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_factor_of_pairs_gives_the_paired_t_test(command):
    data = paired_trial()
    found = result(f"{command} {saved(data)} y -c site -g arm --factor pair")
    means = data["y"].reshape(-1, 2, 5).mean(axis=2)
    assert found["p_value"] == pytest.approx(stats.ttest_rel(*means.T).pvalue)
    assert found["details"]["covariate_kinds"] == {"pair": "levels"}
    assert not warning_codes(found)
    slope = result(f"{command} {saved(data)} y -c site -g arm --covariate pair")
    assert slope["details"]["covariate_kinds"] == {"pair": "slope"}


@pytest.mark.parametrize("command", ["means", "mixed"])
def test_a_level_under_test_may_lie_in_one_cluster(command):
    data = paired_trial(5)
    data["kind"] = np.array(list("abbbbbcccc"))[data["site"]]
    means = data["y"].reshape(-1, 5).mean(axis=1)
    found = result(f"{command} {saved(data)} y -c site --term kind")
    assert found["p_value"] == pytest.approx(stats.f_oneway(*np.split(means, [1, 6])).pvalue)


def test_the_sas_rule_drops_a_cluster_variance_of_zero():
    data = paired_trial(4)
    line = f"mixed {saved(data)} y -c site -g arm"
    assert_same(result(f"{line} --ddf kenward-roger-sas"), result(line))
    data["y"] -= 0.95 * np.repeat(data["y"].reshape(-1, 5).mean(axis=1), 5)
    saved(data)
    found = result(f"{line} --ddf kenward-roger-sas")
    expected = stats.ttest_ind(*(data["y"][data["arm"] == arm] for arm in (0, 1)))
    assert (found["df_denominator"], found["p_value"]) == pytest.approx((38, expected.pvalue))
    assert result(line)["df_denominator"] == pytest.approx(6)


def suggested(record, code):
    """The command at the end of a warning, without its `htc`."""
    (message,) = (note["message"] for note in record["warnings"] if note["code"] == code)
    return message.partition("use: htc ")[2]


def fault(name):
    return shlex.quote(str(REFERENCE / "faults" / f"{name}.csv"))


@pytest.mark.parametrize(
    ("command", "own", "shared", "code"),
    [
        (
            "means",
            "--weights size",
            f"{fault('five_treated')} y -c site -g arm",
            "unequal_variances",
        ),
        (
            "mixed",
            "--ddf between-within",
            f"{fault('five_treated')} y -c site -g arm --contrast -1,1 --mu -0.5 --na ' x'",
            "unequal_variances",
        ),
        (
            "mixed",
            "--nobound",
            f"{fault('before_after')} y -c area -g arm --factor post --term on --alternative less",
            "within_design",
        ),
        (
            "mixed",
            "",
            f"{PUPILS} 'score>60' -c school -g club --levels sport,art --where 'mood in 1,2'",
            "within_design",
        ),
    ],
    ids=range(4),
)
def test_a_doubtful_model_names_the_same_test_by_regress(command, own, shared, code):
    line = suggested(result(f"{command} {shared} {own}"), code)
    assert_same(result(line), result(f"regress {shared}"))


def test_two_files_are_named_again():
    files = [shlex.quote(str(REFERENCE / f"{name}.csv")) for name in ("today", "baseline")]
    shared = f"{files[0]} latency -c device --against {files[1]}"
    line = suggested(result(f"mixed {shared}"), "within_design")
    assert_same(result(line), result(f"regress {shared}"))


def test_a_batch_names_one_command_for_all_its_tests():
    batch = f"{PUPILS} score retest -c school -g club --pairwise --by shift"
    (line,) = {suggested(record, "within_design") for record in results(f"mixed {batch}")}
    assert results(line) == results(f"regress {batch}")


@pytest.mark.parametrize("command", ["means", "mixed"])
def test_the_variance_ratio_of_equal_clusters_is_welch_over_pooled(command):
    data = paired_trial(15)
    data["arm"] = data["site"] < 5
    data["y"] *= np.where(data["arm"], 3, 1)
    data["time"] = np.tile(np.arange(5), 30)
    arms = np.split(data["y"].reshape(-1, 5).mean(axis=1), [5])
    pooled, welch = (stats.ttest_ind(*arms, equal_var=equal).statistic for equal in (True, False))
    found = result(
        f"{command} {saved(data)} y -c site -g arm" + " --covariate time" * (command == "mixed")
    )
    assert found["details"]["variance_ratio"] == pytest.approx((pooled / welch) ** 2)
    assert warning_codes(found) == {"unequal_variances"}


def test_regress_is_not_offered_where_it_cannot_run():
    data = paired_trial(5)
    data["dose"] = (data["site"] == 0) * np.arange(50)
    (note,) = result(f"mixed {saved(data)} y -c site --term dose")["warnings"]
    assert note["code"] == "within_design" and "cannot help here" in note["message"]


@pytest.mark.parametrize(
    ("outcome", "more"),
    [
        ("n", ""),
        ("n", "--per row"),
        ("n", "--family poisson --exposure days"),
        ("got", "--family poisson"),
    ],
)
def test_sparse_groups_in_regress_name_a_test_that_runs(outcome, more):
    row = np.arange(800)
    n = np.where(row < 640, row % 12 == 0, row == 799) * 1
    data = {"site": row // 2, "arm": row < 640, "n": n, "days": 1 + row % 2}
    data["got"] = np.where(n, "sale", "none")
    found = result(f"regress {saved(data)} {outcome} -c site -g arm {more}")
    assert result(suggested(found, "sparse_data"))["method"] == "small-sample"


def test_a_sliver_of_a_degree_of_freedom_gives_an_answer_with_no_bounds():
    htc("simulate trial --clusters-per-arm 2,4 --mean-size 8 --icc 0.001 --seed 127 -o tiny.csv")
    line = "mixed tiny.csv x -c cluster -g group --nobound"
    found = result(line)
    assert found["df_denominator"] < 0.01 and found["p_value"] > 0.9
    assert found["conf_low"] is found["conf_high"] is None
    assert "few_df" in warning_codes(found)
    assert result(f"{line} --ddf between-within")["df_denominator"] == 4


@pytest.mark.parametrize("arms", ["2,2", "2,4", "2,2,2"])
def test_no_analysis_crashes_on_tiny_trials(arms):
    design = f"--clusters-per-arm {arms} --mean-size 4 --icc 0.001"
    rows = results(f"study trial {design} --reps 25 --test means --test mixed --test regress")
    assert len(rows) >= 12
    assert all(0 <= row["n_failed"] < 25 for row in rows)
