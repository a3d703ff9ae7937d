"""Times to an event: Cox's model of the groups with Breslow's ties, and Kaplan-Meier curves.

The rows are sorted once, into a table of the weight at risk by group and event time.
"""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Bools, Floats, Ints, sum_by
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import require_variation
from htc_cli.engine.ranks.weighted import dense_ranks
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.engine.robust.wald import RobustVariance, wald_test
from htc_cli.errors import InputError, UntestableError

MOST_CELLS = 50_000_000  # event times × groups
MOST_STEPS = 100
LONGEST_STEP = 5.0  # in a log hazard ratio
LAST_STEP = 1e-8  # the error that it leaves is about its square
ROUNDING = 1e-10  # of a residual, for each unit of weight
HALF = 1e-9  # a curve this near ½ is at it


class Curve(NamedTuple):
    """A Kaplan-Meier curve: the share that is still free of the event, from each event time on."""

    times: Floats
    shares: Floats

    @property
    def median(self) -> float:
        """Where it first reaches ½; the middle of a stretch at ½; NaN if it stays above."""
        reached = np.flatnonzero(self.shares <= 0.5 + HALF)[:2]
        if len(reached) == 0:
            return np.nan
        if self.shares[reached[0]] >= 0.5 - HALF:
            return float(self.times[reached].mean())
        return float(self.times[reached[0]])

    def thinned(self, most: int) -> "Curve":
        """At most so many of its steps, spread evenly over its fall."""
        if len(self.times) <= most:
            return self
        levels = np.linspace(1, self.shares[-1], most + 1)[1:]
        kept = np.unique(np.searchsorted(-self.shares, -levels))
        return Curve(self.times[kept], self.shares[kept])


class CoxFit(NamedTuple):
    """The model at some log hazard ratios. Arrays run (K, T), by group and event time."""

    beta: Floats  # (K,), with the last at 0
    shares: Floats  # x̄(t)
    hazard: Floats  # D(t)/S(t)
    likelihood: float


class RiskTable:
    """The weight of each group's events at each event time, and of its rows still at risk."""

    def __init__(self, time: Floats, event: Bools, group: Ints, weights: Floats) -> None:
        self.event, self.group, self.weights = event, group, weights
        codes, distinct = dense_ranks(time)
        has_event = np.zeros(len(distinct), dtype=bool)
        has_event[codes[event]] = True
        self.times: Floats = np.asarray(distinct[has_event], dtype=np.float64)
        self.seen: Ints = np.cumsum(has_event)[codes]  # the event times up to each row's own
        k, width = int(group.max()) + 1, len(self.times) + 1
        if k * width > max(MOST_CELLS, 4 * len(time)):
            raise InputError(
                "too_large",
                f"{k:,} groups by {len(self.times):,} event times make too large a table. Keep "
                "fewer groups with --levels, or round the times.",
            )
        place = group * width + self.seen
        leaving, events = (
            sum_by(place, values, k * width).reshape(k, width)[:, 1:]
            for values in (weights, weights * event)
        )
        self.events: Floats = events
        self.at_risk: Floats = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1].copy()
        self.totals: Floats = events.sum(axis=0)  # D(t)

    @property
    def late(self) -> Bools:
        """The groups with no event while all are at risk. Any leaves the ratios unbounded."""
        return np.asarray(self.events @ self.at_risk.all(axis=0) == 0)

    def curve(self, k: int) -> Curve:
        """The weighted Kaplan-Meier curve of a group."""
        steps = np.flatnonzero(self.events[k])
        falls = np.minimum(1, self.events[k, steps] / self.at_risk[k, steps])
        return Curve(self.times[steps], np.cumprod(1 - falls))

    def _up_to(self, steps: Floats) -> Floats:
        """For each row, the sum of a value over the event times up to its own."""
        return np.concatenate([[0.0], np.cumsum(steps)]).take(self.seen)

    def scores(self) -> Floats:
        """Each row's log-rank score: its event, less those expected if the groups are alike."""
        return self.event - self._up_to(self.totals / self.at_risk.sum(axis=0))

    def at(self, beta: Floats) -> CoxFit:
        """The model at these log hazard ratios."""
        shares = np.exp(beta)[:, None] * self.at_risk
        sums = shares.sum(axis=0)
        shares /= sums
        likelihood = self.events.sum(axis=1) @ beta - self.totals @ np.log(sums)
        return CoxFit(beta, shares, self.totals / sums, float(likelihood))

    def information(self, fit: CoxFit) -> Floats:
        """Ω⁻¹. Its diagonal comes from the other entries, as x̄ − x̄² would lose digits near 1."""
        products = (fit.shares * self.totals) @ fit.shares.T
        np.fill_diagonal(products, 0)
        return np.asarray(np.diag(products.sum(axis=1)) - products)[:-1, :-1]

    def residuals(self, fit: CoxFit, j: int) -> Floats:
        """Each row's r, for the j-th group's indicator."""
        own, risk = self.group == j, np.exp(fit.beta).take(self.group)
        seen = own - np.append(0.0, fit.shares[j]).take(self.seen)
        expected = own * self._up_to(fit.hazard) - self._up_to(fit.shares[j] * fit.hazard)
        return np.asarray(self.weights * (self.event * seen - risk * expected))


def solve(table: RiskTable) -> CoxFit:
    """Newton's steps, halved until the partial likelihood does not fall. No group is `late`."""
    fit = table.at(np.zeros(len(table.events)))
    for _ in range(MOST_STEPS):
        score = table.events.sum(axis=1) - fit.shares @ table.totals
        step = np.append(np.linalg.solve(table.information(fit), score[:-1]), 0.0)
        if (length := np.abs(step).max()) < LAST_STEP:
            return table.at(fit.beta + step)
        step *= min(1, LONGEST_STEP / length)
        floor = fit.likelihood - 1e-10 * (abs(fit.likelihood) + table.totals.sum())
        while (moved := table.at(fit.beta + step)).likelihood < floor:
            step /= 2
        fit = moved
    raise UntestableError(
        "no_convergence",
        "the hazard ratios did not converge. Check for wild weights, or merge groups that have "
        "hardly any events.",
    )


def cox_test(
    table: RiskTable, cluster: Ints, means: WeightedMeans, hypothesis: Hypothesis
) -> Finding:
    """The Wald test of the hazard ratios. `means` gives the cells' leverages, and η."""
    fit = solve(table)
    omega, m = np.linalg.inv(table.information(fit)), means.leverage.shape[1]
    stretch = (1 / np.sqrt(1 - means.leverage)).take(table.group * m + cluster)
    sums = [sum_by(cluster, table.residuals(fit, j) * stretch, m) for j in range(len(omega))]
    variance = RobustVariance.of(np.column_stack(sums) @ omega, omega, means.df)
    noise = ROUNDING * sum_by(cluster, table.weights)
    require_variation(variance.trace, float(noise @ noise * np.trace(omega)))
    return wald_test(fit.beta[:-1], variance, hypothesis, ratio=True)
