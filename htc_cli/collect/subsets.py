"""From a finished scan to the sample of each test: outcomes by `--by` values by pairs of groups."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import BLOCK, FEW_VALUES, Bools, Ints, blocks, sum_by
from htc_cli.collect import joining, matching, memory, trials
from htc_cli.collect.blanks import Blanks, filled_labels, notes_on_groups
from htc_cli.collect.joining import JoinedCells, Labels
from htc_cli.collect.levels import too_many_levels
from htc_cli.collect.outcomes import Entries, Outcome, entries_of
from htc_cli.collect.sample import Sample
from htc_cli.collect.scan import Scan
from htc_cli.data.values.factors import Factor, categories_of, factor_of
from htc_cli.data.values.labels import clean_typed
from htc_cli.errors import HtcError, InputError, Note, quoted, suggestion
from htc_cli.request.inputs import NO_COLUMNS, Inputs
from htc_cli.request.plan import FILE, FILES, Selection

MAX_PAIRWISE_GROUPS = 100
MOST_TOGETHER = 128  # outcomes


class Subset(NamedTuple):
    """One test's share of the data, or why its outcome could not be read."""

    inputs: Inputs
    by: dict[str, str] | None
    required_groups: list[str]  # by --levels or --pairwise; all of them must have rows
    sample: Sample | HtcError
    notes: list[Note]
    blanks: Blanks | None = None  # None if no outcome or denominator is blank
    match: str | None = None
    n_unmatched: int = 0  # the usable rows that --match left out


def _sizes(inputs: Inputs, found: Entries) -> Ints:
    """The rows that each entry stands for."""
    if "trials" not in inputs.numbers:
        return found.moments.counts if found.moments else np.ones(len(found.cell), dtype=np.intp)
    (place,) = inputs.numbers.places("trials")
    return trials.whole(
        found.moments.sums(place) if found.moments else np.nan_to_num(found.values[place])
    )


def _unknown_level(option: str, column: str, level: str, seen: Sequence[str]) -> InputError:
    advice = "Add --keep-na-label." if level == "NA" else suggestion(level, seen)
    message = f"{option}: {quoted(column)} has no group {quoted(level)}. {advice}"
    return InputError("unknown_level", message)


def _merged(parts: Sequence[Ints]) -> Ints:
    return np.sort(np.concatenate(parts), kind="stable")


def _total(counts: Ints, places: Ints) -> int:
    """The sum at some distinct places, with no copy if they are all."""
    return int((counts if len(places) == len(counts) else counts[places]).sum())


