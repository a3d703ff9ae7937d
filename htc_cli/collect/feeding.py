"""Handing each chunk to several scans, with the work that they have in common done once.

Scans that keep the same rows share the parsing of columns. If they also have the same clusters,
groups and subsets, they share the coding of cells.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect.accumulator import Accumulator, CodedChunk, RowSubsets
from htc_cli.collect.levels import MAX_LEVELS, too_many_levels
from htc_cli.collect.scan import Scan
from htc_cli.data import arrow, threads
from htc_cli.data.source import Chunk
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.labels import MISSING
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import HtcError
from htc_cli.request.plan import Plan

T = TypeVar("T")
Fed: TypeAlias = tuple[Scan, Accumulator]  # an accumulator, and the scan that it belongs to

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

    def require(self, variable: Variable) -> None:
        """The whole scan rests on this variable's codes."""
        if variable in self._bad_codes:
            raise self._bad_codes[variable]

    def problem(self, accumulator: Accumulator) -> HtcError | None:
        """Why an accumulator cannot go on, if it cannot."""
        for part in _parts(accumulator) if self._bad_numbers else ():
            if part in self._bad_numbers:
                return self._bad_numbers[part]
        for variable in accumulator.labels:
            if variable in self._bad_codes:
                return self._bad_codes[variable]
            many = self._readers.coder(variable).count > MAX_LEVELS + 1
            if many and variable.name not in accumulator.ids:
                return too_many_levels(variable, "categories", MAX_LEVELS)
        return None

    def subsets(self, plan: Plan) -> RowSubsets | None:
        """Each row's combination of `--by`, unless all rows make up a single subset."""
        known = np.all([self.codes[variable] != MISSING for variable in plan.keys], axis=0)
        if not plan.splits:
            return None if known.all() else RowSubsets([()], known - 1)
        combinations = Tuples(len(plan.splits))
        places = combinations.code([self.codes[variable] for variable in plan.splits])
        labels = (
            self._readers.coder(variable).labels.take(arrow.from_numpy(codes)).to_pylist()
            for variable, codes in zip(plan.splits, combinations.columns(), strict=True)
        )
        return RowSubsets(list(zip(*labels, strict=True)), np.where(known, places, -1))


def _parts(accumulator: Accumulator) -> list[Variable]:
    return [part for variable in accumulator.numbers for part in variable.parts]


class CellGrid:
    """Scans with the same rows and the same cells."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self.scans, self.plan, self.cells = scans, scans[0].plan, scans[0].cells
        for scan in scans:
            scan.cells = self.cells
        self.n_rows = 0  # since the source was last begun
        self._counts = RunningSums(0, spread=False)
        self.accumulators = [found for scan in scans for found in scan.accumulators]
        self._by_subset = any(found.by_subset for found in self.accumulators)
        self.rows_per_cell = max((found.rows_per_cell for found in self.accumulators), default=0)

    def check(self, parsed: Parsed) -> RowSubsets | None:
        """All that needs the readers, before they go on to the next chunk."""
        for variable in self.plan.keys:
            parsed.require(variable)
        self.scans[0].check_levels()
        return parsed.subsets(self.plan) if self._by_subset and parsed.chunk.n_rows else None

    def code(
        self, parsed: Parsed, subsets: RowSubsets | None, again: bool
    ) -> dict[Scan, CodedChunk]:
        """Code a chunk's cells. With `again`, these rows have been counted before."""
        keys = [parsed.codes[variable] for variable in self.plan.keys]
        start, self.n_rows = self.n_rows, self.n_rows + parsed.chunk.n_rows
        if self.plan.rows_are_clusters:
            keys.insert(0, np.arange(start, self.n_rows) + 1)
        elif not keys:
            keys = [np.zeros(parsed.chunk.n_rows, dtype=np.intp)]
        cell, size = self.cells.code(keys), self.cells.count
        counts = np.bincount(cell, minlength=size) if size <= len(cell) else None
        if not again:
            self._counts.add(cell, [], size, counts)
            for scan in self.scans:
                scan.n_rows = self.n_rows
        shared = parsed.chunk, cell, size, counts, parsed.numbers, parsed.codes
        return {scan: CodedChunk(*shared, scan.footer, subsets) for scan in self.scans}

    def finish(self) -> None:
        """Turn the running sums into the scans' counts and moments."""
        self.cells.release()
        counts = self._counts.moments().counts
        for scan in self.scans:
            scan.cell_rows = counts
        _each(lambda found: found.finish(), self.accumulators, self.n_rows)


def _grouped(scans: Sequence[Scan], key: Callable[[Scan], object]) -> list[list[Scan]]:
    found: dict[object, list[Scan]] = {}
    for scan in scans:
        found.setdefault(key(scan), []).append(scan)
    return list(found.values())


