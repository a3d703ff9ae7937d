"""Folders in which only a log says what counts: Delta, Hudi, Iceberg and Spark's streams."""

import json
import os
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from htc_cli.data.detached import at_once
from htc_cli.data.files.listing import (
    File,
    Listing,
    cannot_open,
    for_each,
    list_files,
    stored_files,
)
from htc_cli.data.files.stores import REQUESTS_AT_ONCE, Stamp, Store, StoreError
from htc_cli.errors import InputError, counted, listed

DELTA, ICEBERG, SPARK = "_delta_log", "metadata", "_spark_metadata"
TABLES = {DELTA: "a Delta", ".hoodie": "a Hudi", ICEBERG: "an Iceberg"}
LOGS = (*TABLES, SPARK)
ICEBERG_METADATA = re.compile(r"v?\d+(-.*)?(\.gz)?\.metadata\.json(\.gz)?")
SPARK_BATCH = re.compile(r"(\d+)(\.compact)?")


class TableLog(NamedTuple):
    """A log that covers some of the files of a listing."""

    folder: str  # the table's real path, or its address without credentials
    kind: str  # one of LOGS
    files: dict[str, File]  # by name


def _logs_on_this_machine(files: Sequence[File]) -> Iterator[TableLog]:
    seen: set[str] = set()
    for inner in dict.fromkeys(os.path.dirname(file.path) for file in files):
        folder = os.path.realpath(inner)
        while folder not in seen:
            seen.add(folder)
            for kind in LOGS:
                with suppress(OSError):
                    paths = {e.name: e.path for e in os.scandir(os.path.join(folder, kind))}
                    yield TableLog(folder, kind, {n: File(p, p, {}) for n, p in paths.items()})
            folder = os.path.dirname(folder)


def _logs_in_a_store(store: Store, listing: Listing) -> Iterator[TableLog]:
    """The listing shows the logs below its prefix. Those above it must be asked for."""
    depth = store.path("").count("/")
    places = {("/".join([".."] * up), kind) for up in range(1, depth + 1) for kind in LOGS}
    above_files = {""}
    for parts in {tuple(file.path.split("/")[:-1]) for file in listing.files}:
        above_files.update("/".join(parts[: i + 1]) for i in range(len(parts)))
    for parts in (tuple(key.split("/")) for key in listing.seen):
        logs = (("/".join(parts[:i]), part) for i, part in enumerate(parts) if part in LOGS)
        places.update(place for place in logs if place[0] in above_files)

    def look(place: tuple[str, str]) -> TableLog:
        key = posixpath.join(*place)
        found: dict[str, Stamp | None] = {}
        try:
            found = store.listing(key, deep=False)
        except StoreError:
            if store.stall or not key.startswith(".."):  # credentials may cover only the prefix
                raise
        stamps = {f"{key}/{name}": stamp or Stamp(0) for name, stamp in found.items()}
        files = dict(zip(found, stored_files(store, stamps), strict=True))
        return TableLog(_address(store, place[0]), place[1], files)

    return (log for log in at_once(look, sorted(places), REQUESTS_AT_ONCE) if log.files)


def _address(store: Store, key: str) -> str:
    return f"{store.address.scheme}://{posixpath.normpath(f'{store.address.path}/{key}')}"


def find_logs(listing: Listing) -> list[TableLog]:
    """Those in the folders of the files, and in every folder above."""
    if store := listing.files[0].store:
        return list(_logs_in_a_store(store, listing))
    return list(_logs_on_this_machine(listing.files))


def _root(listing: Listing) -> str:
    store = listing.files[0].store
    return _address(store, "") if store else os.path.realpath(listing.name)


def is_delta_table(listing: Listing, logs: Sequence[TableLog]) -> bool:
    """Whether this is the very folder of a Delta table."""
    folders = [log.folder for log in logs if log.kind == DELTA]
    return listing.form == "folder" and _root(listing) in folders


