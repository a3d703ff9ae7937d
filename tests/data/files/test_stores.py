"""Reading from object stores, as emulators on loopback. No other address is ever contacted."""

import gzip
import json
import pickle
import signal
import subprocess
import threading
import time
from collections import Counter
from pathlib import Path

import deltalake
import numpy as np
import pandas as pd
import pytest
from emulators import KEY, SECRET
from support import COMMAND, PUPILS, assert_same, frame, htc, process, refused, result

import htc_cli
from htc_cli.data.files import connections, objects
from htc_cli.data.opening import open_source
from htc_cli.data.source import ReadOptions

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
CSV = DATA.to_csv(index=False).encode()
TEST = "retest -c school -g sex"


@pytest.fixture
def stall(store):
    """Makes the store fall silent at the first request that passes a test, and says when it has."""
    began, over = threading.Event(), threading.Event()

    def arrange(test):
        def meddle(line, status, headers, body):
            if began.is_set() or test(line, body):
                began.set()
                over.wait()

        store.relay.meddle = meddle
        return began

    yield arrange
    over.set()


def partitions():
    for sex, rows in DATA.groupby("sex"):
        rows = rows.drop(columns="sex")
        yield f"text/sex={sex}/a b.csv.gz", gzip.compress(rows.to_csv(index=False).encode())
        yield f"parquet/sex={sex}/0.parquet", rows.to_parquet(row_group_size=50)
    yield "parquet/_SUCCESS", b""
    yield "text-old/0.csv", CSV


def assert_as_local(path):
    assert_same(result(f"ttest '{path}' {TEST}"), result(f"ttest {PUPILS} {TEST}"))


def test_objects_prefixes_and_globs(store):
    DATA.to_excel("book.xlsx")
    single = {
        "a[1].csv": CSV,
        "one.parquet": DATA.to_parquet(),
        "book": Path("book.xlsx").read_bytes(),
    }
    for key, content in [*single.items(), *partitions()]:
        store.put(key, content)
    globs = ["text/*/*.gz", "text/sex=*", "**/0.parquet", "o?e.parquet", "parquet/sex=[bg]*/*"]
    for key in [*single, "text", "text/", "parquet", *globs]:
        assert_as_local(store.address(key))
    found = htc_cli.ttest(store.address("text"), "retest", cluster="school", group="sex")
    assert found.statistic == pytest.approx(result(f"ttest {PUPILS} {TEST}")["statistic"])
    for key in ("none.csv", "none/", "*.tsv"):
        refused(f"ttest '{store.address(key)}' {TEST}", 2, "no such object", f"/{key}")


