"""Threads, shared passes and sweeps change no result."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from support import refused, results, saved

from htc_cli.collect import cgroups, cores, feeding, reading
from htc_cli.data import threads
from htc_cli.data.files.parquet import ParquetSource
from htc_cli.data.source import Source
from htc_cli.data.values import interning
from htc_cli.data.values.variables import Readers

TESTS = [
    {"command": "ttest", "outcomes": "x", "group": "g"},
    {"command": "ttest", "outcomes": "x", "paired": "y"},
    {"command": "var", "outcomes": "y", "group": "g"},
    {"command": "ttest", "outcomes": "typo", "group": "g"},
    {"command": "chisq", "outcomes": "kind", "group": "g"},
    {"command": "oneway", "outcomes": "y", "group": "kind"},
    {"command": "ttest", "outcomes": "y", "group": "kind", "levels": "b,a"},
    {"command": "prop", "outcomes": "y>0", "where": "x>0"},
    {"command": "wilcox", "outcomes": "x", "group": "g"},
    {"command": "mixed", "outcomes": "x", "group": "g", "covariate": "kind"},
]


@pytest.fixture(autouse=True)
def small_pieces_on_many_cores(monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", 700)
    monkeypatch.setattr(reading, "LEAST_ROWS", 1)
    monkeypatch.setattr(feeding, "WORTH_THREADS", 1)
    monkeypatch.setattr(interning, "BLOCK", 300)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)


def events(name="data.parquet", n=3000):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, n))
    columns = {
        "c": [f"user {k}" for k in rng.integers(1 + np.arange(n) // 10)],
        "g": rng.integers(2, size=n),
        "kind": rng.choice(["a", "b", "c", "n/a"], n),
        "typo": ["oops" if row == n // 2 else str(row % 7) for row in range(n)],
        "x": np.where(rng.random(n) < 0.1, np.nan, x),
        "y": y,
    }
    return saved(columns, name)


def line(test, path):
    options = (f"--{key} '{test[key]}'" for key in test.keys() - {"command", "outcomes"})
    return f"{test['command']} {path} '{test['outcomes']}' -c c {' '.join(options)}"


def check_file(path, tests):
    tables = ["".join(f"{k} = {json.dumps(v)}\n" for k, v in test.items()) for test in tests]
    Path("t.toml").write_text("[[test]]\n".join([f'data = "{path}"\ncluster = "c"\n', *tables]))
    return "check t.toml"


def figures(found):
    """Advice may quote the command line, and the adjustment depends on the other tests."""
    return [
        record
        | {"p_adjusted": 0, "significant": 0, "warnings": [w["code"] for w in record["warnings"]]}
        for record in found
    ]


@pytest.mark.parametrize("name", ["data.parquet", "data.csv"])
def test_any_number_of_threads_gives_the_same_digits(name):
    path = events(name)
    for test in TESTS:
        one, many = (figures(results(f"{line(test, path)} --threads {n}")) for n in (1, 5))
        assert one == many


def test_one_thread_means_one(monkeypatch):
    seen, read = set(), Readers.numbers

    def watched(*arguments):
        seen.add((threading.get_ident(), threads.count(), pa.cpu_count(), pa.io_thread_count()))
        return read(*arguments)

    monkeypatch.setattr(Readers, "numbers", watched)
    before = pa.cpu_count(), pa.io_thread_count()
    results(f"ttest {events()} x y -c c --threads 1")
    assert seen == {(threading.get_ident(), 1, 1, 1)}
    assert (pa.cpu_count(), pa.io_thread_count()) == before


def test_a_check_file_reads_once_and_gives_the_single_runs(monkeypatch):
    path = events()
    alone = [record for test in TESTS for record in results(line(test, path))]
    whole_reads, chunks = [], ParquetSource.chunks

    def counted(self, columns):
        yield from chunks(self, columns)
        whole_reads.append(columns)

    monkeypatch.setattr(ParquetSource, "chunks", counted)
    together = results(check_file(path, TESTS))
    assert len(whole_reads) == 1
    assert figures(together) == figures(alone)
    assert [bool(record["error"]) for record in together] == [i == 3 for i in range(len(TESTS))]
    assert "row 1501" in together[3]["error"]["message"]


def test_an_error_in_the_rows_of_one_test_stops_a_check_file():
    tests = [TESTS[0], {"command": "oneway", "outcomes": "x", "group": "y"}]
    refused(check_file(events(), tests), 2, "has over 1,000 different values")


@pytest.mark.parametrize(
    "words", ["ttest {} -g kind --levels b,n/a", "mixed {} --covariate kind -g g"]
)
def test_sweeps_give_the_result_of_one_pass(words, monkeypatch):
    asked = words.format(f"{events()} typo x y 'y>0' -c c --where x>-1")
    expected = results(asked)
    monkeypatch.setattr(reading, "BAND", 1)
    assert results(asked) == expected
    assert [bool(record["error"]) for record in expected] == [True, False, False, False]


def test_a_file_that_changes_between_sweeps_is_refused(monkeypatch):
    path, chunks = events(), ParquetSource.chunks
    monkeypatch.setattr(reading, "BAND", 1)
    monkeypatch.setattr(
        ParquetSource, "chunks", lambda self, names: iter(list(chunks(self, names))["y" in names :])
    )
    refused(f"ttest {path} x y -c c", 2, "changed while")


@pytest.mark.parametrize(
    ("member", "files", "expected"),
    [
        ("0::/pod/job", {"pod/job/cpu.max": "max 100000"}, 6),
        ("0::/pod/job", {"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "200000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 6),
    ],
)
def test_a_containers_quota_limits_the_cores(member, files, expected, monkeypatch):
    period = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}
    for name, text in (files | period | {"member": member}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", "member")
    monkeypatch.setattr(cgroups, "ROOT", ".")
    assert cores.allowed() == expected
