"""The accumulators of a test's outcome: moments for each entry, or else the rows.

An entry is a cell, split further by the outcome's own labels if it has any.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect.accumulator import Accumulator, CodedChunk, Recoding
from htc_cli.collect.joining import Labels, joined, of_baseline, stacked
from htc_cli.collect.scan import Scan
from htc_cli.data.values.interning import Tuples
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


class Outcome(Accumulator):
    """What both kinds share."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.numbers, self.labels = inputs, list(inputs.numbers), list(inputs.labels)
        self._clear()

    def _clear(self) -> None:
        self.entries = Tuples(1 + len(self.labels))
        self.moments: Moments | None = None
        self.rows: list[tuple[Ints, list[Floats]]] = []

    def _read(self, rows: CodedChunk) -> tuple[Ints, list[Floats]]:
        """Each row's entry, and its numbers."""
        values = [rows.values(variable) for variable in self.numbers]
        if values:
            rows.footer.see_numbers(self.inputs.name, values[0])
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
        self._clear()
        if self.inputs.summed and not self.error:
            sums = moments.sums(0) if moments else values[0]
            notes += scan.footer.notes_on(self.inputs.name, sums, scan.n_rows)
        labels = [Labels(scan.readers.coder(v), c) for v, c in zip(self.labels, codes, strict=True)]
        return Entries(cell, labels, values, moments, self.error, notes)


class OutcomeRows(Outcome):
    """Every row, gaps included."""

    holds_rows = True

    def add(self, rows: CodedChunk) -> None:
        self.rows.append(self._read(rows))

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        p = len(self.numbers)
        each = BYTES_PER_ROW * min(2, max(1, p)) + BYTES_PER_TERM * max(0, p - 2)
        return 8 * n_rows * p, n_rows * each + n_cells * BYTES_PER_CELL


class OutcomeMoments(Outcome):
    """The moments of each entry's rows that have no gap."""

    def _clear(self) -> None:
        super()._clear()
        self._sums: RunningSums | None = None

    def add(self, rows: CodedChunk) -> None:
        entry, values = self._read(rows)
        size, counts = (self.entries.count, None) if self.labels else (rows.n_cells, rows.counts)
        if gappy := [x for x in values if np.isnan(x.min())]:
            whole = np.flatnonzero(~np.logical_or.reduce([np.isnan(x) for x in gappy]))
            entry, values, counts = entry.take(whole), [x.take(whole) for x in values], None
        by_role = self.inputs.numbers.holding(values)
        weights, summed = by_role.get("weight"), list(by_role.without("weight"))
        if self._sums is None:
            spread = self.inputs.detail == "spread"
            self._sums = RunningSums(len(summed), spread=spread, weighted=weights is not None)
        self._sums.add(entry, summed, size, counts, weights)

    def finish(self) -> None:
        super().finish()
        if self._sums:
            self.moments, self._sums = self._sums.moments(), None

    def merge(self, other: Self, recoding: Recoding) -> None:
        if other.moments is None:
            return
        entry, size = recoding.cell, recoding.n_cells
        if self.labels:
            cells, *labels = other.entries.columns()
            labels = [recoding.codes[v][old] for v, old in zip(self.labels, labels, strict=True)]
            entry, size = self.entries.code([entry[cells], *labels]), self.entries.count
        self.moments = other.moments.merged_into(self.moments, entry, size)

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        p = len(self.numbers)
        each = 8 * (2 + 2 * p + (p * p if self.inputs.detail == "spread" else 0))
        kept = max(self.entries.count, n_cells) * each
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
    return Entries(
        np.concatenate([first.cell, second.cell + scans[0].cells.count]),
        [joined(pair) for pair in zip(first.labels, second.labels, strict=True)],
        [np.concatenate(pair) for pair in zip(first.values, second.values, strict=True)],
        stacked(first.moments, second.moments),
        first.error or second.error,
        first.notes + of_baseline(second.notes),
    )
