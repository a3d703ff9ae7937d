"""DuckDB: its own files, and queries over any other source."""

import copy
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import pyarrow as pa

from htc_cli.data.databases.results import Prepared, QueryResult, Session, quietly, result_name
from htc_cli.data.databases.statements import (
    TABLE,
    Statement,
    as_name,
    failure,
    its_tables,
    offered,
    statement_for,
)
from htc_cli.data.databases.typed import TypedTable
from htc_cli.data.source import Chunk, Query, ReadOptions, Source
from htc_cli.errors import HtcError, InputError, missing_extra, usage

CELLS_AT_ONCE = 1 << 21
TABLES = """select if(table_schema = 'main', '', table_schema || '.') || table_name,
table_type = 'BASE TABLE' from information_schema.tables
where table_catalog = current_database() order by 1"""
WRITERS = {"enable_logging", "enable_profiling"}  # functions that a SELECT may call
AS_TEXT = ("bit", "bignum", "varint")  # types that Arrow gets in DuckDB's own binary form


def require_duckdb(purpose: str) -> Any:
    """The module."""
    try:
        import duckdb
    except ImportError:
        raise missing_extra(purpose, "duckdb", "sql") from None
    return duckdb


class Duck:
    """A connection that installs nothing, and writes only in a temporary folder."""

    def __init__(self, path: str | None, name: str, query: Query | None, cleanup: ExitStack):
        duckdb = require_duckdb("reading DuckDB files" if path else "--query")
        self.duckdb, self.name, self.folder = duckdb, name, query.folder if query else ""
        self.tables: Sequence[str] = ()
        self.data: TypedTable | None = None
        settings: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
        }
        self.session = Session(self._explain)
        spill = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="htc-"))
        cleanup.callback(self.session.close)
        self.connection = self.session.call(lambda: duckdb.connect(config=settings))
        self.session.cleanup.callback(quietly(self.connection.close))
        self.session.cancel = quietly(self.connection.interrupt)
        self.run(f"set temp_directory = {_literal(spill)}; set enable_progress_bar = false")
        self.run("set TimeZone = 'UTC'")
        if query and query.threads:
            self.run(f"set threads = {query.threads}")
        if path:
            self.run(f"attach {_literal(path)} as htc_file (type duckdb, read_only); use htc_file")

    def _explain(self, error: Exception) -> Exception:
        if self.data and self.data.failure:
            return self.data.failure
        if isinstance(error, HtcError | MemoryError):
            return error
        if not isinstance(error, self.duckdb.Error | pa.ArrowException | OSError | UnicodeError):
            return error
        advice = ""
        if isinstance(error, self.duckdb.CatalogException):
            advice = its_tables(self.tables) if self.tables else f"The file is the table {TABLE}."
        elif self.data and isinstance(error, self.duckdb.BinderException):
            advice = self.data.advice()
        # The rest is a copy of the query, and every signature of a function.
        words = re.split(r"\n\s*(?:LINE \d|Candidate functions:)", str(error))[0]
        return failure(self.name, words, advice)

    def run(self, text: str) -> list[Any]:
        """A statement of htc's own."""
        return list(self.session.call(lambda: self.connection.execute(text).fetchall()))

    def _only_reads(self, text: str) -> bool:
        """By DuckDB's own parser. To it a PIVOT is MULTI, and a COPY inside WITH is a SELECT."""
        kinds, raw = self.duckdb.StatementType, text.encode()
        parts = [part.type for part in self.connection.extract_statements(text)]
        keywords = {
            re.split(rb"\W", raw[start : start + 12])[0].lower()
            for start, kind in self.duckdb.tokenize(text)
            if kind == self.duckdb.token_type.keyword
        }
        is_query = parts == [kinds.SELECT] or (parts == [kinds.MULTI] and b"pivot" in keywords)
        return is_query and not keywords >= {b"copy", b"to"}

    def prepare(self, statement: Statement) -> Prepared:
        """Check a query, and find its columns."""
        text = statement.relative_to(self.folder)
        if statement.names & WRITERS or not self.session.call(lambda: self._only_reads(text)):
            raise usage("--query would change something, and htc only reads. Give it a SELECT.")
        rows = self.session.call(lambda: self.connection.sql(text))
        if any(kind.id in AS_TEXT for kind in rows.types):
            rows = rows.select(", ".join(map(_readable, range(len(rows.types)), rows.description)))
        schema = self.session.call(lambda: rows.limit(0).to_arrow_reader().schema)
        size = CELLS_AT_ONCE // max(8, len(schema))
        return Prepared(schema, self.session.batches(lambda: rows.to_arrow_reader(size)))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _readable(index: int, description: Sequence[Any]) -> str:
    name, kind = description[:2]
    cast = "::varchar" if kind.id in AS_TEXT else ""
    return f"#{index + 1}{cast} as {as_name(name)}"


def open_duckdb(
    path: str, name: str, text: str | None, options: ReadOptions, cleanup: ExitStack
) -> QueryResult:
    """A table of a DuckDB file, or a query's result."""
    duck = Duck(path, name, options.query, cleanup)
    duck.tables = offered(duck.run(TABLES), text)
    prepared = duck.prepare(statement_for(name, text, duck.tables))
    return QueryResult(result_name(name, text), prepared, options, cleanup)


class FileQuery(QueryResult):
    """The result of a query in which a source is the table `data`, if it names that table."""

    def __init__(
        self,
        name: str,
        source: Source | None,
        statement: Statement,
        options: ReadOptions,
        cleanup: ExitStack,
    ) -> None:
        self.source, self.statement = source, statement
        self.ignores_file = source is None
        self._opened_with = name, options, cleanup
        duck = Duck(None, name, options.query, cleanup)
        self.data = duck.data = TypedTable(source, statement) if source else None
        if self.data:
            duck.session.call(lambda: duck.connection.register("htc_cells", self.data))
            duck.run(f"create view {TABLE} as select {self.data.selection()} from htc_cells")
            if zone := self.data.time_zone():
                try:
                    duck.run(f"set TimeZone = {_literal(zone)}")
                except InputError:  # an offset such as +01:00, which DuckDB does not take
                    duck.run("set TimeZone = 'UTC'")
        super().__init__(result_name(name, ""), duck.prepare(statement), options, cleanup)
        if source and self.data:
            units, self.conventions = self.conventions.time_units, copy.copy(source.conventions)
            self.conventions.time_units = units
            self.conventions.value_labels = self.data.value_labels()
            self.conventions.level_orders = self.data.level_orders()
            if not any(statement.files()):  # `data` has lost those cells, and a query may fill them
                self.conventions.na = ()
                self.conventions.keep_na_label |= "NA" in options.na
            self._take_notes(())

    @property
    def table(self) -> Source:
        return self.source or self

    def over(self, table: Source) -> Source:
        if self.source is None:
            return table
        if table is self.source:
            return self
        name, options, cleanup = self._opened_with
        return FileQuery(name, table, self.statement, options, cleanup)

    def _take_notes(self, columns: Sequence[str]) -> None:
        for note in self.data.notes(columns) if self.data else ():
            if note not in self.notes:
                self.notes.append(note)

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        yield from super().chunks(columns)
        self._take_notes(columns)
