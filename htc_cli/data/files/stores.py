"""Object stores: S3, Google Cloud Storage and Azure, through `pyarrow.fs`."""

import io
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

import pyarrow as pa

from htc_cli.data.files.addresses import Address, shown_name
from htc_cli.errors import InputError, usage

SCHEMES = ("s3", "s3a", "gs", "gcs", "abfs", "abfss")
S3_SETTINGS = ("region", "scheme", "endpoint_override", "tls_ca_file_path")
ATTEMPTS, CONNECT_SECONDS, SILENT_SECONDS = 3, 3, 8
SECRET_VARIABLE = re.compile(r"(AWS|AZURE|GOOGLE)_.*(KEY|SECRET|TOKEN|PASSWORD|CONNECTION).*")


def _s3_settings(address: Address) -> dict[str, Any]:
    """What `S3FileSystem.from_uri` would take. That call itself has no way to limit waiting."""
    settings: dict[str, Any] = dict(parse_qsl(address.query))
    if not set(settings).issubset(S3_SETTINGS):
        raise usage(f"an s3:// address takes only these settings: {', '.join(S3_SETTINGS)}.")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    settings.setdefault("endpoint_override", endpoint or None)
    if address.login:
        key, _, secret = address.login.partition(":")
        settings |= {"access_key": unquote(key), "secret_key": unquote(secret)}
    settings["anonymous"] = address.path.startswith("anonymous@")
    return settings


class Store:
    """The objects under one address, known by their keys below it.

    It is sent to a Dask worker without its connection, so the worker uses its own credentials.
    """

    def __init__(self, address: Address) -> None:
        self.address, self.name = address, f"{address.scheme}://{address.path}"
        if address.scheme not in SCHEMES:
            raise InputError(
                "unreadable_file",
                f"cannot read {self.name}: htc reads s3://, gs:// and abfs:// addresses. For a "
                "file on this machine give its path; for any other, pipe it to htc with - as FILE.",
            )
        if not address.path.partition("/")[0]:
            raise usage(f"the address needs a bucket, as in {address.scheme}://BUCKET/KEY.")
        self.s3 = _s3_settings(address) if address.scheme.startswith("s3") else None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_connection"}

    @cached_property
    def _connection(self) -> tuple[Any, str]:
        """The file system, and the path of the address in it."""
        from pyarrow import fs

        scheme, login, path, query = self.address
        if self.s3 is None:
            if scheme in ("gs", "gcs") and "retry_limit_seconds" not in query:
                query += f"{'&' * bool(query)}retry_limit_seconds={SILENT_SECONDS}"
            uri = f"{scheme}://{login}{'@' * bool(login)}{quote(path, '/@:')}"
            system, root = fs.FileSystem.from_uri(uri + f"?{query}" * bool(query))
            return system, root.rstrip("/")
        root, settings = path.removeprefix("anonymous@"), dict(self.s3)
        if not settings["endpoint_override"] and "region" not in settings:
            settings["region"] = fs.resolve_s3_region(root.partition("/")[0])
        system = fs.S3FileSystem(
            connect_timeout=CONNECT_SECONDS,
            request_timeout=SILENT_SECONDS,
            retry_strategy=fs.AwsStandardS3RetryStrategy(ATTEMPTS),
            **settings,
        )
        return system, root

    def _without_secrets(self, text: str) -> str:
        typed = self.address.login.split(":", 1) + re.findall(r"=([^&]*)", self.address.query)
        held = [value for key, value in os.environ.items() if SECRET_VARIABLE.fullmatch(key)]
        secrets = {form for secret in typed + held for form in (secret, unquote(secret))}
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            edge = r"\b" * (len(secret) < 8 and secret.isalnum())
            text = re.sub(edge + re.escape(secret) + edge, "***", text)
        return " ".join(map(shown_name, text.split()))

    def failure(self, name: str, error: Exception) -> InputError:
        """The error for an object that the store would not give, or not all of."""
        if isinstance(error, FileNotFoundError):
            return InputError("unreadable_file", f"no such object: {name}. Check the address.")
        reason = self._without_secrets(str(error).strip().partition("\n")[0])
        reason = re.sub(r"^.*?: (?=AWS Error)", "", reason)[:300].rstrip(".")
        refused = re.search(r"(?i)denied|forbidden|\b40[13]\b|signature|access.?key|token", reason)
        remedy = (
            "Check the credentials, and that they may list and read it"
            if refused
            else "Check the address, the endpoint and the connection, and run it again"
        )
        return InputError("unreadable_file", f"cannot read {name}: {reason}. {remedy}.")

    @contextmanager
    def asking(self, name: str) -> Iterator[None]:
        """Requests about the object of this name."""
        try:
            yield
        except (pa.ArrowException, OSError, ImportError, ValueError) as error:
            if isinstance(error, MemoryError):
                raise
            raise self.failure(name, error) from None

    def name_of(self, key: str) -> str:
        """The address of an object, without credentials."""
        return f"{self.name}/{key}" if key else self.name

    def _path(self, key: str) -> str:
        root = self._connection[1]
        return (
            posixpath.normpath(f"{root}/{key}")
            if key.startswith("..")
            else f"{root}/{key}".rstrip("/")
        )

    def size_of(self, key: str) -> int | None:
        """The size of an object, or None if there is none."""
        with self.asking(self.name_of(key)):
            info = self._connection[0].get_file_info(self._path(key))
        return int(info.size) if info.is_file else None

    def listing(self, key: str, *, deep: bool) -> dict[str, int | None]:
        """The size of each object under a prefix, by the rest of its key. A prefix has None."""
        from pyarrow import fs

        with self.asking(self.name_of(key)):
            base = self._path(key)
            selector = fs.FileSelector(base, allow_not_found=True, recursive=deep)
            found = self._connection[0].get_file_info(selector)
        return {info.path[len(base) + 1 :]: info.size if info.is_file else None for info in found}

    def open(self, key: str, size: int) -> pa.NativeFile:
        """An object to read at any place. It must still have the size that was listed."""
        with self.asking(self.name_of(key)):
            file = self._connection[0].open_input_file(self._path(key))
            if file.size() != size:
                raise OSError("it changed while it was being read")
        return file


class ObjectReader(io.RawIOBase):
    """An object from start to end. What `start` already holds of it is not fetched again."""

    def __init__(self, store: Store, key: str, size: int, start: bytes) -> None:
        self.store, self.key, self.size, self.start = store, key, size, start
        self.position = 0

    @cached_property
    def _file(self) -> pa.NativeFile:
        return self.store.open(self.key, self.size)

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self.size - self.position)
        data = self.start[self.position : self.position + count]
        if count and not data:
            with self.store.asking(self.store.name_of(self.key)):
                data = self._file.read_at(count, self.position)
                if len(data) < count:
                    raise OSError("the connection was lost before its end")
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)
