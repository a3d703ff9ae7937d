"""Weighted means of cells with their CR2 variance (Bell and McCaffrey 2002), and its guard."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from htc_cli.arrays import BLOCK, EPS, Bools, Floats, Ints, blocks, ratio
from htc_cli.engine.cells import Cells, Layout, down

AMPLE_EVENTS = 100  # with this many expected in the smallest group, the guard adds nothing
FEW_CLUSTERS = 10  # a variance that rests on fewer is unreliable


class Totals(NamedTuple):
    """Each cell's total y and denominator d. A group's mean is θ = Σy/Σd."""

    totals: Floats  # (M, K), or (M, K, C) for C components; less `origin` times the denominator
    denominators: Floats  # (M, K)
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
    def per(cls, cells: Cells, denominators: Floats) -> Self:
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
        ones = np.ones(self.denominators.shape[1])
        return self.totals @ ones, self.denominators @ ones


class WeightedMeans:
    """θ for C components in K groups. Arrays run (C, K, M), so sums over clusters are fast.

    Every group needs a positive sum of denominators, and no cluster may hold all of it.
    """

    def __init__(self, cells: Totals) -> None:
        m, k = cells.denominators.shape
        self.origin, self.magnitude, self.present = cells.origin, cells.magnitude, cells.present.T
        self.repeats = np.ones(m) if cells.repeats is None else cells.repeats
        self.n_clusters, self.n_groups = float(self.repeats.sum()), k
        h = np.array(cells.denominators.T, dtype=np.float64, order="C")
        u = np.array(cells.totals.reshape(m, k, -1).T, dtype=np.float64, order="C")
        size = max(1024, BLOCK // u[:, :, 0].size)
        self._blocks = blocks(m, size)
        self.weights: Floats = self.total(h)  # W
        self.centred: Floats = np.zeros(u.shape[:2])  # θ less the origin
        for _ in range(2):  # the second round takes out the rounding of the first
            step = self.total(u) / self.weights
            self.centred += step
            for block in self._blocks:
                u[:, :, block] -= step[:, :, None] * h[:, block]
        h /= self.weights[:, None]
        for block in self._blocks:
            u[:, :, block] /= self.weights[:, None] * np.sqrt(1 - h[:, block])
        self.leverage: Floats = h
        self.effective: Floats = 1 / self._total_of(np.square, h)  # E
        self.floors: Floats = (4 * EPS * self.magnitude) ** 2 / self.effective
        self.variances: Floats = self._total_of(np.square, u)  # v
        constant = self.variances <= self.floors
        self.variances[constant] = u[constant] = 0
        self.u: Floats = u

    def total(self, values: Floats | Bools) -> Floats:
        """The sum over clusters."""
        return values @ self.repeats

    def _total_of(self, change: Callable[[Any], Floats], values: Floats | Bools) -> Floats:
        """The sum over clusters of a function of the values, with no working array as large."""
        parts = (change(values[..., block]) @ self.repeats[block] for block in self._blocks)
        return np.asarray(sum(parts))

    @property
    def theta(self) -> Floats:
        """The means, (C, K)."""
        return self.origin + self.centred

    @cached_property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom, η, for the groups' differences or a single mean."""
        k, shares = self.n_groups, np.sqrt(self.weights / self.weights.sum())
        spread, overlap = np.zeros((2, k, k))
        for block in self._blocks:
            h, repeats = self.leverage[:, block], self.repeats[block]
            a, e = h / (1 - h), h / np.sqrt(1 - h)
            spread += (a * repeats) @ (a * (1 - 2 * h)).T
            overlap += (e * repeats) @ e.T
        spread += overlap**2
        projection = np.eye(k) - np.outer(shares, shares) * (k > 1)
        return max(1, k - 1) / float(np.sum(projection**2 * spread))

    @cached_property
    def _n_cells(self) -> float:
        return float(self._total_of(np.asarray, self.present).sum())

    @cached_property
    def _power_sums(self) -> Floats:
        """(3, C, K): the sums of z², z³ and z⁴.

        z is E·u, in units of its root mean square over the cells that have rows.
        """
        unit = np.sqrt(self.variances @ self.effective**2 / self._n_cells)
        scale = ratio(self.effective, unit[:, None])[:, :, None]
        sums = np.zeros((3, *self.variances.shape))
        for block in self._blocks:
            z, repeats = self.u[:, :, block] * scale, self.repeats[block]
            squares = z * z
            sums += [power @ repeats for power in (squares, squares * z, squares * squares)]
        return sums

    @cached_property
    def borrowing(self) -> Floats:
        """λ for each component: near 1 for a rare event, and 0 for ample or symmetric data."""
        n = self._n_cells
        _, m3, m4 = self._power_sums.sum(axis=2) / n
        events = ratio(n * self.effective.min() / self.effective.sum(), m4)
        scarcity = np.maximum(0, 1 - events / AMPLE_EVENTS)
        excess = np.where(m4 - 1 > 1e-10, m4 - 1, 0)
        return np.asarray(np.minimum(1, ratio(m3**2, excess)) * scarcity)

    @cached_property
    def guard(self) -> Floats:
        """g, (C, K): what a group's variance lacks if its clusters varied as all clusters do.

        With a skewed outcome, a small group that happens to have a low mean has a low variance too.
        """
        e = self.effective
        pooled = (self.variances @ e**2)[:, None] / (e.sum() * e)
        return np.asarray(self.borrowing[:, None] * (pooled - self.variances))

    def borrowed(self, weights: Floats | float = 1.0) -> Floats:
        """The guard's weighted sum over the groups, for each component, without its rounding."""
        found, scale = ((weights * part).sum(axis=1) for part in (self.guard, self.variances))
        return np.where(np.abs(found) > 64 * EPS * scale, found, 0)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """first′·V·second for each component, of one or two groups. V includes the guard."""
        found = self._total_of(lambda u: (first @ u) * (second @ u), self.u)
        if self.n_groups == 2 and self.borrowing.any():
            smaller = self.effective.argmin()
            found += first[smaller] * second[smaller] * np.maximum(0, self.borrowed())
        return found

    def variance(self, contrast: Floats) -> Floats:
        """A contrast's variance for each component; exactly 0 if it is within rounding."""
        found = self.covariance(contrast, contrast)
        return np.where(found > contrast**2 @ self.floors, found, 0)

    @property
    def sparse(self) -> Bools:
        """The components whose groups' own variances are too small for a large-sample test."""
        shortfall = np.sort(self.guard - self.variances / 2, axis=1)
        return np.asarray(shortfall[:, -2:].sum(axis=1) > 0)

    @cached_property
    def resting_on_few(self) -> Bools:
        """(C, K): the variances that a skewed outcome makes rest on a few clusters, or on none."""
        skewed = self.borrowing[:, None] > 0.5
        squares, _, fourths = self._power_sums
        clusters = ratio(squares**2, fourths)
        return np.asarray(skewed & (clusters < FEW_CLUSTERS))
