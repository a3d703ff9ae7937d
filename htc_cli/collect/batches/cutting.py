"""Which batch each row is in: by a column's labels, or by the period of its dates."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from htc_cli.arrays import Ints, compact
from htc_cli.collect.batches import periods
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.dates.comparer import DateComparer
from htc_cli.data.values.dates.meaning import Dates
from htc_cli.data.values.labels import MISSING, Coder, in_order
from htc_cli.data.values.numbers import bad_cell
from htc_cli.errors import Note


class ByLabel:
    """One batch for each label. A batch's key is its label."""

    def __init__(self, column: str, conventions: Conventions) -> None:
        self.column, self.coder = column, Coder(column, conventions)

    def cut(self, chunk: Chunk) -> tuple[Sequence[Any], Ints, Ints | None]:
        """The keys in a chunk, each row's place among them or -1, and its moment if it has one."""
        used, places = compact(self.coder.code(chunk.columns[self.column]))
        keys = self.coder.labels.take(arrow.from_numpy(used)).to_pylist()
        return (keys[1:], places - 1, None) if used[0] == MISSING else (keys, places, None)

    def in_order(self, keys: Iterable[Any]) -> dict[Any, str]:
        """The name of each batch, first to last."""
        labels = list(keys)
        return {labels[j]: labels[j] for j in in_order(labels, self.coder.order)}

    def adopt(self, other: Self) -> None:
        """Take in what was seen of other rows."""
        self.coder.adopt(other.coder)

    def notes(self) -> list[Note]:
        """Warnings about the labels."""
        return self.coder.notes()


class ByPeriod:
    """One batch for each hour, day, week or month on the column's own clock."""

    def __init__(self, column: str, conventions: Conventions, every: str, order: str) -> None:
        """`order` is that of day, month and year in dates such as 02/03/2024."""
        self.column, self.every = column, every
        self.dates = DateComparer(column, "<", (), Dates((), order), conventions)

    def cut(self, chunk: Chunk) -> tuple[Sequence[Any], Ints, Ints | None]:
        """The keys in a chunk, each row's place among them or -1, and its moment."""
        moments, gaps = self.dates.moments(chunk, arrow.decoded(chunk.columns[self.column]))
        if moments.has_day is not None and (dayless := ~moments.has_day & ~gaps).any():
            remedy = "Give --batch a column with dates."
            raise bad_cell(chunk, self.column, dayless, "is a time with no day", remedy)
        numbers = periods.periods_of(moments.start[~gaps], self.every)
        first, places = int(numbers.min(initial=2**62)), np.full(chunk.n_rows, -1)
        used, places[~gaps] = compact(numbers - first)
        return (used + first).tolist(), places, moments.start

    def in_order(self, keys: Iterable[Any]) -> dict[Any, str]:
        """The name of each batch, first to last."""
        return {key: periods.period_name(key, self.every) for key in sorted(keys)}

    def adopt(self, other: Self) -> None:
        """Take in what was seen of other rows."""
        self.dates.doubts |= other.dates.doubts

    def notes(self) -> list[Note]:
        """Warnings about the dates."""
        return [Note(*doubt) for doubt in self.dates.doubts.items()]
