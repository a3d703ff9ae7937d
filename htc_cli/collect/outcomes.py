"""The accumulators of a test's outcome: moments for each entry, or else the rows.

An entry is a cell, split further by the outcome's own labels if it has any.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.collect import trials
from htc_cli.collect.accumulator import Accumulator, CodedChunk, Recoding, added
from htc_cli.collect.averages import Averages
from htc_cli.collect.blanks import FILLED_ROLES, filled_numbers
from htc_cli.collect.joining import Labels, joined, of_baseline, stacked
from htc_cli.collect.scan import Scan
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import HtcError, Note
from htc_cli.request.inputs import Inputs

# Measured peaks, while a test works.
BYTES_PER_ROW = 160  # for each of the first two numeric variables of a test on rows
BYTES_PER_TERM = 32  # for each further one
BYTES_PER_CELL = 240
COPIES = 4  # of one outcome's summaries


class Entries(NamedTuple):
    """What was gathered for one outcome: rows with `values`, or summaries with `moments`."""

    cell: Ints
    labels: list[Labels]
    values: list[Floats]
    moments: Moments | None
    error: HtcError | None
    notes: list[Note]
    tallies: dict[str, Ints]  # by cell: the blanks of a role, and under `trials` all the trials
    averages: Averages


def _padded(tally: Ints | None, n_cells: int) -> Ints:
    zeros = np.zeros(n_cells, dtype=np.int64)
    return zeros if tally is None else added(tally, zeros)


class Outcome(Accumulator):
    """What both kinds share."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.labels = inputs, list(inputs.labels)
        self.ids = inputs.ids
        self.numbers = [*inputs.numbers, *inputs.averaged]
        self._clear()

    def _clear(self) -> None:
        self.entries = Tuples(1 + len(self.labels))
        self.moments: Moments | None = None
        self.rows: list[tuple[Ints, list[Floats]]] = []
        self.tallies: dict[str, Ints] = {}
        self.averages = Averages.none(len(self.inputs.averaged))

    def add(self, rows: CodedChunk) -> None:
        if "trials" in self.inputs.numbers:
            if error := trials.excess(self.inputs, rows):
                return self.fail(error)
            self._tally("trials", rows, slice(None))
        return self._add(rows, *self._read(rows))

    def _add(self, rows: CodedChunk, entry: Ints, values: list[Floats]) -> None:
        raise NotImplementedError

    def _tally(self, name: str, rows: CodedChunk, chosen: Ints | slice) -> None:
        """Count some rows by cell, each for its trials if it has those."""
        if variable := self.inputs.numbers.get("trials"):
            sizes = trials.rows_stood_for(rows.numbers[variable][chosen])
            counts = trials.whole(sum_by(rows.cell[chosen], sizes, rows.n_cells))
        else:
            counts = np.bincount(rows.cell[chosen], minlength=rows.n_cells)
        self.tallies[name] = added(self.tallies.get(name, counts[:0]), counts)

    def _tally_blanks(self, rows: CodedChunk) -> None:
        for role in () if self.inputs.zero_fill else ("outcome", "denominator"):
            if variable := self.inputs.numbers.get(role):
                blank = np.flatnonzero(np.isnan(rows.numbers[variable.parts[0]]))
                if len(blank):
                    self._tally(role, rows, blank)

    def _values(self, rows: CodedChunk, role: str, variable: Variable) -> Floats:
        """A variable's numbers, with NaN in the rows that it drops."""
        if self.inputs.zero_fill and role in FILLED_ROLES:
            first = variable.parts[0]
            values = filled_numbers(rows.numbers[first], first)
            return values - rows.numbers[variable.minus] if variable.minus else values
        values = rows.values(variable)
        if role in ("weight", "trials") and not values.min() > 0:
            return np.where(values > 0, values, np.nan)
        return values - np.floor(values) if role == "fraction" else values

    def _read(self, rows: CodedChunk) -> tuple[Ints, list[Floats]]:
        """Each row's entry, and its numbers. Those that are `averaged` come last."""
        values = [self._values(rows, *pair) for pair in self.inputs.numbers.pairs]
        if mixing := self.inputs.mixing:
            places = self.inputs.numbers.places("covariate")
            for j, column in zip(places, mixing.applied([values[j] for j in places]), strict=True):
                values[j] = column
        if values:
            rows.footer.see_numbers(self.inputs.name, values[0])
        values += [rows.numbers[variable] for variable in self.inputs.averaged]
        if not self.labels:
            return rows.cell, values
        return self.entries.code([rows.cell, *(rows.codes[v] for v in self.labels)]), values

    def finish(self) -> None:
        self.entries.release()

    def fail(self, error: HtcError) -> None:
        super().fail(error)
        self._clear()

    def take(self, scan: Scan) -> Entries:
        """Hand over the entries, and let go of them."""
        notes = [note for v in (*self.numbers, *self.labels) for note in scan.readers.notes(v)]
        cell, *codes = self.entries.columns() if self.labels else [np.arange(scan.cells.count)]
        values: list[Floats] = [np.empty(0)] * len(self.numbers)
        moments = self.moments and self.moments.padded(len(cell))
        if not moments:
            entry = np.concatenate([part for part, _ in self.rows] or [cell[:0]])
            if self.rows:
                values = [np.concatenate(x) for x in zip(*(x for _, x in self.rows), strict=True)]
            cell, codes = cell[entry], [column[entry] for column in codes]
        tallies = {name: _padded(own, scan.cells.count) for name, own in self.tallies.items()}
        p, averages = len(self.inputs.numbers), self.averages
        values, averaged = values[:p], values[p:]
        if averaged and moments:
            averages = averages.resized(len(cell))
        elif averaged:
            averages = Averages.of_rows(averaged, self.inputs.numbers.holding(values).get("trials"))
        self._clear()
        if self.inputs.summed and not self.error:
            sums = (part.sums(0) for part in moments.in_blocks()) if moments else values[:1]
            notes += scan.footer.notes_on(self.inputs.name, sums, scan.n_rows)
        labels = [Labels(scan.readers.coder(v), c) for v, c in zip(self.labels, codes, strict=True)]
        return Entries(cell, labels, values, moments, self.error, notes, tallies, averages)


