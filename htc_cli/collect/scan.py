"""One pass over a source, which reduces its chunks to cell summaries for any number of plans."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import groupby
from operator import itemgetter

import numpy as np

from htc_cli.collect import memory
from htc_cli.collect.feeding import Feeder, Grid, Outcome
from htc_cli.collect.tallies import MAX_BY_LEVELS, Scan, Tally, too_many_levels
from htc_cli.data import threads
from htc_cli.data.source import Chunk, Source, at_least
from htc_cli.errors import InputError
from htc_cli.request.plan import Inputs, Plan

__all__ = ["MAX_BY_LEVELS", "Scan", "Tally", "scan", "scan_together", "too_many_levels"]

LEAST_ROWS = 100_000  # smaller chunks are joined, unless the table is very wide
BAND = 128  # columns of a Parquet file to read side by side, as each has buffers of its own
MAX_BANDS = 8
BYTES_PER_ROW = 160  # for each of the first two numeric variables of a test on rows, as it works
BYTES_PER_TERM = 32  # for each further one
BYTES_PER_CELL = 240
COPIES = 4  # of one outcome's summaries, while its test works


def _row_bytes(inputs: Inputs) -> int:
    count = len(inputs.numbers)
    return BYTES_PER_ROW * min(2, max(1, count)) + BYTES_PER_TERM * max(0, count - 2)


def _summary_bytes(inputs: Inputs) -> int:
    count = len(inputs.numbers)
    return 8 * (2 + 2 * count + (count * count if inputs.detail == "spread" else 0))


def _require_room(grids: Sequence[Grid], room: float, source: Source) -> None:
    """Stop with a message while that is still possible. The sizes are measured peaks."""
    kept = working = 0
    n_rows, holds_rows = max(grid.n_rows for grid in grids), False
    for grid in grids:
        for tally in (tally for found in grid.scans for tally in found.tallies):
            inputs, n_cells = tally.inputs, grid.cells.count
            if inputs.detail == "rows":
                holds_rows, own = True, 8 * grid.n_rows * len(inputs.numbers)
                at_work = grid.n_rows * _row_bytes(inputs) + n_cells * BYTES_PER_CELL
            else:
                own = max(tally.entries.count, n_cells) * _summary_bytes(inputs)
                at_work = max(COPIES * own, n_cells * BYTES_PER_CELL)
            kept, working = kept + own, max(working, at_work)
    if kept + working > room:
        what = "needs all rows in memory" if holds_rows else "keeps summaries for every cluster"
        instead = "use a test that streams, such as htc ttest" if holds_rows else "check --cluster"
        raise InputError(
            "out_of_memory",
            f"this command {what}, and the first {n_rows:,} rows of {source.name} already "
            f"need more than the {max(room, 0) / 1e9:.1f} GB that is free. Select fewer rows or "
            f"outcomes, or {instead}.",
        )


def _columns(scans: Sequence[Scan], outcomes: Sequence[Outcome]) -> list[str]:
    inputs: dict[Scan, list[Inputs]] = {found: [] for found in scans}
    for found, tally in outcomes:
        inputs[found].append(tally.inputs)
    plans = [found.plan._replace(outcomes=tuple(own)) for found, own in inputs.items()]
    return list(dict.fromkeys(column for plan in plans for column in plan.columns))


def _bands(source: Source, scans: Sequence[Scan]) -> list[list[Outcome]]:
    """The outcomes, in the sets that are read together. Nearly always that is all of them.

    A file that is stored by column gives up very many in several sweeps, which takes less memory
    and less time. Only the columns that the outcomes share are then read more than once.
    """
    outcomes = [(found, tally) for found in scans for tally in found.tallies]
    columns = _columns(scans, outcomes)
    by_column = any(source.column_type(column) is not None for column in columns)
    count = min(MAX_BANDS, -(-len(columns) // BAND)) if by_column else 1
    size = -(-len(outcomes) // count)
    return [outcomes[start : start + size] for start in range(0, len(outcomes), size)]


def _sweeps(source: Source, columns: Sequence[Sequence[str]]) -> Iterator[tuple[int, Chunk]]:
    least = min(LEAST_ROWS, (1 << 22) // len(source.names))
    for index, names in enumerate(columns):
        for chunk in at_least(lambda: least, source.chunks(names)):
            yield index, chunk


def scan_together(
    source: Source, plans: Sequence[Plan], tick: Callable[[float], None]
) -> list[Scan]:
    """Read the source once, for all the plans."""
    scans = [Scan(plan, source.conventions) for plan in plans]
    feeder, bands, room = Feeder(scans), _bands(source, scans), memory.available()
    reading = threads.ahead(_sweeps(source, [_columns(scans, band) for band in bands]))
    with closing(reading), closing(feeder), np.errstate(all="ignore"):
        for index, sweep in groupby(reading, itemgetter(0)):
            if index:
                feeder.rewind([outcome for band in bands[:index] for outcome in band], bands[index])
            for chunk in at_least(feeder.enough_rows, map(itemgetter(1), sweep)):
                feeder.add(chunk, bands[index])
                tick((index + chunk.share) / len(bands))
                _require_room(feeder.grids, room, source)
                if len(bands) == 1 and all(tally.error for _, tally in bands[0]):
                    feeder.finish()
                    return scans
            if not feeder.is_consistent():
                message = f"{source.name} changed while it was being read. Run it again."
                raise InputError("unreadable_file", message)
        feeder.finish()
    return scans


def scan(source: Source, plan: Plan, tick: Callable[[float], None] = lambda share: None) -> Scan:
    """Read the source once."""
    return scan_together(source, [plan], tick)[0]
