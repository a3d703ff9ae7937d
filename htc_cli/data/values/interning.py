"""Numbering distinct values, and distinct tuples of codes, the same way in every chunk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import BLOCK, Ints
from htc_cli.data import arrow, threads
from htc_cli.data.values.text_index import WordIndex, Words, as_words

NONE: Ints = np.empty(0, dtype=np.intp)
FIRST_ROWS = 1024


def intern(known: pa.Array, values: pa.Array) -> tuple[Ints, pa.Array]:
    """Each value's place among the known values, and those values with the new ones added.

    Null counts as a value. Each call costs time in proportion to the known values too.
    """
    if len(known) == 0:
        encoded = values.dictionary_encode(null_encoding="encode")
        return arrow.integers(encoded.indices), encoded.dictionary
    found = pc.index_in(values, value_set=known)
    places = arrow.integers(found)
    if found.null_count:
        fresh_places, fresh = intern(known[:0], values.filter(found.is_null()))
        places[places < 0] = fresh_places + len(known)
        known = pa.concat_arrays([known, fresh])
    return places, known


def _code_words(index: WordIndex, blocks: Sequence[Words]) -> tuple[Ints, Ints]:
    """Each row's number, and the rows where new keys first came."""
    fresh, start = [NONE], 0
    if blocks and index.count == 0:  # if the keys are few, these rows show them all
        fresh.append(index.add(blocks[0][:FIRST_ROWS])[1])
    found = threads.spread(index.find, blocks)
    for words, places in zip(blocks, found, strict=True):
        if places.min() < 0:
            new = np.flatnonzero(places < 0)
            places[new], first = index.add(words.take(new, axis=0))
            fresh.append(start + new[first])
        start += len(places)
    return np.concatenate([NONE, *found]), np.concatenate(fresh)


class Integers:
    """Numbers distinct integers in the order they first came.

    While they lie close together they are places in a table; if not, they are hashed. The table
    holds each number plus one, as zeros cost no memory until they are written to.
    """

    def __init__(self, known: Ints = NONE) -> None:
        self.parts, self.count, self._low = [known], len(known), 0
        self.release()

    def release(self) -> None:
        """Free the table. It is made again when it is needed."""
        self._table = np.empty(0, dtype=np.int32)
        self._index: WordIndex | None = None

    @property
    def known(self) -> Ints:
        """The integer that has each number."""
        if len(self.parts) > 1:
            self.parts = [np.concatenate(self.parts)]
        return self.parts[0]

    def code(self, values: Ints) -> Ints:
        """Each row's number."""
        if len(values) == 0:
            return values
        if self._index is None:
            self._cover(values)
        if self._index is None:
            places, fresh = self._by_table(values - self._low if self._low else values)
        else:
            places, fresh = self._by_index(self._index, values)
        if len(fresh):
            self.parts.append(values.take(fresh))
            self.count += len(fresh)
        return places

    def _cover(self, values: Ints) -> None:
        """Widen the table to hold these values too, or else give it up."""
        low, high = int(values.min()), int(values.max())
        if self._low <= low and high < self._low + len(self._table):
            return
        if len(self._table) and self._low <= low and high - self._low <= 8 * self.count:
            old, self._table = self._table, np.zeros(3 * (high - self._low), dtype=np.int32)
            self._table[: len(old)] = old
            return
        low, high = int(self.known.min(initial=low)), int(self.known.max(initial=high))
        if high - low > 8 * (self.count + len(values)) + BLOCK:
            self._index, self._table = WordIndex(), self._table[:0].copy()
            if self.count:
                self._by_index(self._index, self.known)
            return
        self._low = 0 if 0 < 2 * low <= high else low
        self._table = np.zeros(3 * (high - self._low) + 1, dtype=np.int32)
        self._table[self.known - self._low] = np.arange(1, self.count + 1, dtype=np.int32)

    def _by_table(self, slots: Ints) -> tuple[Ints, Ints]:
        places, fresh, count = np.empty(len(slots), dtype=np.intp), [NONE], self.count
        for start in range(0, len(slots), BLOCK):
            block = slots[start : start + BLOCK]
            found = self._table.take(block)
            if found.min() == 0:
                rows = np.flatnonzero(found == 0)
                new = block.take(rows)
                self._table[new[::-1]] = rows[::-1]  # of equal values, the first is written last
                first = rows[self._table.take(new) == rows]
                self._table[block.take(first)] = np.arange(count + 1, count + 1 + len(first))
                found[rows] = self._table.take(new)
                fresh.append(start + first)
                count += len(first)
            np.subtract(found, 1, out=places[start : start + BLOCK])
        return places, np.concatenate(fresh)

    @staticmethod
    def _by_index(index: WordIndex, values: Ints) -> tuple[Ints, Ints]:
        words = values.astype(np.int64, copy=False).view(np.uint64)[:, None]
        return _code_words(index, [words[i : i + BLOCK] for i in range(0, len(words), BLOCK)])


