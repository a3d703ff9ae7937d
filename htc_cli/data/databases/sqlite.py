"""SQLite files.

A column may hold another type in every row, while the driver fixes each type from the first rows
and rounds the numbers that it turns to text. So SQLite itself writes every value as exact text.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa

from htc_cli.data.databases.adbc import Connection, is_driver_error, words_of
from htc_cli.data.databases.results import Prepared, QueryResult, Session, result_name
from htc_cli.data.databases.statements import failure, its_tables, offered, statement_for
from htc_cli.data.source import ReadOptions
from htc_cli.errors import InputError, missing_extra

CELLS_AT_ONCE = 1 << 20
TABLES = r"""select name, type = 'table' from sqlite_master
where type in ('table', 'view') and name not like 'sqlite\_%' escape '\' order by name"""


def _is_at_rest(path: str) -> bool:
    """Whether it keeps a write-ahead log and has none now. Even a reader would leave one behind."""
    with open(path, "rb") as file:
        return file.read(20)[18:] == b"\2\2" and not os.path.exists(f"{os.path.realpath(path)}-wal")


def _as_text(column: str, decimal: str | None) -> str:
    real = f"replace(quote({column}), '.', ',')" if decimal == "," else f"quote({column})"
    return (
        f"case typeof({column}) when 'real' then {real} when 'null' then '' "
        f"when 'blob' then lower(hex({column})) else cast({column} as text) end"
    )


def open_sqlite(
    path: str, name: str, text: str | None, options: ReadOptions, cleanup: ExitStack
) -> QueryResult:
    """A table or a query's result."""
    try:
        import adbc_driver_sqlite as driver
    except ImportError:
        raise missing_extra("reading SQLite files", "adbc-driver-sqlite", "sql") from None
    at_rest, saved = _is_at_rest(path), os.stat(path).st_mtime_ns
    uri = Path(path).absolute().as_uri() + ("?mode=ro&immutable=1" if at_rest else "?mode=ro")
    session = Session(lambda e: failure(name, words_of(e)) if is_driver_error(e) else e)
    cleanup.callback(session.close)
    connection = Connection(lambda: driver.connect(uri), session)
    tables = offered(connection.rows(TABLES), text)
    query = statement_for(name, text, tables).text
    try:
        outline = session.call(lambda: connection.start(f"select * from (\n{query}\n) limit 0"))
    except InputError as error:
        raise InputError(error.code, f"{error.message} {its_tables(tables)}") from None
    names = outline.schema.names  # type: ignore[attr-defined]
    places = [f"c{index}" for index in range(len(names))]
    # The offset keeps SQLite from computing a value anew each time that it is named.
    wrapped = (
        f"with htc_rows({', '.join(places)}) as (select * from (\n{query}\n) limit -1 offset 0) "
        f"select {', '.join(_as_text(place, options.decimal) for place in places)} from htc_rows"
    )
    size = {driver.StatementOptions.BATCH_ROWS.value: str(CELLS_AT_ONCE // max(8, len(names)))}

    def batches() -> Iterator[pa.RecordBatch]:
        for batch in session.batches(lambda: connection.start(wrapped, **size)):
            session.call(lambda batch=batch: batch.validate(full=True))  # type: ignore[misc]
            yield batch.rename_columns(names)
        if at_rest and os.stat(path).st_mtime_ns != saved:
            raise failure(name, "it changed while it was being read", "Run it again.")

    schema = pa.schema([(column, pa.string()) for column in names])
    return QueryResult(result_name(name, text), Prepared(schema, batches()), options, cleanup)
