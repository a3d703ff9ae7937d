"""Object stores. S3 is a moto server on loopback; no other address is ever contacted."""

import gzip
import http.client
import logging
import pickle
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import ThreadedMotoServer
from pyarrow import fs
from support import PUPILS, assert_same, frame, htc, process, refused, result

import htc_cli
from htc_cli.data.files import stores
from htc_cli.data.files.addresses import is_remote, shown_name
from htc_cli.data.files.opening import open_source
from htc_cli.data.source import ReadOptions
from htc_cli.errors import InputError

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
CSV = DATA.to_csv(index=False).encode()
TEST = "retest -c school -g sex"
KEY, SECRET = "dummy-key-id", "dummy/secret+value"


class Relay(BaseHTTPRequestHandler):
    """Stands before the store. It counts bytes, and fails for keys that ask it to."""

    def do_GET(self):
        store = http.client.HTTPConnection("127.0.0.1", self.server.store_port)
        store.request(self.command, self.path, headers=dict(self.headers))
        answer = store.getresponse()
        status, headers, body = answer.status, answer.getheaders(), answer.read()
        store.close()
        if "private" in self.path:
            body = f"<Error><Code>AccessDenied</Code><Message>{KEY} {SECRET}</Message></Error>"
            status, body = 403, body.encode()
            headers = [("Content-Length", len(body))]
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.server.sent += len(body)
        if self.command == "GET":
            cut = "broken" in self.path and len(body) > 70_000
            self.wfile.write(body[: len(body) // 2] if cut else body)

    do_HEAD = do_GET


@pytest.fixture(scope="module")
def relay():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    store = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    store.start()
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.store_port, server.sent = store.get_host_and_port()[1], 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
    store.stop()


@pytest.fixture
def put(relay, monkeypatch):
    """Stores an object in a new bucket, `data`."""
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.server_port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": "none",
        "AWS_SHARED_CREDENTIALS_FILE": "none",
    }
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    backend.create_bucket("data", "us-east-1")
    yield lambda key, content: backend.put_object("data", key, content)
    backend.reset()


def partitions():
    for sex, rows in DATA.groupby("sex"):
        rows = rows.drop(columns="sex")
        yield f"text/sex={sex}/a b.csv.gz", gzip.compress(rows.to_csv(index=False).encode())
        yield f"parquet/sex={sex}/0.parquet", rows.to_parquet(row_group_size=50)
    yield "parquet/_SUCCESS", b""
    yield "text-old/0.csv", CSV


def assert_as_local(path):
    assert_same(result(f"ttest '{path}' {TEST}"), result(f"ttest {PUPILS} {TEST}"))


def test_objects_prefixes_and_globs(put):
    DATA.to_excel("book.xlsx")
    single = {
        "a[1].csv": CSV,
        "one.parquet": DATA.to_parquet(),
        "book": Path("book.xlsx").read_bytes(),
    }
    for key, content in [*single.items(), *partitions()]:
        put(key, content)
    globs = ["text/*/*.gz", "text/sex=*", "**/0.parquet", "o?e.parquet", "parquet/sex=[bg]*/*"]
    for key in [*single, "text", "text/", "parquet", *globs]:
        assert_as_local(f"s3://data/{key}")
    found = htc_cli.ttest("s3://data/text", "retest", cluster="school", group="sex")
    assert found.statistic == pytest.approx(result(f"ttest {PUPILS} {TEST}")["statistic"])


def test_a_listing_of_over_1000_objects_is_whole(put):
    for i in range(1005):
        put(f"many/{i:04}.log", b"")
    put("many/z1.csv", DATA[:200].to_csv(index=False).encode())
    put("many/z2.csv", DATA[200:].to_csv(index=False).encode())
    assert_as_local("s3://data/many/*.csv")


def wide():
    values = np.random.default_rng(0).normal(size=(12_000, 20))
    return pd.DataFrame(values).add_prefix("x").assign(c=np.arange(12_000) % 50)


def test_parquet_fetches_only_the_columns_that_it_needs(put, relay):
    put("wide.parquet", content := wide().to_parquet())
    relay.sent = 0
    assert result("ttest s3://data/wide.parquet x7 -c c")["n_obs"] == 12_000
    assert relay.sent < len(content) / 7


def test_failures_name_the_object(put, monkeypatch):
    monkeypatch.setattr(stores, "ATTEMPTS", 1)
    for key in ("none.csv", "none/", "*.csv"):
        refused(f"ttest 's3://data/{key}' {TEST}", 2, f"no such object: s3://data/{key}")
    refused(f"ttest s3://nothing/a.csv {TEST}", 2, "s3://nothing/a.csv")
    put("set/a.csv", CSV)
    put("set/private.csv", CSV)
    refused(f"ttest s3://data/set {TEST}", 2, "s3://data/set/private.csv", "credentials")
    text = wide()[["c", "x7"]].to_csv().encode()
    broken = {"csv": text, "csv.gz": gzip.compress(text), "parquet": wide().to_parquet()}
    for suffix, content in broken.items():
        put(f"broken.{suffix}", content)
        done = htc(f"ttest s3://data/broken.{suffix} x7 -c c")
        assert (done.code, done.out) == (2, "")
        assert f"cannot read s3://data/broken.{suffix}" in done.err


def test_an_object_that_changes_between_reads_is_an_error(put):
    put("a.csv", CSV * 5)
    with open_source("s3://data/a.csv", ReadOptions()) as source:
        put("a.csv", CSV * 6)
        with pytest.raises(InputError, match="changed"):
            list(source.chunks(["score"]))


@pytest.mark.parametrize("path", ["t", "t/data", "t/data/*.parquet", "*/*/*.parquet"])
@pytest.mark.parametrize(
    ("log", "kind"), [("_delta_log/0.json", "Delta"), ("metadata/v2.metadata.json", "Iceberg")]
)
def test_tables_that_keep_deleted_rows_are_refused(log, kind, path, put):
    put("t/data/0.parquet", DATA.to_parquet())
    put(f"t/{log}", b"{}")
    refused(f"ttest 's3://data/{path}' {TEST}", 2, "s3://data/t is a", kind)


@pytest.mark.parametrize("form", ["text", "json", "junit", "html"])
def test_no_secret_reaches_any_output(form, put, relay):
    put("a.csv", CSV + b"S1,boy,oops,1\n")
    put("private/a.csv", CSV)
    settings = f"?endpoint_override=127.0.0.1:{relay.server_port}&scheme=http"
    for key, outcome in [("a.csv", "retest"), ("a.csv", "score"), ("private/", "x"), ("no", "x")]:
        address = f"s3://{KEY}:{SECRET}@data/{key}{settings}"
        done = htc(["ttest", address, outcome, "-c", "school", "-f", form])
        assert (done.code == 2) == (outcome != "retest")
        assert "dummy" not in done.out + done.err


def test_workers_open_the_objects_themselves(put):
    for key, content in partitions():
        put(key, content)
    with open_source("s3://data/text-old", ReadOptions()) as source:
        sent = pickle.dumps(source.pieces())
    assert SECRET.encode() not in sent and CSV[-40:] not in sent
    for key in ("text", "parquet/*/*.parquet"):
        line = f"ttest 's3://data/{key}' {TEST}"
        assert process(f"{line} --scheduler local").out == htc(line).out != ""


@pytest.mark.parametrize(
    ("root", "uri"),
    [
        ("gs://bucket", "gs://bucket/text?retry_limit_seconds=8"),
        ("abfs://box@me.example", "abfs://box@me.example/text"),
    ],
)
def test_other_stores_are_handed_to_arrow(root, uri, monkeypatch):
    """A folder stands in for the store, so this shows only how the address is passed on."""
    for key, content in partitions():
        Path(key).parent.mkdir(parents=True, exist_ok=True)
        Path(key).write_bytes(content)
    known = {uri: (fs.LocalFileSystem(), str(Path("text").resolve()))}
    monkeypatch.setattr(fs, "FileSystem", type("Stores", (), {"from_uri": known.__getitem__}))
    assert_as_local(f"{root}/text/*/*.gz")


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("s3://key:se/cr@et@bucket/a?.csv?region=x&scheme=http", "s3://bucket/a?.csv"),
        ("abfs://box@me.example/day=1/a@b?sv=1&sig=secret", "abfs://box@me.example/day=1/a@b"),
        ("--against=s3://key:secret@bucket/a", "--against=s3://bucket/a"),
        ("https://token@host/a.csv", "https://host/a.csv"),
        ("C://data/a?b=c.csv", "C://data/a?b=c.csv"),
    ],
)
def test_addresses_are_shown_without_credentials(typed, shown):
    assert shown_name(typed) == shown
    assert is_remote(typed) == typed.startswith(("s3", "abfs", "https"))


def test_other_addresses_are_refused_unopened():
    refused(f"ttest ftp://me:secret@127.0.0.1/a.csv {TEST}", 2, "ftp://127.0.0.1/a.csv", "pipe")
