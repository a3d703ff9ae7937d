"""Parquet: one file, the files of a glob, or a folder partitioned by `key=value`."""

import copy
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from htc_cli.data import arrow
from htc_cli.data.files.listing import File, cannot_open, for_each
from htc_cli.data.files.nested import Field, flattened, nested_among
from htc_cli.data.files.objects import ObjectReader
from htc_cli.data.files.sets import FileSet, repeated
from htc_cli.data.files.tables import learn_pandas_types, plain
from htc_cli.data.source import Chunk, ReadOptions, Source, unreadable
from htc_cli.data.values.durations import INTERVAL, finest, time_units, unit_of
from htc_cli.errors import InputError, quoted

SMALL_DICTIONARY = 1 << 16  # bytes; reading a larger one as a dictionary is slower than not
STORED_INTERVAL = pa.binary(12)  # months, days and milliseconds


class RowGroups(NamedTuple):
    """A file, or some consecutive row groups of it."""

    file: File
    row_groups: range | None = None
    first_row: int = 0


def _few_valued(file: pq.ParquetFile, fields: Sequence[Field]) -> list[str]:
    """The text columns that are stored as a short dictionary, which needs no hashing."""
    if file.metadata.num_row_groups == 0:
        return []
    group, found = file.metadata.row_group(0), []
    texts = {field.name for field in fields if arrow.is_text(field.type)}
    for index in range(group.num_columns):
        if len(texts) == 0:
            break
        column = group.column(index)
        if column.path_in_schema in texts and column.has_dictionary_page:
            texts.remove(column.path_in_schema)
            if column.data_page_offset - column.dictionary_page_offset < SMALL_DICTIONARY:
                found.append(column.path_in_schema)
    return found


@contextmanager
def _reading(file: File) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, FileNotFoundError | PermissionError):
            raise cannot_open(file.name, error) from None
        raise unreadable(file.name, "Parquet", error) from None


def _handle(file: File) -> pa.NativeFile | ObjectReader:
    if not file.stored:
        return pa.OSFile(os.fsencode(file.path))
    if file.stored.is_small:
        return pa.BufferReader(file.stored.content())
    return ObjectReader(file.stored)


def _spans(
    metadata: pq.FileMetaData, groups: range | None, columns: Collection[str]
) -> Iterator[range]:
    """Where the bytes of these columns lie."""
    wanted = [i for i in range(metadata.num_columns) if metadata.schema.column(i).path in columns]
    for group in map(metadata.row_group, groups or range(metadata.num_row_groups)):
        for column in map(group.column, wanted):
            start = column.dictionary_page_offset or column.data_page_offset
            yield range(start, start + column.total_compressed_size)


def _open(
    file: File, handle: pa.NativeFile | ObjectReader | None = None, **options: object
) -> pq.ParquetFile:
    """From a store, each column of a row group is fetched whole."""
    with _reading(file):
        return pq.ParquetFile(
            handle or _handle(file),
            pre_buffer=False,
            buffer_size=0 if file.store else 1 << 16,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",  # in nanoseconds, 9999-12-31 wraps round
            **options,
        )


def _fields(file: pq.ParquetFile) -> list[Field]:
    """Arrow takes Parquet's intervals for bytes."""
    fields = flattened(file.schema_arrow)
    if all(field.type != STORED_INTERVAL for field in fields):
        return fields
    spans = {column.path for column in file.schema if column.converted_type == "INTERVAL"}
    return [f._replace(type=pa.month_day_nano_interval()) if f.name in spans else f for f in fields]


def _intervals(stored: pa.Array) -> pa.Array:
    counts = np.frombuffer(stored.buffers()[1], "<u4", 3 * len(stored), 12 * stored.offset)
    parts = np.empty(len(stored), INTERVAL)
    parts["months"], parts["days"] = counts[0::3], counts[1::3]
    parts["nanoseconds"] = counts[2::3].astype(np.int64) * 10**6
    valid = arrow.from_numpy(arrow.flags(stored.is_valid())).buffers()[1]
    buffers = [valid, pa.py_buffer(parts.view(np.uint8))]
    return pa.Array.from_buffers(pa.month_day_nano_interval(), len(stored), buffers)


def _schema(file: File) -> list[Field]:
    with _reading(file):
        opened = _open(file)
        return _fields(_open(file) if learn_pandas_types(opened.schema_arrow) else opened)


def _row_group_sizes(file: File) -> list[int]:
    metadata = _open(file).metadata
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


def _common_type(kinds: Sequence[pa.DataType]) -> pa.DataType | None:
    """The type in which values that have a unit or a scale mean the same in every file."""
    first = kinds[0]
    if all(pa.types.is_decimal(kind) for kind in kinds):
        return pa.decimal256(76, max(kind.scale for kind in kinds))
    if all(pa.types.is_time(kind) for kind in kinds):
        return pa.time64("ns")
    if all(map(unit_of, kinds)):
        return pa.duration(finest(map(unit_of, kinds)))
    if not all(map(pa.types.is_timestamp, kinds)) or len({not kind.tz for kind in kinds}) > 1:
        return None
    return pa.timestamp(finest(kind.unit for kind in kinds), first.tz)


