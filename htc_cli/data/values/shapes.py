"""The shape of a text: the set of classes that its characters are in."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Ints
from htc_cli.data import arrow

CLASSES = ("upper", "lower", "digit", "space", "other")
UPPER, LOWER, DIGIT, SPACE, OTHER = 1, 2, 4, 8, 16
N_SHAPES = 32
WIDE = 32  # a character beyond ASCII
WORDY = 64  # a character that no number has, even with a sign of money
LETTER = 128  # a letter other than the e of 1e6
_BEYOND_ASCII = {
    UPPER: r"\p{Lu}",
    LOWER: r"\p{Ll}",
    SPACE: r"\p{Z}",
    OTHER: r"[^\x00-\x7f\p{Lu}\p{Ll}\p{Z}]",
}


def _marks(byte: int) -> int:
    character = chr(byte)
    if byte > 127:
        return WIDE
    if character.isdigit():
        return DIGIT
    if character in " \t\n\v\f\r":
        return SPACE
    if not character.isalpha():
        return OTHER if character in "+-.,$%()'" else OTHER | WORDY
    found = UPPER if character.isupper() else LOWER
    if character not in "eE":
        found |= LETTER
    return found if character.isupper() or character in "ekrz" else found | WORDY


_MARKS = bytes(map(_marks, range(256)))


def marks_of(texts: pa.Array) -> NDArray[np.uint8]:
    """Each text's shape in the low bits, and WIDE, WORDY and LETTER above. Null is like ""."""
    found = np.zeros(len(texts), np.uint8)
    for start in range(0, len(texts), BLOCK):
        offsets, data = arrow.text_bytes(texts[start : start + BLOCK])
        marks = np.frombuffer(data.tobytes().translate(_MARKS) + b"\0", np.uint8)
        joined = np.bitwise_or.reduceat(marks, offsets[:-1])
        found[start : start + BLOCK] = np.where(offsets[1:] > offsets[:-1], joined, 0)
    if texts.null_count:
        found[arrow.flags(texts.is_null())] = 0
    if len(wide := np.flatnonzero(found & WIDE)):
        own = texts.take(arrow.from_numpy(wide))
        for mark, pattern in _BEYOND_ASCII.items():
            found[wide[arrow.flags(pc.match_substring_regex(own, pattern))]] |= mark
    return found


def shapes_of(texts: pa.Array) -> Ints:
    """Each text's shape, as a number below N_SHAPES. That of "" is 0."""
    return (marks_of(texts) % N_SHAPES).astype(np.intp)


def shape_name(shape: int) -> str:
    """`upper+digit`."""
    return "+".join(name for bit, name in enumerate(CLASSES) if shape >> bit & 1)
