"""From a path, a frame or a table to a source. A file's content, not its name, picks the reader."""

import os
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager

import pyarrow as pa

from htc_cli.data.files.decoding import declared_encoding
from htc_cli.data.files.streams import Stream, cannot_open
from htc_cli.data.source import ReadOptions, Source
from htc_cli.errors import InputError, Note, listed, suggestion, usage

SIGNATURES = {
    b"PAR1\x15": "Parquet",
    b"ARROW1": "Arrow",
    b"FEA1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
    **{bytes([version, order, 1, 0]): "Stata" for version in (113, 114, 115) for order in (1, 2)},
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
# The overrides that mean something for each kind of file, beside --na and --keep-na-label.
OVERRIDES = {
    "text": ("delimiter", "decimal", "encoding", "skip"),
    "JSON Lines": ("decimal", "encoding"),
    "Excel": ("decimal", "skip", "sheet"),
    **dict.fromkeys(("SPSS", "SAS", "SAS transport"), ("decimal", "encoding")),
}
PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


def _kind(head: bytes) -> str:
    for signature, kind in SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if head.startswith(b"PAR1") and (b"\0" in head or b"\n" not in head):
        return "Parquet"
    start = "".join(head.decode(declared_encoding(head) or "utf-8", "ignore").split())
    return "JSON Lines" if start.lstrip("\ufeff").startswith(('{"', "{}", '[{"')) else "text"


def _check_overrides(kind: str, options: ReadOptions) -> None:
    for option in ("delimiter", "decimal", "encoding", "skip", "sheet"):
        if getattr(options, option) is not None and option not in OVERRIDES.get(kind, ("decimal",)):
            raise usage(f"--{option} does not apply to {kind} input. Leave it out.")


def _hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def input_files(path: str) -> list[str]:
    """The files that a path, a folder or a glob stands for."""
    if os.path.isdir(path):
        if os.path.isdir(os.path.join(path, "_delta_log")):
            raise InputError(
                "unreadable_file",
                f"{path} is a Delta table, whose folder also holds deleted rows. "
                "Export it as plain Parquet.",
            )
        found = []
        for folder, inner, names in os.walk(path, followlinks=True, onerror=_refuse):
            inner[:] = [name for name in inner if not _hidden(name)]
            found += [os.path.join(folder, name) for name in names if not _hidden(name)]
        return sorted(found)
    if path == "-" or os.path.lexists(path):
        return [path]
    import glob

    typed = {part.split("*")[0] for part in path.split(os.sep) if _hidden(part)}
    matches = [
        match
        for match in glob.glob(path, recursive=True)
        if all(part.startswith(tuple(typed)) for part in match.split(os.sep) if _hidden(part))
    ]
    return sorted({file for match in matches for file in input_files(match)})


def _refuse(error: OSError) -> None:
    raise cannot_open(error.filename, error)


def _not_found(path: str) -> InputError:
    if os.path.isdir(path):
        return InputError("unreadable_file", f"the folder {path} holds no Parquet files.")
    folder, name = os.path.split(path)
    try:
        near = suggestion(name, os.listdir(folder or "."))
    except OSError:
        near = ""
    advice = near if near.startswith("Did") else "Check the path."
    return InputError("unreadable_file", f"no such file: {path}. {advice}")


def _data_set(path: str, files: list[str], options: ReadOptions, cleanup: ExitStack) -> Source:
    """The Parquet files of a folder or a glob."""
    from htc_cli.data.files.parquet import ParquetSource, Part, partition_keys

    _check_overrides("Parquet", options)
    folder = os.path.isdir(path)
    parts, others = [], []
    for file in files:
        if file.endswith(PARQUET_SUFFIXES) or _kind(Stream(file, cleanup).head(512)) == "Parquet":
            keys = partition_keys(os.path.relpath(file, path) if folder else file)
            parts.append(Part(file, file, keys))
        else:
            others.append(file)
    if not parts or (others and not folder):
        raise InputError(
            "unreadable_file",
            f"{path} stands for files that are not Parquet: {listed(others, 3)}. "
            "Only Parquet can be read from several files; name one file, or join them first.",
        )
    source = ParquetSource(path, parts, options)
    if others:
        message = f"files that are not Parquet were left out: {listed(others, 3)}. "
        source.notes.append(Note("skipped_files", message + "If they hold rows, convert them."))
    return source


def _open_path(
    path: str, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    files = input_files(path)
    if not files:
        raise _not_found(path)
    if files != [path] and (len(files) > 1 or os.path.isdir(path) or "=" in files[0]):
        return _data_set(path, files, options, cleanup)
    return _open_stream(Stream(files[0], cleanup), options, expected, cleanup)


def _open_stream(
    stream: Stream, options: ReadOptions, expected: Collection[str], cleanup: ExitStack
) -> Source:
    kind, name = _kind(stream.head(512)), stream.name
    _check_overrides(kind, options)
    if kind == "text":
        from htc_cli.data.files.text import TextSource

        return TextSource(stream, options, expected)
    if kind == "Parquet":
        from htc_cli.data.files.parquet import ParquetSource, Part

        return ParquetSource(name, [Part(stream.plain_path(cleanup), name, {})], options)
    if kind == "JSON Lines":
        from htc_cli.data.files.json_lines import from_json_lines

        return from_json_lines(stream, options)
    if kind == "Arrow":
        from htc_cli.data.files.tables import from_ipc

        return from_ipc(stream.plain_path(cleanup), name, options)
    if kind == "Excel":
        from htc_cli.data.files.workbooks import from_workbook

        return from_workbook(stream.plain_path(cleanup), name, options, expected)
    from htc_cli.data.files.foreign import from_statistics_file

    return from_statistics_file(stream.plain_path(cleanup), name, kind, options)


def reusable(data: object, cleanup: ExitStack) -> object:
    """Data that can be opened more than once, even if it comes down a pipe."""
    if not isinstance(data, str | os.PathLike):
        return data
    path = os.fsdecode(data)
    is_pipe = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return Stream(path, cleanup) if path == "-" or is_pipe else path


@contextmanager
def open_source(
    data: object, options: ReadOptions, expected: Collection[str] = ()
) -> Iterator[Source]:
    """Open a path, a pandas frame or an Arrow table. `expected` names help to find the header."""
    names = {name.strip().casefold() for name in expected}
    if isinstance(data, Stream):
        with ExitStack() as cleanup:
            yield _open_stream(data, options, names, cleanup)
    elif isinstance(data, str | os.PathLike):
        with ExitStack() as cleanup:
            yield _open_path(os.fsdecode(data), options, names, cleanup)
    else:
        from htc_cli.data.files import tables

        _check_overrides("in-memory", options)
        if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
            yield tables.from_frame(data, options)
        elif (polars := sys.modules.get("polars")) and isinstance(
            data, polars.DataFrame | polars.LazyFrame
        ):
            yield tables.from_polars(data, polars, options)
        elif hasattr(data, "__arrow_c_stream__"):
            yield tables.from_table(pa.table(data), options)
        else:
            raise usage(
                f"data must be a path, a pandas frame or an Arrow table, not {type(data).__name__}."
            )
