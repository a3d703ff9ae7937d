"""What `compare` counts in a file: for every column, summaries by cell that merge."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import BLOCK, Floats, Ints, sum_by
from htc_cli.collect import memory
from htc_cli.collect.joining import Labels
from htc_cli.collect.tallies import MAX_BY_LEVELS, MAX_LEVELS, too_many_levels
from htc_cli.data import threads
from htc_cli.data.source import Chunk, Conventions, Source, at_least
from htc_cli.data.values.gaps import GapFinder
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.labels import MISSING
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust.drift import MOST_CUTS
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import HtcError, InputError, Note
from htc_cli.request.plan import Plan

N_BINS = MOST_CUTS + 2  # below the first cut, up to each cut, and above the last
VALUES_AT_ONCE = 1 << 22
BYTES_PER_CELL = 160  # for each column
Key = tuple[str, ...]  # the labels of `--by`


class Frame:
    """The cells of a file: its clusters in each combination of `--by`, after `--where`."""

    def __init__(self, plan: Plan, conventions: Conventions) -> None:
        self.plan, self.readers = plan, Readers(conventions)
        self.cells = Tuples(len(plan.keys))
        self.rows: Ints = np.zeros(0, dtype=np.int64)

    def read(self, source: Source, columns: Sequence[str]) -> Iterator[tuple[Chunk, Ints]]:
        """The chunks of these columns that have rows left, with each row's cell."""
        plan, names = self.plan, list(dict.fromkeys([*self.plan.columns, *columns]))
        least = min(1 << 18, VALUES_AT_ONCE // len(names))
        with closing(threads.ahead(at_least(lambda: least, source.chunks(names)))) as chunks:
            # Each chunk costs time in proportion to the cells, so it should outnumber them.
            for chunk in at_least(lambda: self.cells.count, chunks):
                for condition in plan.where:
                    chunk = chunk.filter(self.readers.numbers(condition, chunk) == 1)
                if chunk.n_rows:
                    cell = self._code([self.readers.codes(key, chunk) for key in plan.keys])
                    self.rows = _added(self.rows, np.bincount(cell, minlength=self.cells.count))
                    yield chunk, cell

    def _code(self, keys: list[Ints]) -> Ints:
        for variable in self.plan.splits:
            if len(self.readers.coder(variable).labels) > MAX_BY_LEVELS + 1:
                raise too_many_levels(variable, "--by", MAX_BY_LEVELS)
        return self.cells.code(keys)

    def adopt(self, other: "Frame") -> Ints:
        """Take in the cells of later rows, and give the place here of each."""
        codes = self.readers.adopt(other.readers)
        if other.cells.count == 0:
            return other.rows
        theirs = zip(self.plan.keys, other.cells.columns(), strict=True)
        cell = self._code([codes[variable][column] for variable, column in theirs])
        self.rows = _added(self.rows, _moved(other.rows, cell, self.cells.count))
        return cell

    @property
    def keys(self) -> list[Labels]:
        """Each cell's labels: those of the clusters, then those of `--by`."""
        pairs = zip(self.plan.keys, self.cells.columns(), strict=True)
        return [Labels(self.readers.coder(variable), codes) for variable, codes in pairs]

    @property
    def is_one_part(self) -> bool:
        """Whether there is no `--by`, and every row so far has a cluster."""
        strays = (self.rows[codes == MISSING].any() for _, codes in self.keys)
        return not (self.plan.splits or any(strays))

    def parts(self) -> tuple[list[Key], Ints]:
        """The combinations of `--by`, and each cell's; -1 for a cell that lacks any label."""
        keys, n_clusters = self.keys, len(self.plan.clusters)
        known = np.all([codes != MISSING for _, codes in keys], axis=0)
        if not self.plan.splits:
            return [()], known - 1
        combinations = Tuples(len(self.plan.splits))
        part = combinations.code([codes for _, codes in keys[n_clusters:]])
        labels = (
            np.array(coder.labels.to_pylist(), dtype=object)[codes]
            for (coder, _), codes in zip(keys[n_clusters:], combinations.columns(), strict=True)
        )
        return list(zip(*labels, strict=True)), np.where(known, part, -1)


def _added(counts: Ints, more: Ints) -> Ints:
    """The sum of two tables of counts by cell. The second may have more cells, and is reused."""
    more[: len(counts)] += counts
    return more


def _moved(counts: Ints, cell: Ints, n_cells: int) -> Ints:
    """Counts by cell, in another numbering of the cells."""
    found = np.zeros((n_cells, *counts.shape[1:]), dtype=counts.dtype)
    np.add.at(found, cell, counts)
    return found


class Watch(NamedTuple):
    """What to count of a column: its `gaps` alone, its `labels`, or its `numbers`."""

    variable: Variable
    kind: str
    among_labels: bool = False  # how its gaps are spelt
    cuts: Floats | None = None  # for each part, filled up with infinity; then a row for the rest


class Batch(NamedTuple):
    """A chunk, with each row's cell and, if there are several, its part."""

    chunk: Chunk
    cell: Ints
    n_cells: int
    part: Ints | None


class Count:
    """One column's summaries. A bad cell ends them, and is kept as `error`."""

    def __init__(self, watch: Watch, conventions: Conventions) -> None:
        self.watch, self.kind = watch, watch.kind
        self.readers = Readers(conventions, as_written=True)
        self.gaps = GapFinder(watch.variable.column, conventions, among_labels=watch.among_labels)
        self.error: HtcError | None = None
        self.missing: Ints = np.zeros(0, dtype=np.int64)
        # Labels: the rows with each cell and label.
        self.entries, self.entry_rows = Tuples(2), self.missing
        # Numbers: the rows of each cell in each bin, their moments, and each part's extremes.
        self.bins: Ints = np.zeros((0, N_BINS), dtype=np.int64)
        self.moments: Moments | None = None
        self._sums = RunningSums(1, spread=True)
        self.lowest = np.full(1 if watch.cuts is None else len(watch.cuts), np.inf)
        self.highest = -self.lowest

    def add(self, batch: Batch) -> None:
        """Take in one chunk."""
        if self.error:
            return
        try:
            if self.kind == "gaps":
                gaps = self.gaps.find(batch.chunk.columns[self.watch.variable.column])
                missing = np.bincount(batch.cell[gaps], minlength=batch.n_cells)
            else:
                missing = self._labels(batch) if self.kind == "labels" else self._numbers(batch)
            self.missing = _added(self.missing, missing)
        except InputError as error:
            self.error = error.with_traceback(None)

    def _labels(self, batch: Batch) -> Ints:
        codes = self.readers.codes(self.watch.variable, batch.chunk)
        if not self._overflows():
            entry = self.entries.code([batch.cell, codes])
            found = np.bincount(entry, minlength=self.entries.count)
            self.entry_rows = _added(self.entry_rows, found)
        return np.bincount(batch.cell[codes == MISSING], minlength=batch.n_cells)

    def _overflows(self) -> bool:
        """With too many labels, go on with the gaps alone."""
        if self.kind == "labels" and len(self.labels.coder.labels) > MAX_LEVELS + 1:
            self._forget_labels()
        return self.kind == "gaps"

    def _forget_labels(self) -> None:
        self.kind, self.readers = "gaps", Readers(self.readers.conventions)
        self.entries, self.entry_rows = Tuples(2), self.entry_rows[:0].copy()

    def _numbers(self, batch: Batch) -> Ints:
        x, (_, cell, n_cells, part) = self.readers.numbers(self.watch.variable, batch.chunk), batch
        missing = np.zeros(n_cells, dtype=np.int64)
        if np.isnan(x.min()):
            gaps = np.isnan(x)
            missing, kept = np.bincount(cell[gaps], minlength=n_cells), np.flatnonzero(~gaps)
            x, cell, part = x.take(kept), cell.take(kept), part if part is None else part.take(kept)
        if part is None:
            self.lowest[0], self.highest[0] = (
                x.min(initial=self.lowest[0]),
                x.max(initial=self.highest[0]),
            )
        else:
            np.minimum.at(self.lowest, part, x)
            np.maximum.at(self.highest, part, x)
        assert self.watch.cuts is not None
        place = np.empty(len(x), dtype=np.intp)
        for start in range(0, len(x), BLOCK):
            rows = slice(start, start + BLOCK)
            np.multiply(cell[rows], N_BINS, out=place[rows])
            place[rows] += _bins(x[rows], self.watch.cuts, part if part is None else part[rows])
        bins = np.bincount(place, minlength=n_cells * N_BINS).reshape(n_cells, N_BINS)
        self._sums.add(cell, [x], n_cells, bins.sum(axis=1))
        self.bins = _added(self.bins, bins)
        return missing

    def finish(self) -> None:
        """Turn the running sums into moments."""
        self.entries.release()
        if len(self.bins):
            self.moments, self._sums = self._sums.moments(), RunningSums(1, spread=True)

    def adopt(self, other: "Count", cell: Ints, n_cells: int) -> None:
        """Take in the summaries of later rows, whose cells are at `cell` here."""
        self.error = self.error or other.error
        if self.error or len(cell) == 0:
            return
        self.gaps.adopt(other.gaps)
        self.missing = _added(self.missing, _moved(other.missing, cell, n_cells))
        if other.kind == "gaps":
            self._forget_labels()
        if self.kind == "gaps":
            return
        codes = self.readers.adopt(other.readers)
        if other.moments is not None:
            filled = np.flatnonzero(other.moments.counts)
            moments = other.moments.take(filled).pooled(cell[filled], n_cells)
            self.moments = moments if self.moments is None else self.moments.merged(moments)
            self.bins = _added(self.bins, _moved(other.bins, cell, n_cells))
            self.lowest = np.minimum(self.lowest, other.lowest)
            self.highest = np.maximum(self.highest, other.highest)
        elif not self._overflows():
            cells, labels = other.entries.columns()
            entry = self.entries.code([cell[cells], codes[self.watch.variable][labels]])
            found = sum_by(entry, other.entry_rows, self.entries.count).astype(np.int64)
            self.entry_rows = _added(self.entry_rows, found)

    @property
    def labels(self) -> Labels:
        """The label of each entry."""
        return Labels(self.readers.coder(self.watch.variable), self.entries.columns()[1])

    @property
    def unit(self) -> str:
        """The % or sign of money that its numbers are written with."""
        return str(getattr(self.readers.numeric.get(self.watch.variable), "unit", ""))

    @property
    def notes(self) -> list[Note]:
        """Warnings about how the values were read."""
        found = self.readers.notes(self.watch.variable)
        return [note for note in found if note.code != "unit_dropped"]  # units are compared


def _bins(x: Floats, cuts: Floats, part: Ints | None) -> Ints:
    """0 below the first cut, j at or below the j-th and above the one before, and so on."""
    found = np.zeros(len(x), dtype=np.int8)
    for j in range(int(np.isfinite(cuts).sum(axis=1).max())):
        cut = cuts[0, j] if part is None else cuts[:, j].take(part)
        if j == 0:
            found += (x >= cut).view(np.int8)
        found += (x > cut).view(np.int8)
    return found


class Census:
    """The state of a pass. Those of different parts of a source merge into one."""

    def __init__(self, plan: Plan, watches: Sequence[Watch], conventions: Conventions) -> None:
        self.frame = Frame(plan, conventions)
        self.counts = [Count(watch, conventions) for watch in watches]

    @property
    def n_rows(self) -> int:
        """The rows that were selected."""
        return int(self.frame.rows.sum())

    def merge(self, other: "Census") -> None:
        """Take in the summaries of later rows."""
        cell = self.frame.adopt(other.frame)
        for mine, theirs in zip(self.counts, other.counts, strict=True):
            mine.adopt(theirs, cell, self.frame.cells.count)


def take_census(
    source: Source,
    plan: Plan,
    watches: Sequence[Watch],
    parts: Mapping[Key, int],
    tick: Callable[[float], None] = lambda share: None,
) -> Census:
    """Read the source once. `parts` gives the row of the cuts for each combination of `--by`."""
    found, room = Census(plan, watches, source.conventions), memory.available()
    frame = found.frame
    reading = frame.read(source, [watch.variable.column for watch in watches])
    with np.errstate(all="ignore"):
        for chunk, cell in reading:
            if BYTES_PER_CELL * frame.cells.count * len(watches) > room:
                raise InputError(
                    "out_of_memory",
                    f"compare keeps summaries for every cluster and column, and those of "
                    f"{source.name} need more than the {max(room, 0) / 1e9:.1f} GB that is free. "
                    "Select fewer columns, or check --cluster.",
                )
            part = None
            if not frame.is_one_part:
                keys, own = frame.parts()
                part = np.array([*(parts.get(key, -1) for key in keys), -1])[own].take(cell)
            batch = Batch(chunk, cell, frame.cells.count, part)
            threads.spread(methodcaller("add", batch), found.counts)
            tick(chunk.share)
        threads.spread(Count.finish, found.counts)
    return found
