"""The accumulators of `compare`: a column's gaps, its labels or its numbers, counted by cell."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from htc_cli.arrays import BLOCK, Floats, Ints
from htc_cli.collect.accumulator import Accumulator, CodedChunk, Recoding, SubsetKey, added
from htc_cli.collect.joining import Labels
from htc_cli.collect.levels import MAX_LEVELS
from htc_cli.data.source import Conventions
from htc_cli.data.values.contents import distinct_texts
from htc_cli.data.values.gaps import GapFinder
from htc_cli.data.values.infinities import finite_numbers, infinity_notes
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.labels import MISSING, clean
from htc_cli.data.values.shapes import shapes_of
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust.drift import MOST_CUTS
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import InputError, Note

N_BINS = MOST_CUTS + 2  # below the first cut, up to each cut, and above the last
BYTES_PER_CELL = 160
# Labels that are too many for their shares to be tested are still followed, up to these limits.
MOST_FOLLOWED, MOST_ENTRIES = 20_000, 1 << 21
NO_COUNTS: Ints = np.zeros(0, dtype=np.int64)


class GapCounts(Accumulator):
    """A column's missing values. A bad cell is a finding here: it is kept, and ends the count."""

    rows_per_cell = 1

    def __init__(self, variable: Variable, conventions: Conventions, among_labels: bool) -> None:
        """`among_labels` says how its gaps are spelt."""
        self.variable, self.readers = variable, Readers(conventions, as_written=True)
        self.gaps = GapFinder(variable.column, conventions, among_labels=among_labels)
        self.missing = NO_COUNTS
        self.bad_cell: InputError | None = None

    @property
    def columns(self) -> list[str]:
        return [self.variable.column]

    def add(self, rows: CodedChunk) -> None:
        try:
            if not self.bad_cell:
                gaps = self._count(rows)
                self.missing = added(self.missing, np.bincount(gaps, minlength=rows.n_cells))
        except InputError as error:
            self.bad_cell = error.with_traceback(None)

    def _count(self, rows: CodedChunk) -> Ints:
        """Count the values, and give the cell of each gap."""
        return rows.cell[self.gaps.find(rows.chunk.columns[self.variable.column])]

    def merge(self, other: Self, recoding: Recoding) -> None:
        self.bad_cell = self.bad_cell or other.bad_cell
        if not self.bad_cell:
            self.gaps.adopt(other.gaps)
            self.missing = recoding.added(self.missing, other.missing)
            self._merge_values(other, recoding)

    def _merge_values(self, other: Self, recoding: Recoding) -> None:
        pass

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        return BYTES_PER_CELL * n_cells, 0

    @property
    def notes(self) -> list[Note]:
        """Warnings about how the values were read."""
        found = self.readers.notes(self.variable)
        return [note for note in found if note.code != "unit_dropped"]  # units are compared


class LabelCounts(GapCounts):
    """The rows with each cell and label. With too many labels, it goes on with their shapes."""

    def __init__(self, variable: Variable, conventions: Conventions, among_labels: bool) -> None:
        super().__init__(variable, conventions, among_labels)
        self.entries, self.entry_rows, self.has_labels = Tuples(2), NO_COUNTS, True

    def _count(self, rows: CodedChunk) -> Ints:
        if self.has_labels:
            codes = self.readers.codes(self.variable, rows.chunk)
        else:
            values = rows.chunk.columns[self.variable.column]
            texts, places = distinct_texts(values)
            codes = shapes_of(clean(texts, self.readers.conventions))
            codes = codes if places is None else codes.take(places)
            codes[self.gaps.find(values)] = MISSING
        self._enter(rows.cell, codes)
        return rows.cell.compress(codes == MISSING)

    def _enter(self, cell: Ints, codes: Ints, counts: Ints | None = None) -> None:
        n_labels = len(self.readers.coder(self.variable).labels) - 1
        if self.has_labels and n_labels > MOST_FOLLOWED:
            codes = shapes_of(self.readers.coder(self.variable).labels).take(codes)
            self.forget_labels()
        found = np.bincount(self.entries.code([cell, codes]), counts, self.entries.count)
        self.entry_rows = added(self.entry_rows, found.astype(np.int64, copy=False))
        if self.has_labels and n_labels > MAX_LEVELS and self.entries.count > MOST_ENTRIES:
            self.forget_labels()

    def by_shape(self) -> tuple[Ints, Ints, Ints]:
        """The cell, the shape and the rows of each entry. Several entries may share the two."""
        if not len(self.entry_rows):
            return NO_COUNTS, NO_COUNTS, NO_COUNTS
        cells, codes = self.entries.columns()
        if self.has_labels:
            codes = shapes_of(self.readers.coder(self.variable).labels).take(codes)
        return cells, codes, self.entry_rows

    def forget_labels(self) -> None:
        """From here on, count only shapes."""
        entries = self.by_shape()
        self.readers = Readers(self.readers.conventions)
        self.entries, self.entry_rows, self.has_labels = Tuples(2), NO_COUNTS, False
        self._enter(*entries)

    def finish(self) -> None:
        self.entries.release()

    def _merge_values(self, other: Self, recoding: Recoding) -> None:
        if self.has_labels and other.has_labels:
            cells, labels = other.entries.columns()
            codes = self.readers.adopt(other.readers)[self.variable][labels]
        else:
            cells, codes, _ = other.by_shape()
            self.forget_labels()
        self._enter(recoding.cell[cells], codes, other.entry_rows)

    @property
    def entry_labels(self) -> Labels:
        """The label of each entry."""
        return Labels(self.readers.coder(self.variable), self.entries.columns()[1])


