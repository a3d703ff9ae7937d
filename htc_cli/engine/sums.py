"""Running sums that turn a stream of rows into moments, at a cost that follows the rows alone."""

from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import BLOCK, Floats, Ints
from htc_cli.engine.moments import Moments

STRETCH = 1 << 19  # rows between two looks at whether the sums have grown long
LONG = 1 << 16  # rows in one cell


class RunningSums:
    """Sums of p variables, and of their products, around the first value of each cell.

    Each row is added in its turn, so the result does not depend on how the rows were cut into
    chunks. Rounding builds up in a long sum, so those are merged into moments and begun again.
    """

    def __init__(self, p: int, *, spread: bool, weighted: bool = False) -> None:
        self._p, self._spread, self._weighted = p, spread, weighted
        self._pairs = [(j, k) for j in range(p) for k in range(j + 1)] if spread else []
        self._earlier: Moments | None = None
        self._restart(0)

    def _restart(self, n_cells: int) -> None:
        self._n_rows, self._n_cells = 0, n_cells
        self._counts = np.zeros(n_cells, dtype=np.int64)
        self._anchor = np.full((self._p, n_cells), np.nan)
        n_sums = self._p + len(self._pairs)
        self._sums = np.zeros((n_sums + 1 if self._weighted else n_sums, n_cells))  # weights last

    def _grow(self, n_cells: int) -> None:
        held, old = self._n_cells, (self._counts, self._anchor, self._sums)
        if n_cells > len(self._counts):
            n_rows = self._n_rows
            self._restart(max(n_cells, 3 * held // 2))
            for new, before in zip((self._counts, self._anchor, self._sums), old, strict=True):
                new[..., :held] = before[..., :held]
            self._n_rows = n_rows
        self._n_cells = max(held, n_cells)

    def add(
        self,
        cell: Ints,
        values: Sequence[Floats],
        n_cells: int,
        counts: Ints | None = None,
        weights: Floats | None = None,
    ) -> None:
        """Take in rows with no gaps. Pass `counts` if their cells have been counted already."""
        self._grow(n_cells)
        if len(cell) > STRETCH - self._n_rows % STRETCH:
            counts = None
        if counts is not None:
            self._counts[:n_cells] += counts
        start = 0
        while start < len(cell):
            rows = slice(start, start + min(BLOCK, STRETCH - self._n_rows % STRETCH))
            if counts is None:
                np.add.at(self._counts, cell[rows], 1)
            self._add_block(
                cell[rows], [x[rows] for x in values], None if weights is None else weights[rows]
            )
            self._n_rows += len(cell[rows])
            start = rows.stop
            if self._n_rows % STRETCH == 0 and self._has_grown_long():
                self._earlier = self.moments()
                self._restart(self._n_cells)

    def _has_grown_long(self) -> bool:
        """Merging costs time in proportion to the cells, so it waits until rows outnumber them."""
        if self._p == 0 or self._counts.max() < LONG:
            return False
        return bool(self._n_rows >= 4 * np.count_nonzero(self._counts))

    def _add_block(self, cell: Ints, values: Sequence[Floats], weights: Floats | None) -> None:
        gaps, weighted = [], []
        for x, anchor, sums in zip(values, self._anchor, self._sums, strict=False):
            if self._n_rows == 0:
                anchor[cell[::-1]] = x[::-1]  # a cell's first value is written last
            gap = anchor.take(cell)
            if np.isnan(gap.min()):
                rows = np.flatnonzero(np.isnan(gap))[::-1]
                new = cell.take(rows)
                anchor[new] = x.take(rows)
                gap[rows] = anchor.take(new)
            gaps.append(np.subtract(x, gap, out=gap))
            weighted.append(gap if weights is None else gap * weights)
            np.add.at(sums, cell, weighted[-1])
        for (j, k), sums in zip(self._pairs, self._sums[self._p :], strict=False):
            np.add.at(sums, cell, weighted[j] * gaps[k])
        if weights is not None:
            np.add.at(self._sums[-1], cell, weights)

    def moments(self) -> Moments:
        """The summaries of all the rows so far."""
        p, size = self._p, self._n_cells
        counts = self._counts[:size].copy()
        anchor = np.where(counts > 0, self._anchor[:, :size], 0.0)
        summed = self._sums[-1, :size].copy() if self._weighted else None
        total = counts if summed is None else summed
        offset = self._sums[:p, :size] / np.where(counts > 0, total, 1)
        products = np.empty((p, p, size)) if self._spread else None
        for (j, k), raw in zip(self._pairs, self._sums[p:, :size], strict=False):
            assert products is not None
            products[j, k] = products[k, j] = raw - total * offset[j] * offset[k]
        latest = Moments(counts, anchor, offset, products, summed)
        return latest if self._earlier is None else self._earlier.merged(latest)
