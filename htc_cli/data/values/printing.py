"""Typed values as text. Equal values print alike, whatever unit or width they are stored in."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.data import arrow
from htc_cli.data.values.durations import in_unit

UUID = pa.binary(16)
# Bytes that are UTF-8 without control characters, and that trimming cannot make equal.
_LETTER = (
    r"[!-~]|\xc2[\xa1-\xbf]|[\xc3-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]"
    r"|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xed[\x80-\x9f][\x80-\xbf]"
    r"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}"
)
_READABLE = rf"(?:(?:{_LETTER})(?:{_LETTER}| |\xc2\xa0)*)?"


def hashable(values: pa.Array) -> pa.Array:
    """The same values in a type that Arrow can count and look up."""
    kind = values.type
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return values.cast(pa.decimal128(kind.precision, kind.scale))
    return values


def _hexadecimal(values: pa.Array) -> pa.Array:
    offsets, data = arrow.text_bytes(values.cast(pa.binary()))
    digits = np.frombuffer(data.tobytes().hex().encode(), np.uint8)
    if values.type == UUID and len(digits) == 32 * len(values):
        dashed = np.insert(digits.reshape(-1, 32), [8, 12, 16, 20], ord("-"), axis=1)
        return arrow.from_bytes(offsets // 16 * 36, dashed.ravel())
    return arrow.from_bytes(2 * offsets, digits)


def _of_bytes(values: pa.Array) -> pa.Array:
    """Each value is judged alone, so that it prints the same in every chunk."""
    plain = values.cast(pa.binary())
    coded = ~arrow.matches(plain, _READABLE) & arrow.flags(plain.is_valid())
    texts = arrow.blank_out(plain, coded).cast(pa.string())
    if not coded.any():
        return texts
    mask = arrow.from_numpy(coded)
    return pc.replace_with_mask(texts, mask, _hexadecimal(values.filter(mask)))


def _of_times(values: pa.Array) -> pa.Array:
    """Without the zeros that a finer unit adds, and without midnight or UTC."""
    try:
        texts = values.cast(pa.string())
    except pa.ArrowInvalid:  # a time zone that this machine does not know
        texts = values.view(pa.timestamp(values.type.unit)).cast(pa.string())
    texts = pc.replace_substring_regex(texts, r"(?:\.0+|(\.(?:\d{3})+?)(?:000)+)(\D|$)", r"\1\2")
    return pc.replace_substring_regex(texts, r"(?: 00:00:00)?Z?$", "")


def as_text(values: pa.Array) -> pa.Array:
    """Values of any flat type as they would be written in a CSV file, with null as empty."""
    kind = values.type
    if pa.types.is_floating(kind):
        numbers = arrow.floats(values)
        exact = (numbers == np.rint(numbers)) & (np.abs(numbers) < 2.0**63)
        plain = arrow.from_numpy(np.where(exact, numbers, 0).astype(np.int64)).cast(pa.string())
        texts = pc.if_else(arrow.from_numpy(exact), plain, values.cast(pa.string()))
        texts = arrow.blank_out(texts, np.isnan(numbers))
    elif pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        texts = _of_times(values)
    elif pa.types.is_decimal(kind):
        texts = pc.replace_substring_regex(hashable(values).cast(pa.string()), r"^0E-\d+$", "0")
    elif kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind):
        texts = _of_bytes(values)
    elif pa.types.is_interval(kind):
        texts = as_text(arrow.from_numpy(in_unit(values, "s")))
    else:
        texts = values.cast(pa.string())
    return pc.coalesce(texts, arrow.strings([""])[0]) if texts.null_count else texts
