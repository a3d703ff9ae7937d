"""Streaming in chunks, and the same scan on a Dask cluster."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client
from support import PUPILS, assert_same, awkward, process, refused, result, results, saved

from htc_cli.collect import distributed, memory
from htc_cli.data.files import decoding

STREAMED = [
    "ttest x --paired y",
    "ttest x y -g g --by part --where y>0",
    "ttest y -g arm --per cluster --cap 90% --covariate x --resamples 99",
    "prop y>3 -g arm --per cluster --covariate x",
    "oneway x -g kind --levels c,a,b",
    "ttest x -g arm --per y",
    "ttest x -g g --weight y --match kind --zero-fill",
    "prop x>1000000002 --weight y",
    "prop g -g arm --trials x",
    "var x -g g",
    "prop x>1000000002 -g g",
    "chisq kind -g g",
    "mcnemar x>1000000002 --paired y>3",
    "cor x --with y",
    "ics x --method mean",
    "ics x -g g",
    "means x -g arm --covariate y",
    "mixed x -g arm --covariate y --covariate kind",
]


def dataset():
    data = awkward(7, clusters=150)
    kind = np.array(["a", "b", "c"])[data.index % 3]
    x = (data.x + 1e9).mask(data.index % 50 == 0)
    return data.assign(
        x=x, kind=kind, arm=data.c % 2, part=data.index // 300, c="k" + data.c.astype(str)
    )


def write_parts(data, count):
    """Clusters span the files."""
    Path("set").mkdir()
    for i, rows in enumerate(np.array_split(data.index, count)):
        pq.write_table(
            pa.Table.from_pandas(data.loc[rows]), f"set/{i:03d}.parquet", row_group_size=20
        )
    return "set"


def run(test, path, options=""):
    command, rest = test.split(" ", 1)
    return results(f"{command} {path} {rest} -c c {options}")


def assert_all_same(found, expected):
    for first, second in zip(found, expected, strict=True):
        assert first["error"] is None
        assert (first["groups"], first["warnings"]) == (second["groups"], second["warnings"])
        assert_same(first, second)


@pytest.mark.parametrize("test", [*STREAMED, "wilcox x -g g", "levene x -g kind"])
def test_small_chunks_give_the_same_result(test, monkeypatch):
    path = saved(dataset())
    expected = run(test, path)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    monkeypatch.setattr("htc_cli.collect.reading.LEAST_ROWS", 1)
    assert_all_same(run(test, path), expected)
    assert_all_same(run(test, write_parts(dataset(), 9)), expected)


def test_rows_that_do_not_fit_are_refused_but_summaries_are_not(monkeypatch):
    assert 0 < memory.available() < float("inf")
    monkeypatch.setattr(memory, "available", lambda: 50_000)
    refused(f"wilcox {PUPILS} score -c school", 2, "memory", "htc ttest")
    assert result(f"ttest {PUPILS} score -c school")["n_obs"] == 441


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    address = free_address()
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    lines = [["scheduler", "--port", address.rpartition(":")[2], *common]]
    lines += [
        [
            "worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            str(tmp_path),
            *common,
        ]
    ] * 2
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *line], stderr=subprocess.DEVNULL, cwd=tmp_path.parent
        )
        for line in lines
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, started[1:]
    finally:
        for child in started:
            child.kill()
            child.wait()


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(cluster):
    address, client, workers = cluster
    data = dataset()
    path, option = write_parts(data, 9), f"--scheduler {address}"
    for test in STREAMED:
        assert_all_same(run(test, path, option), run(test, path))
    (described,), (local,) = run("describe x", path, option), run("describe x", path)
    assert described["icc"] == pytest.approx(local["icc"])
    batches = f"monitor {path} -c c --batch g --history history"
    assert results(f"{batches} {option}") == results(batches)
    stale = results(f"monitor {path} --history whole --name 1 {option}")
    stale += results(f"monitor {path} --history whole --name 2")
    assert [row["verdict"] for row in stale] == ["learning", "changed"]

    def slow_down(dask_worker):
        from htc_cli.collect import distributed

        def slow_read(*arguments, read=distributed.read_into):
            Path(marks, str(os.getpid())).touch()
            time.sleep(0.3)
            return read(*arguments)

        distributed.read_into = slow_read

    marks = os.getcwd()
    client.run(slow_down)
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(run, STREAMED[1], path, option)
        while not (pending.done() or Path(str(workers[0].pid)).exists()):
            time.sleep(0.01)
        assert not pending.done()
        workers[0].kill()
        assert_all_same(pending.result(timeout=90), run(STREAMED[1], path))

    data.astype({"x": str}).assign(x="oops")[:5].to_parquet("set/004.parquet")
    bad, good = run("ttest x y", path, option)
    assert "004.parquet, row 1" in bad["error"]["message"] and good["error"] is None


def test_a_local_cluster():
    path = write_parts(dataset(), 3)
    done = process(f"ttest {path} x -c c -g g --scheduler local")
    assert done == process(f"ttest {path} x -c c -g g")


def test_quick_errors(monkeypatch):
    monkeypatch.setattr(distributed, "CONNECT_SECONDS", 0.5)
    path, address = write_parts(dataset(), 2), free_address()
    refused(f"ttest {path} x -c c --scheduler {address}", 2, address)
    refused(f"wilcox {path} x -c c --scheduler {address}", 2, "needs all the rows")
    dataset().to_feather("data.arrow")
    refused(f"ttest data.arrow x -c c --scheduler {address}", 2, "Parquet and delimited text")
    monkeypatch.setitem(sys.modules, "distributed", None)
    refused(f"ttest {path} x -c c --scheduler local", 2, "pip install")
