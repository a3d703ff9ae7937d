"""Reading every column of a chunk, and the hashes of its rows."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from htc_cli.data import threads
from htc_cli.data.source import Chunk
from htc_cli.data.values.contents import ContentReader, Contents
from htc_cli.data.values.hashing import Hashes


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
