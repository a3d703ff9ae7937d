"""Numbering distinct values, and distinct tuples of codes, the same way in every chunk."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Ints
from htc_cli.data import arrow
from htc_cli.data.values.text_index import BLOCK, TextIndex, as_words


def _by_hashing(known: pa.Array, values: pa.Array) -> tuple[Ints, pa.Array]:
    if len(known) == 0:
        encoded = values.dictionary_encode(null_encoding="encode")
        return arrow.integers(encoded.indices), encoded.dictionary
    found = pc.index_in(values, value_set=known)
    places = arrow.integers(found)
    if found.null_count:
        fresh_places, fresh = _by_hashing(known[:0], values.filter(found.is_null()))
        places[places < 0] = fresh_places + len(known)
        known = pa.concat_arrays([known, fresh])
    return places, known


def intern_integers(known: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Each value's place among the known values, and those values with the new ones added."""
    if len(values) == 0:
        return values, known
    low = int(known.min(initial=values.min()))
    span = int(known.max(initial=values.max())) - low + 1
    if span > 8 * len(values) + 65536:
        places, grown = _by_hashing(arrow.from_numpy(known), arrow.from_numpy(values))
        return places, arrow.integers(grown)
    if 0 < low <= span:
        low, span = 0, span + low
    slots = values - low if low else values
    table = np.full(span, -1, dtype=np.int32)
    table[known - low] = np.arange(len(known))
    found = table.take(slots)
    if found.min() < 0:
        table[slots[found < 0]] = -2
        fresh = np.flatnonzero(table == -2)
        table[fresh] = len(known) + np.arange(len(fresh))
        found, known = table.take(slots), np.concatenate([known, fresh + low])
    return found.astype(np.intp), known


def intern(known: pa.Array, values: pa.Array) -> tuple[Ints, pa.Array]:
    """The same for Arrow arrays of one type. Null counts as a value."""
    if pa.types.is_signed_integer(values.type) and not values.null_count + known.null_count:
        places, grown = intern_integers(arrow.integers(known), arrow.integers(values))
        return places, arrow.from_numpy(grown).cast(values.type)
    return _by_hashing(known, values)


class Values:
    """Numbers the distinct raw values of a column of one type, from 0."""

    def __init__(self, kind: pa.DataType) -> None:
        self.known = pa.nulls(0, kind)
        self._index = TextIndex() if kind == pa.string() else None

    def code(self, values: pa.Array) -> Ints:
        """Each row's number. New values are added to `known`."""
        places = self._look_up(values)
        if places is None:
            places, self.known = intern(self.known, values)
        elif len(new := np.flatnonzero(places < 0)):
            fresh = values if len(new) == len(values) else values.take(arrow.from_numpy(new))
            found, fresh = _by_hashing(fresh[:0], pc.coalesce(fresh, arrow.strings([""])[0]))
            places[new] = found + len(self.known)
            self.known = pa.concat_arrays([self.known, fresh])
            words = as_words(fresh)
            assert self._index is not None and words is not None
            self._index.add(words)
        return places

    def _look_up(self, values: pa.Array) -> Ints | None:
        """Use the index, until a string comes that is too long for it."""
        places = []
        for start in range(0, len(values), BLOCK):
            if self._index is None or (words := as_words(values[start : start + BLOCK])) is None:
                self._index = None
                return None
            places.append(self._index.find(words))
        return np.concatenate(places)


class Tuples:
    """Numbers the distinct tuples of some columns of codes, from 0."""

    def __init__(self, width: int) -> None:
        empty = np.empty(0, dtype=np.intp)
        # Columns are joined two at a time, so no key outgrows 64 bits.
        self._pairs: list[tuple[Ints, Ints]] = [(empty, empty)] * (width - 1)
        self.count = 0

    def code(self, columns: Sequence[Ints]) -> Ints:
        """Each row's number."""
        ids = columns[0]
        if len(ids) == 0:
            return ids
        for step, codes in enumerate(columns[1:]):
            left, right = self._pairs[step]
            radix = int(right.max(initial=codes.max())) + 1
            keys = ids * radix
            keys += codes
            ids, known = intern_integers(left * radix + right, keys)
            if len(known) > len(left):
                self._pairs[step] = (known // radix, known % radix)
        self.count = len(self._pairs[-1][0]) if self._pairs else max(self.count, int(ids.max()) + 1)
        return ids

    def columns(self) -> list[Ints]:
        """The codes of each numbered tuple."""
        ids: Ints = np.arange(self.count)
        found = []
        for left, right in reversed(self._pairs):
            found.append(right[ids])
            ids = left[ids]
        return [ids, *reversed(found)]
