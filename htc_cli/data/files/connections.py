"""From the address of an object store to Arrow's file system for it."""

import os
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

from htc_cli.data.files.addresses import Address
from htc_cli.errors import usage

S3, GCS, AZURE = ("s3", "s3a"), ("gs", "gcs"), ("abfs", "abfss")
S3_SETTINGS = ("region", "scheme", "endpoint_override", "tls_ca_file_path")
ATTEMPTS, CONNECT_SECONDS, SILENT_SECONDS = 3, 3, 8


def s3_settings(address: Address) -> dict[str, Any]:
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


def _uri(address: Address) -> str:
    scheme, login, path, query = address
    settings = [query] if query else []
    if scheme in GCS and "retry_limit_seconds" not in query:
        settings.append(f"retry_limit_seconds={SILENT_SECONDS}")
    place = quote(path, "/@:")
    uri = f"{scheme}://{login}@{place}" if login else f"{scheme}://{place}"
    return f"{uri}?{'&'.join(settings)}" if settings else uri


def connect(address: Address, s3: dict[str, Any] | None = None) -> tuple[Any, str]:
    """The file system, and the path of the address in it. `s3` may hold settings found earlier."""
    from pyarrow import fs

    if address.scheme not in S3:
        system, root = fs.FileSystem.from_uri(_uri(address))
        return system, root.rstrip("/")
    root, settings = address.path.removeprefix("anonymous@"), dict(s3 or s3_settings(address))
    if not settings["endpoint_override"] and "region" not in settings:
        settings["region"] = fs.resolve_s3_region(root.partition("/")[0])
    system = fs.S3FileSystem(
        connect_timeout=CONNECT_SECONDS,
        request_timeout=SILENT_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(ATTEMPTS),
        **settings,
    )
    return system, root
