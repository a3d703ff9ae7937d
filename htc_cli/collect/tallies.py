"""What has been collected from a source for one plan: its cells, and a tally for each outcome."""

import copy

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.data.files.footers import Footer
from htc_cli.data.source import Conventions
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.moments import Moments
from htc_cli.engine.sums import RunningSums
from htc_cli.errors import HtcError, InputError, quoted
from htc_cli.request.plan import Inputs, Plan

MAX_LEVELS = 1000  # groups, or categories of an outcome
MAX_BY_LEVELS = 100_000


def too_many_levels(variable: Variable, role: str, most: int) -> InputError:
    """The usual cause is a measurement given where labels belong."""
    return InputError(
        "too_many_levels",
        f"{quoted(variable.name)} has over {most:,} different values, which is the limit for "
        f"{role}. If it is a measurement, cut it with a comparison such as "
        f"'{variable.column}>=10', or use: htc cor",
    )


class Tally:
    """What has been collected for one outcome: moments for each entry, or else the rows.

    An entry is a cell, split further by the outcome's own labels if it has any.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.entries = Tuples(1 + len(inputs.labels))
        self.moments: Moments | None = None
        self.rows: list[tuple[Ints, list[Floats]]] = []
        self.error: HtcError | None = None
        self._sums: RunningSums | None = None

    def add(
        self, cell: Ints, size: int, counts: Ints | None, numbers: list[Floats], labels: list[Ints]
    ) -> None:
        """Take in one chunk. `counts` may hold the chunk's rows in each of the `size` cells."""
        entry = cell
        if labels:
            entry, size, counts = self.entries.code([cell, *labels]), self.entries.count, None
        if self.inputs.detail == "rows":
            self.rows.append((entry, numbers))
            return
        if gappy := [x for x in numbers if np.isnan(x.min())]:
            whole = np.flatnonzero(~np.logical_or.reduce([np.isnan(x) for x in gappy]))
            entry, numbers, counts = entry.take(whole), [x.take(whole) for x in numbers], None
        self._sums = self._sums or RunningSums(len(numbers), spread=self.inputs.detail == "spread")
        self._sums.add(entry, numbers, size, counts)

    def finish(self) -> None:
        """Turn the sums of the chunks into moments."""
        if self._sums:
            self.merge(self._sums.moments())
        self._sums = None
        self.entries.release()

    def merge(self, moments: Moments) -> None:
        """Add the moments of more rows."""
        self.moments = moments if self.moments is None else self.moments.merged(moments)

    def fail(self, error: HtcError) -> None:
        """Give up on this outcome. The others go on."""
        self.error, self.moments, self.rows = error.with_traceback(None), None, []
        self._sums, self.entries = None, Tuples(1 + len(self.inputs.labels))


class Scan:
    """The outcome of a pass. Scans of different parts of a source merge into one."""

    def __init__(self, plan: Plan, conventions: Conventions) -> None:
        self.plan = plan
        on_rows = any(inputs.detail == "rows" for inputs in plan.outcomes)
        self.readers = Readers(conventions, as_written=on_rows)
        self.groups_seen = Readers(conventions)  # also those that --levels leaves out
        self.cells = Tuples(len(plan.keys) + (not plan.clusters))
        self.shares_codes = False  # whether other scans hold those three too
        self.cell_rows: Ints = np.zeros(0, dtype=np.int64)
        self.tallies = [Tally(inputs) for inputs in plan.outcomes]
        self.footer = Footer()
        self.n_rows = 0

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
        theirs = zip(self.plan.keys, other.cells.columns(), strict=True)
        cell = self.cells.code([codes[variable][column] for variable, column in theirs])
        counts = sum_by(cell, other.cell_rows, self.cells.count).astype(np.int64)
        counts[: len(self.cell_rows)] += self.cell_rows
        self.cell_rows, self.n_rows = counts, self.n_rows + other.n_rows
        for mine, tally in zip(self.tallies, other.tallies, strict=True):
            if tally.error and not mine.error:
                mine.fail(tally.error)
            if mine.error or tally.moments is None:
                continue
            entry, size = cell, self.cells.count
            if tally.inputs.labels:
                cells, *labels = tally.entries.columns()
                labels = [codes[v][old] for v, old in zip(tally.inputs.labels, labels, strict=True)]
                entry, size = mine.entries.code([cell[cells], *labels]), mine.entries.count
            filled = np.flatnonzero(tally.moments.counts)
            mine.merge(tally.moments.take(filled).pooled(entry[filled], size))
