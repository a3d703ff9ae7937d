"""Opening bytes: files, pipes and compression."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from htc_cli.data.source import unreadable
from htc_cli.errors import InputError

MAGIC = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def cannot_open(name: str, error: OSError) -> InputError:
    """The error for a path that the system will not read."""
    return InputError("unreadable_file", f"cannot read {name}: {error.strerror or error}.")


def _compression(head: bytes) -> str | None:
    if head[:3] == b"BZh" and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bzip2"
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

    def __init__(self, path: str, cleanup: ExitStack) -> None:
        self.name = "standard input" if path == "-" else path
        try:
            if path == "-":
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("usage", "FILE is -, but nothing is piped to htc.")
                path = spool(sys.stdin.buffer.read, self.name, cleanup)
            elif not stat.S_ISREG(os.stat(path).st_mode):
                with open(path, "rb") as pipe:
                    path = spool(pipe.read, self.name, cleanup)
            with open(path, "rb") as file:
                self.compression = _compression(file.read(10))
        except OSError as error:
            raise cannot_open(self.name, error) from None
        self.path = path
        self.share = 0.0

    @contextmanager
    def reading(self) -> Iterator[Callable[[int], bytes]]:
        """A function that gives the next bytes, and none at the end."""
        with open(self.path, "rb") as file:
            size, stream = os.fstat(file.fileno()).st_size, _decompressing(file, self.compression)

            def read(count: int) -> bytes:
                try:
                    data: bytes = stream.read(count)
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
        """The path of an uncompressed copy, for readers that jump about in the file."""
        if not self.compression:
            return self.path
        with self.reading() as read:
            return spool(read, self.name, cleanup)
