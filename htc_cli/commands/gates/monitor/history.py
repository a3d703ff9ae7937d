"""The batches of a folder, in the order in which each name was first stored.

A batch is one file, `NUMBER-DIGEST.json`, and nothing else is kept. The order is in the files'
names, so a run reads only the batches that it needs, and two jobs never write to a shared file.
"""

import hashlib
import re
from collections.abc import Iterator

from htc_cli.commands.gates.monitor import stored
from htc_cli.commands.gates.monitor.stored import StoredBatch
from htc_cli.data.detached import at_once
from htc_cli.data.files.folders import Folder, StorePrefix
from htc_cli.errors import InputError, quoted

FILE_NAME = re.compile(r"\d{10}-[0-9a-f]{32}\.json")
DIGEST = slice(11, -5)
AT_ONCE = 16  # requests to an object store


def digest_of(name: str) -> str:
    """What stands for a batch's name in that of its file."""
    return hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:32]


class History:
    """What is put in stays in memory until it is saved. With no folder, it starts empty."""

    def __init__(self, folder: Folder | None) -> None:
        self.folder = folder
        self._files = self._list()
        self._order = list(self._files)
        self._places = {digest: place for place, digest in enumerate(self._order)}
        self._batches: dict[str, StoredBatch] = {}
        self._contents: dict[str, bytes] = {}  # of the files that were read
        self._unsaved: dict[str, None] = {}

    def _list(self) -> dict[str, str]:
        """Each name's file, in order. If two jobs stored a name at once, the first file counts."""
        found: dict[str, str] = {}
        for file in sorted(self.folder.files()) if self.folder else ():
            if FILE_NAME.fullmatch(file):
                found.setdefault(file[DIGEST], file)
            elif file.endswith(".json") and not file.startswith("."):
                self._require_no_profile(file)
        return found

    def _require_no_profile(self, file: str) -> None:
        """Other files may share the folder, but a profile under another name has lost its place."""
        assert self.folder is not None
        if f'"{stored.FORMAT}"'.encode() in self.folder.read(file, 256):
            name = self.folder.name_of(file)
            batch = stored.decoded(self.folder.read(file), name)
            raise InputError(
                "corrupt_history",
                f"{name} is the profile of {quoted(batch.name)}, but htc gave it another name: "
                f"ten digits and -{digest_of(batch.name)}.json. Restore that, or remove it.",
            )

    def _read(self, digest: str) -> StoredBatch:
        if digest not in self._batches:
            self._batches[digest] = self._load(digest, self._files[digest])
        return self._batches[digest]

    def _load(self, digest: str, file: str) -> StoredBatch:
        assert self.folder is not None
        if digest not in self._contents:
            self._contents[digest] = self.folder.read(file)
        batch = stored.decoded(self._contents[digest], self.folder.name_of(file))
        if digest_of(batch.name) != digest:
            raise stored.corrupt(self.folder.name_of(file), "it holds another batch than its own")
        return batch

    def _fetch(self, digests: list[str]) -> None:
        """From an object store, several files come as quickly as one."""
        folder, files = self.folder, self._files
        wanted = [d for d in digests if d not in self._contents and d not in self._batches]
        if isinstance(folder, StorePrefix) and len(wanted) > 1:
            found = at_once(lambda d: folder.read(files[d]), wanted, AT_ONCE)
            self._contents.update(zip(wanted, found, strict=True))

    def named(self, name: str) -> StoredBatch | None:
        """The batch of this name, if there is one."""
        return self._read(digest) if (digest := digest_of(name)) in self._places else None

    def before(self, name: str | None) -> Iterator[StoredBatch]:
        """The batches that were stored before a name, the latest first. None is after them all."""
        end = len(self._order)
        if name is not None:
            end = self._places.get(digest_of(name), end)
        for place in reversed(range(end)):
            if self._order[place] not in self._batches:
                self._fetch(self._order[max(place + 1 - AT_ONCE, 0) : place + 1])
            yield self._read(self._order[place])

    def put(self, batch: StoredBatch) -> None:
        """Add a batch, or replace that of its name."""
        if (digest := digest_of(batch.name)) not in self._places:
            self._places[digest] = len(self._order)
            self._order.append(digest)
        self._batches[digest], self._unsaved[digest] = batch, None

    def save(self) -> None:
        """Write what has changed, in order, so that a run that is killed leaves no gap."""
        if not self.folder:
            return
        files = self._list()  # another job may have stored batches since
        number = int(next(reversed(files.values()), "0")[:10])
        for digest in self._unsaved:
            if digest not in files:
                number += 1
                files[digest] = f"{number:010d}-{digest}.json"
                self._contents.pop(digest, None)
            elif digest not in self._contents:
                self._load(digest, files[digest])
            content = stored.encoded(self._batches[digest])
            if content != self._contents.get(digest):
                self.folder.write(files[digest], content)
        self._unsaved.clear()
