"""Columns that are averaged over each cluster's rows in use. A blank in one drops no row."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, ratio, sum_by


class Averages(NamedTuple):
    """For p columns and some entries: the sums of the values, and the rows that lack one."""

    sums: Floats  # (p, entries)
    blanks: Floats

    @classmethod
    def none(cls, p: int, size: int = 0) -> Self:
        """Of no rows."""
        return cls(np.zeros((p, size)), np.zeros((p, size)))

    @classmethod
    def of_rows(cls, columns: Sequence[Floats], repeats: Floats | None = None) -> Self:
        """Each row as an entry. It may stand for several."""
        blank, sizes = np.isnan(columns), 1.0 if repeats is None else repeats
        return cls(np.where(blank, 0, columns) * sizes, blank * sizes)

    @classmethod
    def joined(cls, parts: Sequence["Averages"]) -> Self:
        """The entries of one part after another."""
        return cls._make(np.concatenate(own, axis=1) for own in zip(*parts, strict=True))

    def resized(self, size: int) -> "Averages":
        """Cut to this many entries, or with empty ones added."""
        if size == self.sums.shape[1]:
            return self
        found, kept = Averages.none(len(self.sums), size), min(size, self.sums.shape[1])
        for new, old in zip(found, self, strict=True):
            new[:, :kept] = old[:, :kept]
        return found

    def with_room(self, size: int) -> "Averages":
        """With at least this many entries, growing by steps."""
        held = self.sums.shape[1]
        return self if size <= held else self.resized(max(size, 3 * held // 2))

    def add(self, entry: Ints, columns: Sequence[Floats], repeats: Floats | None = None) -> None:
        """Take in rows."""
        for x, sums, blanks in zip(columns, self.sums, self.blanks, strict=True):
            terms = x if repeats is None else x * repeats
            if np.isnan(x.min(initial=0)):
                blank = np.flatnonzero(np.isnan(x))
                np.add.at(blanks, entry.take(blank), 1.0 if repeats is None else repeats[blank])
                terms = terms.copy()
                terms[blank] = 0
            np.add.at(sums, entry, terms)

    def merge(self, other: "Averages", entry: Ints) -> None:
        """Take in others, whose entries stand at these places here."""
        for mine, theirs in zip(self, other.resized(len(entry)), strict=True):
            np.add.at(mine.T, entry, theirs.T)

    def by_cluster(self, kept: Ints, cluster: Ints, rows: Ints) -> Floats:
        """(p, M): the means of the kept entries, given their clusters and rows. NaN if unknown."""
        codes = compact(cluster)[1]
        sums = np.array([sum_by(codes, own.take(kept)) for own in self.sums])
        known = np.array([sum_by(codes, rows - own.take(kept)) for own in self.blanks])
        return np.where(known > 0, ratio(sums, known), np.nan)
