"""Counts, means and centred sums of products for each cell, in a form that merges."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats, Ints, ratio, sum_by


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

    @classmethod
    def of(
        cls,
        cell: Ints,
        values: Sequence[Floats],
        n_cells: int,
        *,
        spread: bool,
        count: Ints | None = None,
    ) -> Self:
        """Summarise rows. Pass `count` if the rows of each cell have been counted already."""
        if count is None:
            count = np.bincount(cell, minlength=n_cells)
        p = len(values)
        anchor, offset = np.zeros((p, n_cells)), np.zeros((p, n_cells))
        products = np.zeros((p, p, n_cells)) if spread else None
        divisor = np.maximum(count, 1)
        around: list[Floats] = []
        for j, x in enumerate(values):
            anchor[j][cell] = x
            gap = anchor[j].take(cell)
            around.append(np.subtract(x, gap, out=gap))
            offset[j] = sum_by(cell, gap, n_cells) / divisor
            if products is not None:
                for k in range(j + 1):
                    raw = sum_by(cell, gap * around[k], n_cells)
                    products[j, k] = products[k, j] = raw - count * offset[j] * offset[k]
        return cls(count, anchor, offset, products)

    def merged(self, other: "Moments") -> "Moments":
        """The summaries of both sets of rows (the update of Chan, Golub and LeVeque)."""
        size = max(len(self.counts), len(other.counts))
        a, b = self.padded(size), other.padded(size)
        count = a.counts + b.counts
        share = b.counts / np.maximum(count, 1)
        anchor = np.where(a.counts > 0, a.anchor, b.anchor)
        step = (b.anchor - anchor) + (b.offset - a.offset)
        step *= b.counts > 0
        products = None
        if a.products is not None and b.products is not None:
            products = a.products + b.products + step[:, None] * step * (a.counts * share)
        return Moments(count, anchor, a.offset + step * share, products)

    def pooled(self, cell: Ints, n_cells: int) -> "Moments":
        """Merge the cells that `cell` sends to the same place. No cell may be empty."""
        count = sum_by(cell, self.counts, n_cells).astype(np.int64)
        p = len(self.anchor)
        anchor, offset = np.zeros((p, n_cells)), np.zeros((p, n_cells))
        products = None if self.products is None else np.zeros((p, p, n_cells))
        gaps: list[Floats] = []
        for j in range(p):
            anchor[j][cell] = self.anchor[j]
            mean = (self.anchor[j] - anchor[j][cell]) + self.offset[j]
            offset[j] = ratio(sum_by(cell, self.counts * mean, n_cells), count)
            if products is not None and self.products is not None:
                gaps.append(mean - offset[j][cell])
                for k in range(j + 1):
                    terms = self.products[j, k] + self.counts * gaps[j] * gaps[k]
                    products[j, k] = products[k, j] = sum_by(cell, terms, n_cells)
        return Moments(count, anchor, offset, products)

    def take(self, cells: Ints) -> "Moments":
        """Only these cells, in this order."""
        products = None if self.products is None else self.products.take(cells, axis=-1)
        anchor, offset = self.anchor.take(cells, axis=-1), self.offset.take(cells, axis=-1)
        return Moments(self.counts[cells], anchor, offset, products)

    def padded(self, size: int) -> "Moments":
        """With empty cells added at the end, to make `size` cells."""
        if size == len(self.counts):
            return self

        def pad(array: Floats) -> Floats:
            extra = np.zeros((*array.shape[:-1], size - len(self.counts)))
            return np.concatenate([array, extra], axis=-1)

        count = np.pad(self.counts, (0, size - len(self.counts)))
        products = None if self.products is None else pad(self.products)
        return Moments(count, pad(self.anchor), pad(self.offset), products)

    def centred_means(self) -> tuple[Floats, Floats]:
        """An origin near the data for each variable, and the cell means measured from it."""
        middle = len(self.counts) // 2
        origin = np.partition(self.anchor, middle, axis=1)[:, middle]
        return origin, (self.anchor - origin[:, None]) + self.offset

    def magnitudes(self) -> Floats:
        """How large each variable's values are, which sets the size of their rounding."""
        sizes: Floats = (np.abs(self.anchor) + np.abs(self.offset)).max(axis=1)
        return sizes
