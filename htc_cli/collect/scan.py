"""What a pass has gathered from a source for one plan: its cells and its accumulators."""

import copy
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from htc_cli.arrays import Ints
from htc_cli.collect.accumulator import Accumulator, Recoding
from htc_cli.collect.levels import MAX_BY_LEVELS, MAX_LEVELS, too_many_levels
from htc_cli.data.files.footers import Footer
from htc_cli.data.source import Conventions
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.variables import Readers
from htc_cli.request.plan import Plan

A = TypeVar("A", bound=Accumulator)


class Scan:
    """Scans of different parts of a source merge into one. With no keys, there is one cell."""

    def __init__(
        self, plan: Plan, accumulators: Sequence[Accumulator], conventions: Conventions
    ) -> None:
        self.plan, self.accumulators = plan, accumulators
        self.readers = Readers(conventions, as_written=any(a.holds_rows for a in accumulators))
        self.groups_seen = Readers(conventions)  # also those that --levels leaves out
        self.cells = Tuples(len(plan.keys) + 1 if plan.rows_are_clusters else len(plan.keys))
        self.shares_codes = False  # whether other scans hold those three too
        self.cell_rows: Ints = np.zeros(0, dtype=np.int64)
        self.footer = Footer()
        self.n_rows = 0

    def gathered(self, kind: type[A]) -> list[A]:
        """The accumulators of one kind."""
        return [found for found in self.accumulators if isinstance(found, kind)]

    @property
    def has_failed(self) -> bool:
        """Whether more rows would be of no use."""
        return bool(self.accumulators) and all(found.error for found in self.accumulators)

    def own_codes(self) -> None:
        """Copy what is shared with other scans, so that it may be changed."""
        if self.shares_codes:
            shared = self.readers, self.groups_seen, self.cells
            self.readers, self.groups_seen, self.cells = copy.deepcopy(shared)
            self.shares_codes = False

    def check_levels(self) -> None:
        """Refuse too many groups or subsets."""
        limits = [(variable, "--by", MAX_BY_LEVELS) for variable in self.plan.splits]
        for variable, role, most in [(self.plan.group, "--group", MAX_LEVELS), *limits]:
            if variable and len(self.readers.coder(variable).labels) > most + 1:
                raise too_many_levels(variable, role, most)

    def merge(self, other: "Scan") -> None:
        """Take in the summaries of later rows, whose labels were coded apart from these."""
        self.own_codes()
        self.groups_seen.adopt(other.groups_seen)
        codes = self.readers.adopt(other.readers)
        self.footer.adopt(other.footer)
        if other.n_rows == 0:
            return
        self.check_levels()
        columns = other.cells.columns()
        keys = [codes[v][column] for v, column in zip(self.plan.keys, columns, strict=False)]
        cell = self.cells.code(keys or columns)
        recoding = Recoding(cell, self.cells.count, codes)
        self.cell_rows = recoding.added(self.cell_rows, other.cell_rows)
        self.n_rows += other.n_rows
        for mine, later in zip(self.accumulators, other.accumulators, strict=True):
            if later.error and not mine.error:
                mine.fail(later.error)
            if not mine.error:
                mine.merge(later, recoding)
