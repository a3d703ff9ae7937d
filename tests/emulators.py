"""Object stores on loopback, each behind a relay that counts requests and can misbehave.

Every address holds its endpoint and dummy or anonymous credentials, so Arrow looks for no others.
"""

import base64
import hashlib
import hmac
import http.client
import json
import logging
import os
import re
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlencode

KEY, SECRET = "dummy-key-id", "dummy/secret+value"
NO_AWS_SETTINGS = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": "none",
    "AWS_SHARED_CREDENTIALS_FILE": "none",
}
NODE_PROGRAMS = Path(__file__).resolve().parents[1] / "build" / "node_modules" / ".bin"


def request(port, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(method, path, body, headers or {})
    answer = connection.getresponse()
    found = answer.status, answer.getheaders(), answer.read()
    connection.close()
    return found


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        relay, line = self.server, f"{self.command} {unquote(self.path)}"
        relay.requests.append(line)
        answer = relay.forward(self.command, self.path, self.headers)
        status, headers, body = relay.meddle(line, *answer) or answer
        relay.sent += len(body)
        with suppress(ConnectionError):
            self.send_response_only(status)
            for name, value in headers:
                if name.lower() not in ("connection", "keep-alive", "transfer-encoding"):
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    do_HEAD = do_GET


class Relay(ThreadingHTTPServer):
    """`meddle` sees each request and its answer. It may wait, or give another answer."""

    request_queue_size = 128

    def __init__(self, store_port):
        super().__init__(("127.0.0.1", 0), Handler)
        self.store_port = store_port
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def forward(self, method, path, headers):
        return request(self.store_port, method, path, None, dict(headers))

    def reset(self):
        self.requests, self.sent, self.meddle = [], 0, lambda *exchange: None

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class Emulator:
    """`put` and `address` work in the bucket that `new_bucket` last made."""

    def __init__(self, relay):
        self.relay, self.port, self.n_buckets = relay, relay.server_port, 0

    def new_bucket(self):
        self.n_buckets += 1
        self.bucket = f"data{self.n_buckets}"
        self.relay.reset()
        self.create()

    def writable(self, key):
        """The relay passes only reads, so this address is of the emulator itself."""
        return self.address(key).replace(f":{self.port}", f":{self.relay.store_port}")

    def send(self, method, path, body=b"", headers=None):
        status, _, text = request(self.relay.store_port, method, path, body, headers)
        assert status < 300, text


class S3(Emulator):
    @property
    def backend(self):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        return s3_backends[DEFAULT_ACCOUNT_ID]["aws"]

    def create(self):
        self.backend.create_bucket(self.bucket, "us-east-1")

    def put(self, key, content):
        self.backend.put_object(self.bucket, key, content)

    def address(self, key):
        settings = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{self.port}"
        return f"s3://{KEY}:{quote(SECRET, '')}@{self.bucket}/{key}?{settings}"


class Gcs(Emulator):
    def create(self):
        body = f'{{"name": "{self.bucket}"}}'
        self.send("POST", "/storage/v1/b", body, {"Content-Type": "application/json"})

    def put(self, key, content):
        """In two parts, since the emulator's plain upload takes no empty object."""
        head = b"--part\r\nContent-Type: application/%s\r\nContent-Transfer-Encoding: %s\r\n\r\n"
        body = head % (b"json", b"8bit") + json.dumps({"name": key}).encode() + b"\r\n"
        body += head % (b"octet-stream", b"base64") + base64.b64encode(content) + b"\r\n--part--"
        path = f"/upload/storage/v1/b/{self.bucket}/o?uploadType=multipart"
        self.send("POST", path, body, {"Content-Type": "multipart/related; boundary=part"})

    def address(self, key):
        settings = f"scheme=http&endpoint_override=127.0.0.1:{self.port}"
        return f"gs://anonymous@{self.bucket}/{key}?{settings}"


class Azure(Emulator):
    ACCOUNT, VERSION, EXPIRY = "dummy", "2019-12-12", "2999-01-01T00:00:00Z"

    def _signed(self, fields, *lines):
        digest = hmac.digest(SECRET.encode(), "\n".join(lines).encode(), hashlib.sha256)
        common = {"sv": self.VERSION, "se": self.EXPIRY, "sig": base64.b64encode(digest)}
        return urlencode(fields | common)

    @property
    def account_token(self):
        lines = self.ACCOUNT, "rwlc", "b", "sco", "", self.EXPIRY, "", "", self.VERSION, ""
        return self._signed({"sp": "rwlc", "ss": "b", "srt": "sco"}, *lines)

    def _write(self, path, content, headers):
        place = f"/{self.ACCOUNT}/{self.bucket}{path}{self.account_token}"
        self.send("PUT", place, content, headers)

    def create(self, public=True):
        headers = {"x-ms-blob-public-access": "container"} if public else {}
        self._write("?restype=container&", b"", headers)

    def put(self, key, content):
        self._write(f"/{quote(key)}?", content, {"x-ms-blob-type": "BlockBlob"})

    def token(self, key):
        """One that may read this blob, and do nothing else."""
        blob = f"/blob/{self.ACCOUNT}/{self.bucket}/{key}"
        lines = "r", "", self.EXPIRY, blob, "", "", "", self.VERSION, "b", *[""] * 6
        return self._signed({"sp": "r", "sr": "b"}, *lines)

    def address(self, key, login="credential_kind=anonymous"):
        place = f"{self.ACCOUNT}@127.0.0.1:{self.port}/{self.bucket}"
        return f"abfs://{place}/{key}?enable_tls=false&{login}"

    def writable(self, key):
        anonymous = super().writable(key)
        return anonymous.replace("credential_kind=anonymous", self.account_token)


@contextmanager
def s3():
    from moto.server import ThreadedMotoServer

    os.environ.update(NO_AWS_SETTINGS)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        with Relay(server.get_host_and_port()[1]) as relay:
            emulator = S3(relay)
            yield emulator
            emulator.backend.reset()
    finally:
        server.stop()


@contextmanager
def gcs():
    from gcp_storage_emulator.server import create_server

    logging.getLogger("gcp_storage_emulator").setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with create_server("127.0.0.1", port, in_memory=True), Relay(port) as relay:
        yield Gcs(relay)


def azurite_program():
    return shutil.which("azurite-blob") or shutil.which("azurite-blob", path=NODE_PROGRAMS)


@contextmanager
def azure():
    flags = "--disableTelemetry --inMemoryPersistence --silent --skipApiVersionCheck"
    command = [azurite_program(), *flags.split(), "--blobHost", "127.0.0.1", "--blobPort", "0"]
    account = f"{Azure.ACCOUNT}:{base64.b64encode(SECRET.encode()).decode()}"
    settings = os.environ | {"AZURITE_ACCOUNTS": account}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, env=settings, **output) as server:
        try:
            ready = next(line for line in server.stdout if "listens on" in line)
            with Relay(int(re.search(r":(\d+)\s*$", ready)[1])) as relay:
                yield Azure(relay)
        finally:
            server.kill()
