"""The designs' options, and what a study counts."""

from concurrent import futures
from types import SimpleNamespace

import numpy as np
import pytest
from support import htc, refused, result, results

import htc_cli
from htc_cli.analysis.running import Runner
from htc_cli.commands.simulation import analyses, designs, parameters, runs, study
from htc_cli.errors import InputError


def test_each_group_has_its_own_correlation():
    for structure in ("exchangeable", "ar1"):
        rows = htc_cli.simulate(
            "ranksum", n_clusters=4000, size=2, correlation="-0.1,0.9", structure=structure
        )
        found = [
            np.corrcoef(np.log(x.to_numpy()).reshape(-1, 2).T)[0, 1]
            for _, x in rows.groupby("group").x
        ]
        assert found == pytest.approx([-0.1, 0.9], abs=0.05)
    refused("simulate ranksum --correlation 0.1,0.2,0.3", 2, "each of the 2 groups")
    refused("simulate means --correlation 0.1,0.2", 2, "one value")
    refused("simulate ranksum --correlation 0.5,-0.5", 2, "below -0.25")


def test_pairs_take_a_share():
    rows = htc_cli.simulate("pairs", n_clusters=4000, share=0.1, informative=0)
    assert [rows.x.mean(), rows.y.mean()] == pytest.approx([0.1, 0.1], abs=0.01)


@pytest.mark.parametrize(
    ("options", "clusters"),
    [
        ({}, [40, 760]),
        ({"n_clusters": 11}, [6, 5]),
        ({"groups": 4}, [200] * 4),
        ({"groups": 5, "clusters_per_arm": 90}, [90] * 5),
        ({"sizes": [[2, 2], [3, 3, 3]]}, [2, 3]),
    ],
)
def test_the_arms_of_a_design(options, clusters):
    assert list(htc_cli.simulate("rare", **options).groupby("group").cluster.nunique()) == clusters


def test_effects_that_a_design_cannot_have():
    refused("simulate rare --share 0.5 --effect 1", 2, "below 1")
    refused("simulate orders --effect -1", 2, "1 + effect")
    refused("simulate counts --effect 50", 2, "logarithm")


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_the_help_gives_the_defaults_that_are_used(name):
    typed = {}
    for option in (*parameters.PARAMETERS, *parameters.SIZES):
        for part in option.described.partition("Default: ")[2].rstrip(".").split("; "):
            value, _, users = part.partition(" in ")
            if name in users.split(", "):
                typed[option.name] = value
    assert typed.keys() == designs.DESIGNS[name].defaults.keys()
    assert htc_cli.simulate(name, **typed).equals(htc_cli.simulate(name))


@pytest.mark.parametrize(
    "error", [ValueError("odd"), MemoryError(), InputError("too_large", "big.")]
)
def test_a_failing_analysis_leaves_the_others(monkeypatch, error):
    compute = Runner.compute

    def failing(runner, sample):
        if runner.name == "mixed":
            raise error
        return compute(runner, sample)

    monkeypatch.setattr(Runner, "compute", failing)
    means, mixed = results("study trial --reps 3 --test means:reml,mixed:kenward-roger --effect 2")
    assert (means["rate"], mixed["rate"], mixed["n_failed"]) == (1, None, 3)
    assert ("bug" if isinstance(error, ValueError) else "too_large") in mixed["warnings"][0][
        "message"
    ]


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    asked = []

    def pool(workers, context):
        asked.append(workers)
        return futures.ThreadPoolExecutor(1)

    monkeypatch.setattr(futures, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(study, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(study, "RUNS_PER_TASK", 1)
    assert result("study means --test ttest:naive --reps 80 --workers 200")["n_failed"] == 0
    assert asked == [61]


def test_warned_and_unwarned_rejections():
    line = "study means --test ttest:jackknife --informative 0 --effect 1 --reps 40 --n-clusters"
    few, many = result(f"{line} 10"), result(f"{line} 40")
    assert few["rate"] > few["rate_unwarned"] == 0 and few["warned_of"] == {"few_clusters": 40}
    assert many["rate"] == many["rate_unwarned"] > 0.5 and many["warned_of"] == {}


def test_coverage_is_one_less_the_level():
    null, shifted = results("study noisy --test means:reml --effect 0,2 --reps 40 --workers 1")
    assert 0.5 < null["coverage"] == shifted["coverage"] == pytest.approx(1 - null["rate"])
    assert result("study means --test ttest:naive --reps 2")["coverage"] is None


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_every_analysis_is_the_real_command(monkeypatch, name):
    """The study's first data set is that of `simulate`, and each p-value is the command's."""
    seen, events = [], runs._events

    def watching(analysis, runner, sample, groups, alpha):
        naive = analysis.method == analyses.NAIVE
        seen.append(
            (analysis, runner.naive_p_value(sample) if naive else runner.compute(sample).p_value)
        )
        return events(analysis, runner, sample, groups, alpha)

    monkeypatch.setattr(runs, "_events", watching)
    margin = "0.1" if name in ("means", "rare") else None
    rows = htc_cli.study(name, reps=1, effect=0.2, margin=margin)
    data = htc_cli.simulate(name, effect=0.2)
    assert len(seen) == len(rows) > 1
    for analysis, p_value in seen:
        naive = analysis.method == analyses.NAIVE
        given = analysis.options(name).values.keys() & {"group"}
        (real,) = getattr(htc_cli, analysis.test)(
            data,
            "x",
            cluster="cluster",
            naive=naive,
            **dict.fromkeys(given, "group"),
            **analysis.given,
        )
        assert p_value == pytest.approx(real.p_naive if naive else real.p_value, rel=1e-5), analysis


@pytest.mark.parametrize(
    "line",
    [
        "orders --informative 2",
        "rare --share 0.2",
        "spend --share 0.2 --test ttest:default",
        "spread --test var:ratio-small-sample",
        *("bivariate", "slopes --size 3", "linear", "logistic", "counts"),
    ],
)
def test_the_true_values_are_those_that_are_estimated(monkeypatch, line):
    found = []
    monkeypatch.setattr(
        runs, "_judged", lambda finding, truth, alpha: found.append((finding, truth)) or []
    )
    htc(f"study {line} --effect 0.6 --n-clusters 30000 --reps 1")
    assert found
    for finding, truth in found:
        assert finding.estimate == pytest.approx(truth, abs=finding.conf_high - finding.conf_low)
        assert finding.conf_high - finding.conf_low < truth / 2


def test_margins_add_two_tests():
    rows = results(
        "study trial --test ttest:margin,ttest:equivalent --margin 0.5 --effect 0,1 --reps 5"
    )
    rates = {(row["method"], row["effect"]): row["rate"] for row in rows}
    assert [rates["margin", 0], rates["margin", 1]] == [0, 1]
    assert [rates["equivalent", 0], rates["equivalent", 1]] == [1, 0]
    refused("study slopes --margin 0.5", 2, "suits no test")
    refused("study trial --test means --margin 0.5", 2, "does not apply")
    refused("study means --margin wide", 2, "--margin must")