def refuse_managed_tables(logs: Sequence[TableLog]) -> None:
    """Only the log of such a table says which of its files still count."""
    for folder, kind, files in logs:
        if kind == SPARK or (kind == ICEBERG and not any(map(ICEBERG_METADATA.fullmatch, files))):
            continue
        remedy = "Export it as plain Parquet, to a folder outside the table."
        if kind == DELTA:
            remedy = "Give that folder itself as FILE, and pick rows with --where."
        raise InputError(
            "unreadable_file",
            f"{folder} is {TABLES[kind]} table, whose files also hold deleted rows. {remedy}",
        )


def _bad_log(log: TableLog, problem: str) -> InputError:
    return InputError(
        "corrupt_file",
        f"{log.folder} was written by Spark streaming, and {problem}, so its committed files "
        f"are unknown. Restore the log; or to read every file, copy them without {SPARK}.",
    )


def _batches(log: TableLog) -> list[File]:
    """A compacted batch repeats all those before it."""
    named = [match for match in map(SPARK_BATCH.fullmatch, sorted(log.files)) if match]
    names = {int(match[1]): match[0] for match in named}
    first = max((int(match[1]) for match in named if match[2]), default=0)
    needed = range(first, max(names, default=-1) + 1)
    if (lost := next((number for number in needed if number not in names), None)) is not None:
        raise _bad_log(log, f"{SPARK} lacks batch {lost}")
    return [log.files[names[number]] for number in needed]


def _content(file: File) -> bytes:
    if file.stored:
        return file.stored.content()
    try:
        with open(file.path, "rb") as opened:
            return opened.read()
    except OSError as error:
        raise cannot_open(file.name, error) from None


def _committed(log: TableLog) -> list[str]:
    """The addresses that the files had when they were written. The folder may have moved since."""
    actions: dict[str, str] = {}
    batches = _batches(log)
    for file, content in zip(batches, for_each(_content, batches), strict=True):
        version, *lines = content.splitlines() or [b""]
        try:
            entries = [json.loads(line) for line in lines if line.strip()]
            actions |= {unquote(entry["path"]): entry.get("action", "add") for entry in entries}
        except (ValueError, TypeError, KeyError, RecursionError):
            raise _bad_log(log, f"{file.name} is corrupt") from None
        if version.strip() != b"v1":
            raise _bad_log(log, f"{file.name} is not a log of version 1")
    return [path for path, action in actions.items() if action == "add"]


def _within(path: str, folder: str) -> str | None:
    path, start = path.replace(os.sep, "/") + "/", folder.replace(os.sep, "/").rstrip("/") + "/"
    return path[len(start) : -1] if path.startswith(start) else None


def _real_path(file: File) -> str:
    if file.store:
        return _address(file.store, file.path)
    folder, name = os.path.split(file.path)
    return os.path.join(os.path.realpath(folder), name)


def _only(committed: Collection[str], log: TableLog, listing: Listing) -> Listing:
    inner = [_within(_real_path(file), log.folder) for file in listing.files]
    depths = {path.count("/") + 1 for path in inner if path}
    ends = {"/".join(path.split("/")[-depth:]): path for path in committed for depth in depths}
    if listing.form == "folder" and _within(log.folder, _root(listing)) is not None:
        present = {ends.get(path) for path in inner if path}
        if gone := [posixpath.basename(path) for path in committed if path not in present]:
            raise InputError(
                "unreadable_file",
                f"{log.folder} lacks {counted(len(gone), 'file')} that Spark committed: "
                f"{listed(gone, 2)}. To read the rest, give a glob, such as '{log.folder}/*'.",
            )
    pairs = zip(listing.files, inner, strict=True)
    return listing._replace(files=[file for file, path in pairs if path is None or path in ends])


def committed_only(listing: Listing, logs: Sequence[TableLog]) -> Listing:
    """Without the files that a Spark stream is still writing, or that a failed task left."""
    streams = [(_committed(log), log) for log in logs if log.kind == SPARK]
    if streams:  # a running stream may have committed more since it was listed
        listing = list_files(listing.path)
    for committed, log in streams:
        listing = _only(committed, log, listing)
    if not listing.files:
        raise InputError("empty_file", f"{listing.name} holds no file that Spark has committed.")
    return listing
