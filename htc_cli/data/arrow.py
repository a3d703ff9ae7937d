"""Moving between Arrow and NumPy without importing pandas.

Arrow imports pandas, which takes longer than a whole small test, inside `pa.array`, `pa.scalar`,
`to_numpy` and any compute call that is given a Python value. These helpers use buffers instead.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Bools, Floats, Ints

TO_FLOATS = pc.CastOptions.unsafe(pa.float64())


def whole(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    """A column as one array."""
    if isinstance(column, pa.Array):
        return column
    return (
        column.chunk(0)
        if column.num_chunks == 1
        else pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])
    )


def strings(texts: Sequence[str]) -> pa.Array:
    """An Arrow array of Python strings."""
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, dtype=np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    return from_bytes(offsets, np.frombuffer(b"".join(encoded), np.uint8))


def from_bytes(offsets: NDArray[Any], data: NDArray[np.uint8]) -> pa.Array:
    """Strings, from where each starts and the last ends, and all their bytes."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def text_bytes(texts: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The reverse, for plain strings or bytes."""
    if len(texts) == 0:
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(texts) + 1, 4 * texts.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def decoded(values: pa.Array) -> pa.Array:
    """A column without its dictionary, if it has one."""
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def from_numpy(values: NDArray[Any]) -> pa.Array:
    """An Arrow array of numbers or booleans."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _view(array: pa.Array, dtype: str) -> NDArray[Any]:
    """The values of a primitive array, with anything at all in the place of nulls."""
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array) + array.offset)[array.offset :]


def flags(array: pa.Array) -> Bools:
    """A boolean array as NumPy, with null as false."""
    values: Bools = _view(array.cast(pa.uint8()), "bool")
    return values & flags(array.is_valid()) if array.null_count else values


def floats(array: pa.Array) -> Floats:
    """A numeric array as float64, with null as NaN."""
    values = _view(pc.call_function("cast", [array], TO_FLOATS), "float64")
    return np.where(flags(array.is_valid()), values, np.nan) if array.null_count else values


def integers(array: pa.Array, null: int = -1) -> Ints:
    """An integer array as int64."""
    values = _view(array.cast(pa.int64()), "int64")
    return np.where(flags(array.is_valid()), values, null) if array.null_count else values


def is_text(kind: pa.DataType) -> bool:
    """Whether a type is one of Arrow's string types."""
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def matches(texts: pa.Array, pattern: str) -> Bools:
    """Which texts match a regular expression from start to end."""
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


@lru_cache(maxsize=32)
def _value_set(choices: tuple[str, ...]) -> pc.SetLookupOptions:
    return pc.SetLookupOptions(strings(choices))


def among(texts: pa.Array, choices: Sequence[str]) -> Bools:
    """Which texts are one of the choices."""
    if len(texts) > BLOCK and texts.type == pa.string():  # millions of ids seldom have the length
        lengths = np.diff(text_bytes(texts)[0])
        low, high = lengths.min(), lengths.max()
        if not any(low <= len(text.encode(errors="backslashreplace")) <= high for text in choices):
            return np.zeros(len(texts), dtype=bool)
    return flags(pc.is_in(texts, options=_value_set(tuple(choices))))


def blank_out(texts: pa.Array, where: Bools) -> pa.Array:
    """The texts, with null where asked."""
    if not where.any():
        return texts
    return pc.if_else(from_numpy(where), pa.nulls(1, texts.type)[0], texts)
