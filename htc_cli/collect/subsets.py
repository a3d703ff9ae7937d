"""From a finished scan to the sample of each test: outcomes by `--by` values by pairs of groups."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints, compact
from htc_cli.collect.sample import Sample
from htc_cli.collect.scan import Scan, Tally, too_many_levels
from htc_cli.data.values.factors import Factor, categories_of, factor_of
from htc_cli.data.values.variables import Variable
from htc_cli.errors import HtcError, InputError, Note, counted, quoted, suggestion
from htc_cli.request.plan import Needs

MAX_PAIRWISE_GROUPS = 100


class Subset(NamedTuple):
    """One test's share of the data, or why its outcome could not be read."""

    needs: Needs
    by: dict[str, str] | None
    asked_groups: list[str]  # by --levels or --pairwise; all of them must have rows
    sample: Sample | HtcError
    notes: list[Note]


def _split(keys: Ints, count: int) -> list[Ints]:
    """The positions with each key from 0 up, in order. Negative keys are left out."""
    if count == 1:
        return [np.flatnonzero(keys == 0)]
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.searchsorted(keys[order], np.arange(count)))[1:]


class Subsets:
    """Codes the cells of a scan in an order that depends on the labels, not on the rows."""

    def __init__(self, scan: Scan, notes: list[Note], *, pairwise: bool) -> None:
        self.scan, self.plan, self.readers = scan, scan.plan, scan.readers
        self.pairwise = pairwise
        self.notes = notes + scan.footer.notes()
        plan, columns = self.plan, scan.cells.columns()
        for variable in (*plan.where, *plan.keys):
            self.notes += self.readers.notes(variable)
        for variable in plan.keys:
            self.notes += self.readers.coder(variable).notes()

        nothing = np.zeros(scan.cells.count, dtype=np.intp)
        self.by = (
            factor_of(self.readers.coder(plan.by), columns.pop())
            if plan.by
            else Factor(nothing, [])
        )
        self.group = self._groups(plan.group, columns.pop()) if plan.group else Factor(nothing, [])
        self.cluster = columns[0] - 1
        if plan.clusters:
            self.cluster = nothing
            for variable, codes in zip(plan.clusters, columns, strict=True):
                ranks = self.readers.coder(variable).ranks()
                known = (self.cluster >= 0) & (ranks[codes] >= 0)
                _, nested = compact((self.cluster * len(ranks) + ranks[codes])[known])
                self.cluster = np.full(len(known), -1)
                self.cluster[known] = nested
        if 4 * scan.cell_rows[self.cluster < 0].sum() > scan.n_rows:
            message = (
                "over a quarter of the rows have no cluster label, and were dropped. If a blank "
                "or merged cell means the same as the one above, fill it in."
            )
            self.notes.append(Note("missing_clusters", message))
        self.cells_by = _split(self.by.codes, max(1, len(self.by.levels)))
        if plan.by and (lost := int(scan.cell_rows[self.by.codes < 0].sum())):
            message = (
                f"{counted(lost, 'row')} with no value of {quoted(plan.by.name)} are in no test. "
                "Give them a label to have them tested."
            )
            self.notes.append(Note("missing_by", message))

    def _groups(self, variable: Variable, codes: Ints) -> Factor:
        group = factor_of(self.readers.coder(variable), codes, self.plan.levels)
        if self.pairwise and len(group.levels) > MAX_PAIRWISE_GROUPS:
            raise too_many_levels(variable, "--pairwise", MAX_PAIRWISE_GROUPS)
        if self.plan.levels:
            coder = self.scan.groups_seen.coder(variable)
            self.notes += coder.notes(na_is_label="NA" in self.plan.levels, gaps_are_labels=False)
            seen = coder.labels[1:].to_pylist()
            for level in self.plan.levels:
                if seen and level not in seen and not self.plan.where:
                    advice = "Add --keep-na-label." if level == "NA" else suggestion(level, seen)
                    message = f"--levels: {quoted(variable.name)} has no group {quoted(level)}. "
                    raise InputError("unknown_level", message + advice)
        return group

    def __iter__(self) -> Iterator[Subset]:
        for tally in self.scan.tallies:
            yield from self._of_outcome(tally)
            tally.rows, tally.moments = [], None

    def __len__(self) -> int:
        return len(self.scan.tallies) * sum(len(self._pairs(cells)) for cells in self.cells_by)

    def _pairs(self, cells: Ints) -> list[list[int] | None]:
        if not self.pairwise:
            return [None]
        named = np.arange(len(self.plan.levels))  # a named group with no rows gets its error
        present = named if len(named) else np.unique(self.group.codes[cells])
        return [list(pair) for pair in combinations(present[present >= 0], 2)] or [None]

    def _of_outcome(self, tally: Tally) -> Iterator[Subset]:
        needs, notes = tally.needs, list(self.notes)
        for variable in needs.numbers + needs.labels:
            notes += self.readers.notes(variable)
        cell, *label_codes = tally.entries.columns()
        if not needs.labels:
            cell = np.arange(len(self.cluster))
        labels = []
        for variable, codes in zip(needs.labels, label_codes, strict=True):
            factor, more = categories_of(self.readers.coder(variable), codes)
            labels.append(factor)
            notes += more

        values: list[Floats] = [np.empty(0)] * len(needs.numbers)
        moments = tally.moments and tally.moments.padded(len(cell))
        usable = (self.cluster[cell] >= 0) & (self.group.codes[cell] >= 0)
        for factor in labels:
            usable &= factor.codes >= 0
        if moments:
            usable &= moments.counts > 0
        else:
            entry = np.concatenate([part for part, _ in tally.rows] or [cell[:0]])
            if tally.rows:
                values = [
                    np.concatenate(parts) for parts in zip(*(x for _, x in tally.rows), strict=True)
                ]
            tally.rows = []
            cell, usable, labels = cell[entry], usable[entry], [f.take(entry) for f in labels]
            if self.plan.clusters:  # the gaps of a --table row are its own affair
                for x in values:
                    usable &= ~np.isnan(x)
        if needs.numbers and not tally.error:
            sums = (
                moments.counts * (moments.anchor[0] + moments.offset[0]) if moments else values[0]
            )
            notes += self.scan.footer.notes_on(needs.name, sums, self.scan.n_rows)

        chosen = _split(np.where(usable, self.by.codes[cell], -1), len(self.cells_by))
        for index, (cells, entries) in enumerate(zip(self.cells_by, chosen, strict=True)):
            by = (
                {self.plan.by.name: self.by.levels[index]}
                if self.plan.by and self.by.levels
                else None
            )
            for pair in self._pairs(cells):
                asked = [self.group.levels[k] for k in pair] if pair else list(self.plan.levels)
                if tally.error:
                    yield Subset(needs, by, asked, tally.error, notes)
                    continue
                kept, counted_cells = entries, cells
                if pair:
                    kept = entries[np.isin(self.group.codes[cell[entries]], pair)]
                    counted_cells = cells[np.isin(self.group.codes[cells], [*pair, -1])]
                own = cell[kept]
                sample = Sample(
                    needs,
                    self.cluster[own],
                    self.group.take(own) if self.plan.group else None,
                    [factor.take(kept) for factor in labels],
                    values=()
                    if moments
                    else [x if len(kept) == len(x) else x[kept] for x in values],
                    moments=moments.take(kept) if moments else None,
                )
                del own
                sample.n_dropped = int(self.scan.cell_rows[counted_cells].sum()) - sample.n_obs
                yield Subset(needs, by, asked, sample, notes)
