"""Hashes of cells and rows. Histories store their sums, so the formulas here can never change.

history.schema.json states them. They need nothing but arithmetic modulo 2^64.
"""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Bools, Floats, Ints
from htc_cli.data import arrow

Hashes: TypeAlias = NDArray[np.uint64]

STEP = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
_KEEP = np.array([(1 << 8 * n) - 1 for n in range(9)], np.uint64)  # the first n bytes of a word
SMALL_BLOCK = BLOCK // 4  # mixing makes many sweeps, which are quickest in the nearest cache


def mix(words: Hashes) -> Hashes:
    """Scramble words in place, as the last step of the SplitMix64 generator does."""
    for start in range(0, len(words), SMALL_BLOCK):
        block = words[start : start + SMALL_BLOCK]
        for shift, factor in _ROUNDS:
            block ^= block >> np.uint64(shift)
            block *= factor
        block ^= block >> np.uint64(31)
    return words


def of_numbers(numbers: Floats) -> Hashes:
    """The bits of each 64-bit float. -0 is 0."""
    return (numbers + 0.0).view(np.uint64)


def of_moments(microseconds: Ints) -> Hashes:
    """Moments as counts from 1970."""
    return microseconds.astype(np.int64).view(np.uint64)


def of_texts(texts: pa.Array) -> Hashes:
    """The length in bytes, plus the sum of the mixed words, each offset by its place."""
    blocks = (texts[start : start + SMALL_BLOCK] for start in range(0, len(texts), SMALL_BLOCK))
    return np.concatenate([np.empty(0, np.uint64), *map(_of_texts, blocks)])


def _of_texts(texts: pa.Array) -> Hashes:
    offsets, data = arrow.text_bytes(texts)
    lengths = np.diff(offsets).astype(np.intp)
    padded = np.concatenate([data, np.zeros(8, np.uint8)])
    at_each_byte = np.ndarray(len(data) + 1, "<u8", padded, strides=(1,))
    sizes = np.maximum((lengths + 7) >> 3, 1)
    ends = np.cumsum(sizes)
    firsts = ends - sizes
    place = np.arange(ends[-1]) - np.repeat(firsts, sizes)
    words = at_each_byte[np.repeat(offsets[:-1], sizes) + 8 * place].astype(np.uint64, copy=False)
    words[ends - 1] &= _KEEP.take(lengths - 8 * (sizes - 1))
    words += (place + 1).astype(np.uint64) * STEP
    totals = np.cumsum(mix(words)).take(ends - 1)
    found: Hashes = np.diff(totals, prepend=np.uint64(0)) + lengths.astype(np.uint64)
    return found


def salt_of(column: str) -> np.uint64:
    """What tells the cells of one column from those of another."""
    return np.uint64(of_texts(arrow.strings([column]))[0])


def in_column(keys: Hashes, salt: np.uint64, missing: Bools | None) -> Hashes:
    """What each cell adds to its row's hash. The keys are overwritten; a missing cell adds 0."""
    keys ^= salt
    mix(keys)
    if missing is not None:
        keys[missing] = 0
    return keys
