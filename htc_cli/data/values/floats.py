"""Numbers that a file holds in a type of their own: 32-bit floats and decimals."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from htc_cli.arrays import Floats
from htc_cli.data import arrow
from htc_cli.data.values.printing import hashable

# For each binary exponent, the most decimal places whose steps are wider than those of the floats.
_PLACES = np.floor((150 - np.arange(256)) * np.log10(2))
_SCALES = np.where((_PLACES > 0) & (_PLACES <= 22), 10.0**_PLACES, 0.0)


def is_numeric(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds numbers."""
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def as_floats(values: pa.Array) -> Floats:
    """A numeric column, with NaN for null."""
    if pa.types.is_decimal(values.type):  # Arrow's direct cast is not correctly rounded
        values = hashable(values).cast(pa.string())
    return arrow.floats(values)


def as_stored(values: Sequence[float | str], kind: pa.DataType) -> Floats:
    """Typed numbers, rounded as a column of this type would hold them."""
    exact = np.array(values, dtype=np.float64)
    if (kind.value_type if pa.types.is_dictionary(kind) else kind) != pa.float32():
        return exact
    with np.errstate(over="ignore"):
        return exact.astype(np.float32).astype(np.float64)


def as_written(numbers: Floats) -> Floats:
    """Numbers that were 32-bit floats, as the short decimals they stand for: 20.1, not 20.1000004.

    At most one decimal of the chosen length rounds to each float, so order and ties are kept.
    """
    single = numbers.astype(np.float32)
    scale = _SCALES.take((single.view(np.int32) >> 23) & 255)
    with np.errstate(all="ignore"):
        decimal = np.rint(numbers * scale) / scale
    return np.where(decimal.astype(np.float32) == single, decimal, numbers)
