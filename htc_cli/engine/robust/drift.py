"""How far a column has moved between two files: the current one first, then the baseline."""

import math
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Floats, Ints, ratio
from htc_cli.engine import laws
from htc_cli.engine.cells import Cells, Layout
from htc_cli.engine.finding import Hypothesis
from htc_cli.engine.robust import contrasts, margins
from htc_cli.engine.robust.margins import Margin
from htc_cli.engine.robust.means import Totals, WeightedMeans

CONF_LEVEL = 0.95
MOST_CUTS = 9
MOST_CATEGORIES = 20
FEWEST_IDS = 100
FAR = 100  # times the baseline's range
DIFFERENCE = np.array([1.0, -1.0])
TIED = 1e-12  # shares that differ by less differ only by rounding


def deciles(ordered: Floats) -> Floats:
    """The distinct values that are each the smallest with at least j/10 of all at or below it."""
    tenths = np.arange(1, MOST_CUTS + 1)
    cuts = ordered[-(-tenths * len(ordered) // 10) - 1]
    return np.extract(np.append(True, cuts[1:] > cuts[:-1]), cuts)


def are_distinct_wholes(ordered: Floats) -> bool:
    """Whether some sorted numbers could be a selection of ids."""
    if len(ordered) == 0 or ordered[0] % 1 or ordered[-1] - ordered[0] < len(ordered) - 1:
        return False
    return bool(np.all(ordered[1:] > ordered[:-1]) and np.all(ordered == np.floor(ordered)))


def are_ids(ordered: Floats) -> bool:
    """Whether sorted numbers are many, whole, all different, and fill half of their range."""
    n = len(ordered)
    return n >= FEWEST_IDS and ordered[-1] - ordered[0] < 2 * n and are_distinct_wholes(ordered)


def far_outside(current: tuple[float, float], baseline: tuple[float, float]) -> float | None:
    """The value that lies furthest outside the baseline's range, if that is far."""
    (lowest, highest), (low, high) = current, baseline
    gap, value = max((highest - high, highest), (low - lowest, lowest))
    return value if gap > FAR * (high - low) else None


def commonest(rows: Floats) -> Ints:
    """The places, in order, of the categories that are compared one by one."""
    return np.sort(np.argsort(-rows, kind="stable")[:MOST_CATEGORIES])


class Shifts(NamedTuple):
    """Some quantities in both files, and the test that any has moved beyond ± `width`.

    There is no p-value where there is no variance.
    """

    current: Floats
    baseline: Floats
    shifts: Floats
    std_errors: Floats
    width: float
    df: float
    statistic: float | None
    p_value: float | None
    rounding: float = TIED

    @property
    def largest(self) -> int:
        """The place of the largest shift; the first, in a tie."""
        sizes = np.abs(self.shifts)
        return int(np.argmax(sizes >= sizes.max() - self.rounding))

    @property
    def intervals(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the shifts."""
        reach = laws.t_quantile((1 + CONF_LEVEL) / 2, self.df) * self.std_errors
        return self.shifts - reach, self.shifts + reach

    @property
    def beyond(self) -> bool:
        """Whether some estimate is beyond the margin."""
        return bool(np.abs(self.shifts).max() > self.width + self.rounding)

    @property
    def inside(self) -> bool:
        """Whether every interval is inside the margin, or nothing moved at all."""
        if np.abs(self.shifts).max() <= self.rounding:
            return True
        return bool(np.abs(self.intervals).max() <= self.width + self.rounding)


def _variances(means: WeightedMeans) -> Floats:
    """Those of the shifts. Where both files vary alike, what is left is the rounding of theirs."""
    found = means.variance(DIFFERENCE)
    return np.where(found > 64 * EPS * means.variances.sum(axis=1), found, 0)


def share_shifts(hits: Ints, layout: Layout, width: float, *, by_rows: bool) -> Shifts:
    """Margin tests of several shares, with Bonferroni's correction. `hits` is (M, 2, C)."""
    weights = layout.denominators(by_rows=by_rows)
    totals = hits * ratio(weights, layout.weights)[:, :, None]
    means = WeightedMeans(Totals(totals, weights, layout.present))
    variances = _variances(means)
    std_errors = np.sqrt(np.where(variances, variances, np.sum(layout.clusters_per_group**-2.0)))
    current, baseline = np.clip(means.theta.T, 0, 1)
    shifts = current - baseline
    j = np.argmax((np.abs(shifts) - width) / std_errors)
    low, high = (
        margins.t_tails(float((shifts[j] - end) / std_errors[j]), means.df)
        for end in (-width, width)
    )
    p_value, statistic = margins.decide(low, high, "two-sided", equivalent=False)
    p_value = min(1.0, p_value * len(shifts))
    return Shifts(current, baseline, shifts, std_errors, width, means.df, statistic, p_value)


def mean_shift(cells: Cells, margin: Margin, *, by_rows: bool) -> Shifts:
    """The margin test of the mean. A margin in `sd` is in that of the baseline's rows."""
    totals = Totals.of(cells, by_rows=by_rows)
    means = WeightedMeans(totals)
    current, baseline = means.theta.T
    if margin.unit == "sd":
        counts, weights = cells.layout.counts[:, 1], totals.denominators[:, 1]
        spread = ratio(cells.squares[:, 1], counts) + (cells.means[:, 1] - means.centred[0, 1]) ** 2
        margin = Margin(margin.size * math.sqrt(weights @ spread / weights.sum()))
    width = margin.size * (abs(float(baseline[0])) / 100 if margin.unit else 1)
    std_errors = np.sqrt(_variances(means))
    statistic = p_value = None
    if std_errors[0]:
        found = contrasts.t_test(means, contrasts.Question(Hypothesis(), margin=margin))
        statistic, p_value = found.statistic, found.p_value
    shifts, rounding = means.centred @ DIFFERENCE, 4 * EPS * cells.magnitude
    return Shifts(
        current, baseline, shifts, std_errors, width, means.df, statistic, p_value, rounding
    )
