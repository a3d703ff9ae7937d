"""`plot`."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import PUPILS, REFERENCE, frame, htc, refused, saved

from htc_cli.commands.plot import PLOT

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
