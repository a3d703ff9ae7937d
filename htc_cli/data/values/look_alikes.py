"""Labels that differ only in ways that people overlook. There may be millions of labels."""

import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools
from htc_cli.data import arrow
from htc_cli.data.values.interning import intern

_FILLERS = "\u034f\u115f\u1160\u2800\u3164\ufe0e\ufe0f"  # invisible, though not formatting


class LookAlikes(NamedTuple):
    """An example, and how many labels would go if each set of look-alikes were one."""

    first: str
    second: str
    surplus: int


def on_non_ascii(texts: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Apply a slow change to the few texts that need it."""
    mask = arrow.from_numpy(~arrow.flags(pc.string_is_ascii(texts)))
    if mask.true_count == 0:
        return texts
    changed = arrow.strings([change(text) for text in texts.filter(mask).to_pylist()])
    return pc.replace_with_mask(texts, mask, changed)


def revealed(label: str) -> str:
    """The label with an escape for each character that would not show."""
    return "".join(
        ascii(letter)[1:-1] if letter in _FILLERS or not letter.isprintable() else letter
        for letter in label
    )


def _folded(labels: pa.Array) -> pa.Array:
    """Without case, width, invisible characters and final full stops."""
    keys = on_non_ascii(labels, lambda text: unicodedata.normalize("NFKC", text).casefold())
    data = arrow.text_bytes(keys)[1]
    if len(data) and (data.min() < ord(" ") or data.max() > ord("~")):
        keys = pc.replace_substring_regex(keys, r"\s", " ")
        keys = pc.replace_substring_regex(keys, rf"[\p{{Cc}}\p{{Cf}}{_FILLERS}]", "")
        keys = pc.utf8_trim_whitespace(keys)
    return pc.ascii_rtrim(pc.ascii_lower(keys), ".")


def _unpadded(keys: pa.Array, *, inner_zeros: bool) -> pa.Array:
    """Without spaces, and without the zeros that lead a whole number."""
    offsets, data = arrow.text_bytes(keys)
    starts = np.zeros(len(data) + 1, dtype=bool)
    starts[offsets] = True
    digit = data - ord("0") < 10
    spare: Bools = np.append((data[:-1] == ord("0")) & digit[1:] & ~starts[1:-1], False)
    leads = starts[:-1].copy()
    if inner_zeros:
        leads[1:] |= ~digit[:-1] & (data[:-1] != ord(".")) & (data[:-1] != ord(","))
    padding, zeros = data == ord(" "), np.flatnonzero(spare & leads)
    while len(zeros):
        padding[zeros] = True
        zeros = zeros[spare[zeros + 1]] + 1
    if not padding.any():
        return keys
    gone = np.searchsorted(np.flatnonzero(padding), offsets)
    return arrow.from_bytes(offsets - gone, data[~padding])


def _is_hexadecimal(keys: pa.Array) -> bool:
    """In such ids a01 and a1 are plainly different."""
    sample = keys[:: max(1, len(keys) // 1000)]
    return bool(
        arrow.matches(sample, "(?:0x)?[0-9a-f]+").all()
        and arrow.matches(sample, r".*\d[a-f].*").any()
    )


def look_alikes(labels: pa.Array) -> LookAlikes | None:
    """Among distinct labels, those that differ only in case, spaces, zeros and the like."""
    keys = folded = _folded(labels)
    lengths = np.diff(arrow.text_bytes(folded)[0])
    if len(lengths) and lengths.min() < lengths.max():
        keys = _unpadded(folded, inner_zeros=not _is_hexadecimal(folded))
    changed = arrow.flags(pc.not_equal(keys, labels))
    if not changed.any():
        return None
    rows = np.arange(len(labels))
    if 2 * changed.sum() < len(labels):  # a small table is far quicker to search
        rows = np.flatnonzero(arrow.flags(pc.is_in(keys, keys.filter(arrow.from_numpy(changed)))))
        keys = keys.take(arrow.from_numpy(rows))
    sets, distinct = intern(keys[:0], keys)
    if len(distinct) == len(keys):
        return None
    shared = np.bincount(sets)[sets] > 1
    rows, sets = rows[shared], sets[shared]
    # "1 12" and "11 2" have the same padding in other places, which is seldom a slip.
    shortest, longest = np.full(len(distinct), lengths.max()), np.zeros(len(distinct), np.int32)
    np.minimum.at(shortest, sets, lengths[rows])
    np.maximum.at(longest, sets, lengths[rows])
    spellings = intern(folded[:0], folded.take(arrow.from_numpy(rows)))[0] + len(distinct)
    sets = np.where((shortest < longest)[sets], sets, spellings)
    shared = np.bincount(sets)[sets] > 1
    if not shared.any():
        return None
    twins, sets = labels.take(arrow.from_numpy(rows[shared])), sets[shared]
    chosen = sets[pc.index(twins, pc.min(twins)).as_py()]
    first, second, *_ = sorted(twins.filter(arrow.from_numpy(sets == chosen)).to_pylist())
    return LookAlikes(first, second, len(sets) - len(np.unique(sets)))
