"""Files that change under a run, and folders that a Spark stream writes."""

import json
import os
from pathlib import Path
from urllib.parse import quote

import pytest
from support import PUPILS, assert_same, frame, htc, refused, result

from htc_cli.analysis import jobs

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
TEST = "retest -c school -g sex"
WRITERS = {
    "csv": lambda rows, path: rows.to_csv(path, index=False),
    "csv.gz": lambda rows, path: rows.to_csv(path, index=False),
    "parquet": lambda rows, path: rows.to_parquet(path),
    "feather": lambda rows, path: rows.to_feather(path, compression="uncompressed"),
    "jsonl": lambda rows, path: rows.to_json(path, orient="records", lines=True),
    "xlsx": lambda rows, path: rows.to_excel(path, index=False),
}


@pytest.fixture
def before_the_pass(monkeypatch):
    """Does something after the headers have been read."""
    collect = jobs.collect

    def arrange(action):
        monkeypatch.setattr(jobs, "collect", lambda *given: (action(), collect(*given))[1])

    return arrange


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_that_is_written_again_is_an_error(suffix, before_the_pass):
    WRITERS[suffix](DATA, path := f"a.{suffix}")
    before_the_pass(lambda: WRITERS[suffix](DATA[["school", "sex", "retest", "score"]], path))
    refused(f"ttest {path} {TEST}", 2, f"{path} changed while")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "feather"])
@pytest.mark.parametrize("change", [os.remove, lambda path: os.truncate(path, 900)])
def test_a_change_is_named_before_the_damage_that_it_does(suffix, change, before_the_pass):
    WRITERS[suffix](DATA, path := f"a.{suffix}")
    before_the_pass(lambda: change(path))
    refused(f"ttest {path} {TEST}", 2, f"{path} changed while")


@pytest.mark.parametrize(
    "line",
    [
        f"ttest set {TEST}",
        f"ttest 'set/b.*' {TEST}",
        f"ttest set {TEST} --scheduler local --threads 1",
        "ttest set/a.csv retest -c school --against set/b.csv",
        "compare set/a.csv -c school --against set/b.csv",
        f"ttest set/b.csv {TEST} --query 'select * from data where score > 0'",
        f"""ttest set/a.csv {TEST} --query "select * from 'set/b.csv'" """,
    ],
)
def test_the_same_size_and_time_hide_no_change(line, before_the_pass):
    os.mkdir("set")
    DATA.to_csv("set/a.csv", index=False)
    DATA.to_csv("set/b.csv", index=False)
    was = os.stat("set/b.csv")

    def replace():
        DATA[::-1].to_csv("set/b.csv", index=False)
        os.utime("set/b.csv", ns=(was.st_atime_ns, was.st_mtime_ns))

    before_the_pass(replace)
    refused(line, 2, "b.csv changed while")


def test_files_that_are_not_read_may_change(before_the_pass):
    os.mkdir("set")
    DATA.to_csv("set/a.csv", index=False)
    Path("set/run.log").write_text("started\n")
    expected = result(f"ttest set {TEST}")
    before_the_pass(lambda: (Path("set/run.log").write_text("going"), DATA.to_csv("set/new.csv")))
    assert_same(result(f"ttest set {TEST}"), expected)


def log(name, files, action="add"):
    entries = ({"path": f"file:///moved/since/{quote(file)}", "action": action} for file in files)
    Path("lake/out/_spark_metadata", name).write_text("\n".join(["v1", *map(json.dumps, entries)]))


def stream(suffix):
    """Three committed files, and three that are not, of which one is half written."""
    os.makedirs("lake/out/_spark_metadata")
    names = [f"at=10%3A00 am/part-{i}.{suffix}" for i in range(3)]
    others = [f"at=11/part-0.{suffix}", f"at=10%3A00 am/part-3.{suffix}"]
    for name, rows in zip(
        names + others, [*(DATA[i::3] for i in range(3)), DATA, DATA], strict=True
    ):
        Path("lake/out", name).parent.mkdir(exist_ok=True)
        WRITERS[suffix](rows, Path("lake/out", name))
    Path(f"lake/out/at=11/part-9.{suffix}").write_bytes(b"PAR1\x15")
    log("8", others)  # superseded
    log("9.compact", [*names[:2], others[1]])
    log("10", names[2:])
    log("11", others[1:], "delete")
    log(".12.1234.tmp", others)
    return names


@pytest.mark.parametrize("suffix", ["parquet", "csv", "jsonl"])
@pytest.mark.parametrize("path", ["lake/out", "lake", "lake/out/*/part*", "lake/out/at=10%3A00 am"])
def test_a_stream_has_only_its_committed_files(suffix, path):
    stream(suffix)
    assert_same(result(f"ttest '{path}' {TEST}"), result(f"ttest {PUPILS} {TEST}"))
    assert "left out" not in htc(f"ttest '{path}' {TEST}").err


def test_a_stream_with_parts_missing_is_an_error():
    names = stream("parquet")
    refused(f"ttest lake/out/at=11 {TEST}", 2, "no file that Spark has committed")
    os.remove(f"lake/out/{names[0]}")
    refused(f"ttest lake/out {TEST}", 2, "lacks 1 file", "part-0.parquet", "glob")
    assert result(f"ttest 'lake/out/*' {TEST}")["n_obs"] < len(DATA)
    Path("lake/out/_spark_metadata/10").write_text('v1\n{"path": "fi')
    refused(f"ttest lake/out {TEST}", 2, "10 is corrupt")
    os.remove("lake/out/_spark_metadata/10")
    refused(f"ttest lake/out {TEST}", 2, "lacks batch 10")
