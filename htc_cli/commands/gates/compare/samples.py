"""The samples that `compare` tests, from what was counted in both files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, ratio, sum_by
from htc_cli.collect import joining
from htc_cli.collect.column_counts import LabelCounts
from htc_cli.collect.joining import JoinedCells
from htc_cli.collect.levels import MAX_LEVELS
from htc_cli.collect.sample import Sample
from htc_cli.data.values.factors import Factor, categories_of
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Layout
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust import drift
from htc_cli.errors import Note
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.plan import FILES

OTHERS = "all other labels"


class Part(NamedTuple):
    """One subset: its cells, and those of them that have a cluster."""

    by: dict[str, str] | None
    place: int  # among the subsets
    cells: Ints
    clustered: Ints


class Categories(NamedTuple):
    """A column's labels in both files: the rows with each cell and label, for each subset."""

    cell: Ints
    factor: Factor
    rows: Ints
    of_part: list[Ints]
    missing: Ints  # by cell
    notes: list[Note]


class BothFiles(JoinedCells):
    """The cells of the current file, then those of the baseline."""

    def parts(self) -> Iterator[Part]:
        """Each subset in turn."""
        for place, cells in enumerate(self.by.cells):
            yield Part(self.by.labels(place), place, cells, cells[self.cluster[cells] >= 0])

    def totals(self, counts: Ints, cells: Ints) -> list[int]:
        """The sum of some cells' counts in each file."""
        return [int(total) for total in sum_by(self.file[cells], counts[cells], 2)]

    def sample(self, part: Part, counts: Ints | Moments) -> tuple[Sample, Ints]:
        """The cells of a subset that have a cluster and some of these rows, and their places."""
        if not isinstance(counts, Moments):
            counts = Moments.of_counts(counts)
        cells = part.clustered[counts.counts[part.clustered] > 0]
        sample = Sample(
            Inputs("", ByRole(outcome=Variable("", "") if len(counts.anchor) else None)),
            self.cluster[cells],
            Factor(self.file[cells], list(FILES)),
            moments=counts.take(cells),
            cluster_labels=self.cluster_labels,
        )
        sample.n_dropped = int(self.rows[part.cells].sum()) - sample.n_obs
        return sample, cells

    def categories(self, counts: Sequence[LabelCounts]) -> Categories | None:
        """A column's labels, unless there are too many."""
        if not all(count.has_labels for count in counts):
            return None
        labels = joining.joined([count.entry_labels for count in counts])
        if len(labels.coder.labels) > MAX_LEVELS + 1:
            return None
        factor, notes = categories_of(*labels)
        first, second = (count.entries.columns()[0] for count in counts)
        cell = np.concatenate([first, second + np.count_nonzero(self.file == 0)])
        rows, gaps = np.concatenate([count.entry_rows for count in counts]), factor.codes < 0
        missing = sum_by(cell[gaps], rows[gaps], len(self.rows)).astype(np.int64)
        part = np.where(gaps | (self.cluster[cell] < 0), -1, self.by.codes[cell])
        of_part = joining.split(part, len(self.by.cells))
        return Categories(cell, factor, rows, of_part, missing, notes)


def table(sample: Sample, counts: Ints) -> Ints:
    """Counts for each of a sample's cells, by cluster and file."""
    found = np.zeros((sample.n_clusters * 2, counts.shape[1]), dtype=np.int64)
    found[sample.cluster * 2 + sample.group] = counts
    return found.reshape(sample.n_clusters, 2, -1)


class LabelShares(NamedTuple):
    """The categories of a subset that are compared, and the labels that the baseline lacks."""

    labels: list[str]
    counts: Ints  # (M, 2, C)
    new: list[str]


def shares_of(
    found: Categories, part: Part, sample: Sample, cells: Ints, by_rows: bool
) -> LabelShares:
    """Keep the commonest categories, and merge the rest."""
    entries = found.of_part[part.place]
    used, code = compact(found.factor.codes[entries])
    labels, rows = [found.factor.levels[j] for j in used], found.rows[entries]
    places = np.empty(cells[-1] - cells[0] + 1, dtype=np.intp)
    places[cells - cells[0]] = sample.cluster * 2 + sample.group
    place, layout = places[found.cell[entries] - cells[0]], sample.layout
    in_baseline = np.bincount(code[place % 2 == 1], minlength=len(labels))
    new = [labels[j] for j in np.flatnonzero(in_baseline == 0)]
    if len(labels) > drift.MOST_CATEGORIES:
        kept = drift.commonest(sum_by(code, rows * _row_shares(layout, by_rows).take(place)))
        merged = np.full(len(labels), len(kept))
        merged[kept] = np.arange(len(kept))
        code, labels = merged[code], [*(labels[j] for j in kept), OTHERS]
    counts = sum_by(place * len(labels) + code, rows, layout.counts.size * len(labels))
    return LabelShares(labels, counts.astype(np.int64).reshape(-1, 2, len(labels)), new)


def _row_shares(layout: Layout, by_rows: bool) -> Floats:
    """The share of its file that one row of each cell makes."""
    weights = layout.denominators(by_rows=by_rows)
    return ratio(weights / weights.sum(axis=0), layout.counts)
