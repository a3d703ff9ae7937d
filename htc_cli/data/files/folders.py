"""A folder of small files, here or in an object store, each of which is replaced in one step."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Protocol

from htc_cli.data.files.addresses import Address, split_address
from htc_cli.errors import InputError


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A draft that takes the file's place only if all goes well."""
    draft = os.path.join(os.path.dirname(path), f".htc-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):
                os.chmod(draft, stat.S_IMODE(os.stat(path).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.unlink(draft)


def write_failure(name: str, error: OSError) -> InputError:
    """The error for a failed write."""
    return InputError("write_failed", f"cannot write {name}: {error.strerror or error}.")


class Folder(Protocol):
    """A folder that is not there has no files, and is made by the first write."""

    name: str

    def name_of(self, file: str) -> str:
        """A file's path or address, for messages."""

    def files(self) -> list[str]:
        """The names of what it holds."""

    def read(self, file: str, most: int | None = None) -> bytes:
        """A file's content, or the start of it."""

    def write(self, file: str, content: bytes) -> None:
        """Make or replace a file."""


class LocalFolder:
    """A folder on this machine."""

    def __init__(self, path: str) -> None:
        self.name, self.path = path, os.path.expanduser(path)

    def name_of(self, file: str) -> str:
        return os.path.join(self.name, file)

    def files(self) -> list[str]:
        try:
            return os.listdir(self.path)
        except FileNotFoundError:
            return []
        except OSError as error:
            if isinstance(error, NotADirectoryError) and not os.path.exists(self.path):
                return []
            raise self._unreadable(f"the folder {self.name}", error) from None

    def read(self, file: str, most: int | None = None) -> bytes:
        try:
            with open(os.path.join(self.path, file), "rb") as opened:
                return opened.read(most)
        except OSError as error:
            raise self._unreadable(self.name_of(file), error) from None

    @staticmethod
    def _unreadable(name: str, error: OSError) -> InputError:
        return InputError("unreadable_file", f"cannot read {name}: {error.strerror or error}.")

    def write(self, file: str, content: bytes) -> None:
        try:
            os.makedirs(self.path, exist_ok=True)
            with replacing(os.path.join(self.path, file)) as draft:
                draft.write(content)
        except OSError as error:
            raise write_failure(self.name_of(file), error) from None


class StorePrefix:
    """A prefix in an object store, where an object appears only once it is whole."""

    def __init__(self, address: Address) -> None:
        from htc_cli.data.files.stores import Store

        self.store = Store(address._replace(path=address.path.rstrip("/")))
        self.name = self.store.name

    def name_of(self, file: str) -> str:
        return self.store.name_of(file)

    def files(self) -> list[str]:
        return list(self.store.listing("", deep=False))

    def read(self, file: str, most: int | None = None) -> bytes:
        def fetch() -> bytes:
            with self.store.system.open_input_stream(self.store.path(file), None) as opened:
                return bytes(opened.read(most))

        return self.store.ask(self.name_of(file), fetch)

    def write(self, file: str, content: bytes) -> None:
        def send() -> None:
            with self.store.system.open_output_stream(self.store.path(file), None) as opened:
                opened.write(content)

        try:
            self.store.ask(self.name_of(file), send)
        except InputError as error:
            message = error.message.replace("cannot read", "cannot write", 1)
            raise InputError("write_failed", message.replace("list and read", "write")) from None


def open_folder(path: str) -> Folder:
    """The folder of a path or an address."""
    address = split_address(path)
    return StorePrefix(address) if address else LocalFolder(path)
