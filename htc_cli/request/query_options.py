"""`--query` and `--against-query`."""

from collections.abc import Mapping
from typing import Any

from htc_cli.data.source import FILE_ITSELF, Query
from htc_cli.errors import quoted, usage
from htc_cli.request.options import Option

Values = Mapping[str, Any]


def _query(value: Any) -> Query:
    if not isinstance(value, str | Query):
        raise usage(f"a query must be text, not {quoted(value)}.")
    return Query(value) if isinstance(value, str) else value


QUERY = Option(
    "query",
    "text",
    "Read a table, the result of a query, or that of the query in @FILE. A FILE that is no "
    "database is the table data.",
    "SQL",
    convert=_query,
)
AGAINST_QUERY = QUERY._replace(
    name="against_query",
    help="The baseline's own query. Without --against, it reads from FILE too.",
    replaces=("against", "group"),
)


def with_baseline(given: Values, defaults: Values) -> tuple[Values, Values]:
    """`--against-query` implies `--against`, at its own rank: given, or a check file's default."""
    if given.get("against_query") is not None and given.get("against") is None:
        against = None if "against" in given else defaults.get("against")
        return {**given, "against": FILE_ITSELF if against is None else against}, defaults
    if "against_query" in defaults and "against_query" not in given:
        return given, {"against": FILE_ITSELF, **defaults}
    return given, defaults
