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
from htc_cli.request.plan import Needs, Plan

__all__ = ["MAX_BY_LEVELS", "Scan", "Tally", "scan", "scan_together", "too_many_levels"]

LEAST_ROWS = 100_000  # smaller chunks are joined, unless the table is very wide
BAND = 128  # columns of a Parquet file to read side by side, as each has buffers of its own
MAX_BANDS = 8
BYTES_PER_ROW = 160  # for each numeric variable of a test on rows, while it works
BYTES_PER_CELL = 240


def _require_room(grids: Sequence[Grid], room: float, source: Source) -> None:
    """Stop with a message while that is still possible. The sizes are measured peaks."""
    kept = working = n_rows = 0
    holds_rows = False
    for grid in grids:
        tallies = [tally for found in grid.scans for tally in found.tallies]
        held = [len(t.needs.numbers) for t in tallies if t.needs.detail == "rows"]
        n_rows, n_cells = max(n_rows, grid.n_rows), grid.cells.count
        for_rows = grid.n_rows * BYTES_PER_ROW * max(1, *held) if held else 0
        working = max(working, for_rows + n_cells * BYTES_PER_CELL)
        kept += 8 * grid.n_rows * sum(held) + 32 * sum(
            max(t.entries.count, n_cells) for t in tallies
        )
        holds_rows |= bool(held)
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
    needs: dict[Scan, list[Needs]] = {found: [] for found in scans}
    for found, tally in outcomes:
        needs[found].append(tally.needs)
    plans = [found.plan._replace(outcomes=tuple(own)) for found, own in needs.items()]
    return list(dict.fromkeys(column for plan in plans for column in plan.columns))


def _bands(source: Source, scans: Sequence[Scan]) -> list[list[Outcome]]:
    """The outcomes, in the sets that are read together. Nearly always that is all of them.

    A file that is stored by column gives up very many in several sweeps, which takes less memory
    and less time. Only the columns that the outcomes share are then read more than once.
    """
    outcomes = [(found, tally) for found in scans for tally in found.tallies]
    columns = _columns(scans, outcomes)
    count = min(MAX_BANDS, -(-len(columns) // BAND)) if source.column_type(columns[-1]) else 1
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
                feeder.rewind(bands[index])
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
