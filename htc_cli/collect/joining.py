"""The scans of one file, or of two that are compared, as one set of cells with common labels.

Each file has a plan of its own, in its own spellings. Their variables match by position.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints, compact
from htc_cli.collect.tallies import MAX_BY_LEVELS, Scan, too_many_levels
from htc_cli.data.values.factors import factor_of
from htc_cli.data.values.labels import Coder
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import HtcError, Note, counted, listed


class Labels(NamedTuple):
    """A column of codes, and the coder that knows their labels."""

    coder: Coder
    codes: Ints


def joined(parts: Sequence[Labels]) -> Labels:
    """One part after another, with one code for each label."""
    if len(parts) == 1:
        return parts[0]
    coder = Coder(parts[0].coder.column, parts[0].coder.conventions)
    return Labels(coder, np.concatenate([coder.adopt(own)[codes] for own, codes in parts]))


def key_notes(keys: Sequence[Labels], n_clusters: int) -> list[Note]:
    """Warnings about the labels that make up the cells. Those of the clusters come first."""
    found = (key.coder.notes(is_cluster=j < n_clusters) for j, key in enumerate(keys))
    return [note for notes in found for note in notes]


def combined(columns: Sequence[Ints]) -> Ints:
    """Number the combinations of some codes, in order; -1 where any code is negative."""
    found = _renumbered(columns[0])
    for codes in columns[1:]:
        pairs = found * (codes.max(initial=0) + 1) + codes
        found = _renumbered(np.where((found >= 0) & (codes >= 0), pairs, -1))
    return found


def _renumbered(codes: Ints) -> Ints:
    if (known := codes >= 0).all():
        return compact(codes)[1]
    found = np.full(len(codes), -1)
    found[known] = compact(codes[known])[1]
    return found


class Clusters:
    """Each cell's cluster, in an order that depends on the labels and not on the rows."""

    def __init__(self, columns: Sequence[Labels], apart: Ints | None = None) -> None:
        """Cells that differ in `apart` are in different clusters, whatever their labels."""
        self.columns = columns
        self.ranks = [coder.ranks()[codes] for coder, codes in columns]
        self.codes = combined(self.ranks if apart is None else [apart, *self.ranks])

    def labels(self, cluster: int) -> dict[str, str]:
        """A cluster's label in each column."""
        cell = int(np.argmax(self.codes == cluster))
        return {own.column: own.labels[int(codes[cell])].as_py() for own, codes in self.columns}

    def notes(self, cell_rows: Ints) -> list[Note]:
        """Warn if many rows are in no cluster."""
        message = (
            "over a quarter of the rows have no cluster label, and were dropped. If a blank "
            "or merged cell means the same as the one above, fill it in."
        )
        many = 4 * cell_rows[self.codes < 0].sum() > cell_rows.sum()
        return [Note("missing_clusters", message)] if many else []

    def remarks(self) -> list[Note]:
        """Say so if the columns seem to cross."""
        if len(self.ranks) == 1:
            return []
        ranks = [column[self.codes >= 0] for column in self.ranks]
        if not any(_cross(combined(ranks[:j]), ranks[j]) for j in range(1, len(ranks))):
            return []
        message = (
            f"the labels of {listed([coder.column for coder, _ in self.columns])} cross, so each "
            "combination is a cluster. That is right if labels restart inside another column. It "
            "is not two-way clustering: rows that share only one label count as independent."
        )
        return [Note("crossed_clusters", message)]


