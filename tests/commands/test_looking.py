"""`describe` and `plot`."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import LITTERS, PUPILS, REFERENCE, TRIAL, frame, htc, refused, result, results, saved

from htc_cli.analysis.running import unwatched
from htc_cli.commands.plot import plot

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


def chart(outcome, **options):
    return plot(
        str(REFERENCE / "pupils.csv"), [outcome], {"cluster": "school", **options}, unwatched
    )[0]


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
