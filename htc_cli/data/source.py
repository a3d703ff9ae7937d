"""What every kind of input offers: column names, and the rows in chunks."""

import copy
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from htc_cli.arrays import Bools
from htc_cli.data import arrow
from htc_cli.errors import InputError, Note, listed, quoted, suggestion, usage

WIDE_TO_LONG = 'stack them with --query: see "Wide to long" in docs/sql.md'


@dataclass(frozen=True)
class Query:
    """A table's name, a query or `@FILE`, as it was typed, and how to run it."""

    typed: str
    folder: str = ""  # that the files it names are relative to
    threads: int | None = field(default=None, compare=False)

    @property
    def file(self) -> str | None:
        """The file that holds the query, if one does."""
        if not self.typed.startswith("@"):
            return None
        return os.path.join(self.folder, os.path.expanduser(self.typed[1:]))

    def __str__(self) -> str:
        return self.typed


class FileItself:
    """The baseline of an `--against-query` that has no `--against`."""

    inputs = ()  # the files that it adds to a run


FILE_ITSELF = FileItself()


class ReadOptions(NamedTuple):
    """The user's overrides of what htc would find out by itself."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    sheet: str | None = None
    na: tuple[str, ...] = ()
    keep_na_label: bool = False
    date_format: str | None = None
    query: Query | None = None


class Conventions:
    """How to read the cells of one source."""

    def __init__(self, options: ReadOptions) -> None:
        self.decimal = options.decimal
        self.na = tuple(text.strip() for text in options.na)
        self.keep_na_label = options.keep_na_label
        self.date_format = options.date_format
        self.decimal_commas_allowed = False
        self.usual_mark: str | None = "."  # the file's decimal mark; None if it is unclear
        self.guessed_encoding = False
        self.value_labels: dict[str, dict[str, str]] = {}  # by column, in the order of the values
        self.mark_is_shown = False  # whether some cell can be read with only one decimal mark
        self.level_orders: dict[str, list[str]] = {}  # of categories that have become plain text
        self.time_units: dict[str, str] = {}  # what each column's durations are counted in

    def pool(self, files: Sequence["Conventions"]) -> None:
        """Settle on what holds for several text files."""
        self.decimal_commas_allowed = any(file.decimal_commas_allowed for file in files)
        self.guessed_encoding = any(file.guessed_encoding for file in files)
        self.mark_is_shown = any(file.mark_is_shown for file in files)
        shown = [file for file in files if file.mark_is_shown or not file.decimal_commas_allowed]
        marks = {file.usual_mark for file in shown or files}
        self.usual_mark = marks.pop() if len(marks) == 1 else None


class SummaryRow(NamedTuple):
    """A row that looks like a total, an average or the like."""

    row: int
    column: str  # where `label` picks out this row; empty if no column does
    label: str
    word: str = ""  # what gave the row away, if not that label


class Chunk(NamedTuple):
    """Some rows of some columns."""

    columns: dict[str, pa.Array]
    n_rows: int
    place: Callable[[int], str]  # where a row is, for messages: "trial.csv, line 214"
    share: float = 0.0  # of the source that has been read
    summaries: Sequence[SummaryRow] = ()  # found by sources that see all cells of their last rows

    def filter(self, keep: Bools) -> "Chunk":
        """Only some of the rows."""
        if keep.all():
            return self
        rows, mask, place = np.flatnonzero(keep), arrow.from_numpy(keep), self.place
        return Chunk(
            {name: column.filter(mask) for name, column in self.columns.items()},
            len(rows),
            lambda row: place(int(rows[row])),
            self.share,
            [s._replace(row=int(rows.searchsorted(s.row))) for s in self.summaries if keep[s.row]],
        )


def _joined(chunks: Sequence[Chunk]) -> Chunk:
    """Consecutive chunks as one."""
    if len(chunks) == 1:
        return chunks[0]
    starts = np.cumsum([0] + [chunk.n_rows for chunk in chunks])
    places = [chunk.place for chunk in chunks]

    def place(row: int) -> str:
        part = int(np.searchsorted(starts, row, side="right")) - 1
        return places[part](row - int(starts[part]))

    columns = {
        name: pa.concat_arrays([c.columns[name] for c in chunks]) for name in chunks[0].columns
    }
    summaries = [
        summary._replace(row=summary.row + int(start))
        for chunk, start in zip(chunks, starts, strict=False)
        for summary in chunk.summaries
    ]
    return Chunk(columns, int(starts[-1]), place, chunks[-1].share, summaries)


def _types(chunk: Chunk) -> list[object]:
    """Joining ordered categories that differ would lose their order."""
    return [
        (column.type, column.dictionary) if getattr(column.type, "ordered", False) else column.type
        for column in chunk.columns.values()
    ]


def at_least(rows: Callable[[], int], chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Join small chunks up to this many rows, as long as their columns have the same types."""
    pending: list[Chunk] = []
    waiting = 0
    for chunk in chunks:
        if pending and _types(chunk) != _types(pending[0]):
            yield _joined(pending)
            pending, waiting = [], 0
        pending.append(chunk)
        waiting += chunk.n_rows
        if waiting >= rows():
            chunk, pending, waiting = _joined(pending), [], 0
            yield chunk
    if pending:
        yield _joined(pending)


