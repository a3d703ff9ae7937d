"""The samples that `compare` tests, from what was counted in both files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Ints, compact, sum_by
from htc_cli.collect import joining
from htc_cli.collect.column_counts import LabelCounts
from htc_cli.collect.joining import JoinedCells
from htc_cli.collect.sample import Sample
from htc_cli.data.values.contents import NO, YES
from htc_cli.data.values.factors import Factor, categories_of
from htc_cli.data.values.shapes import N_SHAPES, shape_name, shapes_of
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust import drift
from htc_cli.engine.robust.turnover import Presence
from htc_cli.errors import Note
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.plan import FILES

OTHERS = "all other labels"
ID_SHARE = 0.9  # text is an id if it has more labels than this for each value
SHAPE_NAMES = list(map(shape_name, range(1, N_SHAPES)))
TRUTHS = dict.fromkeys(("0", *NO), 0) | dict.fromkeys(("1", *YES), 1)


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

    def _entries(
        self, cell: Ints, factor: Factor, rows: Ints, notes: Sequence[Note] = ()
    ) -> Categories:
        gaps = factor.codes < 0
        missing = sum_by(cell[gaps], rows[gaps], len(self.rows)).astype(np.int64)
        of_part = joining.split(np.where(gaps, -1, self.by.codes[cell]), len(self.by.cells))
        return Categories(cell, factor, rows, of_part, missing, list(notes))

    def _cells(self, current: Ints, baseline: Ints) -> Ints:
        return np.concatenate([current, baseline + np.count_nonzero(self.file == 0)])

    def categories(self, counts: Sequence[LabelCounts]) -> Categories | None:
        """A column's labels, unless there were too many to follow."""
        if not all(count.has_labels for count in counts):
            return None
        factor, notes = categories_of(*joining.joined([count.entry_labels for count in counts]))
        if truths := _as_truths(factor):
            factor, notes = truths, []
        cell = self._cells(*(count.entries.columns()[0] for count in counts))
        return self._entries(cell, factor, np.concatenate([c.entry_rows for c in counts]), notes)

    def shapes(self, counts: Sequence[LabelCounts]) -> Categories:
        """The shapes of a column's text."""
        cells, shapes, rows = zip(*(count.by_shape() for count in counts), strict=True)
        return self._shapes(self._cells(*cells), np.concatenate(shapes), np.concatenate(rows))

    def cluster_shapes(self, key: int) -> Categories:
        """The shapes of the labels in one column of clusters."""
        coder, codes = self.keys[key]
        return self._shapes(np.arange(len(codes)), shapes_of(coder.labels)[codes], self.rows)

    def _shapes(self, cell: Ints, shapes: Ints, rows: Ints) -> Categories:
        return self._entries(cell, Factor(shapes - 1, SHAPE_NAMES), rows)

    def presence(self, found: Categories, part: Part) -> tuple[list[str], Presence]:
        """The labels of a subset, and where each is."""
        entries = found.of_part[part.place]
        entries = entries[found.rows[entries] > 0]
        used, code = compact(found.factor.codes[entries])
        cell, size = found.cell[entries], len(used)
        rows = sum_by(2 * code + self.file[cell], found.rows[entries], 2 * size).astype(np.int64)
        clustered = (self.file[cell] == 1) & (self.cluster[cell] >= 0)
        pairs, _ = compact(cell[clustered] * size + code[clustered])
        clusters = np.bincount(pairs % max(size, 1), minlength=size)
        return [found.factor.levels[j] for j in used], Presence(rows[::2], rows[1::2], clusters)

    def are_ids(self, found: Categories) -> bool:
        """Whether the baseline's labels are nearly all different."""
        before = (self.file[found.cell] == 1) & (found.factor.codes >= 0)
        n_labels = np.count_nonzero(np.bincount(found.factor.codes[before]))
        return bool(
            not found.factor.is_truth and n_labels > ID_SHARE * found.rows[before].sum() > 0
        )


def _as_truths(factor: Factor) -> Factor | None:
    """Yes and no, if the labels are those and are written in more than one way."""
    meanings = [TRUTHS.get(label.lower()) for label in factor.levels]
    if None in meanings or len(set(meanings)) == len(meanings):
        return None
    return Factor(np.array([*meanings, -1])[factor.codes], ["no", "yes"], is_truth=True)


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


def shares_of(found: Categories, part: Part, sample: Sample, cells: Ints) -> LabelShares:
    """Keep the commonest categories, and merge the rest. `cells` are the sample's, in order."""
    entries = found.of_part[part.place]
    spots = np.minimum(np.searchsorted(cells, found.cell[entries]), len(cells) - 1)
    sampled = cells[spots] == found.cell[entries]
    entries, place = entries[sampled], (sample.cluster * 2 + sample.group)[spots[sampled]]
    used, code = compact(found.factor.codes[entries])
    labels, rows = [found.factor.levels[j] for j in used], found.rows[entries]
    in_baseline = np.bincount(code[place % 2 == 1], minlength=len(labels))
    new = [labels[j] for j in np.flatnonzero(in_baseline == 0)]
    if len(labels) > drift.MOST_CATEGORIES:
        kept = drift.commonest(sum_by(code, rows))
        merged = np.full(len(labels), len(kept))
        merged[kept] = np.arange(len(kept))
        code, labels = merged[code], [*(labels[j] for j in kept), OTHERS]
    counts = sum_by(place * len(labels) + code, rows, 2 * sample.n_clusters * len(labels))
    return LabelShares(labels, counts.astype(np.int64).reshape(-1, 2, len(labels)), new)
