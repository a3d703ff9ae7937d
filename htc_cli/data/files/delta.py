"""Delta tables, at their latest version. Only the log says which rows of which files count."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from htc_cli.data.files.nested import flattened, nested_among
from htc_cli.data.files.stores import Store
from htc_cli.data.files.tables import plain
from htc_cli.data.source import Chunk, ReadOptions, Source
from htc_cli.errors import InputError, missing_extra, usage

PATIENCE = {"connect_timeout": "3s", "timeout": "20s", "max_retries": "2", "retry_timeout": "20s"}


def _location(store: Store) -> tuple[str, dict[str, str]]:
    """deltalake has a client of its own, which takes the same settings under other names."""
    scheme, login, path, query = store.address
    settings = dict(PATIENCE)
    if path.startswith("anonymous@"):
        path, settings["skip_signature"] = path.removeprefix("anonymous@"), "true"
    if store.s3 is None:
        if login or query:
            raise usage(
                f"{store.name} is a Delta table, which takes its credentials and settings from "
                "the environment. Give the address without them."
            )
        return f"{'gs' if scheme == 'gcs' else scheme}://{path}", settings
    names = {"access_key": "access_key_id", "secret_key": "secret_access_key", "region": "region"}
    settings |= {f"aws_{names[key]}": store.s3[key] for key in names if key in store.s3}
    if endpoint := store.s3["endpoint_override"]:
        if "://" not in endpoint:
            endpoint = f"{store.s3.get('scheme', 'https')}://{endpoint}"
        settings |= {"aws_endpoint_url": endpoint, "allow_http": "true"}
    return f"s3://{path}", settings


class DeltaSource(Source):
    """Every read is of the version that was the latest when it was opened."""

    def __init__(self, name: str, store: Store | None, options: ReadOptions) -> None:
        self.name, self.store, self.version = name, store, None
        self.location = _location(store) if store else (os.path.abspath(name), {})
        with self._reading():
            self._table = self._waiting(self._open)
            self.version = self._table.version()
            fields = flattened(pa.schema(self._table.schema().to_arrow()))
        super().__init__(name, [field.name for field in fields], options, nested_among(fields))
        self.fields = {field.name: field for field in fields}

    def __getstate__(self) -> dict[str, Any]:
        """Another process reads the log itself."""
        return vars(self) | {"_table": None}

    def _open(self) -> Any:
        try:
            from deltalake import DeltaTable
        except ImportError:
            raise missing_extra(f"the Delta table {self.name}", "deltalake", "delta") from None
        uri, settings = self.location
        return DeltaTable(uri, version=self.version, storage_options=settings)

    def _waiting(self, step: Callable[[], Any]) -> Any:
        return self.store.ask(self.name, step) if self.store else step()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # deltalake raises plain exceptions too
            words = " ".join(str(error).split())
            if self.store:
                words = self.store.without_secrets(words)
            reason = words[:400].rstrip(".")
            raise InputError(
                "unreadable_file",
                f"{self.name} is a Delta table that deltalake cannot read: {reason}. "
                "Try a newer deltalake, or export the table as plain Parquet.",
            ) from None

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        fields, start = {column: self.fields[column] for column in columns}, 0
        tops = list(dict.fromkeys(field.path[0] for field in fields.values()))
        with self._reading():
            table = self._table or self._waiting(self._open)
            scan = self._waiting(lambda: pa.RecordBatchReader.from_stream(table.scan(columns=tops)))
            while (batch := self._waiting(lambda: next(scan, None))) is not None:
                found = {c: plain(f.within(batch.column(f.path[0]))) for c, f in fields.items()}

                def place(row: int, start: int = start) -> str:
                    return f"{self.name}, row {start + row + 1}"

                start += batch.num_rows
                if batch.num_rows:
                    yield Chunk(found, batch.num_rows, place)
        if not start:
            raise InputError("empty_file", f"{self.name} has no rows.")

    def pieces(self) -> list[Source]:
        return [self]
