"""From a path, a frame or a table to a source. A file's content, not its name, picks the reader."""

import os
import re
import sys
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress

import pyarrow as pa

from htc_cli.data.files.changes import unchanged
from htc_cli.data.files.kinds import check_overrides, kind_of, refuse_unread
from htc_cli.data.files.listing import (
    File,
    Listing,
    for_each,
    input_files,
    list_files,
    unreachable_note,
)
from htc_cli.data.files.stores import StoreError
from htc_cli.data.files.streams import Stream
from htc_cli.data.source import ReadOptions, Source, name_key
from htc_cli.errors import InputError, Note, listed, usage

__all__ = ["input_files", "locate", "open_located", "reusable"]

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
COMPRESSED = r"(\.(gz|gzip|bz2|xz|zst|zstd))?$"
TABLE_NAME = re.compile(r"\.(csv|tsv|tab|psv|jsonl|ndjson)" + COMPRESSED, re.IGNORECASE)
TEXT_NAME = re.compile(r"(\.(txt|dat|json)|(^|[/\\])[^./\\]*)" + COMPRESSED, re.IGNORECASE)
TEXT_KINDS = ("text", "JSON")


def _open_stream(
    stream: Stream, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    kind, name = kind_of(stream), stream.name
    if kind == "text":
        refuse_unread(stream)
    check_overrides(kind, options)
    if kind == "text":
        from htc_cli.data.files.text import TextSource

        return TextSource(stream, options, expected)
    if kind == "Parquet":
        from htc_cli.data.files.parquet import ParquetSource

        file = File(stream.plain_path(cleanup), name, {}) if stream.compression else stream.file
        return ParquetSource(name, [file], options)
    if kind == "JSON":
        from htc_cli.data.files.json_records import from_json

        return from_json(stream, options)
    if kind == "Arrow":
        from htc_cli.data.files.tables import from_ipc

        return from_ipc(stream.plain_path(cleanup), name, options)
    if kind == "Excel":
        from htc_cli.data.files.workbooks import from_workbook

        return from_workbook(stream.plain_path(cleanup), name, options, expected)
    from htc_cli.data.files.foreign import from_statistics_file

    return from_statistics_file(stream.plain_path(cleanup), name, kind, options)


def _left_out(files: Sequence[File], why: str) -> list[Note]:
    names = listed([file.name for file in files], 3)
    message = (
        f"files that {why} were left out: {names}. If they should hold rows, mend or convert them."
    )
    return [Note("skipped_files", message)] if files else []


def _text_set(
    listing: Listing,
    streams: Sequence[Stream],
    options: ReadOptions,
    expected: Collection[str],
    cleanup: ExitStack,
) -> Source:
    """A glob takes every file. A folder may also hold notes, logs and backups."""
    from htc_cli.data.files.sets import TextSet

    by_name = {stream.name: stream for stream in streams}
    sure = {name for name in by_name if listing.form == "glob" or TABLE_NAME.search(name)}
    likely = {name for name in by_name if TEXT_NAME.search(name)}
    if not sure:
        sure = {name for name in likely if "readme" not in os.path.basename(name).lower()}

    def member(file: File) -> Source | None:
        stream = by_name[file.name]
        if file.name not in sure and (file.name not in likely or kind_of(stream) not in TEXT_KINDS):
            return None
        if kind_of(stream) not in TEXT_KINDS:
            raise InputError(
                "unreadable_file",
                f"{listing.name} takes in the {kind_of(stream)} file {file.name}. Several files "
                "must be all Parquet or all text; give a glob that leaves it out.",
            )
        try:
            return _open_stream(stream, options, expected, cleanup)
        except InputError as error:
            if isinstance(error, StoreError) or (file.name in sure and error.code != "empty_file"):
                raise
            return None

    opened = list(zip(listing.files, for_each(member, listing.files), strict=True))
    known = {name_key(c) for f, s in opened if s and f.name in sure for c in s.names if c}
    members = [
        (file, source)
        for file, source in opened
        if source
        and (file.name in sure or len(known.intersection(map(name_key, source.names))) > 1)
    ]
    if not members:
        raise InputError(
            "unreadable_file",
            f"{listing.name} holds no Parquet or text tables, only {listed(list(by_name), 3)}. "
            "Name one file, or give a glob.",
        )
    cleanup.enter_context(unchanged([file for file, _ in members], listing.path))
    source, taken = TextSet(listing.name, members, options), {file.name for file, _ in members}
    others = [file for file in listing.files if file.name not in taken]
    source.notes += _left_out(others, "are empty or unlike the others")
    return source


def _data_set(
    listing: Listing, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    """The files of a folder or a glob: the Parquet ones if there are any, or else the text."""
    from htc_cli.data.files import table_logs

    logs = table_logs.find_logs(listing)
    if table_logs.is_delta_table(listing, logs):
        from htc_cli.data.files.delta import DeltaSource

        check_overrides("Delta", options)
        return DeltaSource(listing.name, listing.files[0].store, options)
    listing = table_logs.committed_only(listing, logs)
    unnamed = [file for file in listing.files if not file.name.endswith(PARQUET_SUFFIXES)]
    streams = list(for_each(lambda file: Stream(file, cleanup), unnamed))
    others = {stream.name for stream in streams if kind_of(stream) != "Parquet"}
    parquet = [file for file in listing.files if file.name not in others]
    if parquet:
        table_logs.refuse_managed_tables(logs)
    if listing.form == "glob" and len(listing.files) == 1 and not listing.files[0].keys:
        cleanup.enter_context(unchanged(listing.files))
        return _open_stream(Stream(listing.files[0], cleanup), options, expected, cleanup)
    if not parquet:
        return _text_set(listing, streams, options, expected, cleanup)
    if others and listing.form == "glob":
        raise InputError(
            "unreadable_file",
            f"{listing.name} also takes in files that are not Parquet: "
            f"{listed(sorted(others), 3)}. "
            "Several files must be all Parquet or all text; give a glob that leaves some out.",
        )
    from htc_cli.data.files.parquet import ParquetSource

    check_overrides("Parquet", options)
    cleanup.enter_context(unchanged(parquet, listing.path))
    source = ParquetSource(listing.name, parquet, options)
    source.notes += _left_out([file for file in unnamed if file.name in others], "are not Parquet")
    return source


def _in_memory(data: object, options: ReadOptions) -> Source:
    from htc_cli.data.files import tables

    check_overrides("in-memory", options)
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(data, pandas.DataFrame):
        return tables.from_frame(data, options)
    if polars and isinstance(data, polars.DataFrame | polars.LazyFrame):
        return tables.from_polars(data, polars, options)
    if hasattr(data, "__arrow_c_stream__"):
        with suppress(pa.ArrowInvalid):  # a single column offers a stream too
            # pa.table imports pandas.
            return tables.from_table(
                data if isinstance(data, pa.Table) else pa.table(data), options
            )
    raise usage(
        "data must be a path, a pandas or Polars frame, or an Arrow table, "
        f"not {type(data).__name__}."
    )


def reusable(data: object, cleanup: ExitStack) -> object:
    """Data that can be opened more than once, even if it comes down a pipe."""
    if not isinstance(data, str | os.PathLike):
        return data
    path = os.fsdecode(data)
    is_pipe = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return Stream(list_files(path).files[0], cleanup) if path == "-" or is_pipe else path


def locate(data: object, cleanup: ExitStack) -> object:
    """A path or an address as the stream of its file, or else as the listing of its files."""
    if not isinstance(data, str | os.PathLike):
        return data
    listing = list_files(os.fsdecode(data))
    return Stream(listing.files[0], cleanup) if listing.form == "file" else listing


def open_located(
    data: object, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    """Open what `locate` gave."""
    if isinstance(data, Listing):
        source = _data_set(data, options, expected, cleanup)
        if data.unreachable:
            source.notes.append(unreachable_note(data.unreachable))
        return source
    if isinstance(data, Stream):
        cleanup.enter_context(unchanged([data.file]))
        return _open_stream(data, options, expected, cleanup)
    return _in_memory(data, options)
