"""A query's result as a source. The query runs once, however often its rows are read."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import count
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from htc_cli.data.detached import Detached
from htc_cli.data.files.nested import flattened, nested_among
from htc_cli.data.files.tables import plain
from htc_cli.data.source import Chunk, ReadOptions, Source
from htc_cli.data.values.durations import time_units
from htc_cli.errors import InputError, usage

T = TypeVar("T")
SECONDS_TO_CANCEL = 1
SCHEDULER_REFUSED = "--scheduler does not apply to a query, which runs once. Leave it out."


class Session:
    """Makes a driver's calls on a thread of their own, so that Ctrl-C can end the wait."""

    def __init__(self, explain: Callable[[Exception], Exception]) -> None:
        self.explain = explain
        self.cancel: Callable[[], object] = lambda: None
        self.cleanup = ExitStack()
        self._busy: Detached[Any] | None = None

    def call(self, work: Callable[[], T]) -> T:
        """What the work gives. A driver's error becomes one for the user."""
        self._busy = task = Detached(work)
        task.wait()
        self._busy = None
        try:
            return task.result()
        except Exception as error:
            raise self.explain(error) from None

    def close(self) -> None:
        """Stop the query. What a stuck call still uses is left for the process's end."""
        if task := self._busy:
            Detached(self.cancel)
            if not task.wait(SECONDS_TO_CANCEL):
                return
        self.cleanup.close()

    def batches(self, start: Callable[[], Iterator[pa.RecordBatch]]) -> Iterator[pa.RecordBatch]:
        """A result, from the start of its query to its end."""
        reader = self.call(start)
        while (batch := self.call(lambda: next(reader, None))) is not None:
            yield batch


class Prepared(NamedTuple):
    """A query that has not yet run."""

    schema: pa.Schema
    batches: Iterator[pa.RecordBatch]
    convert: Callable[[pa.Array], pa.Array] = plain  # from the driver's types


class Spool:
    """The batches that have come so far. All but the first are in temporary files."""

    def __init__(self, name: str, batches: Iterator[pa.RecordBatch], cleanup: ExitStack) -> None:
        self.name, self.batches = name, batches
        self.keeps = True  # until it is known that no batch will be wanted twice
        self.count = 0
        self._first: pa.RecordBatch | None = None
        self._folder = ""
        self._cleanup = cleanup.enter_context(ExitStack())
        self._failure: InputError | None = None

    def _path(self, index: int) -> str:
        if not self._folder:
            self._folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="htc-"))
        return os.path.join(self._folder, str(index))

    def _keep(self, batch: pa.RecordBatch) -> None:
        try:
            with pa.ipc.new_stream(self._path(self.count), batch.schema) as writer:
                writer.write_batch(batch)
        except OSError as error:
            raise InputError(
                "unreadable_file",
                f"cannot copy {self.name} to a temporary file: {error.strerror or error}. "
                "If the disk is full, set TMPDIR to a folder with more room.",
            ) from None

    def batch(self, index: int) -> pa.RecordBatch | None:
        """A batch that has come, or the next one. A failure is never taken for the end."""
        if index == 0 and self._first is not None:
            return self._first
        if index < self.count:
            with pa.OSFile(self._path(index)) as file:
                return pa.ipc.open_stream(file).read_next_batch()
        if self._failure:
            raise self._failure
        try:
            batch = next((batch for batch in self.batches if batch.num_rows), None)
            if index == 0:
                self._first = batch
            elif batch is not None and self.keeps:
                self._keep(batch)
        except InputError as error:
            self._failure = error
            raise
        if batch is not None:
            self.count += 1
        return batch


class QueryResult(Source):
    """The query starts when rows are first asked for."""

    def __init__(
        self, name: str, prepared: Prepared, options: ReadOptions, cleanup: ExitStack
    ) -> None:
        self.fields = flattened(prepared.schema)
        names = [field.name for field in self.fields]
        super().__init__(name, names, options, nested_among(self.fields))
        self.conventions.time_units = time_units({f.name: f.type for f in self.fields})
        self.spool, self.convert = Spool(name, prepared.batches, cleanup), prepared.convert

    @property
    def runs_once(self) -> bool:
        return True

    def before_last_read(self) -> None:
        self.spool.keeps = False

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        fields, start = {column: self.fields[self.positions[column]] for column in columns}, 0
        for index in count():
            if (batch := self.spool.batch(index)) is None:
                break
            tops = dict(zip(batch.schema.names, batch.columns, strict=True))
            for first in range(0, batch.num_rows, self.chunk_rows):
                n_rows = min(self.chunk_rows, batch.num_rows - first)
                found = {
                    column: self.convert(field.within(tops[field.path[0]].slice(first, n_rows)))
                    for column, field in fields.items()
                }

                def place(row: int, start: int = start) -> str:
                    return f"{self.name}, row {start + row + 1}"

                yield Chunk(found, n_rows, place)
                start += n_rows
        if not start:
            raise InputError("empty_file", f"{self.name} has no rows.")

    def pieces(self) -> list[Source]:
        raise usage(SCHEDULER_REFUSED)


def result_name(name: str, text: str | None) -> str:
    """What messages call the rows."""
    return name if text is None else f"the result of the query on {name}"


def quietly(close: Callable[[], object]) -> Callable[[], None]:
    """Closing a connection that is already lost is no further error."""

    def attempt() -> None:
        with suppress(Exception):
            close()

    return attempt
