"""`describe`."""

import shlex

import numpy as np
import pytest
from scipy import stats
from support import LITTERS, PUPILS, TRIAL, frame, htc, result, results

DATA = frame("pupils")


def test_describe_gives_the_facts():
    found = result(f"describe {PUPILS} retest -c school -g club")
    kept = DATA.dropna().groupby("school")
    assert (found["n_obs"], found["n_dropped"], found["n_clusters"]) == (427, 14, 40)
    assert [found[f"size_{key}"] for key in ("min", "median", "max")] == list(
        kept.size().quantile([0, 0.5, 1])
    )
    assert (found["design"], found["share_incomplete"]) == (
        "within",
        np.mean(kept.club.nunique() < 3),
    )
    assert found["row_mean"] == pytest.approx(DATA.retest.mean())
    assert found["cluster_mean"] == pytest.approx(kept.retest.mean().mean())


def test_icc_and_design_effect_of_balanced_data():
    f = stats.f_oneway(*(part.weight for _, part in frame("litters").groupby("litter"))).statistic
    found = result(f"describe {LITTERS} weight -c litter")
    assert found["icc"] == pytest.approx((f - 1) / (f + 3))
    assert found["design_effect"] == pytest.approx(1 + 3 * found["icc"])


@pytest.mark.parametrize(
    ("line", "commands"),
    [
        (
            f"{PUPILS} score passed club -c school -g sex --where 'mood > 1'",
            ["ttest", "prop", "chisq"],
        ),
        (f"{PUPILS} score score>60 -c school -g club", ["oneway", "prop"]),
        (f"{TRIAL} y -c clinic -g dose --levels low,high", ["means"]),
        (f"{LITTERS} gain -c litter", ["wilcox"]),
    ],
    ids=range(4),
)
def test_the_suggested_command_runs_on_the_same_rows(line, commands):
    for record, command in zip(results(f"describe {line}"), commands, strict=True):
        assert shlex.split(record["suggestion"])[:2] == ["htc", command]
        assert result(record["suggestion"].removeprefix("htc "))["n_obs"] == record["n_obs"]
    assert htc(f"describe {line}").out.rstrip().endswith(record["suggestion"])
