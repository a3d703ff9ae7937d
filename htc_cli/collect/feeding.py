"""Handing each chunk to several scans, with the work that they have in common done once.

Scans that keep the same rows share the parsing of columns. If they also have the same clusters,
groups and subsets, they share the coding of cells.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect.tallies import MAX_LEVELS, Scan, Tally, too_many_levels
from htc_cli.data import arrow, threads
from htc_cli.data.source import Chunk
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import HtcError

T = TypeVar("T")
Outcome: TypeAlias = tuple[Scan, Tally]

WORTH_THREADS = 8192  # rows; with fewer, threads would spend their time waiting for the interpreter


def _each(work: Callable[[T], None], items: Sequence[T], n_rows: int) -> None:
    if n_rows >= WORTH_THREADS:
        threads.spread(work, items)
    else:
        for item in items:
            work(item)


class Parsed:
    """The variables of one chunk. A bad one keeps its error for whoever needs it."""

    def __init__(self, chunk: Chunk, readers: Readers) -> None:
        self.chunk, self._readers = chunk, readers
        self.numbers: dict[Variable, Floats] = {}
        self.codes: dict[Variable, Ints] = {}
        self._bad_numbers: dict[Variable, HtcError] = {}
        self._bad_codes: dict[Variable, HtcError] = {}

    def read(self, labels: Sequence[Variable], numbers: Sequence[Variable]) -> None:
        """One thread does all that is done with a variable, as its reader learns as it goes."""
        as_labels, as_numbers = set(labels), set(numbers)

        def read_one(variable: Variable) -> None:
            try:
                if variable in as_numbers:
                    self.numbers[variable] = self._readers.numbers(variable, self.chunk)
            except HtcError as error:
                self._bad_numbers[variable] = error
            try:
                if variable in as_labels:
                    self.codes[variable] = self._readers.codes(variable, self.chunk)
            except HtcError as error:
                self._bad_codes[variable] = error

        _each(read_one, list(dict.fromkeys([*labels, *numbers])), self.chunk.n_rows)

    def key(self, variable: Variable) -> Ints:
        """The codes of a variable that the whole scan rests on."""
        if variable in self._bad_codes:
            raise self._bad_codes[variable]
        return self.codes[variable]

    def problem(self, tally: Tally) -> HtcError | None:
        """Why an outcome cannot go on, if it cannot."""
        for part in _parts(tally) if self._bad_numbers else ():
            if part in self._bad_numbers:
                return self._bad_numbers[part]
        for variable in tally.inputs.labels:
            if variable in self._bad_codes:
                return self._bad_codes[variable]
            if len(self._readers.coder(variable).labels) > MAX_LEVELS + 1:
                return too_many_levels(variable, "categories", MAX_LEVELS)
        return None

    def value(self, variable: Variable) -> Floats:
        """A variable's numbers, or the difference of its two parts."""
        first, *rest = (self.numbers[part] for part in variable.parts)
        return first - rest[0] if rest else first


def _parts(tally: Tally) -> list[Variable]:
    return [part for variable in tally.inputs.numbers for part in variable.parts]


def _variables(tallies: Sequence[Tally]) -> set[Variable]:
    return {variable for tally in tallies for variable in (*tally.inputs.labels, *_parts(tally))}


class Placed(NamedTuple):
    """A chunk's rows in their cells."""

    parsed: Parsed
    cell: Ints
    n_cells: int
    counts: Ints | None


class Grid:
    """Scans with the same rows and the same cells."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self.scans, self.plan, self.cells = scans, scans[0].plan, scans[0].cells
        for scan in scans:
            scan.cells = self.cells
        self.n_rows = 0  # since the source was last begun
        self._counts = RunningSums(0, spread=False)

    def place(self, parsed: Parsed, *, again: bool) -> Placed:
        """Code a chunk's cells. With `again`, these rows have been counted before."""
        keys = [parsed.key(variable) for variable in self.plan.keys]
        self.scans[0].check_levels()
        start, self.n_rows = self.n_rows, self.n_rows + parsed.chunk.n_rows
        if not self.plan.clusters:
            keys.insert(0, np.arange(start, self.n_rows) + 1)
        cell, size = self.cells.code(keys), self.cells.count
        counts = np.bincount(cell, minlength=size) if size <= len(cell) else None
        if not again:
            self._counts.add(cell, [], size, counts)
            for scan in self.scans:
                scan.n_rows = self.n_rows
        return Placed(parsed, cell, size, counts)

    def finish(self) -> None:
        """Turn the running sums into the scans' counts and moments."""
        self.cells.release()
        counts = self._counts.moments().counts
        for scan in self.scans:
            scan.cell_rows = counts
            for tally in scan.tallies:
                tally.finish()


def _grouped(scans: Sequence[Scan], key: Callable[[Scan], object]) -> list[list[Scan]]:
    found: dict[object, list[Scan]] = {}
    for scan in scans:
        found.setdefault(key(scan), []).append(scan)
    return list(found.values())


