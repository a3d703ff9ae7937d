"""A hash table of short strings that lasts from chunk to chunk.

Looking up cluster ids is most of the work of a large test. Arrow would build its table again for
every chunk and probe it a row at a time. This one is kept, and is probed a block of rows at a
time, which measures about three times faster. Matches are compared in full, so they are exact.
"""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from htc_cli.arrays import Ints
from htc_cli.data import arrow

Words: TypeAlias = NDArray[np.uint64]  # (words in the longest string, strings)

MAX_BYTES = 64
BLOCK = 1 << 16  # rows whose working arrays fit in the processor's cache
MASKS = np.array([(1 << 8 * n) - 1 for n in range(9)], dtype=np.uint64)
ODD = np.array([pow(0x9E3779B97F4A7C15, j + 1, 1 << 64) for j in range(MAX_BYTES // 8)], np.uint64)


def as_words(texts: pa.StringArray) -> Words | None:
    """Strings as 8-byte words, with null like the empty string; None if any string is too long.

    The bytes are inverted. UTF-8 has no byte 0xFF, so padding with zeros then loses nothing.
    """
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(texts) + 1, 4 * texts.offset)
    lengths = np.diff(offsets)
    if texts.null_count:
        lengths *= arrow.flags(texts.is_valid())
    shortest, longest = int(lengths.min()), int(lengths.max())
    if longest > MAX_BYTES:
        return None
    size = int(offsets[-1] - offsets[0])
    data = np.zeros(size + MAX_BYTES + 8, dtype=np.uint8)
    np.invert(np.frombuffer(data_buffer or b"", np.uint8, size, int(offsets[0])), out=data[:size])
    at_each_byte = np.ndarray(size + MAX_BYTES, "<u8", data, strides=(1,))
    words = np.empty((max(1, -(-longest // 8)), len(texts)), dtype=np.uint64)
    starts = None if 0 < shortest == longest else (offsets[:-1] - offsets[0]).astype(np.intp)
    for j, word in enumerate(words):
        if starts is None:
            mask = MASKS[min(8, longest - 8 * j)]
            np.bitwise_and(at_each_byte[8 * j :: longest][: len(texts)], mask, out=word)
        else:
            mask = MASKS.take(lengths - 8 * j, mode="clip")
            np.bitwise_and(at_each_byte[8 * j :][starts], mask, out=word)
    return words


def _widened(words: Words, width: int) -> Words:
    return np.pad(words, ((0, width - len(words)), (0, 0))) if width > len(words) else words


class TextIndex:
    """Open addressing with linear probing. Strings are numbered in the order they were added."""

    def __init__(self) -> None:
        self._words: Words = np.zeros((1, 0), dtype=np.uint64)
        self._table = np.empty(0, dtype=np.int32)

    def _slots(self, words: Words) -> Ints:
        mixed = words[0] * ODD[0]
        for word, factor in zip(words[1:], ODD[1:], strict=False):
            mixed += word * factor
        mixed ^= mixed >> np.uint64(32)
        mixed *= ODD[0]
        mixed >>= np.uint64(65 - len(self._table).bit_length())
        return np.asarray(mixed.view(np.int64))

    def add(self, words: Words) -> None:
        """Add strings that are distinct and not yet here."""
        width, first = max(len(words), len(self._words)), self._words.shape[1]
        self._words = np.hstack([_widened(self._words, width), _widened(words, width)])
        count = self._words.shape[1]
        if 4 * count > len(self._table):
            self._table, first = np.full(8 << max(8, count.bit_length()), -1, dtype=np.int32), 0
        waiting, slots = np.arange(first, count), self._slots(self._words[:, first:])
        while len(waiting):
            free = self._table[slots] < 0
            self._table[slots[free]] = waiting[free]
            lost = self._table[slots] != waiting
            waiting, slots = waiting[lost], (slots[lost] + 1) % len(self._table)

    def find(self, words: Words) -> Ints:
        """Each string's number, or -1."""
        if len(self._table) == 0:
            return np.full(words.shape[1], -1)
        self._words = _widened(self._words, len(words))
        words = _widened(words, len(self._words))
        return self._probe(words, self._slots(words))

    def _probe(self, words: Words, slots: Ints) -> Ints:
        places = np.empty(len(slots), dtype=np.intp)
        rows: Ints | None = None
        while len(slots):
            found = self._table.take(slots).astype(np.intp)
            places[slice(None) if rows is None else rows] = found
            differs = self._words[0].take(found) != words[0]
            for known, word in zip(self._words[1:], words[1:], strict=True):
                differs |= known.take(found) != word
            again = np.flatnonzero(differs & (found >= 0))
            rows = again if rows is None else rows[again]
            words, slots = words.take(again, axis=1), (slots[again] + 1) % len(self._table)
        return places
