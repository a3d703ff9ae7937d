"""A source as a table for DuckDB, with the numbers, dates and gaps that htc reads from it."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pyarrow as pa

from htc_cli.data.databases.statements import TABLE, Statement, as_name
from htc_cli.data.source import Source
from htc_cli.data.values.column_types import TypedColumn
from htc_cli.data.values.durations import in_one_unit
from htc_cli.errors import InputError, Note, listed, quoted


class TypedTable:
    """Only the columns that a query may use. DuckDB reads them anew each time that it scans.

    A column of text is read through once beforehand, since its last cell may decide its type.
    """

    def __init__(self, source: Source, statement: Statement) -> None:
        self.source, self.statement = source, statement
        self.failure: Exception | None = None  # DuckDB passes on only the words of an error
        self.totals: list[Note] = []
        self.records = self._wanted_records()
        wanted = self._wanted_columns()
        # The query may subtract one from another, and sees only numbers.
        self.source = in_one_unit(source, source.conventions.time_units.keys() & wanted)
        self.columns = {name: TypedColumn(self.source, name) for name in wanted}
        self._judge()
        self.schema = pa.schema((name, column.type) for name, column in self.columns.items())

    def _is_named(self, column: str) -> bool:
        return self.statement.mentions(column)

    def _wanted_records(self) -> list[str]:
        """A record is made again from its fields, so that `a.b` works as well as `"a.b"`."""
        return [
            name
            for name, (path, holds) in self.source.nested.items()
            if holds == "records" and len(path) == 1 and self._is_named(name)
        ]

    def _wanted_columns(self) -> list[str]:
        source, everything = self.source, not self.statement.names_its_columns(TABLE)
        inside = tuple(f"{record}." for record in self.records)
        twice = (name for name, n in Counter(source.all_names).items() if n > 1)
        wanted, unreadable = [], {"", *source.partial, *twice}
        for name in filter(None, source.all_names):
            if name in source.nested:
                if source.nested[name].holds != "records" and self._is_named(name):
                    wanted.append(name)
            elif self._is_named(name):
                wanted.append(source.resolve(name))
            elif (everything or name.startswith(inside)) and name not in unreadable:
                wanted.append(name)
        return wanted or [name for name in source.names if name not in unreadable][:1]

    def _judge(self) -> None:
        pending = [name for name, column in self.columns.items() if not column.is_settled]
        try:
            for chunk in self.source.chunks(pending) if pending else ():
                for name in pending:
                    self.columns[name].judge(chunk)
                if not (pending := [name for name in pending if not self.columns[name].is_settled]):
                    break
        except InputError as error:
            if error.code != "empty_file":
                raise
        for name, column in self.columns.items():
            if (
                column.why_text
                and column.why_text.code == "ambiguous_date"
                and self._is_named(name)
            ):
                raise column.why_text

    def _record(self, path: str) -> str:
        """The SQL for a record, or nothing if none of its fields is read."""
        parts = []
        for name in self.source.all_names:
            key = name.removeprefix(f"{path}.")
            inner = self.source.nested.get(name)
            if key == name or ("." in key and not self._is_own_key(path, key)):
                continue
            if name in self.columns:
                parts.append(f"{as_name(key)} := {as_name(name)}")
            elif inner and inner.holds == "records" and (record := self._record(name)):
                parts.append(f"{as_name(key)} := {record}")
        return f"struct_pack({', '.join(parts)})" if parts else ""

    def _is_own_key(self, path: str, key: str) -> bool:
        """Whether the dots of a key are part of its name."""
        steps = key.split(".")
        above = (".".join([path, *steps[:depth]]) for depth in range(1, len(steps)))
        return not any(name in self.source.nested for name in above)

    def selection(self) -> str:
        """The SQL for the columns of the table."""
        records = {name: self._record(name) for name in self.records}
        return ", ".join(["*", *(f"{sql} as {as_name(n)}" for n, sql in records.items() if sql)])

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            for chunk in self.source.chunks(list(self.columns)):
                for row, _, label, word in chunk.summaries[:1]:
                    message = (
                        f"{chunk.place(row)} looks like a summary ({quoted(word or label)}), and "
                        "is a row of the table data. If it is one, leave it out in the query."
                    )
                    self.totals = [Note("total_row", message)]
                arrays = [column.read(chunk) for column in self.columns.values()]
                yield pa.RecordBatch.from_arrays(arrays, schema=self.schema)
        except Exception as error:
            if not (isinstance(error, InputError) and error.code == "empty_file"):
                self.failure = error
                raise

    def __arrow_c_schema__(self) -> object:
        return self.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(self.schema, self._batches()).__arrow_c_stream__()

    def time_zone(self) -> str:
        """DuckDB shows all times on one clock. This is that of the columns, if they agree."""
        zones = {getattr(field.type, "tz", None) for field in self.schema} - {None}
        return str(zones.pop()) if len(zones) == 1 else ""

    def _unchanged(self) -> dict[str, TypedColumn]:
        return {n: column for n, column in self.columns.items() if not self.statement.defines(n)}

    def value_labels(self) -> dict[str, dict[str, str]]:
        """How the values of the columns that pass through the query are spelt as labels."""
        return {name: column.labels for name, column in self._unchanged().items() if column.labels}

    def level_orders(self) -> dict[str, list[str]]:
        """The levels of the ordered categories that pass through it. Reading rows fills them in."""
        return {name: column.order for name, column in self._unchanged().items()}

    def notes(self, used: Sequence[str]) -> list[Note]:
        """Warnings about the source, and the columns that the query names or that are used."""
        columns = [c for name, c in self.columns.items() if name in used or self._is_named(name)]
        return [*self.source.notes, *self.totals, *(n for c in columns for n in c.notes())]

    def advice(self) -> str:
        """Why a column that the query names is text, or else which columns there are."""
        for name, column in self.columns.items():
            if column.why_text and self._is_named(name):
                return f"Column {quoted(name)} is text, because of this. {column.why_text.message}"
        return f"The table {TABLE} has the columns {listed(self.source.names, 20)}."
