"""Counts, means and centred sums of products for each cell, in a form that merges."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

from htc_cli.arrays import BLOCK, Floats, Ints, blocks, ratio, sum_by


def origins_of(anchors: Floats) -> Floats:
    """A middle value of each row."""
    some = anchors[:, :: 1 + anchors.shape[1] // BLOCK].copy()
    middle = some.shape[1] // 2
    some.partition(middle, axis=1)
    return some[:, middle]


class Moments(NamedTuple):
    """The summaries of p variables in C cells.

    A cell's mean is `anchor + offset`, where the anchor is one of the cell's own values. Sums are
    taken around the anchor, so a constant cell has exactly no spread, and neither a large common
    level nor a wild value in another cell costs any digits.
    """

    counts: Ints  # (C,)
    anchor: Floats  # (p, C)
    offset: Floats  # (p, C)
    products: Floats | None  # (p, p, C), centred; None when only means were asked for
    summed_weights: Floats | None = None  # (C,), if rows have weights other than 1

    @property
    def weights(self) -> Floats | Ints:
        """The weight of each cell's rows, under which its mean and products were taken."""
        return self.counts if self.summed_weights is None else self.summed_weights

    @classmethod
    def of(
        cls,
        cell: Ints,
        values: Sequence[Floats],
        n_cells: int,
        *,
        spread: bool,
        weights: Floats | None = None,
    ) -> Self:
        """Summarise rows."""
        count = np.bincount(cell, minlength=n_cells)
        summed = None if weights is None else sum_by(cell, weights, n_cells)
        total = count if summed is None else summed
        p = len(values)
        anchor, offset = np.zeros((p, n_cells)), np.zeros((p, n_cells))
        products = np.zeros((p, p, n_cells)) if spread else None
        divisor = np.where(count > 0, total, 1)
        around: list[Floats] = []
        for j, x in enumerate(values):
            anchor[j][cell] = x
            gap = anchor[j].take(cell)
            around.append(np.subtract(x, gap, out=gap))
            if weights is not None:
                gap = gap * weights
            offset[j] = sum_by(cell, gap, n_cells) / divisor
            if products is not None:
                for k in range(j + 1):
                    raw = sum_by(cell, gap * around[k], n_cells)
                    products[j, k] = products[k, j] = raw - total * offset[j] * offset[k]
        return cls(count, anchor, offset, products, summed)

    @classmethod
    def of_counts(cls, counts: Ints) -> Self:
        """The summaries of no variable."""
        none = np.empty((0, len(counts)))
        return cls(counts, none, none, None)

    def merged(self, other: "Moments") -> "Moments":
        """The summaries of both sets of rows (the update of Chan, Golub and LeVeque)."""
        size = max(len(self.counts), len(other.counts))
        a, b = self.padded(size), other.padded(size)
        count = a.counts + b.counts
        weighted = a.summed_weights is not None or b.summed_weights is not None
        summed = np.add(a.weights, b.weights, dtype=np.float64)
        share = ratio(b.weights, summed)
        anchor = np.where(a.counts > 0, a.anchor, b.anchor)
        step = np.where(b.counts > 0, (b.anchor - anchor) + (b.offset - a.offset), 0)
        products = None
        if a.products is not None and b.products is not None:
            products = a.products + b.products + step[:, None] * step * (a.weights * share)
        return Moments(
            count, anchor, a.offset + step * share, products, summed if weighted else None
        )

    def pooled(self, cell: Ints, n_cells: int) -> "Moments":
        """Merge the cells that `cell` sends to the same place. No cell may be empty."""
        count = sum_by(cell, self.counts, n_cells).astype(np.int64)
        summed = None if self.summed_weights is None else sum_by(cell, self.weights, n_cells)
        total = count if summed is None else summed
        p = len(self.anchor)
        anchor, offset = np.zeros((p, n_cells)), np.zeros((p, n_cells))
        products = None if self.products is None else np.zeros((p, p, n_cells))
        gaps: list[Floats] = []
        for j in range(p):
            anchor[j][cell] = self.anchor[j]
            mean = (self.anchor[j] - anchor[j][cell]) + self.offset[j]
            offset[j] = ratio(sum_by(cell, self.weights * mean, n_cells), total)
            if products is not None and self.products is not None:
                gaps.append(mean - offset[j][cell])
                for k in range(j + 1):
                    terms = self.products[j, k] + self.weights * gaps[j] * gaps[k]
                    products[j, k] = products[k, j] = sum_by(cell, terms, n_cells)
        return Moments(count, anchor, offset, products, summed)

    def merged_into(self, earlier: "Moments | None", cell: Ints, n_cells: int) -> "Moments":
        """Join earlier summaries, among whose `n_cells` cells these stand at `cell`."""
        filled = np.flatnonzero(self.counts)
        moved = self.take(filled).pooled(cell[filled], n_cells)
        return moved if earlier is None else earlier.merged(moved)

    def take(self, cells: Ints) -> "Moments":
        """Only these cells, in this order."""
        return self._each(lambda x: x.take(cells, axis=-1))

    def of_variables(self, places: Sequence[int]) -> "Moments":
        """Only these variables, in this order."""
        if list(places) == list(range(len(self.anchor))):
            return self
        rows = np.array(places, dtype=np.intp)
        products = None if self.products is None else self.products[np.ix_(rows, rows)]
        return self._replace(anchor=self.anchor[rows], offset=self.offset[rows], products=products)

    def padded(self, size: int) -> "Moments":
        """With empty cells added at the end, to make `size` cells."""
        if (more := size - len(self.counts)) == 0:
            return self
        return self._each(lambda x: np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, more)]))

    def _each(self, change: Callable[[Any], Any]) -> "Moments":
        return Moments._make(x if x is None else change(x) for x in self)

    def sums(self, variable: int) -> Floats:
        """A variable's weighted sum in each cell."""
        sums: Floats = self.anchor[variable] + self.offset[variable]
        sums *= self.weights
        return sums

    def origins(self) -> Floats:
        """A value near the data, for each variable."""
        return origins_of(self.anchor)

    def centred_means(self) -> tuple[Floats, Floats]:
        """The origins, and the cell means measured from them."""
        origin = self.origins()
        return origin, (self.anchor - origin[:, None]) + self.offset

    def magnitudes(self) -> Floats:
        """How large each variable's values are, which sets the size of their rounding."""
        if len(self.counts) > BLOCK:
            return np.asarray(np.max([part.magnitudes() for part in self.in_blocks()], axis=0))
        sizes: Floats = (np.abs(self.anchor) + np.abs(self.offset)).max(axis=1, initial=0)
        return sizes

    def in_blocks(self) -> list["Moments"]:
        """Views of the cells, few enough in each for the processor's cache."""
        if len(self.counts) <= BLOCK:
            return [self]
        return [self._each(itemgetter((..., cells))) for cells in blocks(len(self.counts))]