class RowFilter:
    """Scans that keep the same rows, and read them in the same way."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self.plan, self.readers, self.seen = scans[0].plan, scans[0].readers, scans[0].groups_seen
        for scan in scans:
            scan.readers, scan.groups_seen = self.readers, self.seen
            scan.shares_codes = len(scans) > 1
        self._scans, self._first = set(scans), self.readers
        self._originals: tuple[dict[Variable, Any], dict[Variable, Any]] = {}, {}
        self._columns = {*columns_of(scans, [a for scan in scans for a in scan.accumulators])}
        self.grids = list(map(CellGrid, _grouped(scans, lambda scan: scan.plan)))

    def rewind(self, earlier: Sequence[Fed], next_ones: Sequence[Fed]) -> None:
        """Readers count what they see, so those that have seen every row are stood in for."""
        self.finish()
        keys = {v for grid in self.grids for v in (*grid.plan.keys, *grid.plan.where)}
        whole = [found for scan, found in earlier if scan in self._scans and not found.error]
        read = {variable for found in whole for variable in found.variables}
        again = keys | {v for _, found in next_ones for v in found.variables if v in read}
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

    def parse(self, chunk: Chunk, live: Sequence[Fed]) -> Parsed:
        """Filter a chunk, and parse its keys and what these accumulators need of it."""
        parsed = Parsed(self._kept(chunk), self.readers)
        own = [found for scan, found in live if scan in self._scans and parsed.chunk.n_rows]
        keys = [variable for grid in self.grids for variable in grid.plan.keys]
        parsed.read(
            keys + [variable for found in own for variable in found.labels],
            [part for found in own for part in _parts(found)],
        )
        return parsed


def columns_of(scans: Sequence[Scan], accumulators: Sequence[Accumulator]) -> list[str]:
    """The columns that these scans and accumulators read."""
    readers: list[Plan | Accumulator] = [*(scan.plan for scan in scans), *accumulators]
    return list(dict.fromkeys(column for reader in readers for column in reader.columns))


def _rows_kept(scan: Scan) -> object:
    plan = scan.plan
    return plan.where, plan.levels and (plan.group, plan.levels), scan.readers.as_written


class Feeder:
    """Feeds the scans of one source. A chunk is put in cells and added up while the next is parsed.

    Each reader and each accumulator gets the chunks in order, from one thread at a time.
    """

    def __init__(self, scans: Sequence[Scan]) -> None:
        self._filters = list(map(RowFilter, _grouped(scans, _rows_kept)))
        self.grids = [grid for kept in self._filters for grid in kept.grids]
        self._adding: threads.Task[None] | None = None
        self.enough_rows = 0  # in a chunk, for the cells that are known
        self._sizes: list[tuple[int, int]] = []  # each grid's rows and cells, after the first sweep

    def add(self, chunk: Chunk, fed: Sequence[Fed]) -> None:
        """Hand a chunk to these accumulators."""
        again = bool(self._sizes)
        live = [(scan, found) for scan, found in fed if not found.error]
        waiting: list[tuple[CellGrid, Parsed, RowSubsets | None]] = []
        for kept in self._filters:
            own = kept.parse(chunk, live)
            waiting += [(grid, own, grid.check(own)) for grid in kept.grids]
        self._wait()
        self.enough_rows = int(max(grid.cells.count * grid.rows_per_cell for grid in self.grids))
        parsed = {scan: own for grid, own, _ in waiting for scan in grid.scans}
        for scan, own in () if again else parsed.items():
            scan.footer.see(
                own.chunk, {key: own.codes[key] for key in scan.plan.keys}, scan.readers
            )
        ready = []
        for scan, found in live:
            if parsed[scan].chunk.n_rows == 0:
                continue
            if error := parsed[scan].problem(found):
                found.fail(error)
            else:
                ready.append((scan, found))

        def add_up() -> None:
            coded: dict[Scan, CodedChunk] = {}
            for grid, own, subsets in waiting:
                coded |= grid.code(own, subsets, again)
            _each(lambda pair: pair[1].add(coded[pair[0]]), ready, chunk.n_rows)

        self._adding = threads.Task(add_up)

    def rewind(self, earlier: Sequence[Fed], next_ones: Sequence[Fed]) -> None:
        """Expect the same rows again, for the next accumulators."""
        self._wait()
        self._sizes = self._sizes or self._measure()
        for kept in self._filters:
            kept.rewind(earlier, next_ones)
        for grid in self.grids:
            grid.n_rows = 0

    def is_consistent(self) -> bool:
        """Whether this sweep gave as many rows and cells as the first."""
        return not self._sizes or self._sizes == self._measure()

    def _measure(self) -> list[tuple[int, int]]:
        self._wait()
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
        if self._adding:
            self._adding.result()
        self._adding = None

    def close(self) -> None:
        """Leave nothing running."""
        if self._adding:
            self._adding.abandon()
