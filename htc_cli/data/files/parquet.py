"""Parquet: one file, the files of a glob, or a folder partitioned by `key=value`."""

import copy
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from htc_cli.data import arrow
from htc_cli.data.files.tables import plain
from htc_cli.data.source import Chunk, ReadOptions, Source, unreadable
from htc_cli.errors import InputError, quoted

NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
SMALL_DICTIONARY = 1 << 16  # bytes; reading a larger one as a dictionary is slower than not


class Part(NamedTuple):
    """A file, or some consecutive row groups of it."""

    path: str
    name: str
    keys: dict[str, str]
    row_groups: range | None = None
    first_row: int = 0


def partition_keys(path: str) -> dict[str, str]:
    """The `key=value` folders on a path."""
    pairs = [folder.partition("=") for folder in os.path.dirname(path).split(os.sep)]
    return {unquote(k): "" if v == NULL_KEY else unquote(v) for k, sign, v in pairs if sign and k}


def _few_valued(file: pq.ParquetFile, columns: Sequence[str]) -> list[str]:
    """The text columns that are stored as a short dictionary, which needs no hashing."""
    if file.metadata.num_row_groups == 0:
        return []
    group, found = file.metadata.row_group(0), []
    texts = {f.name for f in file.schema_arrow if arrow.is_text(f.type)}.intersection(columns)
    for index in range(group.num_columns):
        if len(texts) == 0:
            break
        column = group.column(index)
        if column.path_in_schema in texts and column.has_dictionary_page:
            texts.remove(column.path_in_schema)
            if column.data_page_offset - column.dictionary_page_offset < SMALL_DICTIONARY:
                found.append(column.path_in_schema)
    return found


class ParquetSource(Source):
    """Rows are read a batch at a time, and only for the columns asked for."""

    def __init__(self, name: str, parts: Sequence[Part], options: ReadOptions) -> None:
        self.parts = list(parts)
        schema = self._open(parts[0]).schema_arrow
        self.types = {field.name: field.type for field in schema}
        keys = dict.fromkeys(key for part in parts for key in part.keys if key not in self.types)
        super().__init__(name, [*schema.names, *keys], options)

    @staticmethod
    def _open(part: Part, **options: object) -> pq.ParquetFile:
        try:
            return pq.ParquetFile(
                pa.OSFile(os.fsencode(part.path)),
                pre_buffer=False,
                buffer_size=1 << 16,
                page_checksum_verification=True,
                **options,
            )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise unreadable(part.name, "Parquet", error) from None

    def column_type(self, column: str) -> pa.DataType | None:
        return self.types.get(column)

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        empty = True
        for index, part in enumerate(self.parts):
            for chunk in self._read(part, columns):
                empty = False
                yield chunk._replace(share=(index + chunk.share) / len(self.parts))
        if empty:
            raise InputError("empty_file", f"{self.name} has no rows.")

    def _read(self, part: Part, columns: Sequence[str]) -> Iterator[Chunk]:
        file = self._open(part)
        names = set(file.schema_arrow.names)
        stored = [column for column in columns if column in names]
        for column in columns:
            if column not in names and column not in part.keys:
                raise InputError(
                    "unknown_column",
                    f"{part.name} lacks the column {quoted(column)}, which other files of "
                    f"{self.name} have. Give a glob that leaves it out.",
                )
        file = self._open(part, metadata=file.metadata, read_dictionary=_few_valued(file, stored))
        start = part.first_row
        try:
            batches = file.iter_batches(
                self.chunk_rows, part.row_groups, stored, use_threads=len(stored) > 8
            )
            for batch in batches if file.metadata.num_rows else ():
                found = dict(zip(batch.schema.names, map(plain, batch.columns), strict=True))
                for column in found.values():
                    if arrow.is_text(column.type) or pa.types.is_dictionary(column.type):
                        column.validate(full=True)
                for key in set(columns) - names:
                    zeros = arrow.from_numpy(np.zeros(batch.num_rows, dtype=np.int32))
                    found[key] = pa.DictionaryArray.from_arrays(
                        zeros, arrow.strings([part.keys[key]])
                    )

                def place(row: int, start: int = start) -> str:
                    return f"{part.name}, row {start + row + 1}"

                start += batch.num_rows
                if batch.num_rows:
                    yield Chunk(found, batch.num_rows, place, start / file.metadata.num_rows)
        except (pa.ArrowException, OSError) as error:
            raise unreadable(part.name, "Parquet", error) from None

    def pieces(self) -> list["ParquetSource"]:
        """The source cut at files and row groups, into pieces that other processes can read."""
        found = []
        for part in self.parts:
            metadata = self._open(part).metadata
            first_group = first_row = rows = 0
            for group in range(metadata.num_row_groups):
                rows += metadata.row_group(group).num_rows
                if rows >= self.chunk_rows or (rows and group + 1 == metadata.num_row_groups):
                    piece = copy.copy(self)
                    groups = range(first_group, group + 1)
                    path = os.path.abspath(part.path)
                    piece.parts = [Part(path, part.name, part.keys, groups, first_row)]
                    found.append(piece)
                    first_group, first_row, rows = group + 1, first_row + rows, 0
        return found or [self]
