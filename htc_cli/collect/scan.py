"""One pass over a source. Each chunk is reduced to cell summaries, which are then merged."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.collect import memory
from htc_cli.data import arrow
from htc_cli.data.files.footers import Footer
from htc_cli.data.source import Chunk, Conventions, Source, at_least, read_ahead
from htc_cli.data.values.interning import Tuples
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import HtcError, InputError, quoted
from htc_cli.request.plan import Needs, Plan

LEAST_ROWS = 400_000  # smaller chunks are joined, unless the table is very wide
MAX_LEVELS = 1000  # groups, or categories of an outcome
MAX_BY_LEVELS = 100_000
BYTES_PER_ROW = 160  # for each numeric variable of a test on rows, while it works
BYTES_PER_CELL = 240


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

    def __init__(self, needs: Needs) -> None:
        self.needs = needs
        self.entries = Tuples(1 + len(needs.labels))
        self.moments: Moments | None = None
        self.rows: list[tuple[Ints, list[Floats]]] = []
        self.error: HtcError | None = None

    def add(self, cell: Ints, counts: Ints, numbers: list[Floats], labels: list[Ints]) -> None:
        """Take in one chunk. `counts` holds the chunk's rows in each cell."""
        known: Ints | None = counts
        entry = cell
        if labels:
            entry, known = self.entries.code([cell, *labels]), None
        size = self.entries.count if labels else len(counts)
        if self.needs.detail == "rows":
            self.rows.append((entry, numbers))
            return
        if gappy := [x for x in numbers if np.isnan(x.min())]:
            whole = np.flatnonzero(~np.logical_or.reduce([np.isnan(x) for x in gappy]))
            entry, numbers, known = entry.take(whole), [x.take(whole) for x in numbers], None
        spread = self.needs.detail == "spread"
        self.merge(Moments.of(entry, numbers, size, spread=spread, count=known))

    def merge(self, moments: Moments) -> None:
        """Add the moments of more rows."""
        self.moments = moments if self.moments is None else self.moments.merged(moments)

    def fail(self, error: HtcError) -> None:
        """Give up on this outcome. The others go on."""
        self.error, self.moments, self.rows = error.with_traceback(None), None, []


