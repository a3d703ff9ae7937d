"""The truths that `study` judges coverage by are those of the designs for durations."""

import numpy as np
import pytest
from support import SAMPLES, results

import htc_cli
from htc_cli.commands.simulation import durations, samples
from htc_cli.commands.simulation.recipes import Parameters

CLUSTERS = 60_000


@pytest.mark.parametrize("per", [None, "row"])
def test_the_true_quantile_is_that_of_a_large_sample(per):
    p = Parameters(n_clusters=CLUSTERS, icc=0.3, arms=[np.full(CLUSTERS // 2, 5.0)] * 2)
    data = htc_cli.simulate("latency", n_clusters=CLUSTERS)
    found = htc_cli.quantile(data, "x", cluster="cluster", q=0.95, per=per, conf_level=0.999)
    assert found.conf_low < durations.latency_quantile(p, 0.95, by_rows=bool(per)) < found.conf_high


def test_the_effect_is_the_log_hazard_ratio():
    data = htc_cli.simulate("survival", n_clusters=CLUSTERS, effect=0.7)
    found = htc_cli.logrank(data, "x", event="event", cluster="cluster", group="group")
    assert np.log(found.estimate) == pytest.approx(0.7, abs=0.025)


@pytest.mark.parametrize("words", ["latency --test quantile:median", "survival --test logrank:cox"])
def test_level_and_coverage_hold(words):
    (row,) = results(f"study {words} --reps 400 --workers 1")
    assert 0.02 < row["rate"] < 0.08 and 0.92 < row["coverage"] < 0.98


def test_the_sample_comes_from_its_recipe():
    saved = np.genfromtxt(SAMPLES / "implants.csv", delimiter=",", names=True)
    assert saved["months"].tolist() == samples.implants()["months"].to_pylist()
