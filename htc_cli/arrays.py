"""Array types, and the few array helpers that several layers need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)
BLOCK = 1 << 16  # values whose working arrays fit in the processor's cache
FEW_VALUES = 1 << 12  # with fewer, a call to NumPy costs more than its arithmetic


def freeze(*arrays: NDArray[Any]) -> None:
    """Make it an error to change arrays that are shared."""
    for array in arrays:
        array.setflags(write=False)


_ONES = np.ones(FEW_VALUES)
freeze(_ONES)


def ones(n: int) -> Floats:
    """Ones to multiply by, and never to change."""
    return _ONES[:n] if n <= FEW_VALUES else np.ones(n)


def blocks(n: int, size: int = BLOCK) -> list[slice]:
    """Consecutive slices that cover n values."""
    return [slice(start, start + size) for start in range(0, n, size)]


def sum_by(codes: Ints, values: NDArray[Any], size: int = 0) -> Floats:
    """The sum of the values that share each code."""
    return np.bincount(codes, values, size).astype(np.float64, copy=False)


def compact(codes: Ints) -> tuple[Ints, Ints]:
    """The distinct non-negative codes in order, and each entry's place among them."""
    if len(codes) == 0 or (highest := codes.max()) > 8 * len(codes) + 1024:
        return np.unique(codes, return_inverse=True)
    seen = np.zeros(highest + 1, dtype=bool)
    seen[codes] = True
    if np.count_nonzero(seen) == len(seen):
        return np.arange(len(seen)), codes
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[codes]


def ratio(top: NDArray[Any] | float, bottom: NDArray[Any]) -> Floats:
    """top / bottom, and 0 where the bottom is 0."""
    if np.count_nonzero(bottom) == np.size(bottom):
        return np.asarray(np.divide(top, bottom, dtype=np.float64, order="C"))
    out = np.zeros(np.broadcast(top, bottom).shape)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out
