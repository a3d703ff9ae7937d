"""From what the user names to a source: a file, a frame, a database, or a query of any of them."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from htc_cli.data.files.addresses import POSTGRES, is_remote, split_address
from htc_cli.data.files.changes import unchanged
from htc_cli.data.files.kinds import check_overrides, kind_of
from htc_cli.data.files.listing import File, Listing, input_files, local_stamp
from htc_cli.data.files.opening import locate, open_located
from htc_cli.data.files.streams import Stream
from htc_cli.data.source import Query, ReadOptions, Source
from htc_cli.data.values.durations import finest


def _query_text(options: ReadOptions) -> str | None:
    from htc_cli.data.databases.statements import text_of

    return None if options.query is None else text_of(options.query)


def query_inputs(query: Query) -> list[str]:
    """The files on this machine that a query is in, or reads."""
    from htc_cli.data.databases.statements import Statement, text_of

    paths = Statement(text_of(query)).paths(query.folder)
    return [path for path in (query.file, *paths) if path and not is_remote(path)]


def _database_file(stream: Stream, kind: str, options: ReadOptions, cleanup: ExitStack) -> Source:
    from htc_cli.data.databases.duck import open_duckdb
    from htc_cli.data.databases.sqlite import open_sqlite

    check_overrides(kind, options)
    opener = open_sqlite if kind == "SQLite" else open_duckdb
    return opener(stream.plain_path(cleanup), stream.name, _query_text(options), options, cleanup)


def _file_query(
    found: object, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    from htc_cli.data.databases.duck import FileQuery, require_duckdb
    from htc_cli.data.databases.projections import Projection, picked_columns
    from htc_cli.data.databases.statements import TABLE, Statement

    require_duckdb("--query")
    statement = Statement.checked(_query_text(options) or "")
    assert options.query
    for path in statement.paths(options.query.folder):  # DuckDB reads these itself
        if files := [File(f, f, {}, stamp=local_stamp(f)) for f in input_files(path)]:
            cleanup.enter_context(unchanged(files))
    if TABLE not in statement.names:
        name = found.name if isinstance(found, Stream | Listing) else "the data frame"
        return FileQuery(name, None, statement, options, cleanup)
    source = open_located(found, options, {*expected, *statement.names}, cleanup)
    if picked := picked_columns(statement, source):
        return Projection(source, picked)
    return FileQuery(source.name, source, statement, options, cleanup)


def _opened(
    data: object, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    address = split_address(os.fsdecode(data)) if isinstance(data, str | os.PathLike) else None
    if address and POSTGRES.match(f"{address.scheme}://"):
        from htc_cli.data.databases.postgres import open_postgres

        check_overrides("PostgreSQL", options)
        return open_postgres(address, _query_text(options), options, cleanup)
    found = locate(data, cleanup)
    if isinstance(found, Stream) and (kind := kind_of(found)) in ("SQLite", "DuckDB"):
        return _database_file(found, kind, options, cleanup)
    if options.query is None:
        return open_located(found, options, expected, cleanup)
    return _file_query(found, options, expected, cleanup)


@contextmanager
def open_source(
    data: object, options: ReadOptions, expected: Collection[str] = ()
) -> Iterator[Source]:
    """Open a path, an address, a frame or a table. `expected` names help to find the header."""
    with ExitStack() as cleanup:
        yield _opened(data, options, {name.strip().casefold() for name in expected}, cleanup)


def _shared(sources: Sequence[Source]) -> list[Source]:
    units: list[dict[str, str]] = [{} for _ in sources]
    for column in {column for source in sources for column in source.conventions.time_units}:
        names = [source.resolve(column) if source.has(column) else "" for source in sources]
        own = (s.conventions.time_units.get(n, "") for s, n in zip(sources, names, strict=True))
        unit = finest(own)
        for found, name in zip(units, names, strict=True):
            if name:
                found[name] = unit
    return [source.in_units(found) for source, found in zip(sources, units, strict=True)]


def in_shared_units(sources: Sequence[Source]) -> list[Source]:
    """Sources that count each column of durations in the finest unit that any of them has.

    A query sees its table's durations as plain numbers, so the tables agree first.
    """
    tables = _shared([source.table for source in sources])
    return _shared([source.over(table) for source, table in zip(sources, tables, strict=True)])