class Subsets:
    """Codes the cells of a scan by their labels, and gives each test its share.

    With two scans, the files are the groups. `notes` are warnings for every test, and `remarks`
    are said once and are not warnings.
    """

    def __init__(
        self,
        scans: Sequence[Scan],
        selection: Selection,
        notes: Sequence[Note] = (),
        remarks: Sequence[Note] = (),
    ) -> None:
        self.scans, self.plan, self.pairwise = scans, scans[0].plan, selection.pairwise
        self.outcomes = list(zip(*(scan.gathered(Outcome) for scan in scans), strict=True))
        # Seeded draws follow the clusters' order, and so does the one named among a subset's ties.
        may_draw = selection.resamples or any(own.holds_rows for own, *_ in self.outcomes)
        any_order = not (may_draw or selection.by)
        cells = JoinedCells(scans, unmatched=selection.unmatched, any_order=any_order)
        self.notes, self.remarks = [*notes, *cells.notes], [*remarks, *cells.remarks]
        self.cell_rows, self.by = cells.rows, cells.by
        self.cluster, self.cluster_labels = cells.cluster, cells.cluster_labels
        self.group = Factor(cells.file, [])
        if len(scans) > 1:
            self.plan = self.plan._replace(group=FILE, levels=selection.levels or FILES)
            self.group = self._files(cells.file)
        elif self.plan.group:
            self.group = self._groups(cells.keys[len(self.plan.clusters)])
            column, codes = self.plan.group.column, self.group.codes
            self.notes += notes_on_groups(column, self.cluster, codes, self.cell_rows)
        self.match, self.unit = selection.match, self.cluster  # a unit is what is matched
        if cells.match is not None:
            self.unit = joining.combined([self.cluster, cells.match])
        self.control = None if selection.control is None else self._put_last(selection.control)
        if self.pairwise and self.control is None and len(self.group.levels) > MAX_PAIRWISE_GROUPS:
            raise too_many_levels(self.plan.group or FILE, "--pairwise", MAX_PAIRWISE_GROUPS)
        memory.give_back()

    def _files(self, file: Ints) -> Factor:
        levels = list(self.plan.levels)
        for level in levels:
            if level not in FILES:
                raise _unknown_level("--levels", FILE.name, level, FILES)
        return Factor(file if levels[0] == FILES[0] else 1 - file, levels)

    def _groups(self, key: Labels) -> Factor:
        plan = self.plan
        if plan.group and plan.levels:
            coder = self.scans[0].groups_seen.coder(plan.group)
            self.notes += coder.notes(na_is_label="NA" in plan.levels, gaps_are_labels=False)
            seen = coder.labels[1:].to_pylist()
            for level in plan.levels:
                if seen and level not in seen and not plan.where:
                    raise _unknown_level("--levels", plan.group.name, level, seen)
        return factor_of(*key, plan.levels)

    def _put_last(self, typed: str) -> int | None:
        """Make this group the last, and give its place."""
        (level,) = clean_typed([typed], self.scans[0].readers.conventions)
        codes, levels = self.group.codes, self.group.levels
        if not levels:
            return None
        if level not in levels:
            raise _unknown_level("--control", (self.plan.group or FILE).name, level, levels)
        old, last = levels.index(level), len(levels) - 1
        levels = [*levels[:old], *levels[old + 1 :], level]
        self.group = Factor(np.where(codes == old, last, codes - (codes > old)), levels)
        if self.plan.levels:
            self.plan = self.plan._replace(levels=tuple(levels))
        return last

    def __iter__(self) -> Iterator[Subset]:
        if self._may_be_alike():
            for some in blocks(len(self.outcomes), min(MOST_TOGETHER, BLOCK // len(self.cluster))):
                yield from self._together(self.outcomes[some])
            return
        for outcomes in self.outcomes:
            yield from self._of_outcome(outcomes[0].inputs, entries_of(self.scans, outcomes))

    def _may_be_alike(self) -> bool:
        """Whether each outcome's one sample is all of a few cells, unless the outcome has gaps."""
        if self.by.names or self.pairwise or self.match or not 0 < len(self.cluster) <= FEW_VALUES:
            return False
        if self.cell_rows[(self.cluster < 0) | (self.group.codes < 0)].any():
            return False
        return all(own.inputs.is_plain for own, *_ in self.outcomes)

    def _together(self, batch: Sequence[Sequence[Outcome]]) -> Iterator[Subset]:
        """The outcomes that have every row take all but their moments from the first such."""
        subsets: list[Subset] = []
        first: tuple[Subset, Sample] | None = None
        every_row, filled = self.cell_rows.astype(np.int64).tobytes(), self.cell_rows.nonzero()[0]
        for outcomes in batch:
            inputs, found = outcomes[0].inputs, entries_of(self.scans, outcomes)
            moments = None if found.error else found.moments
            if moments is None or moments.counts.tobytes() != every_row:
                subsets += self._of_outcome(inputs, found)
            elif first is None:
                (subset,) = self._of_outcome(inputs, found)
                assert isinstance(subset.sample, Sample)
                first = subset, subset.sample
                subsets.append(subset)
            else:
                sample = first[1].of_other_outcome(inputs, moments.take(filled))
                notes = self.notes + found.notes
                subsets.append(first[0]._replace(inputs=inputs, sample=sample, notes=notes))
        yield from subsets
        if first:
            first[1].alike.clear()  # they refer to each other

    def __len__(self) -> int:
        return len(self.outcomes) * sum(len(self._pairs(cells)) for cells in self.by.cells)

    def _pairs(self, cells: Ints) -> list[list[int] | None]:
        if not self.pairwise:
            return [None]
        named = np.arange(len(self.plan.levels))  # a named group with no rows gets its error
        present = named if len(named) else np.unique(self.group.codes[cells])
        present = present[present >= 0]
        if self.control is not None:
            return [[k, self.control] for k in present if k != self.control] or [None]
        return [list(pair) for pair in combinations(present, 2)] or [None]

    def _by_group(self, items: Ints, cells: Ints) -> list[Ints]:
        """The items whose cells are in each group, and last, those in none."""
        count = len(self.group.levels) + 1
        return [items[own] for own in joining.split(self.group.codes[cells] % count, count)]

    def _required_groups(self, pair: list[int] | None, groups: Sequence[str] = ()) -> list[str]:
        """The groups that must have rows. Without the control, the others would stand in for it."""
        levels = self.group.levels
        if pair or self.plan.levels:
            return [levels[k] for k in pair] if pair else list(self.plan.levels)
        return [] if self.control is None or levels[-1] in groups else [*groups, levels[-1]]

    def _of_outcome(self, inputs: Inputs, found: Entries) -> Iterator[Subset]:
        cell, values, moments = found.cell, found.values, found.moments
        notes, labels = self.notes + found.notes, []
        usable = ((self.cluster >= 0) & (self.group.codes >= 0))[cell]
        for role, variable in inputs.labels.pairs:
            # Let go of the codes, which can be as many as the rows.
            factor, more = categories_of(*found.labels.pop(0))
            if role == "outcome" and inputs.zero_fill:
                factor = filled_labels(factor, variable)
            elif role == "outcome" and (blank := factor.codes < 0).any():
                counts = sum_by(cell[blank], _sizes(inputs, found)[blank], len(self.cluster))
                found.tallies[role] = trials.whole(counts)
            usable &= factor.codes >= 0
            labels.append(factor)
            notes += more
        if moments:
            usable &= moments.counts > 0
        elif not self.plan.rows_are_clusters:  # the gaps of a --table row are its own affair
            for x in values:
                usable &= ~np.isnan(x)
        cell_rows = found.tallies.get("trials", self.cell_rows)
        blanks = self._blanks(found, cell_rows, usable)
        sizes = None if self.match is None else _sizes(inputs, found)

        # If the entries are just the cells, what is known of those serves without a copy.
        are_cells = bool(moments) and not labels
        chosen = self.by.cells
        if not (are_cells and usable.all()):
            chosen = joining.split(np.where(usable, self.by.codes[cell], -1), len(chosen))
        for index, (cells, entries) in enumerate(zip(self.by.cells, chosen, strict=True)):
            by = self.by.labels(index)
            if self.pairwise:  # so that a pair costs only its own entries
                entries_by_group = self._by_group(entries, cell[entries])
                cells_by_group = self._by_group(cells, cells)
            for pair in self._pairs(cells):
                if found.error:
                    yield Subset(inputs, by, self._required_groups(pair), found.error, notes)
                    continue
                kept, counted_cells = entries, cells
                if pair:
                    kept = _merged([entries_by_group[k] for k in pair])
                    counted_cells = _merged([cells_by_group[k] for k in (*pair, -1)])
                n_unmatched = 0
                if sizes is not None:
                    own = cell[kept]
                    matched = matching.is_matched(self.unit[own], self.group.codes[own])
                    kept, n_unmatched = kept[matched], int(sizes[kept[~matched]].sum())
                sample = self._sample(inputs, found, labels, kept, are_cells)
                sample.n_dropped = _total(cell_rows, counted_cells) - sample.n_obs - n_unmatched
                if inputs.averaged:
                    rows, cluster = _sizes(inputs, found)[kept], self.cluster[cell[kept]]
                    sample.averages = found.averages.by_cluster(kept, cluster, rows)
                yield Subset(
                    inputs,
                    by,
                    self._required_groups(pair, sample.groups),
                    sample,
                    notes,
                    blanks and blanks.take(counted_cells),
                    self.match,
                    n_unmatched,
                )

    def _blanks(self, found: Entries, cell_rows: Ints, usable: Bools) -> Blanks | None:
        tallies = [
            found.tallies[role] for role in ("outcome", "denominator") if role in found.tallies
        ]
        if not tallies:
            return None
        outcomes = found.tallies.get("outcome", np.zeros_like(cell_rows))
        has_rows = np.zeros(len(cell_rows), dtype=bool)
        has_rows[found.cell[usable]] = True
        fillable = np.logical_or.reduce(tallies)
        group, levels = self.group.codes, self.group.levels
        return Blanks(self.cluster, group, cell_rows, outcomes, fillable, has_rows, levels)

    def _sample(
        self,
        inputs: Inputs,
        found: Entries,
        labels: Sequence[Factor],
        kept: Ints,
        are_cells: bool,
    ) -> Sample:
        """The kept entries. There may be many millions, so if that is all, none is copied."""
        cell, values, moments = found.cell, found.values, found.moments
        if len(kept) < len(cell):
            cell, labels = cell[kept], [factor.take(kept) for factor in labels]
            values = [] if moments else [x[kept] for x in values]
            moments = moments and moments.take(kept)
        cluster, group = self.cluster, self.group
        if not are_cells or len(cell) < len(cluster):
            cluster, group = cluster[cell], group.take(cell)
        sample = Sample(
            inputs,
            cluster,
            group if self.plan.group else None,
            inputs.labels.holding(labels),
            numbers=NO_COLUMNS if moments else inputs.numbers.holding(values),
            moments=moments,
            cluster_labels=self.cluster_labels,
        )
        if self.plan.match:
            sample = matching.pooled(sample)
        return trials.unfold(sample) if "trials" in inputs.numbers else sample
