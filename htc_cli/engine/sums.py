"""Running sums that turn a stream of rows into moments, at a cost that follows the rows alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        self._restart()

    def _restart(self) -> None:
        self._n_rows = self._n_cells = 0
        self._make_room(0)

    def _make_room(self, size: int) -> None:
        """Zeros cost no memory until they are written to, so there may be room to spare."""
        self._counts = np.zeros(size, dtype=np.int64)
        self._anchors, self._sums = np.zeros((self._p, size)), np.zeros((self._p, size))
        self._products = np.zeros((len(self._pairs), size))
        self._weights = np.zeros(size if self._weighted else 0)

    def _arrays(self) -> list[NDArray[Any]]:
        return [self._counts, self._anchors, self._sums, self._products, self._weights]

    def _grow(self, n_cells: int) -> None:
        held = self._n_cells
        if n_cells > len(self._counts):
            old = self._arrays()
            self._make_room(max(n_cells, 2 * held))
            for new, before in zip(self._arrays(), old, strict=True) if held else ():
                new[..., :held] = before[..., :held]
        self._anchors[:, held:n_cells] = np.nan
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
                self._grow(n_cells)

    def _has_grown_long(self) -> bool:
        """Merging costs time in proportion to the cells, so it waits until rows outnumber them."""
        if self._p == 0 or self._counts[: self._n_cells].max() < LONG:
            return False
        return bool(self._n_rows >= 4 * np.count_nonzero(self._counts[: self._n_cells]))

    def _add_block(self, cell: Ints, values: Sequence[Floats], weights: Floats | None) -> None:
        gaps, weighted = [], []
        for x, anchor, sums in zip(values, self._anchors, self._sums, strict=True):
            if self._n_rows == 0:
                anchor[cell[::-1]] = x[::-1]  # a cell's first value is written last
            gap = anchor.take(cell)
            if self._n_rows and np.isnan(gap.min()):
                rows = np.flatnonzero(np.isnan(gap))[::-1]
                new = cell.take(rows)
                anchor[new] = x.take(rows)
                gap[rows] = anchor.take(new)
            gaps.append(np.subtract(x, gap, out=gap))
            weighted.append(gap if weights is None else gap * weights)
            np.add.at(sums, cell, weighted[-1])
        for (j, k), sums in zip(self._pairs, self._products, strict=True):
            np.add.at(sums, cell, weighted[j] * gaps[k])
        if weights is not None:
            np.add.at(self._weights, cell, weights)

    def moments(self) -> Moments:
        """The summaries of all the rows so far. The sums become those, and begin again."""
        size = self._n_cells
        counts, anchor, offset, raw_products, weights = (x[..., :size] for x in self._arrays())
        summed = weights if self._weighted else None
        total, filled = counts if summed is None else summed, counts > 0
        anchor[:, ~filled] = 0
        np.divide(offset, total, out=offset, where=filled)
        products = np.empty((self._p, self._p, size)) if self._spread else None
        for (j, k), raw in zip(self._pairs, raw_products, strict=True):
            assert products is not None
            products[j, k] = products[k, j] = raw - total * offset[j] * offset[k]
        latest, earlier = Moments(counts, anchor, offset, products, summed), self._earlier
        self._earlier = None
        self._restart()
        return latest if earlier is None else earlier.merged(latest)