class Values:
    """Numbers the distinct raw values of a column of one type, in the order they first came.

    They are kept in the `parts` in which they came, and joined only on request. The indexes only
    speed up the search, and catch up with the parts when they are needed.
    """

    def __init__(self, kind: pa.DataType) -> None:
        self.type, self.count = kind, 0
        self.parts: list[pa.Array] = []
        self._fits_words = True
        self.release()

    @property
    def known(self) -> pa.Array:
        """The value that has each number."""
        self.parts = [self.since(0)]
        return self.parts[0]

    def since(self, start: int) -> pa.Array:
        """The values from this number on."""
        found, end = [], self.count
        for part in reversed(self.parts):
            if end <= start:
                break
            end -= len(part)
            found.append(part[max(0, start - end) :].cast(self.type))
        return arrow.whole(pa.chunked_array(found[::-1], self.type))

    def take(self, numbers: Ints) -> list[Any]:
        """A few of the values."""
        ends = np.cumsum([len(part) for part in self.parts])
        owners, found = ends.searchsorted(numbers, side="right"), np.empty(len(numbers), object)
        for owner in set(owners.tolist()):
            part, own = self.parts[owner], owners == owner
            places = arrow.from_numpy(numbers[own] - (ends[owner] - len(part)))
            found[own] = part.take(places).cast(self.type).to_pylist()
        return list(found)

    def release(self) -> None:
        """Free the indexes."""
        self._words, self._integers = WordIndex(), Integers()

    def extend(self, values: pa.Array) -> None:
        """Add values that are sure to be distinct and new. They are cast to the type when read."""
        self.parts.append(values)
        self.count += len(values)

    def code(self, values: pa.Array) -> Ints:
        """Each row's number. New values are added to `known`."""
        nulls = values.null_count + sum(part.null_count for part in self.parts)
        if pa.types.is_signed_integer(values.type) and not nulls:
            self._integers.code(arrow.integers(self.since(self._integers.count)))
            places = self._integers.code(arrow.integers(values))
            if self._integers.count > self.count:
                self.extend(arrow.from_numpy(self._integers.parts[-1]))
            return places
        behind = self._blocks(self.since(self._words.count)) if self._fits_words else []
        blocks = self._blocks(values)
        if not self._fits_words:
            if nulls and values.type == pa.string():
                values = pc.coalesce(values, arrow.strings([""])[0])
            places, known = intern(self.known, values)
            self.parts, self.count = [known], len(known)
            return places
        _code_words(self._words, behind)
        places, first = _code_words(self._words, blocks)
        if len(first):
            fresh = values.take(arrow.from_numpy(first))
            if fresh.null_count and fresh.type == pa.string():
                fresh = pc.coalesce(fresh, arrow.strings([""])[0])
            self.extend(fresh)
        return places

    def _blocks(self, values: pa.Array) -> list[Words]:
        starts = range(0, len(values) if self._fits_words else 0, BLOCK)
        blocks = threads.spread(as_words, (values[start : start + BLOCK] for start in starts))
        self._fits_words &= all(words is not None for words in blocks)
        return [words for words in blocks if words is not None]

    def __getstate__(self) -> tuple[pa.Array]:
        return (self.known,)

    def __setstate__(self, state: tuple[pa.Array]) -> None:
        self.type, self.count, self.parts = state[0].type, len(state[0]), [state[0]]
        self._fits_words = True
        self.release()


class _Pairs:
    """Numbers the distinct pairs of codes, each held as one integer: `left << bits | right`."""

    def __init__(self) -> None:
        self._bits, self.keys = 0, Integers()

    def code(self, left: Ints, right: Ints) -> Ints:
        if (bits := int(right.max()).bit_length()) > self._bits:
            old_left, old_right = self.columns()
            self._bits, self.keys = bits, Integers(old_left << bits | old_right)
        keys = left << self._bits
        keys |= right
        return self.keys.code(keys)

    def columns(self) -> tuple[Ints, Ints]:
        return self.keys.known >> self._bits, self.keys.known & ((1 << self._bits) - 1)


class Tuples:
    """Numbers the distinct tuples of some columns of codes, from 0."""

    def __init__(self, width: int) -> None:
        # Columns are joined two at a time, so no key outgrows 64 bits.
        self._pairs = [_Pairs() for _ in range(width - 1)]
        self.count = 0

    def code(self, columns: Sequence[Ints]) -> Ints:
        """Each row's number."""
        ids = columns[0]
        if len(ids) == 0:
            return ids
        for pairs, codes in zip(self._pairs, columns[1:], strict=True):
            ids = pairs.code(ids.astype(np.intp, copy=False), codes)
        last = self._pairs[-1].keys.count if self._pairs else int(ids.max()) + 1
        self.count = max(self.count, last)
        return ids

    def release(self) -> None:
        """Free the tables, until there is more to code."""
        for pairs in self._pairs:
            pairs.keys.release()

    def columns(self) -> list[Ints]:
        """The codes of each numbered tuple."""
        if not self._pairs:
            return [np.arange(self.count)]
        ids, last = self._pairs[-1].columns()
        found = [last]
        for pairs in reversed(self._pairs[:-1]):
            left, right = pairs.columns()
            found.append(right[ids])
            ids = left[ids]
        return [ids, *reversed(found)]