class NumberBins(GapCounts):
    """The rows of each cell between some cuts, their moments, and each subset's extremes."""

    by_subset = True

    def __init__(
        self,
        variable: Variable,
        conventions: Conventions,
        cuts: Floats,
        subsets: Mapping[SubsetKey, int],
    ) -> None:
        """`subsets` gives each one's row of `cuts`. The last row is for any other."""
        super().__init__(variable, conventions, among_labels=False)
        self.cuts, self.subsets = cuts, subsets
        self.bins: Ints = np.zeros((0, N_BINS), dtype=np.int64)
        self.moments: Moments | None = None
        self.zeros, self.n_infinite = NO_COUNTS, 0
        self._sums = RunningSums(1, spread=True)
        self.lowest, self.highest = np.full(len(cuts), np.inf), np.full(len(cuts), -np.inf)

    def _count(self, rows: CodedChunk) -> Ints:
        x, n_infinite = finite_numbers(self.readers, self.variable, rows.chunk)
        cell, n_cells = rows.cell, rows.n_cells
        self.n_infinite += n_infinite
        rows.footer.see_numbers(self.variable.name, x)
        part = None if rows.subsets is None else rows.subsets.numbered(self.subsets)
        missing = cell[:0]
        if np.isnan(x.min()):
            gaps = np.isnan(x)
            missing, kept = cell[gaps], np.flatnonzero(~gaps)
            x, cell, part = x.take(kept), cell.take(kept), part if part is None else part.take(kept)
        if part is None:
            self.lowest[0] = x.min(initial=self.lowest[0])
            self.highest[0] = x.max(initial=self.highest[0])
        else:
            np.minimum.at(self.lowest, part, x)
            np.maximum.at(self.highest, part, x)
        place = np.empty(len(x), dtype=np.intp)
        for start in range(0, len(x), BLOCK):
            block = slice(start, start + BLOCK)
            np.multiply(cell[block], N_BINS, out=place[block])
            place[block] += _bins(x[block], self.cuts, part if part is None else part[block])
        bins = np.bincount(place, minlength=n_cells * N_BINS).reshape(n_cells, N_BINS)
        self._sums.add(cell, [x], n_cells, bins.sum(axis=1))
        self.bins = added(self.bins, bins)
        self.zeros = added(self.zeros, np.bincount(cell.compress(x == 0), minlength=n_cells))
        return missing

    def finish(self) -> None:
        if len(self.bins):
            self.moments, self._sums = self._sums.moments(), RunningSums(1, spread=True)

    def _merge_values(self, other: Self, recoding: Recoding) -> None:
        assert other.moments is not None
        self.readers.adopt(other.readers)
        self.moments = other.moments.merged_into(self.moments, recoding.cell, recoding.n_cells)
        self.bins = recoding.added(self.bins, other.bins)
        self.zeros = recoding.added(self.zeros, other.zeros)
        self.n_infinite += other.n_infinite
        self.lowest = np.minimum(self.lowest, other.lowest)
        self.highest = np.maximum(self.highest, other.highest)

    @property
    def notes(self) -> list[Note]:
        return super().notes + infinity_notes(self.variable.name, self.n_infinite)

    @property
    def unit(self) -> str:
        """The % or sign of money that its numbers are written with."""
        return str(getattr(self.readers.numeric.get(self.variable), "unit", ""))


def _bins(x: Floats, cuts: Floats, part: Ints | None) -> Ints:
    """0 below the first cut, j at or below the j-th and above the one before, and so on."""
    found = np.zeros(len(x), dtype=np.int8)
    for j in range(int(np.isfinite(cuts).sum(axis=1).max())):
        cut = cuts[0, j] if part is None else cuts[:, j].take(part)
        if j == 0:
            found += (x >= cut).view(np.int8)
        found += (x > cut).view(np.int8)
    return found
