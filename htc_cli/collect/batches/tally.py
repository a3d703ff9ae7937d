"""The running counts of one column in one batch. Two tallies add up."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.values import hashing
from htc_cli.data.values.contents import BLANK, GAP, NUMBER, TEXT, TIME, TRUTH, Contents, Written
from htc_cli.data.values.dates.spellings import DAY
from htc_cli.data.values.shapes import N_SHAPES, shape_name
from htc_cli.engine.batches.profile import BLOCKS, MOST_LABELS, N_BLOCKS, ColumnProfile

LONGEST_LABEL = 60
LARGEST = 1e140  # sums of the squares of larger numbers could overflow
BIAS, NOT_FINITE, SIGN = 1023, 2047, 2048  # in the top 12 bits of a float
Rows = Ints | slice


class Spread(NamedTuple):
    """A count, a mean, and the sum of squares about it."""

    n: int = 0
    mean: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, x: NDArray[Any], weights: Ints | None) -> "Spread":
        """Of some values, each met so many times."""
        if len(x) == 0:
            return cls()
        n, off = len(x) if weights is None else int(weights.sum()), x - float(x[0])
        shift = float(off.sum() if weights is None else (off * weights).sum()) / n
        off -= shift
        squares = np.einsum("i,i", off, off if weights is None else off * weights)
        return cls(n, float(x[0]) + shift, float(squares))

    def joined(self, other: "Spread") -> "Spread":
        """Of the values of both."""
        if not (self.n and other.n):
            return self if self.n else other
        n, gap = self.n + other.n, other.mean - self.mean
        squares = self.squares + other.squares + gap * gap * (self.n * other.n / n)
        return Spread(n, self.mean + gap * other.n / n, squares)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.squares / max(self.n - 1, 1))


def _counts(codes: NDArray[Any], weights: Ints | None, size: int) -> Ints:
    return np.bincount(codes, weights, size).astype(np.int64, copy=False)


def _where(keep: NDArray[np.bool_], x: NDArray[Any], weights: Ints | None) -> tuple[Any, Any]:
    if keep.all():
        return x, weights
    return x[keep], None if weights is None else weights[keep]


def _shortened(label: str) -> str:
    if len(label) <= LONGEST_LABEL:
        return label
    return (
        f"{label[: LONGEST_LABEL - 9]}…{int(hashing.of_texts(arrow.strings([label]))[0]) >> 32:08x}"
    )


class ColumnTally:
    """Its kind is open until the last row, so it counts for each kind that a cell could be."""

    def __init__(self) -> None:
        self.numbers, self.lengths = Spread(), Spread()
        self.powers: Counter[int] = Counter()  # by the sign and exponent of the float
        self.zeros, self.whole = 0, True
        self.units: set[str] = set()
        self.hours = np.zeros(N_BLOCKS, np.int64)
        self.sorts = np.zeros(TEXT + 1, np.int64)  # of the cells that were read as text
        self.shapes = np.zeros(N_SHAPES, np.int64)
        self.labels: Counter[str] | None = Counter()
        self.example = ""  # of a cell that is only text

    def add(self, contents: Contents, rows: Rows) -> None:
        """Take in some rows of a chunk."""
        cells, weights = rows, None
        if contents.codes is not None:
            codes = contents.codes[rows]
            if len(contents.hashes) > 16 * len(codes):
                cells, weights = np.unique(codes, return_counts=True)
            else:
                cells = np.flatnonzero(counts := np.bincount(codes))
                weights = counts[cells]
        if contents.numbers is not None:
            x = contents.numbers[cells]
            for start in range(0, len(x), BLOCK):
                block = slice(start, start + BLOCK)
                self._add_numbers(x[block], None if weights is None else weights[block])
        if moments := contents.moments:
            start, own = _where(moments.valid[cells], moments.start[cells], weights)
            self.hours += _counts(start // (DAY // N_BLOCKS) % N_BLOCKS, own, N_BLOCKS)
        if contents.written:
            self._add_texts(contents.written, cells, weights)

    def _add_numbers(self, x: Floats, weights: Ints | None) -> None:
        counts = _counts(x.view(np.int64) >> 52 & 4095, weights, 2 * SIGN)
        if counts[NOT_FINITE] or counts[SIGN + NOT_FINITE]:
            x, weights = _where(np.isfinite(x), x, weights)
        zeros = int(counts[0] + counts[SIGN])  # with what is under 1e-307
        counts[[0, SIGN, NOT_FINITE, SIGN + NOT_FINITE]] = 0
        used = np.flatnonzero(counts).tolist()
        if any(bits % SIGN - BIAS > math.log2(LARGEST) - 1 for bits in used):
            x = np.clip(x, -LARGEST, LARGEST)
        self.zeros += zeros
        self.powers.update(dict(zip(used, counts[used].tolist(), strict=True)))
        self.whole = self.whole and np.array_equal(x, np.rint(x))
        self.numbers = self.numbers.joined(Spread.of(x, weights))

    def _add_texts(self, written: Written, cells: Rows, weights: Ints | None) -> None:
        sorts = written.sorts[cells]
        self.sorts += _counts(sorts, weights, len(self.sorts))
        places = np.arange(len(written.sorts))[cells] if isinstance(cells, slice) else cells
        if not self.example and self.sorts[TEXT]:
            self.example = written.labels[int(places[np.argmax(sorts == TEXT)])].as_py()[:80]
        for unit in written.units.keys() - self.units:
            if np.isin(places, written.units[unit]).any():
                self.units.add(unit)
        places, weights = _where(sorts != BLANK, places, weights)
        self.shapes += _counts(written.shapes.take(places), weights, N_SHAPES)
        self.lengths = self.lengths.joined(Spread.of(written.lengths.take(places), weights))
        if self.labels is not None:
            self._add_labels(written.labels, places, weights)

    def _add_labels(self, texts: pa.Array, places: Ints, weights: Ints | None) -> None:
        first = texts.take(arrow.from_numpy(places[: 3 * MOST_LABELS]))
        if len(first) > MOST_LABELS and len(first.unique()) > MOST_LABELS:
            self.labels = None
            return
        if len(first) < len(places):
            first = texts.take(arrow.from_numpy(places))
        coded = pc.dictionary_encode(first)
        counts = _counts(arrow.integers(coded.indices), weights, 0).tolist()
        labels = map(_shortened, coded.dictionary[: MOST_LABELS + 1].to_pylist())
        self._merge_labels(dict(zip(labels, counts, strict=False)))

    def _merge_labels(self, more: dict[str, int] | None) -> None:
        if self.labels is not None and more is not None:
            self.labels.update(more)
        if more is None or len(self.labels or ()) > MOST_LABELS:
            self.labels = None

    def merge(self, other: "ColumnTally") -> None:
        """Take in the tally of other rows."""
        self.numbers = self.numbers.joined(other.numbers)
        self.lengths = self.lengths.joined(other.lengths)
        self.powers.update(other.powers)
        self.zeros, self.whole = self.zeros + other.zeros, self.whole and other.whole
        self.units |= other.units
        self.hours += other.hours
        self.sorts += other.sorts
        self.shapes += other.shapes
        self._merge_labels(other.labels)
        self.example = self.example or other.example

    @property
    def n_bytes(self) -> int:
        """About the memory that it holds."""
        return 1500 + 130 * len(self.labels or ())

    @property
    def _kinds(self) -> dict[str, int]:
        """The cells of each kind. Beside any other text, yes and no are text too."""
        words = int(self.sorts[TRUTH]) if self.sorts[TEXT] else 0
        found = {"text": int(self.sorts[TEXT]) + words, "time": int(self.hours.sum())}
        return found | {"number": self.numbers.n - words}

    @property
    def kind(self) -> str:
        """That of most cells."""
        kinds = self._kinds
        if self.sorts[NUMBER] > kinds["number"]:  # they could not be read, and that is an error
            kinds["number"] = int(self.sorts[NUMBER])
        return max(kinds, key=kinds.__getitem__) if any(kinds.values()) else "none"

    @property
    def skipped_text(self) -> bool:
        """Whether it is text, of which whole chunks were read only as numbers or times."""
        read = self.sorts[TRUTH] + self.sorts[NUMBER] + self.sorts[TIME]
        return self.kind == "text" and self.numbers.n + self.hours.sum() > read

    def profile(self, n_rows: int) -> ColumnProfile:
        """What is stored of the column."""
        kind, times, others = self.kind, int(self.hours.sum()), int(self.sorts[TEXT])
        if kind == "none":
            return ColumnProfile(kind, n_rows)
        if kind == "text":
            n = self.lengths.n
            strays = n - others - int(self.sorts[GAP])
            found = ColumnProfile(kind, n_rows - n, n, strays, self.lengths.mean, self.lengths.sd)
            found.shapes = {shape_name(s): int(n) for s, n in enumerate(self.shapes) if n}
            if self.labels is not None and 2 * len(self.labels) <= n:
                found.labels = dict(sorted(self.labels.items()))
            return found
        filled, n = self.numbers.n + times + others, times if kind == "time" else self.numbers.n
        found = ColumnProfile(kind, n_rows - filled, n, filled - n, example=self.example)
        if kind == "time":
            found.hours = {block: int(n) for block, n in zip(BLOCKS, self.hours, strict=True) if n}
            return found
        found.mean, found.sd = self.numbers.mean, self.numbers.sd
        found.zeros, found.whole, found.units = self.zeros, self.whole, sorted(self.units)
        for bits, count in sorted(self.powers.items()):
            (found.negative if bits >= SIGN else found.positive)[bits % SIGN - BIAS] = count
        return found
