"""Object stores: S3, Google Cloud Storage and Azure, through `pyarrow.fs`."""

import math
import os
import posixpath
import re
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

import pyarrow as pa

from htc_cli.data.detached import Detached, at_once
from htc_cli.data.files.addresses import Address, shown_name
from htc_cli.data.files.connections import AZURE, GCS, S3, connect, s3_settings
from htc_cli.errors import InputError, usage

T = TypeVar("T")

REQUESTS_AT_ONCE = 24
STALL_SECONDS, STALL_VARIABLE = 40.0, "HTC_STALL_SECONDS"
SECRET_VARIABLE = re.compile(r"(AWS|AZURE|GOOGLE)_.*(KEY|SECRET|TOKEN|PASSWORD|CONNECTION).*")


class Stamp(NamedTuple):
    """What tells one version of a file or an object from another."""

    size: int
    marks: tuple[object, ...] = ()  # such as times and tags


class StoreError(InputError):
    """A store failed to answer, or refused."""


def _stall_seconds() -> float:
    try:
        seconds = float(os.environ.get(STALL_VARIABLE) or STALL_SECONDS)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise usage(f"{STALL_VARIABLE} must be a number of seconds, above 0.")
    return seconds


class Store:
    """The objects under one address, known by their keys below it.

    It is sent to a Dask worker without its connection, so the worker uses its own credentials.
    """

    def __init__(self, address: Address) -> None:
        self.address, self.name = address, f"{address.scheme}://{address.path}"
        if address.scheme not in (*S3, *GCS, *AZURE):
            raise InputError(
                "unreadable_file",
                f"cannot read {self.name}: htc reads s3://, gs:// and abfs:// addresses. For a "
                "file on this machine give its path; for any other, pipe it to htc with - as FILE.",
            )
        if not address.path.partition("/")[0]:
            raise usage(f"the address needs a bucket, as in {address.scheme}://BUCKET/KEY.")
        self.s3 = s3_settings(address) if address.scheme in S3 else None
        self.stall_seconds = _stall_seconds()
        self.stall: StoreError | None = None  # after one, nothing more is asked
        self._connection: tuple[Any, str] | None = None
        self._connecting = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_connection": None, "_connecting": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _connecting=threading.Lock())

    def _connected(self) -> tuple[Any, str]:
        with self._connecting:
            self._connection = self._connection or connect(self.address, self.s3)
        return self._connection

    @property
    def system(self) -> Any:
        """Arrow's file system. Use it, and `path`, only inside `ask`."""
        return self._connected()[0]

    def path(self, key: str) -> str:
        """Where a key is in `system`. It may start with `..`."""
        path = f"{self._connected()[1]}/{key}"
        return posixpath.normpath(path) if key.startswith("..") else path.rstrip("/")

    def name_of(self, key: str) -> str:
        """The address of an object, without credentials."""
        return f"{self.name}/{key}" if key else self.name

    def without_secrets(self, text: str) -> str:
        """Words of a store or a library, fit to be shown."""
        typed = self.address.login.split(":", 1) + re.findall(r"=([^&]*)", self.address.query)
        held = [value for key, value in os.environ.items() if SECRET_VARIABLE.fullmatch(key)]
        secrets = {form for secret in typed + held for form in (secret, unquote(secret))}
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            edge = r"\b" if len(secret) < 8 and secret.isalnum() else ""
            text = re.sub(edge + re.escape(secret) + edge, "***", text)
        return " ".join(map(shown_name, text.split()))

    def failure(self, name: str, error: Exception) -> StoreError:
        """The error for an object that the store would not give, or not all of."""
        if isinstance(error, FileNotFoundError):
            return StoreError("unreadable_file", f"no such object: {name}. Check the address.")
        reason = self.without_secrets(str(error).strip().partition("\n")[0])
        reason = re.sub(r"^.*?: (?=AWS Error)", "", reason)[:300].rstrip(".")
        refused = re.search(r"(?i)denied|forbidden|\b40[13]\b|signature|access.?key|token", reason)
        remedy = (
            "Check the credentials, and that they may list and read it"
            if refused
            else "Check the address, the endpoint and the connection, and run it again"
        )
        return StoreError("unreadable_file", f"cannot read {name}: {reason}. {remedy}.")

    def ask(self, name: str, request: Callable[[], T], *, timed: bool = True) -> T:
        """Make a request about the object of this name. A stall or Ctrl-C ends the wait."""
        if self.stall:
            raise self.stall
        answer = Detached(request)
        if not answer.wait(self.stall_seconds if timed else None):
            self.stall = StoreError(
                "unreadable_file",
                f"cannot read {name}: the store stalled, and a request was still open after "
                f"{self.stall_seconds:g} s. Check the endpoint and the connection. If the store "
                f"is only slow, set {STALL_VARIABLE} higher.",
            )
            raise self.stall
        try:
            return answer.result()
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, ImportError, ValueError) as error:
            raise self.failure(name, error) from None

    def _entries(self, key: str, deep: bool) -> list[tuple[str, Stamp | None]]:
        from pyarrow import fs

        base = self.ask(self.name, partial(self.path, key))
        selector = fs.FileSelector(base, allow_not_found=True, recursive=deep)
        # A listing is any number of requests, and S3's client limits each of them itself.
        listing = partial(self.system.get_file_info, selector)
        found = self.ask(self.name_of(key), listing, timed=self.s3 is None)
        return [(info.path[len(base) + 1 :], stamp_of(info)) for info in found]

    def _walk(self, key: str) -> list[tuple[str, Stamp | None]]:
        """Arrow would list Azure's folders one at a time, and one with no name for ever."""
        found: list[tuple[str, Stamp | None]] = []
        level = [""]
        while level:
            keys, below = [posixpath.join(key, prefix) for prefix in level], []
            listings = at_once(partial(self._entries, deep=False), keys, REQUESTS_AT_ONCE)
            for prefix, entries in zip(level, listings, strict=True):
                for name, stamp in entries:
                    if stamp is None and not name.strip("/"):
                        found.append((f"{prefix}/*", Stamp(1)))
                        continue
                    found.append((prefix + name, stamp))
                    if stamp is None:
                        below.append(f"{prefix}{name}/")
            level = below
        return found

    def listing(self, key: str, *, deep: bool) -> dict[str, Stamp | None]:
        """Each object under a prefix, by the rest of its key. A folder or its marker has None."""
        by_level = deep and self.address.scheme in AZURE
        entries = self._walk(key) if by_level else self._entries(key, deep)
        folders = {name for name, stamp in entries if stamp is None}
        folders.update(posixpath.dirname(name) for name, _ in entries)
        return {
            name: None if stamp and not stamp.size and name in folders else stamp
            for name, stamp in sorted(entries, key=lambda entry: entry[1] is not None)
            if name
        }


def stamp_of(info: Any) -> Stamp | None:
    """From Arrow's `FileInfo`. Some stores keep the marker of a folder as a key that ends in /."""
    is_object = info.is_file and not info.path.endswith("/")
    return Stamp(info.size, (info.mtime_ns,)) if is_object else None
