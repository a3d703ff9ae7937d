"""How far a figure may lie from its values in the usual batches. docs/methods.md has the rule."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, median
from typing import NamedTuple

from htc_cli.engine import laws

FEWEST_USUAL = 7
FEWEST_ROWS = 5  # by which a share must be off
TAIL, TAIL_OF_COUNTS = 1e-6, 1e-4


class Scale(NamedTuple):
    """A transformation under which a figure varies about equally at any level, and its inverse."""

    to: Callable[[float], float]
    back: Callable[[float], float]
    lowest: float = -math.inf
    highest: float = math.inf


PLAIN = Scale(float, float)
LOG = Scale(lambda x: math.log(x + 0.5), lambda g: math.exp(min(g, 700)) - 0.5, 0)
RATIO = Scale(math.log, lambda g: math.exp(min(g, 700)), 0)
GAP = Scale(float, float, -1, 1)  # between two shares
ARCSINE = Scale(
    lambda x: math.asin(math.sqrt(min(x, 1))),
    lambda g: math.sin(min(max(g, 0), math.pi / 2)) ** 2,
    0,
    1,
)


class Limit(NamedTuple):
    """The rule for one figure."""

    scale: Scale
    floor: float  # of the sd, on that scale
    margin: float  # a change that does not matter
    tail: float = TAIL
    grain: float = 0.0  # a change that is too few rows to tell
    has_long_tails: bool = True  # then each side has an sd of its own
    is_relative: bool = False  # whether the margin is a factor

    def _around(self, x: float, margin: float) -> tuple[float, float]:
        return (x / margin, x * margin) if self.is_relative else (x - margin, x + margin)

    def is_near(self, value: float, other: float) -> bool:
        """Whether a value is within the margin of another."""
        low, high = self._around(other, self.margin)
        return low <= value <= high

    def band(self, usual: Sequence[float], sensitivity: float) -> tuple[float, float]:
        """The values about the median that pass."""
        w, scaled = len(usual), list(map(self.scale.to, usual))
        centre, k = fmean(scaled), laws.t_quantile(1 - self.tail, w - 1) / sensitivity
        sd = math.hypot(*(g - centre for g in scaled)) / math.sqrt(w - 1)
        sides = _one_sided_sds(scaled) if self.has_long_tails else (sd, sd)
        below, above = (k * max(sd, own, self.floor) * math.sqrt(1 + 1 / w) for own in sides)
        near = self._around(median(usual), max(self.margin, self.grain))
        low = min(self.scale.back(centre - below), near[0])
        high = max(self.scale.back(centre + above), near[1])
        last = self._around(usual[-1], self.margin)
        if last[0] <= high and last[1] >= low:
            low, high = min(low, last[0]), max(high, last[1])
        return max(low, self.scale.lowest), min(high, self.scale.highest)


def _one_sided_sds(values: Sequence[float]) -> tuple[float, float]:
    """The sd if the values below the median were mirrored above it, and the other way round."""
    middle, mirrored = median(values), math.sqrt(2 / (len(values) - 1))
    below = math.hypot(*(g - middle for g in values if g < middle))
    above = math.hypot(*(g - middle for g in values if g > middle))
    return below * mirrored, above * mirrored


def of_count(middle: float) -> Limit:
    """For rows or clusters, whose median is `middle`."""
    return Limit(LOG, 1 / math.sqrt(middle + 1), 0.2 * middle, TAIL_OF_COUNTS, has_long_tails=False)


def of_cluster_size(n_clusters: int) -> Limit:
    """For the rows in each cluster."""
    floor = 0.5 / math.sqrt(n_clusters)
    return Limit(RATIO, floor, 1.25, TAIL_OF_COUNTS, has_long_tails=False, is_relative=True)


def of_mean(sd: float, n: int, margin_in_sds: float, size: float) -> Limit:
    """For the mean of n values. A change that is tiny beside `size` is only rounding."""
    return Limit(PLAIN, sd / math.sqrt(n), max(margin_in_sds * sd, 1e-12 * abs(size)))


def of_share(n: int, margin: float) -> Limit:
    """For a share of n values."""
    return Limit(ARCSINE, 0.35 / math.sqrt(n), margin, grain=(FEWEST_ROWS - 1e-6) / n)


def of_gap(n: int, margin: float) -> Limit:
    """For the difference of two shares of the same n rows."""
    return of_share(n, margin)._replace(scale=GAP, floor=0.1 / math.sqrt(n))


def of_magnitude(sd: float, n: int) -> Limit:
    """For the geometric mean of n numbers, known only by their powers of two."""
    return Limit(RATIO, sd / math.sqrt(n), 4, is_relative=True)
