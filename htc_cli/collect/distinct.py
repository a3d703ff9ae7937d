"""Counting the distinct rows or clusters among any number, in bounded memory."""

import math

import numpy as np

from htc_cli.data.values.hashing import Hashes

MOST_EXACT = 1 << 20  # distinct hashes
MOST_SAMPLED = 1 << 17
# At level j, only the lowest 1 / 2^j of all possible hashes are kept.
HIGHEST = np.array([(1 << 64 - level) - 1 for level in range(40)], np.uint64)


class DistinctHashes:
    """Exact up to MOST_EXACT, then from a share of the hashes. Their order makes no difference."""

    def __init__(self) -> None:
        self.n_seen = self._level = self._n_waiting = 0
        self._kept: Hashes = np.empty(0, np.uint64)
        self._waiting: list[Hashes] = []
        self._repeats = np.zeros(len(HIGHEST), np.int64)  # among those of each level

    def add(self, hashes: Hashes) -> None:
        """Take in more."""
        self.n_seen += len(hashes)
        self._hold(hashes)
        if self._n_waiting > 2 * len(self._kept) + 1024:
            self._settle()

    def merge(self, other: "DistinctHashes") -> None:
        """Take in what another has seen."""
        self.n_seen += other.n_seen
        self._level = max(self._level, other._level)
        self._repeats += other._repeats
        for hashes in (other._kept, *other._waiting):
            self._hold(hashes)
        self._settle()

    def _hold(self, hashes: Hashes) -> None:
        own = hashes[hashes <= HIGHEST[self._level]] if self._level else hashes.copy()
        self._waiting.append(own)
        self._n_waiting += len(own)

    def _settle(self) -> None:
        if not self._waiting:
            return
        every = np.concatenate([self._kept, *self._waiting])
        self._waiting, self._n_waiting = [], 0
        every.sort()
        again = np.zeros(len(every), bool)
        again[1:] = every[1:] == every[:-1]
        if again.any():
            self._repeats += np.searchsorted(every[again], HIGHEST, "right")
            every = every[~again]
        sizes = np.searchsorted(every, HIGHEST, "right")
        while sizes[self._level] > (MOST_SAMPLED if self._level else MOST_EXACT):
            self._level += 1
        self._kept = every[: sizes[self._level]].copy() if self._level else every

    @property
    def n_bytes(self) -> int:
        """The memory that it holds."""
        return 8 * (len(self._kept) + self._n_waiting)

    def n_distinct(self) -> int:
        """How many different hashes there were."""
        self._settle()
        return min(len(self._kept) << self._level, self.n_seen)

    def n_repeats(self) -> int:
        """How many hashes had come before.

        The repeats in the sample are the better guide, unless one row makes up many of them.
        """
        distinct = self.n_distinct()
        sampled, rest = int(self._repeats[self._level]) << self._level, self.n_seen - distinct
        error = distinct / math.sqrt(max(len(self._kept), 1))
        return min(sampled, self.n_seen - 1) if abs(sampled - rest) <= 5 * error else rest
