"""The files that a path, a folder, a glob or an address stands for."""

import os
import posixpath
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

from htc_cli.data.files.addresses import Address, is_remote, split_address
from htc_cli.data.files.stores import Store
from htc_cli.errors import InputError, suggestion

NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
WILDCARD = re.compile(r"[*?[]")
LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata": "an Iceberg"}
ICEBERG_METADATA = re.compile(r"v?\d+(-.*)?(\.gz)?\.metadata\.json(\.gz)?")
REQUESTS_AT_ONCE = 8

Found = TypeVar("Found")


class File(NamedTuple):
    """A file on this machine, or an object in a store."""

    path: str  # in a store, the key
    name: str
    keys: dict[str, str]  # of the `key=value` folders that it lies in
    store: Store | None = None
    size: int = 0  # of an object

    def portable(self) -> "File":
        """The same file, for a process that works in another folder."""
        return self if self.store else self._replace(path=os.path.abspath(self.path))


class Listing(NamedTuple):
    """`form` is `file`, `folder` or `glob`."""

    name: str
    form: str
    files: list[File]


def cannot_open(name: str, error: OSError) -> InputError:
    """The error for a path that the system will not read."""
    return InputError("unreadable_file", f"cannot read {name}: {error.strerror or error}.")


def for_each(work: Callable[[File], Found], files: Sequence[File]) -> Iterator[Found]:
    """In order. Objects are fetched several at once, since each mostly waits."""
    if len(files) < 2 or not files[0].store:
        yield from map(work, files)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        yield from pool.map(work, files)


def _parts(path: str) -> list[str]:
    """Windows takes either slash."""
    return path.replace(os.sep, "/").split("/")


def _keys(folders: Sequence[str]) -> dict[str, str]:
    pairs = [folder.partition("=") for folder in folders]
    return {unquote(k): "" if v == NULL_KEY else unquote(v) for k, sign, v in pairs if sign and k}


def partition_keys(path: str) -> dict[str, str]:
    """The `key=value` folders on a path."""
    return _keys(_parts(path)[:-1])


def _hidden(name: str) -> bool:
    return (name.startswith((".", "_")) and "=" not in name) or name.endswith("_$folder$")


