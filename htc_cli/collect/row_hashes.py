"""Reading every column of a chunk, and the hashes of its rows."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from htc_cli.collect.accumulator import Accumulator, CodedChunk, Recoding, SubsetKey
from htc_cli.collect.distinct import DistinctHashes
from htc_cli.collect.joining import split
from htc_cli.data import threads
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.contents import ContentReader, Contents
from htc_cli.data.values.hashing import Hashes, mix
from htc_cli.data.values.variables import Variable


def summed_cells(
    chunk: Chunk,
    readers: Sequence[ContentReader],
    use: Callable[[ContentReader, Contents], bool] = lambda reader, contents: True,
) -> Hashes:
    """For each row, the sum of its cells' hashes. `use` sees each column, and may leave it out.

    A column is let go before the next is read, so memory does not grow with their number.
    """
    total, turn = np.zeros(chunk.n_rows, np.uint64), threading.Lock()

    def read(reader: ContentReader) -> None:
        if use(reader, contents := reader.read(chunk)):
            hashes = contents.row_hashes
            with turn:
                np.add(total, hashes, out=total)

    threads.spread(read, readers)
    return total


class RowRepeats(Accumulator):
    """The rows of each subset that repeat an earlier one in these columns."""

    by_subset = True

    def __init__(self, variables: Sequence[Variable], conventions: Conventions) -> None:
        self.readers = [ContentReader(variable, conventions) for variable in variables]
        self.subsets: dict[SubsetKey, DistinctHashes] = defaultdict(DistinctHashes)

    @property
    def columns(self) -> list[str]:
        return [reader.variable.column for reader in self.readers]

    def add(self, rows: CodedChunk) -> None:
        hashes = mix(summed_cells(rows.chunk, self.readers))
        if rows.subsets is None:
            self.subsets[()].add(hashes)
            return
        keys, places = rows.subsets
        for key, own in zip(keys, split(places, len(keys)), strict=True):
            self.subsets[key].add(hashes[own])

    def merge(self, other: Self, recoding: Recoding) -> None:
        for key, hashes in other.subsets.items():
            self.subsets[key].merge(hashes)

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        sizes = [hashes.n_bytes for hashes in list(self.subsets.values())]
        return sum(sizes), 3 * max(sizes, default=0)
