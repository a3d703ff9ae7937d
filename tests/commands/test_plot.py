"""`plot`."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import PUPILS, REFERENCE, frame, htc, refused, saved

from htc_cli.commands.plot import PLOT
from htc_cli.report import axes

DATA = frame("pupils")


def chart(outcome, **options):
    given = {"data": REFERENCE / "pupils.csv", "outcome": outcome, "cluster": "school"}
    return PLOT.run(PLOT.checked(given | options))


@pytest.mark.parametrize(
    ("name", "statistic"),
    [
        ("mean", "mean"),
        ("median", "median"),
        ("variance", "var"),
        ("sd", "std"),
        ("range", np.ptp),
        ("iqr", stats.iqr),
    ],
)
def test_each_cluster_is_one_point(name, statistic):
    (series,), clusters = chart("score", stat=name).series, DATA.groupby("school").score
    assert list(series.x) == list(clusters.size())
    assert series.y == pytest.approx(clusters.agg(statistic).to_numpy())


def test_rows_proportions_and_stacks():
    boys, girls = chart("score", stat="rows", group="sex").series
    assert (boys.label, sorted(girls.y)) == ("boy", sorted(DATA.score[DATA.sex == "girl"]))
    shares = (DATA.passed == "yes").groupby(DATA.school).mean()
    assert chart("passed").series[0].y == pytest.approx(shares.to_numpy())
    stacks = chart("club", breaks=3)
    assert sum(series.y for series in stacks.series) == pytest.approx(np.ones(3))


def many(clusters=3000):
    rng = np.random.default_rng(1)
    sizes = np.ceil(rng.lognormal(1, 1, clusters)).astype(int)
    user = np.repeat(np.arange(clusters), sizes)
    spend = rng.lognormal(np.log(sizes)[user] / 4, 1)
    return pd.DataFrame({"user": user, "arm": user % 2, "spend": spend})


def test_the_trend_is_the_mean_of_clusters_of_similar_size():
    sizes = np.repeat([1, 2, 3, 4], [12, 4, 8, 3])  # 2, 3 and 4 have enough only together
    user = np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({"user": user, "y": np.random.default_rng(0).normal(size=len(user))})
    means = data.groupby("user").y.mean().to_numpy()
    for stat in ("mean", "rows"):
        (trend,) = chart("y", data=data, cluster="user", stat=stat).trends
        assert trend.x == pytest.approx([1, sizes[12:].mean()])
        for k, own in enumerate((means[:12], means[12:])):
            ends = stats.ttest_1samp(own, 0).confidence_interval()
            assert (trend.y[k], trend.low[k], trend.high[k]) == pytest.approx((own.mean(), *ends))
    assert not len(chart("y", data=data[data.user < 19], cluster="user").trends[0].x)


def test_many_clusters_are_a_density_on_a_log_axis():
    data = many()
    drawn = chart("spend", data=data, cluster="user")
    found = axes.density(drawn, 40, 20)
    assert drawn.log_x and not chart("score").log_x
    assert found.counts.sum() + found.n_outside == 3000 and 0 < found.n_outside <= 30
    line = f"plot {saved(data)} spend -c user -g arm"
    out = htc(line).out
    assert all(word in out for word in ("log scale", "█", "trend 1", "95% band", "beyond the axis"))
    assert re.search(r"\n +1 +2 +5 +10 +20 +50", out) and max(map(len, out.splitlines())) <= 80
    assert htc(f"{line} -o out.svg").code == 0 and Path("out.svg").stat().st_size < 150_000


@pytest.mark.parametrize("clusters", [1, 30, 1200])
@pytest.mark.parametrize("value", [0, 1e15])
def test_values_that_never_vary_are_drawn(clusters, value):
    data = saved({"c": np.repeat(np.arange(clusters), 2), "y": value})
    assert htc(f"plot {data} y -c c").code == htc(f"plot {data} y -c c -o out.svg").code == 0


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (41.0, 86.9, "50 60 70 80"),
        (-0.013, 0.031, "-0.01 0 0.01 0.02 0.03"),
        (1e9 + 0.1, 1e9 + 0.65, "1000000000.1 1000000000.2"),
        (1200, 9100, "2,000 4,000 6,000 8,000"),
    ],
)
def test_ticks_are_round(low, high, expected):
    assert " ".join(axes.tick_labels(axes.round_ticks(low, high, 7))).startswith(expected)


@pytest.mark.parametrize("rest", ["score -g sex", "passed", "club -g sex", "mood --breaks 2"])
def test_plots_in_the_terminal(rest):
    done = htc(f"plot {PUPILS} {rest} -c school")
    assert done.code == 0 and "cluster size" in done.out and "\x1b" not in done.out
    assert max(map(len, done.out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("suffix", "start", "outcome"),
    [("png", b"\x89PNG", "score"), ("svg", b"<?xml", "club"), ("pdf", b"%PDF", "passed")],
)
def test_images(suffix, start, outcome):
    data = saved(DATA.assign(sex=DATA.sex.map({"boy": r"$\bad{$", "girl": "_\x1b<"})))
    assert htc(f"plot {data} {outcome} -c school -g sex -o out.{suffix}") == (0, "", "")
    assert Path(f"out.{suffix}").read_bytes().startswith(start)


def test_plot_errors(monkeypatch):
    refused(f"plot {PUPILS} score -c school -o out.gif", 2, ".png")
    refused(f"plot {PUPILS} club -c school --stat sd", 2, "does not apply")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    refused(f"plot {PUPILS} score -c school -o out.png", 2, "pip install", "matplotlib")