class Scan:
    """The state of a pass. Scans of different parts of a source merge into one."""

    def __init__(self, plan: Plan, conventions: Conventions) -> None:
        self.plan = plan
        self.readers = Readers(conventions)
        self.cells = Tuples(len(plan.keys) + (not plan.clusters))
        self.cell_rows: Ints = np.zeros(0, dtype=np.int64)
        self.tallies = [Tally(needs) for needs in plan.outcomes]
        uses = Counter(part for n in plan.outcomes for v in n.numbers for part in v.parts)
        self.shared = {variable for variable, count in uses.items() if count > 1}
        self.groups_seen = Readers(conventions)  # also those that --levels leaves out
        self.footer = Footer()
        self.n_rows = 0

    def add(self, chunk: Chunk) -> None:
        """Filter a chunk, code its cells once, and hand it to every outcome."""
        plan, readers = self.plan, self.readers
        for condition in plan.where:
            chunk = chunk.filter(readers.numbers(condition, chunk) == 1)
        if plan.group and plan.levels:
            codes = self.groups_seen.codes(plan.group, chunk)
            wanted = arrow.among(self.groups_seen.coder(plan.group).labels, ("", *plan.levels))
            chunk = chunk.filter(wanted[codes])
        keys = [readers.codes(variable, chunk) for variable in plan.keys]
        self._check_levels()
        self.footer.see(chunk, dict(zip(plan.keys, keys, strict=True)), readers)
        if chunk.n_rows == 0:
            return
        if not plan.clusters:
            keys.insert(0, np.arange(self.n_rows, self.n_rows + chunk.n_rows) + 1)
        cell = self.cells.code(keys)
        counts = np.bincount(cell, minlength=self.cells.count)
        self._count(counts)
        kept: dict[Variable, Floats] = {}
        for tally in self.tallies:
            if tally.error is None:
                try:
                    numbers = [self._numbers(v, chunk, kept) for v in tally.needs.numbers]
                    labels = [self._categories(v, chunk) for v in tally.needs.labels]
                    tally.add(cell, counts, numbers, labels)
                    if numbers:
                        self.footer.see_numbers(tally.needs.name, numbers[0])
                except HtcError as error:
                    tally.fail(error)

    def _count(self, counts: Ints) -> None:
        self.n_rows += int(counts.sum())
        self.cell_rows = np.pad(self.cell_rows, (0, len(counts) - len(self.cell_rows))) + counts

    def _numbers(self, variable: Variable, chunk: Chunk, kept: dict[Variable, Floats]) -> Floats:
        """A shared column, such as that of `--paired`, is parsed once and kept for the chunk."""
        if variable.minus:
            first, second = (self._numbers(part, chunk, kept) for part in variable.parts)
            return first - second
        values = kept[variable] if variable in kept else self.readers.numbers(variable, chunk)
        if variable in self.shared:
            kept[variable] = values
        return values

    def _categories(self, variable: Variable, chunk: Chunk) -> Ints:
        codes = self.readers.codes(variable, chunk)
        if len(self.readers.coder(variable).labels) > MAX_LEVELS + 1:
            raise too_many_levels(variable, "categories", MAX_LEVELS)
        return codes

    def _check_levels(self) -> None:
        limits = [(variable, "--by", MAX_BY_LEVELS) for variable in self.plan.splits]
        for variable, role, most in [(self.plan.group, "--group", MAX_LEVELS), *limits]:
            if variable and len(self.readers.coder(variable).labels) > most + 1:
                raise too_many_levels(variable, role, most)

    def merge(self, other: "Scan") -> None:
        """Take in the summaries of later rows, whose labels were coded apart from these."""
        self.groups_seen.adopt(other.groups_seen)
        codes = self.readers.adopt(other.readers)
        self.footer.adopt(other.footer)
        if other.n_rows == 0:
            return
        self._check_levels()
        theirs = zip(self.plan.keys, other.cells.columns(), strict=True)
        cell = self.cells.code([codes[variable][column] for variable, column in theirs])
        self._count(sum_by(cell, other.cell_rows, self.cells.count).astype(np.int64))
        for mine, tally in zip(self.tallies, other.tallies, strict=True):
            if tally.error and not mine.error:
                mine.fail(tally.error)
            if mine.error or tally.moments is None:
                continue
            entry, size = cell, self.cells.count
            if tally.needs.labels:
                cells, *labels = tally.entries.columns()
                labels = [codes[v][old] for v, old in zip(tally.needs.labels, labels, strict=True)]
                entry, size = mine.entries.code([cell[cells], *labels]), mine.entries.count
            filled = np.flatnonzero(tally.moments.counts)
            mine.merge(tally.moments.take(filled).pooled(entry[filled], size))


def _require_room(found: Scan, room: float, source: Source) -> None:
    """Stop with a message while that is still possible. The sizes are measured peaks."""
    held = [len(t.needs.numbers) for t in found.tallies if t.needs.detail == "rows"]
    for_rows = found.n_rows * (BYTES_PER_ROW * max(1, *held) + 8 * sum(held)) if held else 0
    summaries = sum(max(t.entries.count, found.cells.count) for t in found.tallies)
    if for_rows + found.cells.count * BYTES_PER_CELL + 32 * summaries > room:
        what = "needs all rows in memory" if held else "keeps summaries for every cluster"
        instead = "use a test that streams, such as htc ttest" if held else "check --cluster"
        raise InputError(
            "out_of_memory",
            f"this command {what}, and the first {found.n_rows:,} rows of {source.name} already "
            f"need more than the {max(room, 0) / 1e9:.1f} GB that is free. Select fewer rows or "
            f"outcomes, or {instead}.",
        )


def scan(source: Source, plan: Plan, tick: Callable[[float], None] = lambda share: None) -> Scan:
    """Read the source once."""
    found = Scan(plan, source.conventions)
    room = memory.available()
    least = min(LEAST_ROWS, (1 << 22) // len(source.names))
    reading = read_ahead(at_least(lambda: least, source.chunks(plan.columns)))
    with closing(reading), np.errstate(all="ignore"):
        # Each chunk costs time in proportion to the cells, so it should outnumber them.
        for chunk in at_least(lambda: found.cells.count, reading):
            found.add(chunk)
            tick(chunk.share)
            _require_room(found, room, source)
            if all(tally.error for tally in found.tallies):
                break
    return found
