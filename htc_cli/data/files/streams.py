"""Opening bytes: files, pipes and compression."""

import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from htc_cli.data.files.listing import File, cannot_open
from htc_cli.data.files.objects import PART_BYTES, ObjectReader
from htc_cli.data.source import unreadable
from htc_cli.errors import InputError

START_BYTES = 1 << 14  # of an object, kept to tell its kind
MAGIC = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def _compression(head: bytes) -> str | None:
    if head[:3] == b"BZh" and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bzip2"
    if head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5:  # a skippable frame, as pzstd writes
        return "zstd"
    return next((kind for magic, kind in MAGIC.items() if head.startswith(magic)), None)


def _decompressing(file: IO[bytes], kind: str | None) -> Any:
    if kind == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=file)
    if kind == "bzip2":
        import bz2

        return bz2.BZ2File(file)
    if kind == "xz":
        import lzma

        return lzma.LZMAFile(file)
    return pa.CompressedInputStream(file, "zstd") if kind else file


def spool(read: Callable[[int], bytes], name: str, cleanup: ExitStack) -> str:
    """Copy a stream to a temporary file, so it can be read twice or out of order."""
    import tempfile

    try:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="htc-"))
        with open(os.path.join(folder, "input"), "wb") as copy:
            while data := read(1 << 20):
                copy.write(data)
    except OSError as error:
        raise InputError(
            "unreadable_file",
            f"cannot copy {name} to a temporary file: {error.strerror or error}. "
            "If the disk is full, set TMPDIR to a folder with more room.",
        ) from None
    return copy.name


class Stream:
    """The bytes of a file, decompressed if need be. A pipe is first copied to a temporary file."""

    def __init__(self, file: File, cleanup: ExitStack) -> None:
        self.name, self.share, self.start = file.name, 0.0, b""
        try:
            if file.stored:
                if not file.stored.is_small:
                    self.start = ObjectReader(file.stored).read(START_BYTES)
            elif file.path == "-":
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("usage", "FILE is -, but nothing is piped to htc.")
                file = file._replace(path=spool(sys.stdin.buffer.read, self.name, cleanup))
            elif not stat.S_ISREG(os.stat(file.path).st_mode):
                with open(file.path, "rb") as pipe:
                    file = file._replace(path=spool(pipe.read, self.name, cleanup))
        except OSError as error:
            raise cannot_open(self.name, error) from None
        self.file = file
        with self._open() as raw:
            self.compression = _compression(raw.read(10))

    def __getstate__(self) -> dict[str, Any]:
        """Another process opens the file itself."""
        return vars(self) | {"file": self.file.portable(), "start": b""}

    def _open(self) -> IO[bytes]:
        stored = self.file.stored
        if stored and stored.is_small:
            return io.BytesIO(stored.content())
        if stored:
            return io.BufferedReader(ObjectReader(stored, self.start), PART_BYTES)
        try:
            return open(self.file.path, "rb")
        except OSError as error:
            raise cannot_open(self.name, error) from None

    @contextmanager
    def reading(self) -> Iterator[Callable[[int], bytes]]:
        """A function that gives the next bytes, and none at the end."""
        with self._open() as file:
            stored = self.file.stored
            size = stored.size if stored else os.fstat(file.fileno()).st_size
            stream = _decompressing(file, self.compression)

            def read(count: int) -> bytes:
                try:
                    data: bytes = stream.read(count)
                except InputError:
                    raise
                except Exception as error:  # each decompressor has errors of its own
                    raise unreadable(self.name, self.compression or "a file", error) from None
                self.share = file.tell() / max(size, 1)
                return data

            yield read

    def head(self, count: int) -> bytes:
        """The first bytes."""
        with self.reading() as read:
            return read(count)

    def plain_path(self, cleanup: ExitStack) -> str:
        """An uncompressed copy on this machine, for readers that jump about in the file."""
        if not self.compression and not self.file.store:
            return self.file.path
        with self.reading() as read:
            return spool(read, self.name, cleanup)
