"""What a pass gathers: accumulators, which take in chunks and merge with their like."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.data.files.footers import Footer
from htc_cli.data.source import Chunk
from htc_cli.data.values.variables import Variable
from htc_cli.errors import HtcError

SubsetKey = tuple[str, ...]  # the labels of `--by`


class RowSubsets(NamedTuple):
    """The combinations of `--by`, and each row's place among them; -1 if it lacks any label."""

    keys: list[SubsetKey]
    places: Ints

    def numbered(self, numbers: Mapping[SubsetKey, int]) -> Ints:
        """Each row's subset in another numbering, or -1."""
        return np.array([*(numbers.get(key, -1) for key in self.keys), -1]).take(self.places)


class CodedChunk(NamedTuple):
    """The rows that `--where` kept, each in its cell, with the variables that were asked for."""

    chunk: Chunk
    cell: Ints
    n_cells: int  # so far
    counts: Ints | None  # of the rows in each cell, if counting them was cheap
    numbers: Mapping[Variable, Floats]
    codes: Mapping[Variable, Ints]
    footer: Footer
    subsets: RowSubsets | None = None  # None if all rows are in one, or nothing asked

    def values(self, variable: Variable) -> Floats:
        """A variable's numbers, or the difference of its two parts."""
        first, *rest = (self.numbers[part] for part in variable.parts)
        return first - rest[0] if rest else first


class Recoding(NamedTuple):
    """Where the cells and labels of later rows, which were coded apart, stand among these."""

    cell: Ints
    n_cells: int
    codes: Mapping[Variable, Ints]

    def added(self, mine: Ints, theirs: Ints) -> Ints:
        """The sum of two tables of counts by cell."""
        found = np.zeros((self.n_cells, *theirs.shape[1:]), dtype=theirs.dtype)
        np.add.at(found, self.cell[: len(theirs)], theirs)
        return added(mine, found)


def added(counts: Ints, more: Ints) -> Ints:
    """The sum of two tables of counts by cell. The second may have more cells, and is reused."""
    more[: len(counts)] += counts
    return more


class Accumulator:
    """One kind of summary. It gets the chunks in order, from one thread at a time.

    The pass parses its `numbers` and `labels`, once for all who ask, and a bad cell in those
    makes it `fail`. It may also read other `columns` of the chunk by itself.
    """

    numbers: Sequence[Variable] = ()
    labels: Sequence[Variable] = ()
    ids: Sequence[str] = ()  # the names of the `labels` that may have any number of values
    holds_rows = False  # then it cannot merge
    by_subset = False  # whether it needs each row's subset
    rows_per_cell = 0.25  # a chunk costs time for each known cell too, so it grows with those
    error: HtcError | None = None

    @property
    def variables(self) -> list[Variable]:
        """The plain variables that the pass parses for it."""
        return [part for variable in (*self.numbers, *self.labels) for part in variable.parts]

    @property
    def columns(self) -> list[str]:
        """The columns to read."""
        return [variable.column for variable in self.variables]

    def add(self, rows: CodedChunk) -> None:
        """Take in a chunk that has rows."""
        raise NotImplementedError

    def finish(self) -> None:
        """No more chunks will come."""

    def merge(self, other: Self, recoding: Recoding) -> None:
        """Take in the finished summary of later rows."""
        raise NotImplementedError

    def fail(self, error: HtcError) -> None:
        """Give up. The other accumulators go on."""
        self.error = error.with_traceback(None)

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        """The bytes that it keeps, and those that are needed while it is put to use."""
        return 0, 0