class OutcomeRows(Outcome):
    """Every row, gaps included."""

    holds_rows = True

    def _add(self, rows: CodedChunk, entry: Ints, values: list[Floats]) -> None:
        self._tally_blanks(rows)
        self.rows.append((entry, values))

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        p = len(self.numbers)
        each = BYTES_PER_ROW * min(2, max(1, p)) + BYTES_PER_TERM * max(0, p - 2)
        return 8 * n_rows * p, n_rows * each + n_cells * BYTES_PER_CELL


class OutcomeMoments(Outcome):
    """The moments of each entry's rows that have no gap."""

    def _clear(self) -> None:
        super()._clear()
        self._sums: RunningSums | None = None

    def _add(self, rows: CodedChunk, entry: Ints, values: list[Floats]) -> None:
        size, counts = (self.entries.count, None) if self.labels else (rows.n_cells, rows.counts)
        p = len(self.inputs.numbers)
        if gappy := [x for x in values[:p] if np.isnan(x.min())]:
            self._tally_blanks(rows)
            whole = np.flatnonzero(~np.logical_or.reduce([np.isnan(x) for x in gappy]))
            entry, values, counts = entry.take(whole), [x.take(whole) for x in values], None
        by_role = self.inputs.numbers.holding(values[:p])
        weights, summed = by_role.get("weight"), list(by_role.without("weight"))
        if self._sums is None:
            spread = self.inputs.detail == "spread"
            self._sums = RunningSums(len(summed), spread=spread, weighted=weights is not None)
        self._sums.add(entry, summed, size, counts, weights)
        if self.inputs.averaged:
            self.averages = self.averages.with_room(size)
            self.averages.add(entry, values[p:], by_role.get("trials"))

    def finish(self) -> None:
        super().finish()
        if self._sums:
            self.moments, self._sums = self._sums.moments(), None

    def merge(self, other: Self, recoding: Recoding) -> None:
        if other.moments is None:
            return
        for name, counts in other.tallies.items():
            self.tallies[name] = recoding.added(self.tallies.get(name, counts[:0]), counts)
        entry, size = recoding.cell, recoding.n_cells
        if self.labels:
            cells, *labels = other.entries.columns()
            labels = [recoding.codes[v][old] for v, old in zip(self.labels, labels, strict=True)]
            entry, size = self.entries.code([entry[cells], *labels]), self.entries.count
        self.moments = other.moments.merged_into(self.moments, entry, size)
        self.averages = self.averages.with_room(size)
        self.averages.merge(other.averages, entry)

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        p = len(self.numbers)
        each = 8 * (2 + 2 * p + (p * p if self.inputs.detail == "spread" else 0))
        kept = max(self.entries.count, n_cells) * each + 8 * n_cells * len(self.tallies)
        return kept, max(COPIES * kept, n_cells * BYTES_PER_CELL)


def accumulator_of(inputs: Inputs) -> Outcome:
    """The accumulator that gathers these inputs in as much detail as they ask."""
    return OutcomeRows(inputs) if inputs.detail == "rows" else OutcomeMoments(inputs)


def entries_of(scans: Sequence[Scan], outcomes: Sequence[Outcome]) -> Entries:
    """An outcome's entries in every scan. The second scan's cells follow those of the first."""
    first, *others = (own.take(scan) for own, scan in zip(outcomes, scans, strict=True))
    if not others:
        return first
    (second,) = others
    tallies = {
        name: np.concatenate(
            [
                _padded(own.tallies.get(name), scan.cells.count)
                for own, scan in zip((first, second), scans, strict=True)
            ]
        )
        for name in first.tallies | second.tallies
    }
    return Entries(
        np.concatenate([first.cell, second.cell + scans[0].cells.count]),
        [joined(pair) for pair in zip(first.labels, second.labels, strict=True)],
        [np.concatenate(pair) for pair in zip(first.values, second.values, strict=True)],
        stacked(first.moments, second.moments),
        first.error or second.error,
        first.notes + of_baseline(second.notes),
        tallies,
        Averages.joined([first.averages, second.averages]),
    )