def _cross(first: Ints, second: Ints) -> bool:
    """Whether labels recur on both sides, in a way that numbering afresh does not explain.

    Labels that restart, such as 1 to n in each centre, leave the commonest few in every centre. A
    full grid could be either, and counts as crossed.
    """
    if len(first) == 0:
        return False
    radix = second.max() + 1
    pairs, _ = compact(first * radix + second)
    outer, inner = compact(pairs // radix)[1], compact(pairs % radix)[1]
    sizes, uses = np.bincount(outer), np.bincount(inner)
    if sizes.max() == 1 or uses.max() == 1:
        return False
    rarity = np.argsort(np.argsort(-uses, kind="stable"))
    restarts = bool(np.all(rarity[inner] < sizes[outer]))
    return not restarts or len(pairs) == len(sizes) * len(uses)


class Splits:
    """The combinations of `--by` labels that occur, and each cell's place among them."""

    def __init__(self, columns: Sequence[Labels], n_cells: int) -> None:
        self.names = [coder.column for coder, _ in columns]
        self.factors = [factor_of(*column) for column in columns]
        codes = [factor.codes for factor in self.factors]
        self.codes = combined(codes) if codes else np.zeros(n_cells, np.intp)
        count = int(self.codes.max(initial=0)) + 1
        if count > MAX_BY_LEVELS:
            together = Variable(" with ".join(self.names), self.names[-1])
            raise too_many_levels(together, "--by", MAX_BY_LEVELS)
        self.cells = split(self.codes, count)

    def labels(self, index: int) -> dict[str, str] | None:
        """The `by` field of a result."""
        if not self.names or len(cells := self.cells[index]) == 0:
            return None
        labels = (factor.levels[factor.codes[cells[0]]] for factor in self.factors)
        return dict(zip(self.names, labels, strict=True))

    def notes(self, cell_rows: Ints) -> list[Note]:
        """Warn of the rows that belong to no combination."""
        return [
            Note(
                "missing_by",
                f"{counted(lost, 'row')} with no value of {listed([name])} are in no test. "
                "Give them a label to have them tested.",
            )
            for name, factor in zip(self.names, self.factors, strict=True)
            if (lost := int(cell_rows[factor.codes < 0].sum()))
        ]


def split(keys: Ints, count: int) -> list[Ints]:
    """The positions with each key from 0 up, in order. Negative keys are left out."""
    if count == 1:
        return [np.flatnonzero(keys == 0)]
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.searchsorted(keys[order], np.arange(count)))[1:]


def stacked(first: Moments | None, second: Moments | None) -> Moments | None:
    """The cells of one file, then those of the other. None has no cells."""
    if not (first and second):
        return first or second
    pairs = zip(first, second, strict=True)
    return Moments._make(a if a is None else np.concatenate([a, b], -1) for a, b in pairs)


class Entries(NamedTuple):
    """What was collected for one outcome: rows with `values`, or summaries with `moments`."""

    cell: Ints
    labels: list[Labels]
    values: list[Floats]
    moments: Moments | None
    error: HtcError | None
    notes: list[Note]


def _entries(scan: Scan, index: int) -> Entries:
    """Take an outcome's entries out of a scan, which lets go of them."""
    tally = scan.tallies[index]
    inputs = tally.inputs
    notes = [note for v in inputs.numbers + inputs.labels for note in scan.readers.notes(v)]
    cell, *codes = tally.entries.columns()
    if not inputs.labels:
        cell = np.arange(scan.cells.count)
    values: list[Floats] = [np.empty(0)] * len(inputs.numbers)
    moments = tally.moments and tally.moments.padded(len(cell))
    if not moments:
        entry = np.concatenate([part for part, _ in tally.rows] or [cell[:0]])
        if tally.rows:
            values = [np.concatenate(x) for x in zip(*(x for _, x in tally.rows), strict=True)]
        cell, codes = cell[entry], [column[entry] for column in codes]
    tally.rows, tally.moments = [], None
    if inputs.numbers and not tally.error:
        sums = moments.counts * (moments.anchor[0] + moments.offset[0]) if moments else values[0]
        notes += scan.footer.notes_on(inputs.name, sums, scan.n_rows)
    labels = [Labels(scan.readers.coder(v), c) for v, c in zip(inputs.labels, codes, strict=True)]
    return Entries(cell, labels, values, moments, tally.error, notes)


def entries_of(scans: Sequence[Scan], index: int) -> Entries:
    """An outcome's entries in every scan. The second scan's cells follow those of the first."""
    if len(scans) == 1:
        return _entries(scans[0], index)
    first, second = (_entries(scan, index) for scan in scans)
    return Entries(
        np.concatenate([first.cell, second.cell + scans[0].cells.count]),
        [joined(pair) for pair in zip(first.labels, second.labels, strict=True)],
        [np.concatenate(pair) for pair in zip(first.values, second.values, strict=True)],
        stacked(first.moments, second.moments),
        first.error or second.error,
        first.notes + of_baseline(second.notes),
    )


def of_baseline(notes: Sequence[Note]) -> list[Note]:
    """Warnings about the second file, saying so."""
    return [Note(code, f"in the baseline, {message}") for code, message in notes]
