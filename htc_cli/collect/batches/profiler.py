"""The accumulator of `monitor`: a profile for each batch of a source."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from htc_cli.collect.accumulator import Accumulator, CodedChunk, Recoding
from htc_cli.collect.batches import periods
from htc_cli.collect.batches.cutting import ByLabel, ByPeriod
from htc_cli.collect.batches.tally import ColumnTally, Rows
from htc_cli.collect.distinct import DistinctHashes
from htc_cli.collect.joining import split
from htc_cli.collect.row_hashes import summed_cells
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.contents import ContentReader, Contents
from htc_cli.data.values.dates.spellings import DAY
from htc_cli.data.values.hashing import Hashes, mix
from htc_cli.data.values.variables import Variable
from htc_cli.engine.batches.profile import BatchProfile
from htc_cli.errors import InputError, Note, quoted

MOST_BATCHES = 20_000


class ColumnUses(NamedTuple):
    """The columns that are profiled, and those that make up a row, a repeat and a cluster."""

    profiled: Sequence[Variable]
    hashed: Sequence[Variable]
    key: Sequence[Variable] | None = ()  # none for the whole row; None if repeats are not counted
    clusters: Sequence[Variable] = ()


class BatchTally:
    """The running counts of one batch."""

    def __init__(self) -> None:
        self.rows = 0
        self.hashes = [0, 0]  # without the column of `--batch`, and with it
        self.keys, self.clusters = DistinctHashes(), DistinctHashes()
        self.columns: dict[str, ColumnTally] = defaultdict(ColumnTally)
        self.earliest, self.latest = math.inf, -math.inf

    def merge(self, other: "BatchTally") -> None:
        """Take in the tally of other rows."""
        self.rows += other.rows
        self.hashes = [a + b for a, b in zip(self.hashes, other.hashes, strict=True)]
        self.keys.merge(other.keys)
        self.clusters.merge(other.clusters)
        for name, column in other.columns.items():
            self.columns[name].merge(column)
        self.earliest = min(self.earliest, other.earliest)
        self.latest = max(self.latest, other.latest)


class BatchProfiler(Accumulator):
    """Without a `cutter` all rows are one batch, whose key is None."""

    def __init__(
        self,
        uses: ColumnUses,
        conventions: Conventions,
        cutter: ByLabel | ByPeriod | None = None,
        as_text: Collection[str] = (),
    ) -> None:
        """`as_text` names the columns that are read without short cuts."""
        self.uses, self.cutter = uses, cutter
        wanted = dict.fromkeys([*uses.profiled, *uses.hashed, *(uses.key or ()), *uses.clusters])
        self.readers = [
            ContentReader(variable, conventions, all_as_text=variable.name in as_text)
            for variable in wanted
        ]
        self.tallies: dict[Any, BatchTally] = defaultdict(BatchTally)
        self.n_dropped = 0  # rows in no batch

    @property
    def columns(self) -> list[str]:
        found = [reader.variable.column for reader in self.readers]
        return [*found, self.cutter.column] if self.cutter else found

    def _batches(self, chunk: Chunk) -> list[tuple[BatchTally, Rows]]:
        """The batches that a chunk has rows of."""
        if not self.cutter:
            return [(self.tallies[None], slice(None))]
        keys, places, moments = self.cutter.cut(chunk)
        self.n_dropped += int(np.count_nonzero(places < 0))
        self._require_few(len(self.tallies.keys() | set(keys)))
        found: list[tuple[BatchTally, Rows]] = []
        for key, rows in zip(keys, split(places, len(keys)), strict=True):
            tally, first, last = self.tallies[key], int(rows[0]), int(rows[-1])
            found.append((tally, slice(first, last + 1) if last - first < len(rows) else rows))
            if moments is not None:
                tally.earliest = min(tally.earliest, int(moments[rows].min()))
                tally.latest = max(tally.latest, int(moments[rows].max()))
        return found

    def _require_few(self, n_batches: int) -> None:
        if self.cutter and n_batches > MOST_BATCHES:
            raise InputError(
                "too_many_levels",
                f"{quoted(self.cutter.column)} makes over {MOST_BATCHES:,} batches, which is the "
                "limit for --batch. Name a column of days or loads, or keep fewer with --where.",
            )

    def add(self, rows: CodedChunk) -> None:
        uses, batches = self.uses, self._batches(rows.chunk)
        profiled, hashed = set(uses.profiled), set(uses.hashed)
        dividing = [v for v in uses.hashed if self.cutter and v.column == self.cutter.column]
        needed = {*(uses.key or ()), *uses.clusters, *dividing}
        held: dict[Variable, Hashes] = {}

        def use(reader: ContentReader, contents: Contents) -> bool:
            variable = reader.variable
            for tally, own in batches if variable in profiled else ():
                tally.columns[variable.name].add(contents, own)
            if variable in needed:
                held[variable] = contents.row_hashes
            return variable in hashed

        sums = summed_cells(rows.chunk, self.readers, use)
        bare = mix(sums - held[dividing[0]]) if dividing else sums
        whole = mix(sums)
        keys = _joined(held, uses.key) if uses.key else whole
        clusters = _joined(held, uses.clusters) if uses.clusters else None
        for tally, own in batches:
            tally.rows += len(whole[own])
            tally.hashes[0] += int(bare[own].sum())
            tally.hashes[1] += int(whole[own].sum())
            if uses.key is not None:
                tally.keys.add(keys[own])
            if clusters is not None:
                known = np.all([held[variable][own] != 0 for variable in uses.clusters], axis=0)
                tally.clusters.add(clusters[own][known])

    def merge(self, other: Self, recoding: Recoding) -> None:
        for mine, theirs in zip(self.readers, other.readers, strict=True):
            mine.adopt(theirs)
        if self.cutter:
            self.cutter.adopt(other.cutter)  # type: ignore[arg-type]
        for key, tally in other.tallies.items():
            self.tallies[key].merge(tally)
        self.n_dropped += other.n_dropped
        self._require_few(len(self.tallies))

    def footprint(self, n_rows: int, n_cells: int) -> tuple[int, int]:
        tallies = list(self.tallies.values())  # another thread may be adding to them
        hashes = [tally.keys.n_bytes + tally.clusters.n_bytes for tally in tallies]
        counts = sum(column.n_bytes for tally in tallies for column in list(tally.columns.values()))
        return sum(hashes) + counts, 3 * max(hashes, default=0)

    def _having(self, test: Any) -> set[str]:
        tallies = self.tallies.values()
        return {name for tally in tallies for name, own in tally.columns.items() if test(own)}

    def skipped_text(self) -> set[str]:
        """The columns that turned out to be text too late, and must be read again as text."""
        return self._having(lambda column: column.skipped_text)

    def notes(self) -> list[Note]:
        """Warnings about how the values were read. Numbers that are in doubt are an error."""
        numeric = self._having(lambda column: column.kind == "number")
        found = self.cutter.notes() if self.cutter else []
        for reader in self.readers:
            if reader.variable.name in numeric:
                if reader.refusal:
                    raise reader.refusal
                found += reader.notes()
        return found

    @property
    def has_one_value_each(self) -> bool:
        """Whether the column of `--batch` only names the batches."""
        tallies = self.tallies.values()
        return bool(self.cutter) and not any(tally.earliest < tally.latest for tally in tallies)

    def profiles(self) -> dict[str, BatchProfile]:
        """Each batch by its name, in order. The one batch of a whole file has no name."""
        names = (
            self.cutter.in_order(self.tallies) if self.cutter else dict.fromkeys(self.tallies, "")
        )
        left_out = self.cutter.column if self.cutter and self.has_one_value_each else None
        found = {name: self._profile(self.tallies[key], left_out) for key, name in names.items()}
        cutter = self.cutter
        if isinstance(cutter, ByPeriod) and cutter.every in ("week", "month") and not left_out:
            first, last = min(names), max(names)
            if self.tallies[first].earliest >= (periods.first_day(first, cutter.every) + 1) * DAY:
                found[names[first]].partial = True
            if self.tallies[last].latest < (periods.first_day(last + 1, cutter.every) - 1) * DAY:
                found[names[last]].partial = True
        return found

    def _profile(self, tally: BatchTally, left_out: str | None) -> BatchProfile:
        hashes = tally.hashes if left_out else tally.hashes[1:]
        return BatchProfile(
            tally.rows,
            tally.clusters.n_distinct() if self.uses.clusters else None,
            None if self.uses.key is None else tally.keys.n_repeats(),
            tuple(dict.fromkeys(total % 2**64 for total in hashes)),
            {
                variable.name: tally.columns[variable.name].profile(tally.rows)
                for variable in self.uses.profiled
                if variable.name != left_out
            },
        )


def _joined(held: Mapping[Variable, Hashes], variables: Sequence[Variable]) -> Hashes:
    """The hash of some columns of each row."""
    return mix(np.sum([held[variable] for variable in variables], axis=0, dtype=np.uint64))
