"""SQLite and PostgreSQL share the interface of their Arrow drivers."""

from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from htc_cli.data.databases.results import Session, quietly


class Connection:
    """The drivers' own layer. The one above it imports pandas."""

    def __init__(self, open_database: Callable[[], Any], session: Session) -> None:
        import adbc_driver_manager as manager

        self.session, self._manager = session, manager
        database = session.call(open_database)
        session.cleanup.callback(quietly(database.close))
        self._connection = session.call(lambda: manager.AdbcConnection(database))
        session.cleanup.callback(quietly(self._connection.close))
        session.cancel = quietly(self._connection.cancel)

    def statement(self, text: str, **options: str) -> Any:
        """A statement that is ready to run."""
        statement = self._manager.AdbcStatement(self._connection)
        self.session.cleanup.callback(quietly(statement.close))
        statement.set_sql_query(text)
        statement.set_options(**options)
        return statement

    def start(self, text: str, **options: str) -> Iterator[pa.RecordBatch]:
        """Run a query."""
        stream, _ = self.statement(text, **options).execute_query()
        reader = pa.RecordBatchReader.from_stream(stream)
        self.session.cleanup.callback(quietly(reader.close))
        return reader  # type: ignore[no-any-return]

    def rows(self, text: str) -> list[tuple[Any, ...]]:
        """The whole of a short result."""
        batches = self.session.call(lambda: list(self.start(text)))
        return [row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True)]


def is_driver_error(error: Exception) -> bool:
    """Whether the database or its driver raised this, and not a bug in htc."""
    import adbc_driver_manager as manager

    failed = isinstance(error, manager.Error | pa.ArrowException | OSError | UnicodeError)
    return failed and not isinstance(error, MemoryError)


def words_of(error: Exception) -> str:
    """A driver's message, without the copy of the query that it adds."""
    return str(error).partition("\nLINE ")[0].partition("\nQuery was:")[0].partition("\nquery:")[0]
