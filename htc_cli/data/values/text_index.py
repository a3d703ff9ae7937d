"""A hash table of short strings, or of other values, that lasts from chunk to chunk.

Looking up cluster ids is most of the work of a large test. Arrow would build its table again for
every chunk and probe it a row at a time. This one is kept, and is probed a block of rows at a
time, which is several times faster. Matches are compared in full, so they are exact.
"""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Bools, Ints, blocks
from htc_cli.data import arrow

Words: TypeAlias = NDArray[np.uint64]  # (keys, words in the longest key)

MAX_BYTES = 64
ODD = np.array([pow(0x9E3779B97F4A7C15, j + 1, 1 << 64) for j in range(MAX_BYTES // 8)], np.uint64)
TENS = 10 ** np.arange(19, dtype=np.int64)
# Row n keeps the first n bytes of a key.
MASKS = (255 * np.tri(MAX_BYTES + 1, MAX_BYTES, -1, dtype=np.uint8)).view(np.uint64)


def as_words(values: pa.Array) -> Words | None:
    """Values as rows of 8-byte words; None if any is too long, or their type does not suit."""
    if values.type == pa.string():
        return _text_words(values)
    kind = values.type
    fixed = pa.types.is_primitive(kind) or pa.types.is_fixed_size_binary(kind)
    if not (fixed or pa.types.is_decimal(kind)) or not 8 <= kind.bit_width < 8 * MAX_BYTES:
        return None
    size = kind.byte_width
    data = np.frombuffer(values.buffers()[1], np.uint8, size * len(values), size * values.offset)
    # A null is all zeros, but for one more byte.
    padded = np.zeros((len(values), -(-(size + bool(values.null_count)) // 8) * 8), np.uint8)
    padded[:, :size] = data.reshape(-1, size)
    if values.null_count:
        padded[~arrow.flags(values.is_valid())] = np.arange(padded.shape[1]) == size
    return padded.view(np.uint64)


def _text_words(texts: pa.StringArray | pa.BinaryArray) -> Words | None:
    """Null is like the empty string.

    The bytes are inverted. UTF-8 has no byte 0xFF, so padding with zeros then loses nothing.
    """
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(texts) + 1, 4 * texts.offset)
    lengths = offsets[1:] - offsets[:-1]
    if texts.null_count:
        lengths *= arrow.flags(texts.is_valid())
    shortest, longest = int(lengths.min()), int(lengths.max())
    if longest > MAX_BYTES:
        return None
    size, width = int(offsets[-1] - offsets[0]), max(1, -(-longest // 8))
    data = np.empty(size + 8 * width, dtype=np.uint8)
    np.invert(np.frombuffer(data_buffer or b"", np.uint8, size, int(offsets[0])), out=data[:size])
    at_each_byte = np.ndarray(size + 1, f"V{8 * width}", data, strides=(1,))
    if 0 < shortest == longest:
        words = at_each_byte[:size:longest].copy().view(np.uint64).reshape(-1, width)
        words[:, -1] &= MASKS[longest, width - 1]
    else:
        starts = np.subtract(offsets[:-1], offsets[0], dtype=np.intp)
        words = at_each_byte[starts].view(np.uint64).reshape(-1, width)
        words &= MASKS[:, :width].take(lengths, axis=0)
    return words


def sorted_order(values: pa.Array) -> Ints:
    """The positions of distinct strings, or integers written out, in the order of their bytes.

    Sorting the start of each as a number is many times faster than comparing strings, so only
    those that tie are compared.
    """
    if len(values) < BLOCK:
        return arrow.integers(pc.sort_indices(values.cast(pa.string())))
    if pa.types.is_integer(values.type) and _are_short_naturals(values):
        order, keys = _by_first_digits(arrow.integers(values))
    else:
        order, keys = _by_first_bytes(values.cast(pa.string()))
    tied = np.zeros(len(keys) + 1, dtype=bool)
    tied[1:-1] = keys[1:] == keys[:-1]
    places = np.flatnonzero(tied[1:] | tied[:-1])
    rows = order[places]
    texts = values.take(arrow.from_numpy(rows)).cast(pa.string())
    order[places] = rows[arrow.integers(pc.sort_indices(texts))]
    return order


def _are_short_naturals(values: pa.Array) -> bool:
    ends = pc.min_max(values).as_py()
    return bool(ends["min"] >= 0 and ends["max"] < TENS[-1])


def _by_first_digits(numbers: Ints) -> tuple[Ints, Ints]:
    """An order, and the keys in it. Each key carries its position, as a plain sort is faster."""
    low_bits, digits = len(numbers).bit_length(), len(str(numbers.max()))
    spare = max(0, (10**digits).bit_length() + low_bits - 63)
    keys = np.empty(len(numbers), dtype=np.int64)
    for rows in blocks(len(numbers)):
        filled = numbers[rows] * TENS.take(digits - TENS.searchsorted(numbers[rows], side="right"))
        keys[rows] = filled >> spare << low_bits | np.arange(rows.start, rows.start + len(filled))
    keys.sort()
    order = keys & ((1 << low_bits) - 1)
    keys >>= low_bits
    return order, keys


def _by_first_bytes(texts: pa.StringArray) -> tuple[Ints, NDArray[Any]]:
    """The same, by the eight bytes after the start that all the strings share."""
    ends = pc.min_max(texts)
    low, high = (ends[key].as_py().encode() for key in ("min", "max"))
    shared = next((i for i, byte in enumerate(low) if byte != high[i]), len(low))
    keys = np.empty(len(texts), dtype=np.uint64)
    for start in range(0, len(texts), BLOCK):
        block = texts[start : start + BLOCK].cast(pa.binary())
        words = _text_words(pc.binary_slice(block, shared, shared + 8))
        assert words is not None
        # Inverted bytes sort backwards, apart from the padding, which stays first if negated.
        keys[start : start + BLOCK] = np.negative(words.view(np.uint8)).view(">u8")[:, 0]
    order = np.argsort(keys)
    return order, keys.take(order)


def _widened(words: Words, width: int) -> Words:
    extra = width - words.shape[1]
    return np.pad(words, ((0, 0), (0, extra))) if extra > 0 else words


def _differ(first: Words, second: Words) -> Bools:
    """Which rows differ. NumPy is slow along a short axis, so a row's flags are read as one."""
    flags, width = first != second, first.shape[1]
    if width in (1, 2, 4, 8):
        return np.asarray(flags.view(f"u{width}")[:, 0] != 0)
    found: Bools = flags[:, 0] | flags[:, 1]
    for j in range(2, width):
        found |= flags[:, j]
    return found


class WordIndex:
    """Open addressing with linear probing. Keys are numbered in the order they first came."""

    def __init__(self) -> None:
        self.count = 0
        self._words: Words = np.zeros((1, 1), dtype=np.uint64)  # with room to spare
        self._table = np.full(2, -1, dtype=np.int32)

    def _slots(self, words: Words) -> Ints:
        """Words of padding add nothing, so a key keeps its slot when longer ones come."""
        mixed = words[:, 0] * ODD[0]
        for j in range(1, words.shape[1]):
            mixed += words[:, j] * ODD[j]
        mixed ^= mixed >> np.uint64(32)
        mixed *= ODD[0]
        mixed >>= np.uint64(65 - len(self._table).bit_length())
        return np.asarray(mixed.view(np.int64))

    def find(self, words: Words) -> Ints:
        """Each key's number, or -1. Several threads may do this at once."""
        if self.count == 0 or words.shape[1] > self._words.shape[1]:
            return np.full(len(words), -1)  # left for `add` to settle
        words = _widened(words, self._words.shape[1])
        slots = self._slots(words)
        places = found = self._table.take(slots).astype(np.intp)
        rows: Ints | None = None
        while True:
            again = np.flatnonzero(_differ(self._words.take(found, axis=0), words))
            again = again[found.take(again) >= 0]
            if len(again) == 0:
                return places
            rows = again if rows is None else rows.take(again)
            words, slots = words.take(again, axis=0), slots.take(again) + 1
            places[rows] = found = self._table.take(slots, mode="wrap").astype(np.intp)

    def add(self, words: Words) -> tuple[Ints, Ints]:
        """Each key's number, after adding the new ones; and the rows where those first came.

        Each row is entered under a number of its own, and claims the first free slot that it
        meets. Equal keys meet it together, and the first wins. The winners are then renumbered.
        """
        self._make_room(words)
        words, first = _widened(words, self._words.shape[1]), self.count
        self._words[first : first + len(words)] = words
        places, homes = np.empty((2, len(words)), dtype=np.intp)
        rows, slots, waiting = np.arange(len(words)), self._slots(words), words
        while len(rows):
            found = self._table.take(slots)
            free = np.flatnonzero(found < 0)[::-1]
            claimed = slots[free]
            self._table[claimed] = first + rows[free]
            found[free] = self._table.take(claimed)
            places[rows], homes[rows] = found, slots
            again = np.flatnonzero(_differ(self._words.take(found, axis=0), waiting))
            rows, waiting = rows.take(again), waiting.take(again, axis=0)
            slots = (slots.take(again) + 1) & (len(self._table) - 1)
        fresh = np.flatnonzero(places == np.arange(first, first + len(words)))
        self.count += len(fresh)
        numbers = np.empty(len(words), dtype=np.intp)
        numbers[fresh] = self._table[homes[fresh]] = np.arange(first, self.count)
        self._words[first : self.count] = words.take(fresh, axis=0)
        new = np.flatnonzero(places >= first)
        places[new] = numbers.take(places[new] - first)
        return places, fresh

    def _make_room(self, words: Words) -> None:
        needed, known = self.count + len(words), self._words[: self.count]
        if needed > len(self._words) or words.shape[1] > known.shape[1]:
            self._words = np.zeros((2 * needed, max(words.shape[1], known.shape[1])), np.uint64)
            self._words[: self.count, : known.shape[1]] = known
        # A small table is kept emptier, as that saves probes; a large one saves memory.
        if needed * (2 if needed > 1 << 20 else 4) <= len(self._table):
            return
        self._table = np.full(4 << needed.bit_length(), -1, dtype=np.int32)
        for start in range(0, self.count, BLOCK):
            slots = self._slots(known[start : start + BLOCK])
            waiting = np.arange(start, start + len(slots), dtype=np.int32)
            while len(waiting):
                holders = self._table.take(slots)
                self._table[slots] = np.where(holders < 0, waiting, holders)
                lost = np.flatnonzero(self._table.take(slots) != waiting)
                waiting, slots = waiting[lost], (slots[lost] + 1) & (len(self._table) - 1)
