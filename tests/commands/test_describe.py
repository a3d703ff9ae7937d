"""`describe`."""

import re
import shlex

import numpy as np
import pytest
from scipy import stats
from support import (
    LITTERS,
    PUPILS,
    TRIAL,
    assert_same,
    frame,
    htc,
    result,
    results,
    saved,
    warning_codes,
)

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
        (f"{TRIAL} y -c clinic -g dose --levels low,high", ["ttest"]),
        (f"{LITTERS} gain -c litter", ["ttest"]),
    ],
    ids=range(4),
)
def test_the_suggested_command_runs_on_the_same_rows(line, commands):
    for record, command in zip(results(f"describe {line}"), commands, strict=True):
        assert shlex.split(record["suggestion"])[:2] == ["htc", command]
        suggested = result(record["suggestion"].removeprefix("htc "))
        assert suggested["n_obs"] == record["n_obs"]
        assert (suggested["method"] == "small-sample") == (record["n_clusters"] < 30)
        assert "few_clusters" not in warning_codes(suggested)
    assert record["suggestion"] in htc(f"describe {line}").out


def test_an_effect_of_the_groups_is_not_clustering():
    trial = frame("trial")
    moved = saved(trial.assign(y=trial.y + 100 * (trial.arm == "control")))
    found, expected = (result(f"describe {data} y -c clinic -g arm") for data in (moved, TRIAL))
    assert_same(found, expected, ["icc", "design_effect", "design_effect_observed"])
    e = trial.y - trial.groupby("arm").y.transform("mean")
    sums = e.groupby(trial.clinic).sum()
    assert found["design_effect_observed"] == pytest.approx(18 / 17 * (sums @ sums) / (e @ e))


def test_both_commands_are_given_only_if_the_weighting_matters():
    rng = np.random.default_rng(1)
    sizes = rng.integers(1, 20, 300)
    c = np.repeat(np.arange(300), sizes)
    plain = rng.normal(size=300)[c] + rng.normal(size=len(c))
    data = saved({"c": c, "plain": plain, "tied": plain + sizes[c] / 5})
    quiet, loud = results(f"describe {data} plain tied -c c")
    assert quiet["per_row_advice"] is None
    by_cluster, by_row = map(result, re.findall(r"htc (.*)", loud["per_row_advice"]))
    assert by_cluster["estimate"] == pytest.approx(loud["cluster_mean"])
    assert by_row["estimate"] == pytest.approx(loud["row_mean"])
    assert "--per row" in htc(f"describe {data} tied -c c").out
