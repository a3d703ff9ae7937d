"""Weighted means of cells with their CR2 variance (Bell and McCaffrey 2002), and its guard."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from htc_cli.arrays import BLOCK, EPS, FEW_VALUES, Bools, Floats, Ints, blocks, freeze, ones, ratio
from htc_cli.engine.cells import Cells, Layout, down

AMPLE_EVENTS = 100  # with this many expected in the smallest group, the guard adds nothing
FEW_CLUSTERS = 10  # a variance that rests on fewer is unreliable
SHORTEST_BLOCK = 1024  # clusters; the sums over so few have the same digits for any components


def _dots(rows: Floats, vector: Floats) -> Floats:
    """rows @ vector, with digits for each row that do not depend on how many others there are."""
    return (rows[..., None, :] @ vector)[..., 0]


class Totals(NamedTuple):
    """Each cell's total y and denominator d. A group's mean is θ = Σy/Σd."""

    totals: Floats  # (M, K), or (M, K, C) for C components; less `origin` times the denominator
    denominators: Floats | Bools  # (M, K)
    present: Bools  # (M, K): the cells that have rows
    origin: float = 0.0
    magnitude: float = 1.0  # of the values behind a mean, whose rounding is not variation
    repeats: Floats | None = None  # (M,): how many identical clusters each row stands for

    @classmethod
    def of(cls, cells: Cells, *, by_rows: bool = False) -> Self:
        """A variable's mean, with clusters or with rows counting equally."""
        layout = cells.layout
        weights = layout.denominators(by_rows=by_rows)
        return cls(weights * cells.means, weights, layout.present, cells.origin, cells.magnitude)

    @classmethod
    def per(cls, cells: Cells, denominators: Floats | Bools) -> Self:
        """A variable's plain sums, over other denominators."""
        layout = cells.layout
        rows_each = float(ratio(down(layout.weights), down(denominators)).max())
        sums = cells.origin + cells.means
        sums *= layout.weights
        return cls(sums, denominators, layout.present, 0.0, cells.magnitude * rows_each)

    @classmethod
    def of_counts(cls, counts: Floats | Ints, layout: Layout, *, by_rows: bool = False) -> Self:
        """The shares of categories, from the weight in each cluster, group and category."""
        weights = layout.denominators(by_rows=by_rows)
        return cls(counts * ratio(weights, layout.weights)[:, :, None], weights, layout.present)

    @classmethod
    def of_single_rows(cls, successes: Floats | Ints, rows: Ints) -> Self:
        """Each group's 0/1 rows, every row a cluster of its own."""
        member = np.tile(np.eye(len(rows)), (2, 1))
        repeats = np.concatenate([successes, rows - successes]).astype(np.float64)
        totals = member * np.repeat([1.0, 0.0], len(rows))[:, None]
        kept = repeats > 0
        return cls(totals[kept], member[kept], member[kept] > 0, repeats=repeats[kept])

    def by_cluster(self) -> tuple[Floats, Floats]:
        """Each cluster's total and denominator, over all its groups."""
        each = ones(self.denominators.shape[1])
        return self.totals @ each, self.denominators @ each