def _in_unit(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """A date such as 9999-12-31 does not fit in nanoseconds, and keeps its own unit."""
    if pa.types.is_timestamp(values.type):
        with suppress(pa.ArrowInvalid):
            return values.cast(kind)
        return values.cast(pa.timestamp(values.type.unit, kind.tz))
    if pa.types.is_duration(kind):  # whoever reads the values puts them in the column's unit
        return values
    return values.cast(kind)


def _check_text(values: pa.Array) -> None:
    """Arrow's reader takes text on trust. ASCII is far quicker to recognise than UTF-8."""
    if values.type == pa.string() and arrow.text_bytes(values)[1].max(initial=0) < 0x80:
        return
    if arrow.is_text(values.type) or pa.types.is_dictionary(values.type):
        values.validate(full=True)


def _is_plain_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or kind == pa.float64())


class ParquetSource(FileSet):
    """Rows are read a batch at a time, and only for the columns asked for."""

    def __init__(self, name: str, files: Sequence[File], options: ReadOptions) -> None:
        self.parts = [RowGroups(file) for file in files]
        layouts: list[tuple[list[Field], File]] = []  # each that differs from the one before
        headers, header = [], tuple[str, ...]()
        for file, schema in zip(files, for_each(_schema, files), strict=True):
            if not layouts or schema != layouts[-1][0]:
                layouts.append((schema, file))
                header = tuple(field.name for field in schema)
            headers.append(header)
        nested = nested_among(field for schema, _ in layouts for field in schema)
        super().__init__(name, files, headers, options, nested)
        self.types: dict[str, dict[pa.DataType, str]] = {}  # each with a file that has it
        for schema, file in layouts:
            own = {field.name: field.type for field in schema}
            names = self._found(self.all_names, list(own)) if len(layouts) > 1 else None
            for column in names or own:
                for theirs in names[column] if names else [column]:
                    kinds = self.types.setdefault(column, {})
                    if not pa.types.is_null(own[theirs]):
                        kinds.setdefault(own[theirs], file.name)
        typed = {
            column: kind for column in self.types if (kind := self.column_type(column)) is not None
        }
        self.conventions.time_units = time_units(typed)

    def column_type(self, column: str) -> pa.DataType | None:
        kinds = list(self.types.get(column, ()))
        if len(kinds) < 2:
            return kinds[0] if kinds else None
        return pa.float64() if all(map(_is_plain_number, kinds)) else _common_type(kinds)

    def _casts(self, columns: Sequence[str]) -> dict[str, pa.DataType]:
        """The columns that files store in different units, each with the finest of them."""
        casts = {}
        for column in columns:
            kinds = self.types.get(column, {})
            if len(kinds) < 2:
                continue
            if common := _common_type(list(kinds)):
                casts[column] = common
            elif any(unit_of(k) or getattr(k, "tz", None) for k in kinds):
                stored = ", ".join(f"{kind} in {name}" for kind, name in list(kinds.items())[:4])
                raise InputError(
                    "bad_cell",
                    f"column {quoted(column)} is stored as {stored}, and these cannot be put in "
                    "one unit. Save them as one type, or give a glob that leaves some out.",
                )
        return casts

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        empty, casts = True, self._casts(columns)
        for index, part in enumerate(self.parts):
            with _reading(part.file):
                for chunk in self._read(part, columns, casts):
                    empty = False
                    yield chunk._replace(share=(index + chunk.share) / len(self.parts))
        if empty:
            raise InputError("empty_file", f"{self.name} has no rows.")

    def _read(
        self, part: RowGroups, columns: Sequence[str], casts: dict[str, pa.DataType]
    ) -> Iterator[Chunk]:
        name, handle = part.file.name, _handle(part.file)
        file = _open(part.file, handle)
        if file.metadata.num_rows == 0:
            return
        if learn_pandas_types(file.schema_arrow):
            file = _open(part.file, handle)
        schema = _fields(file)
        stored, constant = self._locate(columns, part.file, [f.name for f in schema], name)
        own, fields = list(stored.values()), {field.name: field for field in schema}
        coded = _few_valued(file, [fields[theirs] for theirs in own])
        file = _open(part.file, handle, metadata=file.metadata, read_dictionary=coded)
        start = part.first_row
        threads = len(own) > 8
        if isinstance(handle, ObjectReader):
            handle.expect(_spans(file.metadata, part.row_groups, set(own)))
            threads = False  # Ctrl-C would not reach a wait on one of Arrow's threads
        for batch in file.iter_batches(self.chunk_rows, part.row_groups, own, use_threads=threads):
            read = dict(zip(batch.schema.names, batch.columns, strict=True))
            found = {column: repeated(label, batch.num_rows) for column, label in constant.items()}
            for column, theirs in stored.items():
                field = fields[theirs]
                values = field.within(read[field.path[0]])
                if pa.types.is_interval(field.type):
                    values = _intervals(values)
                if column in casts:
                    values = _in_unit(values, casts[column])
                found[column] = values = plain(values)
                _check_text(values)

            def place(row: int, start: int = start) -> str:
                return f"{name}, row {start + row + 1}"

            start += batch.num_rows
            if batch.num_rows:
                found = {column: found[column] for column in columns}
                yield Chunk(found, batch.num_rows, place, start / file.metadata.num_rows)

    def pieces(self) -> list[Source]:
        """The source cut at files and row groups."""
        found: list[Source] = []
        files = [part.file for part in self.parts]
        for file, sizes in zip(files, for_each(_row_group_sizes, files), strict=True):
            first_group = first_row = rows = 0
            for group, size in enumerate(sizes):
                rows += size
                if rows >= self.chunk_rows or (rows and group + 1 == len(sizes)):
                    piece = copy.copy(self)
                    piece.parts = [
                        RowGroups(file.portable(), range(first_group, group + 1), first_row)
                    ]
                    found.append(piece)
                    first_group, first_row, rows = group + 1, first_row + rows, 0
        return found or [self]
