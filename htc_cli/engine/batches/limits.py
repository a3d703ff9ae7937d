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

    def band(self, usual: Sequence[float], sensitivity: float) -> tuple[float, float]:
        """The values about the median that pass."""
        w, scaled = len(usual), list(map(self.scale.to, usual))
        centre, middle = fmean(scaled), median(usual)
        sd = math.hypot(*(g - centre for g in scaled)) / math.sqrt(w - 1)
        k = laws.t_quantile(1 - self.tail, w - 1) / sensitivity
        reach = k * max(sd, self.floor) * math.sqrt(1 + 1 / w)
        near = max(self.margin, self.grain)
        low = min(self.scale.back(centre - reach), middle - near)
        high = max(self.scale.back(centre + reach), middle + near)
        if usual[-1] - self.margin <= high and usual[-1] + self.margin >= low:
            low, high = min(low, usual[-1] - self.margin), max(high, usual[-1] + self.margin)
        return max(low, self.scale.lowest), min(high, self.scale.highest)


def of_count(middle: float) -> Limit:
    """For rows or clusters, whose median is `middle`."""
    return Limit(LOG, 1 / math.sqrt(middle + 1), 0.2 * middle, TAIL_OF_COUNTS)


def of_mean(sd: float, n: int, margin_in_sds: float, size: float) -> Limit:
    """For the mean of n values. A change that is tiny beside `size` is only rounding."""
    return Limit(PLAIN, sd / math.sqrt(n), max(margin_in_sds * sd, 1e-12 * abs(size)))


def of_share(n: int, margin: float) -> Limit:
    """For a share of n values."""
    return Limit(ARCSINE, 0.35 / math.sqrt(n), margin, grain=(FEWEST_ROWS - 1e-6) / n)