def test_the_environment_may_hold_the_settings_of_s3(s3, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{s3.port}")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    s3.put("a.csv", CSV)
    assert_as_local(f"s3://{s3.bucket}/a.csv")
    with open_source(f"s3://{s3.bucket}/a.csv", ReadOptions()) as source:
        sent = pickle.dumps(source.pieces())
    assert SECRET.encode() not in sent and CSV[-40:] not in sent


def test_a_listing_of_over_1000_objects_is_whole(s3):
    for i in range(1005):
        s3.put(f"many/{i:04}.log", b"")
    s3.put("many/z1.csv", DATA[:200].to_csv(index=False).encode())
    s3.put("many/z2.csv", DATA[200:].to_csv(index=False).encode())
    assert_as_local(s3.address("many/*.csv"))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_small_objects_are_fetched_once_and_together(suffix, store, monkeypatch):
    monkeypatch.setattr(objects, "KEPT_IN_MEMORY", 2000)
    for i in range(10):
        rows = DATA[i::10]
        content = rows.to_parquet() if suffix == "parquet" else rows.to_csv().encode()
        store.put(f"set/part{i}.{suffix}", content)
    together = threading.Barrier(10)

    def meddle(line, status, headers, body):
        if line.startswith("GET") and "/part" in line:
            together.wait(20)

    store.relay.meddle = meddle
    assert_as_local(store.address("set"))
    asked = Counter(line.partition("/part")[2][:1] for line in store.relay.requests)
    assert asked.pop("") <= 10  # listings, and the search for a table's log
    assert max(asked.values()) <= 2


def test_small_objects_past_the_room_for_them_are_fetched_again(s3, monkeypatch):
    monkeypatch.setattr(objects, "KEPT_IN_ALL", 0)
    s3.put("a.csv", CSV)
    assert_as_local(s3.address("a.csv"))


def test_markers_of_folders_hide_nothing(store):
    for key in ("parquet", "parquet/sex=boy", "parquet/sex=girl", "parquet/sex=none", "text/"):
        store.put(key, b"")
    for key, content in partitions():
        store.put(key, content)
    for key in ("parquet", "parquet/*", "parq*", "parquet/sex=*/*", "text"):
        assert_as_local(store.address(key))
        assert "left out" not in htc(f"ttest '{store.address(key)}' {TEST}").err
    store.put("empty.csv", b"")
    refused(f"ttest '{store.address('empty.csv')}' {TEST}", 2, "is empty")


def test_a_key_with_two_slashes_is_named_and_spoils_no_other(store):
    store.put("set/a.csv", CSV)
    store.put("set/old//b.csv", CSV)
    store.put("only//b.csv", CSV)
    assert_as_local(store.address("set"))
    assert "set/old//" in htc(f"ttest '{store.address('set')}' {TEST}").err
    refused(f"ttest '{store.address('only')}' {TEST}", 2, "only//")


def test_a_token_for_one_blob_is_enough(azure_server):
    azure_server.new_bucket()
    azure_server.bucket = "private"
    azure_server.create(public=False)
    for key, content in {"in/a.csv": CSV, "in/a.parquet": DATA.to_parquet()}.items():
        azure_server.put(key, content)
        assert_as_local(azure_server.address(key, azure_server.token(key)))
    token = azure_server.token("other")
    done = htc(f"ttest '{azure_server.address('in/a.csv', token)}' {TEST}")
    assert done.code == 2 and "credentials" in done.err and token[-20:] not in done.err


def wide(seed=0):
    values = np.random.default_rng(seed).normal(size=(12_000, 20))
    return pd.DataFrame(values).add_prefix("x").assign(c=np.arange(12_000) % 50)


def large(suffix, seed=0):
    """The size does not depend on the seed."""
    if suffix == "parquet":
        return wide(seed).to_parquet(compression=None, use_dictionary=False, row_group_size=4000)
    return wide(seed).iloc[:, 5:].to_csv(index=False, float_format="%+.3f").encode()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_large_objects_come_in_parts(suffix, store, monkeypatch):
    monkeypatch.setattr(objects, "PART_BYTES", 20_000 if suffix == "parquet" else 400_000)
    store.put(f"a.{suffix}", content := large(suffix))
    Path("local").write_bytes(content)
    found = result(f"ttest '{store.address(f'a.{suffix}')}' x7 -c c")
    assert_same(found, result("ttest local x7 -c c"))


def test_parquet_fetches_only_the_columns_that_it_needs(s3):
    s3.put("wide.parquet", content := wide().to_parquet())
    assert result(f"ttest '{s3.address('wide.parquet')}' x7 -c c")["n_obs"] == 12_000
    assert s3.relay.sent < len(content) / 7


def refuse_private(line, status, headers, body):
    if "private" in line:
        body = f"<Error><Code>AccessDenied</Code><Message>{KEY} {SECRET}</Message></Error>".encode()
        return 403, [("Content-Length", len(body))], body
    return None


def test_failures_name_the_object(s3, monkeypatch):
    monkeypatch.setattr(connections, "ATTEMPTS", 1)
    s3.relay.meddle = refuse_private
    s3.put("set/a.csv", CSV)
    s3.put("set/private.csv", CSV)
    refused(f"ttest '{s3.address('set')}' {TEST}", 2, "/set/private.csv", "credentials")
    s3.relay.meddle = lambda line, status, headers, body: (status, headers, body[:70_000])
    text = wide()[["c", "x7"]].to_csv().encode()
    broken = {"csv": text, "csv.gz": gzip.compress(text), "parquet": wide().to_parquet()}
    for suffix, content in broken.items():
        s3.put(f"broken.{suffix}", content)
        done = htc(f"ttest '{s3.address(f'broken.{suffix}')}' x7 -c c")
        assert (done.code, done.out) == (2, "")
        assert f"cannot read s3://{s3.bucket}/broken.{suffix}" in done.err
    s3.bucket = "nothing"
    refused(f"ttest '{s3.address('a.csv')}' {TEST}", 2, "s3://nothing/a.csv")


def replace_once(store, key, content, when):
    def meddle(line, status, headers, body):
        if key in line and when(line, body):
            store.relay.meddle = lambda *exchange: None
            store.put(key, content)

    store.relay.meddle = meddle


@pytest.mark.parametrize(("suffix", "key"), [("csv", "set/a.csv"), ("parquet", "set")])
def test_an_object_replaced_during_a_read_is_an_error(suffix, key, store):
    first, second = large(suffix), large(suffix, 1)
    assert len(first) == len(second)
    store.put(f"set/a.{suffix}", first)
    store.put(f"set/b.{suffix}", first)
    in_the_pass = (lambda n: 31_000 < n < 40_000) if suffix == "parquet" else (lambda n: n > 10**5)
    replace_once(store, f"set/a.{suffix}", second, lambda line, body: in_the_pass(len(body)))
    refused(f"ttest '{store.address(key)}' x7 -c c", 2, f"set/a.{suffix} changed")


def test_a_small_object_that_grows_is_not_cut_short(store):
    store.put("set/a.csv", CSV)
    store.put("set/b.csv", CSV)
    replace_once(store, "set/a.csv", CSV + b"S1,boy,1,1\n", lambda line, body: True)
    refused(f"ttest '{store.address('set')}' {TEST}", 2, "set/a.csv changed")


@pytest.mark.parametrize("size", [0, 31_000])
def test_a_stall_is_an_error(size, store, stall, monkeypatch):
    monkeypatch.setenv("HTC_STALL_SECONDS", "3" if size else "0.3")
    store.put("a.parquet", large("parquet"))
    stall(lambda line, body: not size or size < len(body) < 40_000)
    refused(f"ttest '{store.address('a.parquet')}' x7 -c c", 2, "a.parquet", "stalled")


@pytest.mark.parametrize("store", ["gcs"], indirect=True)
def test_the_first_stall_of_a_worker_ends_the_run(store, stall, monkeypatch):
    monkeypatch.setenv("HTC_STALL_SECONDS", "2")
    for i in range(8):
        store.put(f"set/part{i}.csv", CSV)

    def fetched():
        return sum("/part" in line for line in store.relay.requests)

    stall(lambda line, body: fetched() > 8)
    line = f"ttest '{store.address('set')}' {TEST} --scheduler local --threads 1"
    refused(line, 2, "stalled")
    assert fetched() < 12


def test_ctrl_c_ends_a_stalled_read(store, stall):
    store.put("a.parquet", large("parquet"))
    # On GCS this is the request that Arrow makes with the interpreter locked.
    began = stall(lambda line, body: 31_000 < len(body) < 40_000 or len(body) > 10**6)
    command = [*COMMAND, "ttest", store.address("a.parquet"), "x7", "-c", "c"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as run:
        try:
            assert began.wait(30)
            time.sleep(0.1)
            run.send_signal(signal.SIGINT)
            assert (run.communicate(timeout=7)[1], run.returncode) == (b"", 130)
        finally:
            run.kill()


def test_spark_streams_in_a_store(store):
    store.put("out/sex=any/part-0.parquet", DATA.to_parquet())
    store.put("out/sex=any/part-1.parquet", DATA.to_parquet())
    entry = {"path": "s3a://elsewhere/sex=any/part-0.parquet", "action": "add"}
    store.put("out/_spark_metadata/0", f"v1\n{json.dumps(entry)}".encode())
    for key in ("out", "out/sex=any", "out/sex=any/*.parquet", "o*"):
        assert_as_local(store.address(key))


@pytest.mark.parametrize("path", ["t/data", "t/data/*.parquet", "*/*/*.parquet"])
@pytest.mark.parametrize(
    ("log", "kind"), [("_delta_log/0.json", "Delta"), ("metadata/v2.metadata.json", "Iceberg")]
)
def test_tables_that_keep_deleted_rows_are_refused(log, kind, path, s3):
    s3.put("t/data/0.parquet", DATA.to_parquet())
    s3.put(f"t/{log}", b"{}")
    for key in (path, "t"):
        refused(f"ttest '{s3.address(key)}' {TEST}", 2, f"s3://{s3.bucket}/t is a", kind)


def test_a_delta_table_in_a_store(s3):
    deltalake.write_deltalake("t", DATA[:50])
    deltalake.write_deltalake("t", DATA, mode="overwrite")
    for file in filter(Path.is_file, Path("t").rglob("*")):
        s3.put(file.as_posix(), file.read_bytes())
    found = result(f"ttest '{s3.address('t')}' {TEST}")
    assert_same(found, result(f"ttest t {TEST}"))
    assert found["n_obs"] + found["n_dropped"] == len(DATA)


@pytest.mark.parametrize("form", ["text", "json", "junit", "html"])
def test_no_secret_reaches_any_output(form, s3):
    s3.relay.meddle = refuse_private
    s3.put("a.csv", CSV + b"S1,boy,oops,1\n")
    s3.put("private/a.csv", CSV)
    for key, outcome in [("a.csv", "retest"), ("a.csv", "score"), ("private/", "x"), ("no", "x")]:
        address = s3.address(key).replace("%2F", "/").replace("%2B", "+")
        done = htc(["ttest", address, outcome, "-c", "school", "-f", form])
        assert (done.code == 2) == (outcome != "retest")
        assert "dummy" not in done.out + done.err


def test_workers_open_the_objects_themselves(s3):
    for key, content in partitions():
        s3.put(key, content)
    for key in ("text", "parquet/*/*.parquet"):
        line = f"ttest '{s3.address(key)}' {TEST}"
        assert process(f"{line} --scheduler local --threads 1").out == htc(line).out != ""