class Filter:
    """Scans that keep the same rows, and read them in the same way."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self.plan, self.readers, self.seen = scans[0].plan, scans[0].readers, scans[0].groups_seen
        for scan in scans:
            scan.readers, scan.groups_seen = self.readers, self.seen
            scan.shares_codes = len(scans) > 1
        self._scans, self._first = set(scans), self.readers
        self._originals: tuple[dict[Variable, Any], dict[Variable, Any]] = {}, {}
        self._columns = {column for scan in scans for column in scan.plan.columns}
        self.grids = list(map(Grid, _grouped(scans, lambda s: s.plan._replace(outcomes=()))))

    def rewind(self, earlier: Sequence[Outcome], next_ones: Sequence[Outcome]) -> None:
        """Readers count what they see, so those that have seen every row are stood in for."""
        self.finish()
        keys = {v for grid in self.grids for v in (*grid.plan.keys, *grid.plan.where)}
        whole = [tally for scan, tally in earlier if scan in self._scans and not tally.error]
        again = keys | (_variables(whole) & _variables([tally for _, tally in next_ones]))
        first, self.readers = self._first, copy.copy(self._first)
        numeric = {v: reader for v, reader in first.numeric.items() if v in again}
        coders = {v: coder for v, coder in first.coders.items() if v in again}
        self.readers.numeric, self.readers.coders = copy.deepcopy((numeric, coders))
        self._originals, self.seen = (numeric, coders), Readers(first.conventions)

    def finish(self) -> None:
        """Give the scans the readers that this sweep has begun."""
        numeric, coders = self._originals
        self._first.numeric |= self.readers.numeric | numeric
        self._first.coders |= self.readers.coders | coders

    def release(self) -> None:
        """Free what only speeds up the coding of more rows."""
        for coder in self._first.coders.values():
            coder.release()

    def _kept(self, chunk: Chunk) -> Chunk:
        plan = self.plan
        if plan.where or plan.levels:
            own = {name: cells for name, cells in chunk.columns.items() if name in self._columns}
            chunk = chunk._replace(columns=own)
        for condition in plan.where:
            chunk = chunk.filter(self.readers.numbers(condition, chunk) == 1)
        if plan.group and plan.levels:
            codes = self.seen.codes(plan.group, chunk)
            wanted = arrow.among(self.seen.coder(plan.group).labels, ("", *plan.levels))
            chunk = chunk.filter(wanted[codes])
        return chunk

    def place(self, chunk: Chunk, live: Sequence[Outcome], *, again: bool) -> dict[Scan, Placed]:
        """Filter a chunk, parse what these outcomes need of it, and code its cells."""
        parsed = Parsed(self._kept(chunk), self.readers)
        tallies = [tally for scan, tally in live if scan in self._scans and parsed.chunk.n_rows]
        keys = [variable for grid in self.grids for variable in grid.plan.keys]
        parsed.read(
            keys + [variable for tally in tallies for variable in tally.inputs.labels],
            [part for tally in tallies for part in _parts(tally)],
        )
        found: dict[Scan, Placed] = {}
        for grid in self.grids:
            found |= dict.fromkeys(grid.scans, grid.place(parsed, again=again))
        return found


def _rows_kept(scan: Scan) -> object:
    plan = scan.plan
    return plan.where, plan.levels and (plan.group, plan.levels), scan.readers.as_written


def _tally(placed: dict[Scan, Placed], outcome: Outcome) -> None:
    scan, tally = outcome
    parsed, cell, n_cells, counts = placed[scan]
    numbers = [parsed.value(variable) for variable in tally.inputs.numbers]
    labels = [parsed.codes[variable] for variable in tally.inputs.labels]
    tally.add(cell, n_cells, counts, numbers, labels)
    if numbers:
        scan.footer.see_numbers(tally.inputs.name, numbers[0])


class Feeder:
    """Feeds the scans of one source. A chunk is tallied while the next is parsed.

    Each reader and each tally gets the chunks in order, from one thread at a time.
    """

    def __init__(self, scans: Sequence[Scan]) -> None:
        self._filters = list(map(Filter, _grouped(scans, _rows_kept)))
        self.grids = [grid for kept in self._filters for grid in kept.grids]
        self._tallying: threads.Task[None] | None = None
        self._sizes: list[tuple[int, int]] = []  # each grid's rows and cells, after the first sweep

    def enough_rows(self) -> int:
        """New labels cost time in proportion to the known ones, so chunks grow with those."""
        return max(grid.cells.count for grid in self.grids) // 4

    def add(self, chunk: Chunk, outcomes: Sequence[Outcome]) -> None:
        """Take in a chunk, for these outcomes."""
        again = bool(self._sizes)
        live = [(scan, tally) for scan, tally in outcomes if not tally.error]
        placed: dict[Scan, Placed] = {}
        for kept in self._filters:
            placed |= kept.place(chunk, live, again=again)
        self._wait()
        for scan, (parsed, *_) in () if again else placed.items():
            keys = {variable: parsed.codes[variable] for variable in scan.plan.keys}
            scan.footer.see(parsed.chunk, keys, scan.readers)
        ready = []
        for scan, tally in live:
            if len(placed[scan].cell) == 0:
                continue
            if error := placed[scan].parsed.problem(tally):
                tally.fail(error)
            else:
                ready.append((scan, tally))
        self._tallying = threads.Task(partial(_each, partial(_tally, placed), ready, chunk.n_rows))

    def rewind(self, earlier: Sequence[Outcome], next_ones: Sequence[Outcome]) -> None:
        """Expect the same rows again, for the next outcomes."""
        self._sizes = self._sizes or self._measure()
        for kept in self._filters:
            kept.rewind(earlier, next_ones)
        for grid in self.grids:
            grid.n_rows = 0

    def is_consistent(self) -> bool:
        """Whether this sweep gave as many rows and cells as the first."""
        return not self._sizes or self._sizes == self._measure()

    def _measure(self) -> list[tuple[int, int]]:
        return [(grid.n_rows, grid.cells.count) for grid in self.grids]

    def finish(self) -> None:
        """Complete the scans."""
        self._wait()
        for kept in self._filters:
            kept.finish()
            kept.release()
        for grid in self.grids:
            grid.finish()

    def _wait(self) -> None:
        if self._tallying:
            self._tallying.result()
        self._tallying = None

    def close(self) -> None:
        """Leave nothing running."""
        if self._tallying:
            self._tallying.abandon()
