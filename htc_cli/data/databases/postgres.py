"""PostgreSQL. libpq finds `PGPASSWORD`, `.pgpass` and its other settings by itself."""

import os
import re
from contextlib import ExitStack
from urllib.parse import quote, unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.data import arrow
from htc_cli.data.databases.adbc import Connection, is_driver_error, words_of
from htc_cli.data.databases.results import Prepared, QueryResult, Session, result_name
from htc_cli.data.databases.statements import as_name, failure, its_tables, offered, statement_for
from htc_cli.data.files.addresses import Address
from htc_cli.data.files.tables import plain
from htc_cli.data.source import ReadOptions
from htc_cli.errors import missing_extra

# Unless the user says otherwise, a server that is gone is given up within half a minute.
PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}
NO_SUCH_TABLE = "42P01"
TABLES = """select c.oid::regclass::text, c.relkind in ('r', 'p')
from pg_class c join pg_namespace n on n.oid = c.relnamespace
where c.relkind in ('r', 'p', 'v', 'm', 'f') and not c.relispartition
and n.nspname <> 'information_schema' and n.nspname !~ '^pg_' order by 1"""
# The driver moves dates from 2000 to 1970, which wraps infinity round to just below -infinity.
# For each width of type: what infinity has become, and the first and last days that stand for both.
INFINITY = {
    32: (-(2**31) + 10_956, -719_162, 2_932_896),
    64: (-(2**63) + 946_684_799_999_999, -62_135_596_800 * 10**6, 253_402_214_400 * 10**6),
}


def _uri(address: Address) -> str:
    """libpq would take the part of a password after an @ or a / for the host."""
    login = ":".join(quote(unquote(part), "") for part in address.login.split(":", 1))
    settings = [address.query] if address.query else []
    for name, seconds in PATIENCE.items():
        is_set = name == "connect_timeout" and "PGCONNECT_TIMEOUT" in os.environ
        if f"{name}=" not in address.query and not is_set:
            settings.append(f"{name}={seconds}")
    place = f"{login}@{address.path}" if login else address.path
    return f"postgresql://{place}?{'&'.join(settings)}"


def _scrubbed(words: str, address: Address) -> str:
    typed = [address.login.partition(":")[2], *re.findall(r"password=([^&]*)", address.query)]
    forms = {form for secret in typed for form in (secret, quote(unquote(secret), ""))}
    secrets = {*forms, *map(unquote, typed), os.environ.get("PGPASSWORD", "")}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        words = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", words)
    return words


def _better_type(field: pa.Field) -> str:
    """The driver gives money in cents, and a type that it does not know in its binary form."""
    if (field.metadata or {}).get(b"POSTGRESQL:type") == b"money":
        return "::numeric"
    is_opaque = isinstance(field.type, pa.OpaqueType) and field.type.storage_type == pa.binary()
    return "::text" if is_opaque else ""


def _converted(values: pa.Array) -> pa.Array:
    kind = values.type
    if isinstance(kind, pa.OpaqueType) and kind.type_name == "numeric":
        # Whole numbers may be long ids, and stay text. 1.50 and 1.5 are one number.
        texts = values.storage
        return texts.cast(pa.float64()) if pc.match_substring(texts, ".").true_count else texts
    if kind == pa.date32() or pa.types.is_timestamp(kind):
        infinity, first, last = INFINITY[kind.bit_width]
        whole = pa.int32() if kind.bit_width == 32 else pa.int64()
        counts = arrow.integers(values.view(whole), 0)
        if counts.min(initial=0) <= infinity + 1:
            counts = np.select([counts == infinity, counts == infinity + 1], [last, first], counts)
            mended = arrow.from_numpy(counts).cast(whole).view(kind)
            return arrow.blank_out(mended, arrow.flags(values.is_null()))
    return plain(values)


def open_postgres(
    address: Address, text: str | None, options: ReadOptions, cleanup: ExitStack
) -> QueryResult:
    """A table or a query's result, in a transaction that can only read."""
    try:
        import adbc_driver_postgresql as driver
    except ImportError:
        raise missing_extra("reading PostgreSQL", "adbc-driver-postgresql", "sql") from None
    name, tables = f"{address.scheme}://{address.path}", list[str]()

    def explain(error: Exception) -> Exception:
        if not is_driver_error(error):
            return error
        advice = its_tables(tables) if getattr(error, "sqlstate", "") == NO_SUCH_TABLE else ""
        return failure(name, _scrubbed(words_of(error), address), advice)

    session = Session(explain)
    cleanup.callback(session.close)
    connection = Connection(lambda: driver.connect(_uri(address)), session)
    session.call(lambda: connection.statement("begin read only").execute_update())
    tables += [re.sub(r'^"([^"]*)"$', r"\1", t) for t in offered(connection.rows(TABLES), text)]
    query = statement_for(name, text, tables).text

    def outline(query: str) -> pa.Schema:
        return session.call(lambda: pa.schema(connection.statement(query).execute_schema()))

    schema = outline(query)
    if any(map(_better_type, schema)):
        places = [f"c{index}" for index in range(len(schema))]
        columns = (
            f"{place}{_better_type(field)} as {as_name(field.name)}"
            for place, field in zip(places, schema, strict=True)
        )
        query = f"select {', '.join(columns)} from (\n{query}\n) as htc_rows({', '.join(places)})"
        schema = outline(query)
    prepared = Prepared(schema, session.batches(lambda: connection.start(query)), _converted)
    return QueryResult(result_name(name, text), prepared, options, cleanup)