def _shown(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """A hidden name counts only if the pattern spells out its start."""
    typed = tuple(part.split("*")[0] for part in pattern if _hidden(part))
    return all(part.startswith(typed) for part in parts if _hidden(part))


def _refuse(error: OSError) -> None:
    raise cannot_open(error.filename, error)


def input_files(path: str) -> list[str]:
    """The files on this machine that a path, a folder or a glob stands for."""
    if is_remote(path):
        return []
    if os.path.isdir(path):
        found = []
        for folder, inner, names in os.walk(path, followlinks=True, onerror=_refuse):
            inner[:] = [name for name in inner if not _hidden(name)]
            found += [os.path.join(folder, name) for name in names if not _hidden(name)]
        return sorted(found)
    if path == "-" or os.path.lexists(path):
        return [path]
    import glob

    matches = [m for m in glob.glob(path, recursive=True) if _shown(_parts(m), _parts(path))]
    return sorted({file for match in matches for file in input_files(match)})


def _on_this_machine(path: str) -> Listing:
    found, folder = input_files(path), os.path.isdir(path)
    if not found and folder:
        raise InputError("unreadable_file", f"the folder {path} holds no data files.")
    if not found:
        near = ""
        with suppress(OSError, ValueError):
            near = suggestion(os.path.basename(path), os.listdir(os.path.dirname(path) or "."))
        advice = near if near.startswith("Did") else "Check the path."
        raise InputError("unreadable_file", f"no such file: {path}. {advice}")
    if found == [path]:
        return Listing(path, "file", [File(path, "standard input" if path == "-" else path, {})])
    files = [File(f, f, partition_keys(os.path.relpath(f, path) if folder else f)) for f in found]
    return Listing(path, "folder" if folder else "glob", files)


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether a glob matches a key, or a prefix of it, as it would a file or its folder."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return any(_matches(parts[skip:], pattern[1:]) for skip in range(len(parts) + 1))
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _matching(store: Store, pattern: Sequence[str]) -> dict[str, int | None]:
    """A simple pattern needs only the top of a prefix, which may hold far more below."""
    if len(pattern) != 1 or pattern[0] == "**":
        return store.listing("", deep=True)
    top = store.listing("", deep=False)
    inner = [key for key, size in top.items() if size is None and fnmatchcase(key, pattern[0])]
    return store.listing("", deep=True) if inner else top


def _in_a_store(address: Address) -> Listing:
    parts = address.path.rstrip("/").split("/")
    fixed = next((i for i, part in enumerate(parts) if i and WILDCARD.search(part)), len(parts))
    store = Store(address._replace(path="/".join(parts[:fixed])))
    pattern, name = parts[fixed:], f"{address.scheme}://{address.path}"
    if not pattern and not address.path.endswith("/") and (size := store.size_of("")) is not None:
        return Listing(name, "file", [File("", name, {}, store, size)])
    sizes = _matching(store, pattern)
    if (size := sizes.get(exact := "/".join(pattern))) is not None:
        return Listing(name, "file", [File(exact, name, {}, store, size)])
    above = parts[1:fixed] if pattern else []
    files = [
        File(key, store.name_of(key), _keys([*above, *split[:-1]]), store, size)
        for key, size in sorted(sizes.items())
        if size is not None
        and _matches(split := key.split("/"), pattern)
        and _shown(split, pattern)
    ]
    if not files:
        raise store.failure(name, FileNotFoundError())
    return Listing(name, "glob" if pattern else "folder", files)


def list_files(path: str) -> Listing:
    """At least one file, in the order of their names."""
    address = split_address(path)
    return _in_a_store(address) if address else _on_this_machine(path)


def _logs_on_this_machine(files: Sequence[File]) -> Iterator[tuple[str, str, Collection[str]]]:
    seen: set[str] = set()
    for inner in dict.fromkeys(os.path.dirname(file.path) for file in files):
        folder = os.path.realpath(inner)
        while folder not in seen:
            seen.add(folder)
            for log in LOGS:
                with suppress(OSError):
                    yield folder, log, os.listdir(os.path.join(folder, log))
            folder = os.path.dirname(folder)


def _logs_in_a_store(
    store: Store, files: Sequence[File]
) -> Iterator[tuple[str, str, Collection[str]]]:
    """A table's own folder is never a `key=value` one, which spares most requests."""
    depth = store.address.path.count("/")
    folders = {"/".join([".."] * up) for up in range(depth + 1)}
    for inner in {posixpath.dirname(file.path) for file in files}:
        parts = inner.split("/")
        folders.update("/".join(parts[: i + 1]) for i in range(len(parts)) if "=" not in parts[i])
    places = [File(posixpath.join(f, log), f, {}, store) for f in sorted(folders) for log in LOGS]

    def names(place: File) -> Collection[str]:
        try:
            return store.listing(place.path, deep=False)
        except InputError:
            if place.path.startswith(".."):  # the credentials may cover only the prefix
                return ()
            raise

    for place, found in zip(places, for_each(names, places), strict=True):
        if found:
            folder = posixpath.normpath(f"{store.address.path}/{place.name}")
            yield f"{store.address.scheme}://{folder}", posixpath.basename(place.path), found


def is_delta_table(listing: Listing) -> bool:
    """Whether this is the very folder of a Delta table."""
    if listing.form != "folder":
        return False
    if store := listing.files[0].store:
        return bool(store.listing("_delta_log", deep=False))
    return os.path.isdir(os.path.join(listing.name, "_delta_log"))


def refuse_managed_tables(files: Sequence[File]) -> None:
    """Only the log of such a table says which of its files still count."""
    store = files[0].store
    logs = _logs_in_a_store(store, files) if store else _logs_on_this_machine(files)
    for folder, log, names in logs:
        if log != "metadata" or any(map(ICEBERG_METADATA.fullmatch, names)):
            remedy = "Export it as plain Parquet, to a folder outside the table."
            if log == "_delta_log":
                remedy = "Give that folder itself as FILE, and pick rows with --where."
            raise InputError(
                "unreadable_file",
                f"{folder} is {LOGS[log]} table, whose files also hold deleted rows. {remedy}",
            )
