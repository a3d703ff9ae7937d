"""Power against the effect or the number of clusters, for `power --plot`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from htc_cli.analysis.running import guarded_arithmetic
from htc_cli.arrays import Floats
from htc_cli.commands.planning.scenarios import Effect, Scenario
from htc_cli.errors import UntestableError
from htc_cli.report.chart import Chart, Series

POINTS = 30  # on a curve against clusters, each of which builds a trial


class Answer(NamedTuple):
    """A row's scenario, and what multiplies its effect at the limits of power, if it has any."""

    scenario: Scenario
    limits: Sequence[float]

    def powers(self, effects: Sequence[Effect]) -> Floats:
        """For each effect, the power and then its limits."""
        rate = self.scenario.rate()
        return np.array([[rate(e.standardised * by) for by in (1, *self.limits)] for e in effects])


def _extent(effect: Effect) -> float:
    return float(abs(effect.theta[0]) if len(effect.rows) == 1 else np.ptp(effect.values))


def _directed(effect: Effect) -> Effect:
    """The effect, or if it is nil, a small one to scale up."""
    if _extent(effect):
        return effect
    step, first = np.eye(len(effect.values))[np.flatnonzero(effect.rows[0])[-1]], effect.values[0]
    values = step * effect.sd if effect.sd else first + step * first * (1 - first) / 2
    return effect._replace(values=values)


def _clusters(scenario: Scenario, solve: str | None) -> str:
    size = f" of {scenario.design.mean_size(scenario.trial):g}" if solve == "size" else ""
    return f"{scenario.trial.n_clusters} clusters{size}"


def _label(scenario: Scenario, more: Sequence[str]) -> str:
    parts = [f"ICC {scenario.icc:.3g}", *more]
    if scenario.weighting != "reml":
        parts.append(f"{scenario.weighting} weights")
    return ", ".join(parts)


def _against_clusters(answers: Sequence[Answer]) -> Chart:
    """A curve for each row, out to twice the most clusters that a row needs."""
    reach = 2 * max(max(answer.scenario.trial.clusters_per_arm) for answer in answers)
    has_effects = len({_extent(answer.scenario.effect) for answer in answers}) > 1
    series = []
    for answer in answers:
        scenario = answer.scenario
        least, most = scenario.cluster_range()
        spread = np.linspace(least, min(max(reach, least + 4), most), POINTS).round()
        counts = np.unique([*spread, scenario.trial.clusters_per_arm[0]])
        with guarded_arithmetic():
            sized = (scenario.on(scenario.design.with_clusters(int(n))) for n in counts)
            powers = [Answer(each, answer.limits).powers([scenario.effect])[0] for each in sized]
        effect = [f"effect {_extent(scenario.effect):.4g}"] if has_effects else []
        series.append(Series(_label(scenario, effect), counts, *np.transpose(powers)))
    across = "clusters per arm" if answers[0].scenario.trial.n_arms > 1 else "clusters"
    return Chart("lines", "Power", across, "power", series)


def chart(answers: Sequence[Answer], solve: str | None, unit: str) -> Chart:
    """A curve for each distinct design, intraclass correlation and weighting."""
    if solve == "clusters":
        return _against_clusters(answers)
    curves = {_label(a.scenario, [_clusters(a.scenario, solve)]): a for a in answers}
    shapes = {label: _directed(answer.scenario.effect) for label, answer in curves.items()}
    effects = [answer.scenario.effect for answer in answers]
    reach = [_extent(effect) or effect.total_sd for effect in effects]
    for label, (scenario, _) in curves.items():
        with suppress(UntestableError), guarded_arithmetic():
            sure = max(0.99, (1 + scenario.alpha) / 2)
            far = scenario._replace(effect=shapes[label]).with_smallest_effect(sure)
            reach.append(_extent(far.effect))
    series = []
    for label, shape in shapes.items():
        scales = np.linspace(0, min(max(reach) / _extent(shape), shape.largest_scale), 61)
        along = [shape.scaled(by) for by in scales]
        extents = np.array([_extent(effect) for effect in along])
        with guarded_arithmetic():
            series.append(Series(label, extents, *curves[label].powers(along).T))
    x_label = "effect" if len(effects[0].rows) == 1 else "largest less smallest mean"
    if unit == "sd":
        x_label += ", in sd"
    return Chart("lines", "Power", x_label, "power", series)
