"""The one pass: a source's chunks, read ahead on threads and fed to any number of scans."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import groupby
from operator import itemgetter

import numpy as np

from htc_cli.collect import memory
from htc_cli.collect.feeding import CellGrid, Fed, Feeder, columns_of
from htc_cli.collect.scan import Scan
from htc_cli.data import threads
from htc_cli.data.source import Chunk, Source, at_least
from htc_cli.errors import InputError

LEAST_ROWS = 100_000  # smaller chunks are joined, unless the table is very wide
BAND = 128  # columns of a Parquet file to read side by side, as each has buffers of its own
MAX_BANDS = 8


def _require_room(grids: Sequence[CellGrid], room: float, source: Source) -> None:
    """Stop with a message while that is still possible."""
    sizes = [
        a.footprint(grid.n_rows, grid.cells.count) for grid in grids for a in grid.accumulators
    ]
    if sum(kept for kept, _ in sizes) + max((working for _, working in sizes), default=0) > room:
        n_rows = max(grid.n_rows for grid in grids)
        holds_rows = any(found.holds_rows for grid in grids for found in grid.accumulators)
        what = "needs all rows in memory" if holds_rows else "keeps summaries for every cluster"
        instead = "use a test that streams, such as htc ttest" if holds_rows else "check --cluster"
        raise InputError(
            "out_of_memory",
            f"this command {what}, and the first {n_rows:,} rows of {source.name} already "
            f"need more than the {max(room, 0) / 1e9:.1f} GB that is free. Select fewer rows or "
            f"outcomes, or {instead}.",
        )


def _bands(source: Source, scans: Sequence[Scan]) -> list[list[Fed]]:
    """The accumulators, in the sets that are read together. Nearly always that is all of them.

    A file that is stored by column gives up very many in several sweeps, which takes less memory
    and less time. Only the columns that the accumulators share are then read more than once.
    """
    fed = [(scan, found) for scan in scans for found in scan.accumulators]
    columns = columns_of(scans, [found for _, found in fed])
    if len(columns) <= BAND or not fed or all(source.column_type(c) is None for c in columns):
        return [fed]
    size = -(-len(fed) // min(MAX_BANDS, -(-len(columns) // BAND)))
    return [fed[start : start + size] for start in range(0, len(fed), size)]


def _sweeps(source: Source, columns: Sequence[Sequence[str]]) -> Iterator[tuple[int, Chunk]]:
    least = min(LEAST_ROWS, (1 << 22) // len(source.names))
    for index, names in enumerate(columns):
        for chunk in at_least(lambda: least, source.chunks(names)):
            yield index, chunk


def read_into(scans: Sequence[Scan], source: Source, tick: Callable[[float], None]) -> None:
    """Read the source once, for all the scans."""
    feeder, bands, room = Feeder(scans), _bands(source, scans), memory.available()
    columns = [columns_of(scans, [found for _, found in band]) for band in bands]
    reading = threads.ahead(_sweeps(source, columns))
    with closing(reading), closing(feeder), np.errstate(all="ignore"):
        for index, sweep in groupby(reading, itemgetter(0)):
            if index:
                feeder.rewind([fed for band in bands[:index] for fed in band], bands[index])
            for chunk in at_least(lambda: feeder.enough_rows, map(itemgetter(1), sweep)):
                feeder.add(chunk, bands[index])
                tick((index + chunk.share) / len(bands))
                _require_room(feeder.grids, room, source)
                if len(bands) == 1 and all(scan.has_failed for scan in scans):
                    break
            if not feeder.is_consistent():
                message = f"{source.name} changed while it was being read. Run it again."
                raise InputError("unreadable_file", message)
        feeder.finish()
    _require_room(feeder.grids, room, source)  # the last chunk is counted only now
