"""Huge effects, outliers and degenerate data: the right number, or none."""

import numpy as np
import pytest
from support import (
    PUPILS,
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

PUPIL_ROWS, TRIAL_ROWS = frame("pupils"), frame("trial")


@pytest.mark.parametrize("test", ["means", "mixed", "ttest"])
def test_a_huge_effect_costs_no_digits(test):
    shifted = saved(TRIAL_ROWS.assign(y=TRIAL_ROWS.y + 1e9 * (TRIAL_ROWS.arm == "control")))
    found = result(f"{test} {shifted} y -c clinic -g arm --mu 1e9 --naive")
    expected = result(f"{test} {TRIAL} y -c clinic -g arm --naive")
    assert_same(found, expected, ["statistic", "p_value", "p_naive"], rel=1e-5)


def test_one_outlier_does_not_hide_the_other_groups():
    def with_outlier(size):
        score = (PUPIL_ROWS.score + 20.0 * (PUPIL_ROWS.club == "art")).mask(
            PUPIL_ROWS.index == 0, size
        )
        data = saved(PUPIL_ROWS.assign(score=score))
        return result(f"oneway {data} score -c school -g club --large-sample")

    assert_same(with_outlier(1e10), with_outlier(1e7), ["statistic", "df"], rel=1e-3)


def test_a_perfect_correlation_far_from_zero_has_no_p_value():
    data = saved(TRIAL_ROWS.assign(u=TRIAL_ROWS.y + 1e9, v=3 * TRIAL_ROWS.y + 1e9))
    refused(f"cor {data} u --with v -c clinic", 3, "no standard error")


def test_equal_cluster_means_still_have_a_variance_at_the_null():
    data = saved({"c": np.arange(72) // 2, "x": [1, 3] * 36})
    assert result(f"ttest {data} x -c c")["statistic"] == pytest.approx(6)
    refused(f"ttest {data} x -c c --variance emp", 3)


def test_dropped_zeros_can_leave_few_clusters():
    data = saved({"c": range(40), "x": [1, 2, 3, 4] + [0] * 36})
    assert "few_clusters" in warning_codes(result(f"wilcox {data} x -c c --method rgl"))


def test_only_compared_levels_need_two_clusters():
    data = saved(TRIAL_ROWS.assign(site=TRIAL_ROWS.arm.mask(TRIAL_ROWS.clinic == 111, "z")))
    line = f"mixed {data} y -c clinic"
    refused(f"{line} -g site", 3, "single cluster")
    assert result(f"{line} --term site")["df"] == 2
    assert (
        result(f"{line} -g site --contrast 1,-1,0")["df"]
        == result(f"{line} -g site --term age")["df"]
        == 1
    )
    by_term = result(f"mixed {PUPILS} score -c school --term sex")
    assert_same(by_term, result(f"mixed {PUPILS} score -c school -g sex"), rel=1e-7)
    assert "within_design" in warning_codes(by_term)


def test_a_supposed_icc_leaves_the_pilots_sd_alone():
    low, high = results(f"power {TRIAL} y -c clinic -g arm --effect 2 --icc 0,0.5")
    assert low["sd"] == high["sd"] and low["power"] > high["power"]


def test_solving_for_the_effect_scales_the_means():
    line = "power --clusters-per-arm 5 --mean-size 10 --icc 0.1 --means"
    found = result(f"{line} 0,1,2 --solve effect")
    assert found["power"] == pytest.approx(0.8) and found["means"][2] == 2 * found["means"][1]
    refused(f"{line} 1", 2, "--effect")
    assert htc("power --sizes 9 --sizes 9,9 --icc 0.1 --effect 1 --alpha 1e-5 --plot").code == 0


def test_a_run_that_lacks_a_group_counts_as_failed():
    line = "study ranksum --n-clusters 4 --size 2 --missing 0.5 --reps 100 --test wilcox:naive"
    assert 0 < result(line)["n_failed"] < 100
