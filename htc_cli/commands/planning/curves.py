"""Power against the effect, for `power --plot`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from htc_cli.analysis.running import guarded_arithmetic
from htc_cli.arrays import Floats
from htc_cli.commands.planning.scenarios import Effect, Scenario
from htc_cli.errors import UntestableError
from htc_cli.report.chart import Chart, Series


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


def _label(scenario: Scenario, solve: str | None) -> str:
    parts = [f"ICC {scenario.icc:.3g}", f"{scenario.trial.n_clusters} clusters"]
    if solve == "size":
        parts[-1] += f" of {scenario.design.mean_size(scenario.trial):g}"
    if scenario.weighting != "reml":
        parts.append(f"{scenario.weighting} weights")
    return ", ".join(parts)


def chart(answers: Sequence[Answer], solve: str | None, unit: str) -> Chart:
    """A curve for each distinct design, intraclass correlation and weighting."""
    curves = {_label(answer.scenario, solve): answer for answer in answers}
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
