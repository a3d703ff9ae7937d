"""Reading an object of a store: a small one whole and once, a large one in parts."""

import io
import os
import threading
import weakref
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from htc_cli.data.detached import at_once
from htc_cli.data.files.connections import GCS
from htc_cli.data.files.stores import REQUESTS_AT_ONCE, Stamp, Store, stamp_of
from htc_cli.errors import InputError

if TYPE_CHECKING:
    from htc_cli.data.files.gcs_process import GcsProcess

SMALL_BYTES = 1 << 20
PART_BYTES = 1 << 22  # the most in one request, so that a slow link is not taken for a stall
BYTES_AT_ONCE = 1 << 24
KEPT_IN_MEMORY, KEPT_IN_ALL = 1 << 25, 1 << 30  # bytes of small objects; the rest is on disk
VERSION_FIELDS = ("ETag", "Last-Modified", "VersionId")


def changed(name: str) -> InputError:
    """The error for a file or an object that is no longer the one that was opened."""
    return InputError(
        "unreadable_file",
        f"{name} changed while it was being read. Run it again when nothing is writing to it, "
        "or on a copy.",
    )


class Shared:
    """What the objects of one listing share: the small ones' bytes, and a reader for GCS."""

    def __init__(self) -> None:
        from tempfile import SpooledTemporaryFile

        self._file = SpooledTemporaryFile(KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._size = threading.Lock(), 0
        self._gcs: GcsProcess | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Shared, ()

    def keep(self, content: bytes) -> int | None:
        """Where the bytes now are, or None if there is no room."""
        with self._lock, suppress(OSError):
            if self._size + len(content) <= KEPT_IN_ALL:
                self._file.seek(self._size)
                self._file.write(content)
                self._file.flush()
                self._size += len(content)
                return self._size - len(content)
        return None

    def kept(self, start: int, count: int) -> bytes:
        """Bytes that were kept."""
        with self._lock:
            self._file.seek(start)
            return self._file.read(count)

    def gcs(self, store: Store) -> "GcsProcess":
        """The process, started if need be."""
        from htc_cli.data.files.gcs_process import GcsProcess

        with self._lock:
            if self._gcs is None or not self._gcs.stop.alive:
                self._gcs = GcsProcess(store.address)
            return self._gcs

    def stop_gcs(self) -> None:
        """A process that has stalled would not end by itself."""
        with self._lock:
            if self._gcs:
                self._gcs.stop()


class StoredObject:
    """An object, which must stay the version that it was when first opened."""

    def __init__(self, store: Store, key: str, size: int, shared: Shared) -> None:
        self.store, self.key, self.size, self._shared = store, key, size, shared
        self.name = store.name_of(key)
        self._on_gcs = store.address.scheme in GCS
        self._version: Stamp | None = None
        self._file: Any = None
        self._kept_at: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Another process opens it again."""
        return vars(self) | {"_file": None, "_kept_at": None}

    @classmethod
    def at(cls, store: Store) -> "StoredObject | None":
        """The object at the store's own address, if any. The credentials need not allow listing."""
        found = cls(store, "", 0, Shared())
        found._version = store.ask(store.name, found._look)
        if found._version is None:
            return None
        found.size = found._version.size
        return found

    @property
    def is_small(self) -> bool:
        """Whether one request is better than several for parts."""
        return self.size <= SMALL_BYTES

    @property
    def is_kept(self) -> bool:
        """Whether reading it takes no request."""
        return self._kept_at is not None

    def _look(self) -> Stamp | None:
        system, path = self.store.system, self.store.path(self.key)
        if "/" not in path:  # a bucket
            return None
        if self._on_gcs:
            return stamp_of(system.get_file_info(path))
        try:
            self._file = system.open_input_file(path)
        except FileNotFoundError:
            return None
        except OSError:
            # With a hierarchical namespace, Azure has real folders and will not open one.
            if self.store.s3 is None and system.get_file_info(path).type.name == "Directory":
                return None
            raise
        about = self._file.metadata()
        return Stamp(self._file.size(), tuple(map(about.get, VERSION_FIELDS)))

    def check(self) -> None:
        """Ask the store whether it still holds the same version."""
        version = self.store.ask(self.name, self._look)
        self._version = self._version or version
        if version is None or version != self._version or version.size != self.size:
            raise changed(self.name)

    def _request(self, span: range) -> bytes:
        path = self.store.path(self.key)
        try:
            if not self._on_gcs:
                return bytes(self._file.read_at(len(span), span.start))
            if not self.is_small:
                return self._shared.gcs(self.store).read(path, span)
            with self.store.system.open_input_stream(path, None) as stream:
                return bytes(stream.read(self.size + 1))
        except FileNotFoundError:
            raise changed(self.name) from None

    def _fetch(self, span: range) -> bytes:
        data = self.store.ask(self.name, lambda: self._request(span))
        if len(data) != len(span):
            self.check()
            raise self.store.failure(self.name, OSError("the connection was lost before its end"))
        return data

    def parts(self, spans: Iterable[range]) -> list[bytes]:
        """Some runs of bytes, fetched several at a time."""
        if self._file is None and not self._on_gcs:
            self.check()
        cuts = [[s[at : at + PART_BYTES] for at in range(0, len(s), PART_BYTES)] for s in spans]
        requests = [part for cut in cuts for part in cut]
        most = min(REQUESTS_AT_ONCE, BYTES_AT_ONCE // max(map(len, requests), default=1))
        found = at_once(self._fetch, requests, most) if requests[1:] else map(self._fetch, requests)
        try:
            return [b"".join([next(found) for _ in cut]) for cut in cuts]
        except BaseException:
            self._shared.stop_gcs()
            raise

    def content(self) -> bytes:
        """All of it."""
        if self._kept_at is not None:
            return self._shared.kept(self._kept_at, self.size)
        (content,) = self.parts([range(self.size)]) if self.size else [b""]
        self._kept_at = self._shared.keep(content)
        return content


class ObjectReader(io.RawIOBase):
    """A large object as a file. What `start` already holds of it is not fetched again."""

    def __init__(self, stored: StoredObject, start: bytes = b"") -> None:
        self.stored, self.start, self.position = stored, start, 0
        self._expected: dict[range, None] = {}
        self._arrived: dict[range, bytes] = {}

    def expect(self, spans: Iterable[range]) -> None:
        """Each of these will be read once, in about this order, so they can be fetched together."""
        self._expected = dict.fromkeys(spans)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.stored.size)[whence]
        return self.position

    def _fetch_with_others(self, span: range) -> None:
        del self._expected[span]
        batch, size = [span], len(span)
        for other in self._expected:
            size += len(other)
            if size > BYTES_AT_ONCE or len(batch) == REQUESTS_AT_ONCE:
                break
            batch.append(other)
        for other in batch[1:]:
            del self._expected[other]
        self._arrived.update(zip(batch, self.stored.parts(batch), strict=True))

    def read(self, count: int = -1) -> bytes:
        span = range(self.stored.size)[self.position :]
        if count >= 0:
            span = span[:count]
        if span in self._expected:
            self._fetch_with_others(span)
        data = self._arrived.pop(span, None) or self.start[span.start : span.stop]
        if span and not data:
            (data,) = self.stored.parts([span])
        self.position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
