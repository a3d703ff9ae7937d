"""The files that a path, a folder, a glob or an address stands for."""

import os
import re
import stat
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

from htc_cli.data.detached import at_once
from htc_cli.data.files.addresses import Address, is_remote, split_address
from htc_cli.data.files.connections import GCS
from htc_cli.data.files.objects import Shared, StoredObject
from htc_cli.data.files.stores import REQUESTS_AT_ONCE, Stamp, Store
from htc_cli.errors import InputError, Note, listed, suggestion

NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
WILDCARD = re.compile(r"[*?[]")

Found = TypeVar("Found")


class File(NamedTuple):
    """A file on this machine, or an object in a store."""

    path: str  # in a store, the key
    name: str
    keys: dict[str, str]  # of the `key=value` folders that it lies in
    stored: StoredObject | None = None
    stamp: Stamp | None = None  # as it was listed

    @property
    def store(self) -> Store | None:
        """The store of an object."""
        return self.stored.store if self.stored else None

    def portable(self) -> "File":
        """The same file, for a process that works in another folder."""
        return self if self.store else self._replace(path=os.path.abspath(self.path))


class Listing(NamedTuple):
    """`form` is `file`, `folder` or `glob`."""

    name: str
    form: str
    files: list[File]
    path: str = ""  # as it was typed, credentials and all
    seen: Collection[str] = ()  # every key that a store listed, hidden or not
    unreachable: Sequence[str] = ()  # the names of objects that Arrow cannot open


def cannot_open(name: str, error: OSError) -> InputError:
    """The error for a path that the system will not read."""
    return InputError("unreadable_file", f"cannot read {name}: {error.strerror or error}.")


def for_each(work: Callable[[File], Found], files: Sequence[File]) -> Iterator[Found]:
    """In order. Objects are fetched several at once, since each mostly waits."""
    if len(files) < 2 or all(not file.stored or file.stored.is_kept for file in files):
        return map(work, files)
    return at_once(work, files, REQUESTS_AT_ONCE)


def local_stamp(path: str) -> Stamp | None:
    """None unless it is a regular file. A copy can keep a file's mtime, but not its ctime."""
    with suppress(OSError, ValueError):
        if path != "-" and stat.S_ISREG((about := os.stat(path)).st_mode):
            return Stamp(about.st_size, (about.st_mtime_ns, about.st_ctime_ns))
    return None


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
        name = "standard input" if path == "-" else path
        return Listing(path, "file", [File(path, name, {}, stamp=local_stamp(path))])
    keys = {file: partition_keys(os.path.relpath(file, path) if folder else file) for file in found}
    files = [File(file, file, keys[file], stamp=local_stamp(file)) for file in found]
    return Listing(path, "folder" if folder else "glob", files)


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether a glob matches a key, or a prefix of it, as it would a file or its folder."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return any(_matches(parts[skip:], pattern[1:]) for skip in range(len(parts) + 1))
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _matching(store: Store, pattern: Sequence[str]) -> dict[str, Stamp | None]:
    """A simple pattern needs only the top of a prefix, which may hold far more below.

    On GCS, Arrow shows the top without its folders.
    """
    if len(pattern) != 1 or pattern[0] == "**" or store.address.scheme in GCS:
        return store.listing("", deep=True)
    top = store.listing("", deep=False)
    inner = [key for key, stamp in top.items() if not stamp and fnmatchcase(key, pattern[0])]
    return store.listing("", deep=True) if inner else top


def stored_files(store: Store, stamps: dict[str, Stamp], above: Sequence[str] = ()) -> list[File]:
    """Listed objects as files. `above` has the folders over the prefix that count as keys."""
    shared, files = Shared(), []
    for key, stamp in stamps.items():
        stored = StoredObject(store, key, stamp.size, shared)
        files.append(File(key, stored.name, _keys([*above, *key.split("/")[:-1]]), stored, stamp))
    return files


def _is_marker(key: str, stamp: Stamp) -> bool:
    """Some tools keep a folder, even an empty one, as an object with no bytes."""
    name = key.rpartition("/")[2]
    return not stamp.size and ("=" in name or "." not in name)


def _in_a_store(address: Address) -> Listing:
    parts = address.path.rstrip("/").split("/")
    fixed = next((i for i, part in enumerate(parts) if i and WILDCARD.search(part)), len(parts))
    store = Store(address._replace(path="/".join(parts[:fixed])))
    pattern, name = parts[fixed:], f"{address.scheme}://{address.path}"
    lone = None if pattern or address.path.endswith("/") else StoredObject.at(store)
    if lone and lone.size:
        return Listing(name, "file", [File("", name, {}, lone)])
    seen = _matching(store, pattern)
    if exact := seen.get(key := "/".join(pattern)):
        return Listing(name, "file", [stored_files(store, {key: exact})[0]._replace(keys={})])
    stamps = {
        key: stamp
        for key, stamp in sorted(seen.items())
        if stamp
        and not _is_marker(key, stamp)
        and _matches(split := list(filter(None, key.split("/"))), pattern)
        and _shown(split, pattern)
    }
    unreachable = [store.name_of(key) for key in stamps if "" in key.split("/")]
    stamps = {key: stamp for key, stamp in stamps.items() if "" not in key.split("/")}
    if stamps:
        files = stored_files(store, stamps, parts[1:fixed] if pattern else [])
        return Listing(name, "glob" if pattern else "folder", files, "", seen, unreachable)
    if unreachable:
        raise InputError("unreadable_file", unreachable_note(unreachable).message)
    if lone:
        return Listing(name, "file", [File("", name, {}, lone)])
    raise store.failure(name, FileNotFoundError())


def unreachable_note(names: Sequence[str]) -> Note:
    """Arrow takes every key for a path, in which no part may be empty."""
    return Note(
        "skipped_files",
        f"objects with // in their keys cannot be opened, and were left out: {listed(names, 3)}. "
        "If they hold rows, copy them to keys without it.",
    )


def list_files(path: str) -> Listing:
    """At least one file, in the order of their names."""
    address = split_address(path)
    return (_in_a_store(address) if address else _on_this_machine(path))._replace(path=path)
