"""The p-value of two groups of whole clusters, from shuffles of their labels."""

import math

import numpy as np

from htc_cli.arrays import BLOCK, EPS, Bools, Floats
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import no_variation
from htc_cli.engine.resampling import Draws, resample
from htc_cli.engine.robust.means import Totals, WeightedMeans

CANCELLED = 1e-6  # a sum of squares below this share of the whole is worked out the slow way
SMALL_GROUP = 50  # effective clusters


def random_subsets(rng: "np.random.Generator", count: int, size: int, of: int) -> Bools:
    """In each row, `size` places out of `of`: those with the smallest random keys."""
    words = rng.bit_generator.random_raw((count, (of + 1) // 2))
    keys = words.view(np.uint32)[:, :of]
    ordered = np.partition(keys, size, axis=1)
    last = ordered[:, :size].max(axis=1)
    chosen: Bools = keys <= last[:, None]
    if (tied := last == ordered[:, size]).any():
        chosen[tied] = random_subsets(rng, int(tied.sum()), size, of)
    return chosen


class ShuffledStatistic:
    """(θ₁ − θ₂)/√(v₁ + v₂), for many choices of the first group. It is NaN where undefined."""

    def __init__(self, totals: Totals) -> None:
        y, self._d = totals.by_cluster()
        self._y = y - y.sum() / self._d.sum() * self._d  # a common mean changes nothing
        self._floor = (4 * EPS * totals.magnitude) ** 2 / len(y)
        self._powers = np.array([self._y, self._y**2]).T
        self._sum, self._squares = self._powers.sum(axis=0)
        self._is_even = self._d.min() == self._d.max()

    def _mean_and_variance(self, member: Floats) -> tuple[Floats, Floats]:
        weight = member @ self._d
        theta = member @ self._y / weight
        others = member * self._d
        np.subtract(weight[:, None], others, out=others)  # W·(1 − h)
        e = np.multiply.outer(theta, self._d)
        e -= self._y
        e *= e
        e /= others
        variance = np.einsum("ij,ij->i", e, member) / weight
        return theta, np.where(others.min(axis=1) > 1e-12 * weight, variance, np.nan)

    def directly(self, first: Bools) -> Floats:
        """From each cluster's residual."""
        with np.errstate(divide="ignore", invalid="ignore"):
            one, v_one = self._mean_and_variance(first.astype(np.float64))
            two, v_two = self._mean_and_variance((~first).astype(np.float64))
            variance = v_one + v_two
            return np.where(variance > self._floor, (one - two) / np.sqrt(variance), np.nan)

    def __call__(self, first: Bools, size: int) -> Floats:
        """With equal denominators it is Welch's t, which needs only two sums."""
        if not self._is_even:
            return self.directly(first)
        sums, squares = (first.astype(np.float64) @ self._powers).T
        rest, other_sums = len(self._y) - size, self._sum - sums
        one, two = squares - sums**2 / size, self._squares - squares - other_sums**2 / rest
        variance = one / (size * (size - 1)) + two / (rest * (rest - 1))
        unsure = variance * min(size, rest) ** 2 <= CANCELLED * self._squares
        t: Floats = (sums / size - other_sums / rest) / np.sqrt(np.where(unsure, 1, variance))
        if unsure.any():
            t[unsure] = self.directly(first[unsure])
        return t


def shuffle(finding: Finding, totals: Totals, draws: Draws) -> Finding:
    """Replace the statistic and the p-value. The estimate and its interval stay."""
    first, statistic = totals.present[:, 0], ShuffledStatistic(totals)
    size, m = int(first.sum()), len(first)
    observed = float(statistic.directly(first[None])[0])
    if np.isnan(observed):
        raise no_variation()
    step = max(1, BLOCK // m)

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        parts = (min(step, count - done) for done in range(0, count, step))
        return np.concatenate([statistic(random_subsets(rng, n, size, m), size) for n in parts])

    finding.statistic, finding.df = observed, None
    return resample(finding, draws, observed, redraw, m)


def count_splits(totals: Totals) -> float:
    """The ways to choose the first group's clusters, or infinity if they are very many."""
    m, size = len(totals.present), int(totals.present[:, 0].sum())
    return math.comb(m, size) if min(size, m - size) < 20 else math.inf


def noisy_small_group(means: WeightedMeans) -> int | None:
    """A group that is much the smaller and varies much more. Shuffling then rejects too often."""
    sizes = means.effective
    spreads, k = sizes * means.variances[0], int(sizes.argmin())
    is_small = sizes[k] < min(SMALL_GROUP, sizes[1 - k] / 2)
    return k if is_small and spreads[k] > 2 * spreads[1 - k] else None
