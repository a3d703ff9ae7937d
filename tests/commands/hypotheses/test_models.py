"""Covariates, contrasts and warnings of `means`, `mixed` and `regress`."""

import numpy as np
import pytest
from scipy import stats
from support import TRIAL, assert_same, frame, refused, result, saved, warning_codes

import htc_cli

DOSES = f"{TRIAL} y -c clinic -g dose --covariate age"
COMMANDS = ["means", "mixed"]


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