def name_key(name: str) -> str:
    """A column's name, less letter case and outer spaces."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


class Nested(NamedTuple):
    """A column or a field whose values are not plain."""

    path: tuple[str, ...]
    holds: str  # `records`, whose fields are columns of their own; `lists`, `maps` or `variants`


class Source:
    """A table that can be read any number of times.

    The `nested` columns are not among its `names`, but can be asked for.
    """

    ignores_file = False  # as a query does that reads only other files

    def __init__(
        self,
        name: str,
        names: Iterable[str],
        options: ReadOptions,
        nested: Mapping[str, Nested] | None = None,
    ) -> None:
        self.name, self.nested, self.all_names = name, nested or {}, list(names)
        self.names = [column for column in self.all_names if column not in self.nested]
        self.positions = {column: index for index, column in enumerate(self.all_names)}
        self.conventions = Conventions(options)
        self.notes: list[Note] = []
        self.partial: dict[str, str] = {}  # columns that some files lack, and one such file
        self._exact: dict[str, list[str]] = {}
        self._loose: dict[str, list[str]] = {}
        for column in filter(None, self.all_names):
            self._exact.setdefault(column, []).append(column)
            self._loose.setdefault(name_key(column), []).append(column)

    @property
    def chunk_rows(self) -> int:
        """Rows to take at once. It does not depend on the columns asked for, so an outcome is
        summed in the same order, to the last digit, alone and in a batch."""
        return min(1 << 19, max(1 << 12, (1 << 25) // max(1, len(self.names))))

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """The rows of these columns, in order."""
        raise NotImplementedError

    def pieces(self) -> list["Source"]:
        """The source cut into consecutive pieces, which other processes can open and read."""
        raise usage(
            f"--scheduler reads only Parquet and delimited text, and {self.name} is neither. "
            "Convert the data, or leave out --scheduler."
        )

    def column_type(self, column: str) -> pa.DataType | None:
        """The column's type, if the source knows it without reading rows."""
        return None

    def in_units(self, units: Mapping[str, str]) -> Self:
        """The same rows, with the durations of some columns counted in these units."""
        known = self.conventions.time_units
        if all(known.get(column) == unit for column, unit in units.items()):
            return self
        other = copy.copy(self)
        other.conventions = copy.copy(self.conventions)
        other.conventions.time_units = known | dict(units)
        return other

    @property
    def table(self) -> "Source":
        """What a query reads as `data`. Any other source is its own table."""
        return self

    def over(self, table: "Source") -> "Source":
        """The same query, if this is one, of another table."""
        return table

    @property
    def runs_once(self) -> bool:
        """Whether there are no rows to be had after the last read."""
        return False

    def before_last_read(self) -> None:
        """Be told that the rows are read just once more, so none need be kept."""

    def left_out(self) -> list[Note]:
        """The note for a command that takes columns without their being named."""
        names = [name for name, column in self.nested.items() if column.holds != "records"]
        if not names:
            return []
        kinds = " or ".join(dict.fromkeys(self.nested[name].holds for name in names))
        message = (
            f"columns of {self.name} that hold {kinds} were left out: {listed(names)}. "
            "--query can take values from them."
        )
        return [Note("lists_left_out", message)]

    def has(self, typed: str) -> bool:
        """Whether some column has this name, apart from letter case and outer spaces."""
        return name_key(typed) in self._loose

    def resolve(self, typed: str) -> str:
        """The one column that the user means."""
        found = self._exact.get(typed) or self._loose.get(name_key(typed), [])
        if len(found) > 1:
            remedy = "Rename one" if len(set(found)) == 1 else "Type one name exactly"
            raise InputError(
                "duplicate_column",
                f"{self.header_place} has {len(found)} columns named {listed(found)}. {remedy}.",
            )
        if not found:
            raise InputError(
                "unknown_column",
                f"{self.name} has no column {quoted(typed)}. "
                f"{self._other_names(typed)}{self.header_advice}",
            )
        return found[0]

    def _other_names(self, typed: str) -> str:
        """What to try in place of a name. Wide data has `score_1` and `score_2`, and no `score`."""
        stem = re.escape(name_key(typed))
        pattern = re.compile(rf"{stem}(?:[_ -]\w+|\.?\d+)|\w+[_ -]{stem}")
        alike = [name for name in self.names if pattern.fullmatch(name_key(name))]
        if len(alike) < 2:
            return suggestion(typed, self.names)
        return f"It has {listed(alike, 4)}. If those are one measurement, {WIDE_TO_LONG}."

    @property
    def header_place(self) -> str:
        """Where the names are, for messages."""
        return self.name

    @property
    def header_advice(self) -> str:
        """What to try if the names were misread."""
        return "".join(f" Note: {note.message}" for note in self.notes[-1:])


def unreadable(name: str, kind: str, error: Exception) -> InputError:
    """The error for a file that its reader rejects."""
    if isinstance(error, MemoryError):
        raise error
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
    return InputError(
        "corrupt_file",
        f"{name} cannot be read as {kind}; it may be truncated or corrupt ({reason}). "
        "Save or copy it again.",
    )