class Shares:
    """Each cluster's share of its groups' denominators, and what follows from that alone."""

    def __init__(
        self, denominators: Floats | Bools, repeats: Floats | None, n_components: int
    ) -> None:
        m, k = denominators.shape
        self.repeats = ones(m) if repeats is None else repeats
        self.each_once = repeats is None
        self.n_clusters = m if repeats is None else repeats.sum()
        self.blocks = blocks(m, max(SHORTEST_BLOCK, BLOCK // (k * n_components)))
        self.leverage: Floats = np.array(denominators.T, dtype=np.float64, order="C")  # h
        self.weights: Floats = self.leverage @ self.repeats  # W
        self.leverage /= self.weights[:, None]
        self.effective: Floats = 1 / self.total_of(np.square, self.leverage)  # E

    def total_of(self, change: Callable[[Any], Floats], values: Floats | Bools) -> Floats:
        """The sum over clusters of a function of the values, with no working array as large."""
        if len(self.blocks) == 1:
            return change(values) @ self.repeats
        parts = (change(values[..., block]) @ self.repeats[block] for block in self.blocks)
        return np.asarray(sum(parts))

    @cached_property
    def in_all(self) -> float:
        """The groups' effective clusters together."""
        return math.fsum(self.effective.tolist())

    @cached_property
    def largest(self) -> float:
        """The largest leverage."""
        return float(self.leverage.max())

    @cached_property
    def smallest(self) -> int:
        """The group with the fewest effective clusters."""
        return int(self.effective.argmin())

    @cached_property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom, η, for the groups' differences or a single mean."""
        k, shares = len(self.weights), np.sqrt(self.weights / self.weights.sum())
        spread, overlap = np.zeros((2, k, k))
        for block in self.blocks:
            h, repeats = self.leverage[:, block], self.repeats[block]
            rest = 1 - h
            a, e = h / rest, h / np.sqrt(rest)
            spread += (a * repeats) @ (a * (rest - h)).T
            overlap += (e * repeats) @ e.T
        spread += overlap**2
        if k == 1:
            return 1 / float(spread[0, 0])
        projection = np.eye(k) - shares[:, None] * shares
        return (k - 1) / float(np.vdot(projection**2, spread))


@lru_cache(maxsize=8)
def _same_shares(denominators: bytes, shape: tuple[int, int], n_components: int) -> Shares:
    """The outcomes of a batch mostly have the same denominators."""
    shares = Shares(np.frombuffer(denominators).reshape(shape), None, n_components)
    freeze(shares.leverage, shares.weights, shares.effective)
    return shares


class WeightedMeans:
    """θ for C components in K groups. Arrays run (C, K, M), so sums over clusters are fast.

    Every group needs a positive sum of denominators, and no cluster may hold all of it.
    """

    def __init__(self, cells: Totals, magnitudes: Floats | None = None) -> None:
        """`magnitudes`, (C, 1), are for components that each have their own."""
        m, k = cells.denominators.shape
        self.origin, self.magnitude, self.present = cells.origin, cells.magnitude, cells.present.T
        d = cells.denominators
        u = np.array(cells.totals.reshape(m, k, -1).T, dtype=np.float64, order="C")
        if cells.repeats is None and d.size <= FEW_VALUES:
            shares = _same_shares(d.astype(np.float64, copy=False).tobytes(), (m, k), len(u))
        else:
            shares = Shares(d, cells.repeats, len(u))
        self._shares, self.blocks, self._total_of = shares, shares.blocks, shares.total_of
        self.repeats, self.n_clusters, self.n_groups = shares.repeats, float(shares.n_clusters), k
        self.weights, self.leverage, self.effective = (
            shares.weights,
            shares.leverage,
            shares.effective,
        )
        self.centred: Floats = np.zeros(u.shape[:2])  # θ less the origin
        for _ in range(2):  # the second round takes out the rounding of the first
            step = self.total(u) / self.weights
            self.centred += step
            for block in self.blocks:  # the copy runs along the clusters, which is faster
                u[:, :, block] -= step[:, :, None] * d.T[:, block].copy()
        for block in self.blocks:
            u[:, :, block] /= self.weights[:, None] * np.sqrt(1 - self.leverage[:, block])
        rounding = 4 * EPS * (self.magnitude if magnitudes is None else magnitudes)
        self.floors: Floats = rounding**2 / self.effective
        self.variances: Floats = self._total_of(np.square, u)  # v
        if np.count_nonzero(constant := self.variances <= self.floors):
            self.variances[constant] = u[constant] = 0
        self.u: Floats = u
        self._of_contrasts: dict[bytes, Floats] = {}

    @classmethod
    def of_each(cls, outcomes: Sequence[Totals]) -> list[Self]:
        """The means of outcomes that have the same denominators, as each would get alone.

        They are worked out as the components of one, at nearly the cost of one.
        """
        stacked = outcomes[0]._replace(totals=np.array([own.totals.T for own in outcomes]).T)
        whole = cls(stacked, np.array([[own.magnitude] for own in outcomes]))
        common, found = dict(vars(whole)), []
        names = ("centred", "variances", "u", "borrowing", "guard", "sparse", "resting_on_few")
        arrays = [getattr(whole, name)[:, None] for name in names]
        if whole.n_groups <= 2:
            whole.variance(np.array([1.0, -1.0][: whole.n_groups]))
        for j, (own, *parts) in enumerate(zip(outcomes, *arrays, strict=True)):
            means = cls.__new__(cls)
            vars(means).update(common, **dict(zip(names, parts, strict=True)))
            means.origin, means.magnitude, means.floors = own.origin, own.magnitude, whole.floors[j]
            means._of_contrasts = {key: v[j : j + 1] for key, v in whole._of_contrasts.items()}
            found.append(means)
        return found

    def total(self, values: Floats | Bools) -> Floats:
        """The sum over clusters."""
        return values @ self.repeats

    @property
    def theta(self) -> Floats:
        """The means, (C, K)."""
        return self.origin + self.centred

    @property
    def df(self) -> float:
        """The degrees of freedom of the groups' differences, or of a single mean."""
        return self._shares.df

    @property
    def largest_leverage(self) -> float:
        """The most that any cluster has of its group's weight."""
        return self._shares.largest

    @cached_property
    def _n_cells(self) -> float:
        if self._shares.each_once:
            return float(np.count_nonzero(self.present))
        return float(self._total_of(np.asarray, self.present).sum())

    @cached_property
    def _pooled(self) -> Floats:
        return _dots(self.variances, self.effective**2)

    @cached_property
    def _power_sums(self) -> Floats:
        """(3, C, K): the sums of z², z³ and z⁴.

        z is E·u, in units of its root mean square over the cells that have rows.
        """
        unit = np.sqrt(self._pooled / self._n_cells)
        scale = ratio(self.effective, unit[:, None])[:, :, None]
        sums = np.zeros((3, *self.variances.shape))
        for block in self.blocks:
            z, repeats = self.u[:, :, block] * scale, self.repeats[block]
            squares = z * z
            sums[0] += squares @ repeats
            sums[1] += (squares * z) @ repeats
            sums[2] += (squares * squares) @ repeats
        return sums

    @cached_property
    def borrowing(self) -> Floats:
        """λ for each component: near 1 for a rare event, and 0 for ample or symmetric data."""
        n, shares = self._n_cells, self._shares
        cells = n * float(self.effective[shares.smallest]) / shares.in_all  # in the smallest group
        _, thirds, fourths = (_dots(self._power_sums, ones(self.n_groups)) / n).tolist()
        found = [
            min(1, m3**2 / (m4 - 1)) * max(0, 1 - cells / m4 / AMPLE_EVENTS)
            if m4 - 1 > 1e-10
            else 0
            for m3, m4 in zip(thirds, fourths, strict=True)
        ]
        return np.array(found, dtype=np.float64)

    @cached_property
    def guard(self) -> Floats:
        """g, (C, K): what a group's variance lacks if its clusters varied as all clusters do.

        With a skewed outcome, a small group that happens to have a low mean has a low variance too.
        """
        pooled = self._pooled[:, None] / (self._shares.in_all * self.effective)
        return np.asarray(self.borrowing[:, None] * (pooled - self.variances))

    def borrowed(self, weights: Floats | float = 1.0) -> Floats:
        """The guard's weighted sum over the groups, for each component, without its rounding."""
        found = _dots(weights * self.guard, ones(self.n_groups))
        scale = _dots(weights * self.variances, ones(self.n_groups))
        return np.where(np.abs(found) > 64 * EPS * scale, found, 0)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """first′·V·second for each component, of one or two groups. V includes the guard."""
        found = self._total_of(lambda u: ((first @ u) * (second @ u))[:, None], self.u)[:, 0]
        if self.n_groups == 2 and np.count_nonzero(self.borrowing):
            smaller = self._shares.smallest
            found += first[smaller] * second[smaller] * np.maximum(0, self.borrowed())
        return found

    def variance(self, contrast: Floats) -> Floats:
        """A contrast's variance for each component; exactly 0 if it is within rounding."""
        if (key := contrast.tobytes()) not in self._of_contrasts:
            found = self.covariance(contrast, contrast)
            found[~(found > _dots(self.floors, contrast**2))] = 0
            self._of_contrasts[key] = found
        return self._of_contrasts[key].copy()

    @cached_property
    def sparse(self) -> Bools:
        """The components whose groups' own variances are too small for a large-sample test."""
        shortfall = self.guard - self.variances / 2
        if self.n_groups > 2:
            shortfall = np.sort(shortfall, axis=1)[:, -2:]
        return np.asarray(shortfall @ ones(shortfall.shape[1]) > 0)

    @cached_property
    def resting_on_few(self) -> Bools:
        """(C, K): the variances that a skewed outcome makes rest on a few clusters, or on none."""
        skewed = self.borrowing[:, None] > 0.5
        squares, _, fourths = self._power_sums
        clusters = ratio(squares**2, fourths)
        return np.asarray(skewed & (clusters < FEW_CLUSTERS))
