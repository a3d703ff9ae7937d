"""The scans of one file, or of two that are compared, as one set of cells with common labels.

Each file has a plan of its own, in its own spellings. Their variables match by position.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Ints, compact
from htc_cli.collect.levels import MAX_BY_LEVELS, too_many_levels
from htc_cli.collect.sample import ClusterLabels
from htc_cli.collect.scan import Scan
from htc_cli.data.values.factors import factor_of
from htc_cli.data.values.labels import Coder
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import Note, counted, listed

MOST_SORTED = 1 << 20  # labels, unless their order matters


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
    """Each cell's cluster, numbered in the order of the labels."""

    def __init__(self, columns: Sequence[Labels], apart: Ints | None, *, any_order: bool) -> None:
        """Cells that differ in `apart` are in different clusters, whatever their labels.

        With `any_order`, very many labels stay in the order they came, which saves sorting them.
        """
        self.columns = columns
        self.ranks = [
            codes - 1 if any_order and coder.count > MOST_SORTED else coder.ranks()[codes]
            for coder, codes in columns
        ]
        self.codes = combined(self.ranks if apart is None else [apart, *self.ranks])

    @cached_property
    def _a_cell_of(self) -> Ints:
        """For each cluster. A last place takes the cells that are in none."""
        cells = np.empty(self.codes.max(initial=0) + 2, dtype=np.intp)
        cells[self.codes] = np.arange(len(self.codes))
        return cells

    def labels(self, cluster: int) -> list[str]:
        """A cluster's label in each column."""
        cell = self._a_cell_of[[cluster]]
        return [own.labels_of(codes[cell])[0] for own, codes in self.columns]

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
            "is not two-way clustering: rows that share only one label count as independent. For "
            "that, use htc regress with one column as --cluster and the other as --crossed."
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


def of_baseline(notes: Sequence[Note]) -> list[Note]:
    """Warnings about the second file, saying so."""
    return [Note(code, f"in the baseline, {message}") for code, message in notes]


def _keys(scan: Scan) -> list[Labels]:
    """The clusters, group and `--by` labels of each cell."""
    keys = scan.plan.keys
    codes = scan.cells.columns()[-len(keys) :]
    return [Labels(scan.readers.coder(v), c) for v, c in zip(keys, codes, strict=False)]


def _notes(scan: Scan) -> list[Note]:
    variables = (*scan.plan.where, *scan.plan.keys)
    return scan.footer.notes() + [note for v in variables for note in scan.readers.notes(v)]


class JoinedCells:
    """The cells of one scan, then those of the baseline's: their rows, clusters and subsets.

    `notes` are warnings for every test, and `remarks` are said once and are not warnings.
    """

    def __init__(self, scans: Sequence[Scan], *, unmatched: bool, any_order: bool = False) -> None:
        """With `unmatched`, the same label in both files is not the same cluster."""
        plan, self.rows, self.notes = scans[0].plan, scans[0].cell_rows, _notes(scans[0])
        self.remarks: list[Note] = []
        self.file = np.repeat(np.arange(len(scans), dtype=np.int8), [s.cells.count for s in scans])
        self.keys = [joined(parts) for parts in zip(*map(_keys, scans), strict=True)]
        if len(scans) > 1:
            self.rows = np.concatenate([scan.cell_rows for scan in scans])
            self.file = self.file.astype(np.intp)
            self.notes += of_baseline(_notes(scans[1]))
        for j, key in enumerate(self.keys):
            self.notes += key.coder.notes(is_cluster=j < len(plan.clusters))
        self.by = Splits(self.keys[len(self.keys) - len(plan.splits) :], len(self.rows))
        self.match = self.keys[-1 - len(plan.splits)].codes - 1 if plan.match else None
        if plan.rows_are_clusters:
            lines = np.concatenate([scan.cells.columns()[0] for scan in scans])
            self.cluster = np.where(self.rows > 0, np.arange(len(lines)), -1)
            self.cluster_labels = ClusterLabels([""], lambda cluster: [f"row {lines[cluster]}"])
        else:
            apart = self.file if unmatched else None
            clusters = Clusters(self.keys[: len(plan.clusters)], apart, any_order=any_order)
            self.cluster, names = clusters.codes, [own.column for own, _ in clusters.columns]
            self.cluster_labels = ClusterLabels(names, lru_cache(1024)(clusters.labels))
            self.remarks += clusters.remarks()
            self.notes += clusters.notes(self.rows)
        self.notes += self.by.notes(self.rows)
