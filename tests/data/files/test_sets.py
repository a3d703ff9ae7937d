"""Several files give the result of one."""

import bz2
import gzip
import ntpath
import os
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import PUPILS, assert_same, frame, htc, refused, result, saved, warning_codes

from htc_cli.data.files import listing
from htc_cli.data.opening import open_source
from htc_cli.data.source import ReadOptions

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
TEST = "retest -c school -g sex"


def put(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)


def assert_as_one_file(path, warnings=()):
    found, expected = result(f"ttest {path} {TEST}"), result(f"ttest {PUPILS} {TEST}")
    assert_same(found, expected)
    assert warning_codes(found) == warning_codes(expected) | set(warnings)


@pytest.mark.parametrize("path", ["set", "set/", "'set/*'", "'set/**/*.[ct]sv*'"])
def test_text_files_of_any_layout(path):
    boys, girls = (DATA[DATA.sex == sex].drop(columns="sex") for sex in ("boy", "girl"))
    put("set/sex=boy/1.csv", boys[:90].to_csv(index=False))
    turned = boys[90:].iloc[:, ::-1].rename(columns=str.upper)
    put("set/sex=boy/2.tsv.gz", gzip.compress(turned.to_csv(index=False, sep="\t").encode()))
    put("set/sex=girl/1.csv.bz2", bz2.compress(girls.assign(more=1).to_csv().encode("utf-16")))
    put("set/sex=girl/2.csv", "school,retest\n")
    put("set/_SUCCESS", "")
    put("set/sex=boy/.1.csv.crc", b"\0\1")
    assert_as_one_file(path)


def test_a_folder_may_hold_other_things_but_a_glob_may_not():
    put("set/a.csv", DATA[:200].to_csv(index=False))
    put("set/b.txt", DATA[200:].to_csv(index=False))
    assert_as_one_file("set")
    put("set/a.csv.bak", DATA[:200].to_csv(index=False))
    put("set/notes.txt", "Exported on Monday\n")
    put("set/empty.csv", "")
    assert_as_one_file("set", ["skipped_files"])
    refused(f"ttest 'set/*' {TEST}", 2, "notes.txt", "lacks")
    saved(DATA, "set/c.parquet")
    refused(f"ttest 'set/*' {TEST}", 2, "all Parquet or all text")


def test_errors_name_the_file_and_its_own_line():
    put("set/a.csv", DATA.to_csv(index=False))
    put("set/b.csv.gz", gzip.compress(b"Title\nretest,school,sex\n1,S1,boy\noops,S1,boy\n"))
    refused(f"ttest set {TEST}", 2, "b.csv.gz, line 4", "oops")
    refused("ttest set score -c school", 2, "b.csv.gz, line 2", 'lacks the column "score"')
    put("set/b.csv.gz", gzip.compress(DATA.to_csv().encode())[:-30])
    refused(f"ttest set {TEST}", 2, "b.csv.gz", "truncated")
    put("set/b.csv.gz", "retest,retest,school,sex\n1,2,S1,boy\n")
    refused(f"ttest set {TEST}", 2, "b.csv.gz, line 1", "2 columns")


def test_decimal_commas_in_one_file_settle_the_others_and_warnings_come_once():
    put("set/1.csv", "c;x\né;1\nb;2\n".encode("cp1252"))
    put("set/2.csv", "c;x\né;1,5\nb;2,5\n".encode("cp1252"))
    assert result("ttest set x -c c")["estimate"] == 1.75
    assert htc("ttest set x -c c").err.count("cp1252") == 1


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_columns_that_only_some_files_have(suffix):
    Path("set").mkdir()
    first = saved(DATA[:200].drop(columns="score"), f"set/a.{suffix}")
    saved(DATA[200:], f"set/b.{suffix}")
    with open_source("set", ReadOptions()) as source:
        assert (source.names[-1], source.partial) == ("score", {"score": first})
    assert_as_one_file("set")
    refused("ttest set score -c school", 2, first, "lacks")


def write_halves(column, first, second):
    Path("set").mkdir()
    for name, rows, values in (("a", slice(0, 200), first), ("b", slice(200, None), second)):
        table = pa.Table.from_pandas(DATA.drop(columns=column)).append_column(column, values)
        pq.write_table(table[rows], f"set/{name}.parquet")


@pytest.mark.parametrize("units", [("ms", "ns"), ("ns", "ms")])
def test_durations_are_read_in_the_finest_unit(units):
    spans = pa.array(DATA.retest, from_pandas=True).cast(pa.int64()).cast(pa.duration("ms"))
    write_halves("retest", *(spans.cast(pa.duration(unit)) for unit in units))
    found, expected = result(f"ttest set {TEST}"), result(f"ttest {PUPILS} {TEST}")
    assert found["estimate"] == pytest.approx(1e6 * expected["estimate"])
    pq.write_table(pa.Table.from_pandas(DATA), "set/c.parquet")
    refused(f"ttest set {TEST}", 2, "duration[ms]", "c.parquet")


IDS = pa.array(DATA.school.str[1:].astype(int))
MOMENTS = IDS.cast(pa.timestamp("ms", "UTC"))
TENTHS = pa.array([Decimal(i) / 10 for i in IDS.to_pylist()])


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (MOMENTS, pa.timestamp("ns", "UTC")),
        (MOMENTS, pa.timestamp("us", "Asia/Tokyo")),
        (IDS.cast(pa.int32()).cast(pa.time32("ms")), pa.time64("us")),
        (TENTHS, pa.decimal128(20, 4)),
    ],
    ids=lambda value: str(getattr(value, "type", value)),
)
def test_ids_in_different_units_are_the_same_ids(values, kind):
    write_halves("school", values, values.cast(kind))
    assert_as_one_file("set")


def test_many_partitions_and_differing_dictionaries():
    rows = np.arange(600)
    data = pd.DataFrame({"c": rows // 3, "x": rows * 7 % 11, "page": rows.astype(str)})
    for c, part in data.groupby("c"):
        put(
            f"set/c={c}/0.parquet", part.drop(columns="c").astype({"page": "category"}).to_parquet()
        )
    test = "x -c c --where page!='7'"
    assert_same(result(f"ttest set {test}"), result(f"ttest {saved(data)} {test}"))


@pytest.mark.parametrize("path", ["t", "t/data", "'t/data/*.parquet'", "'t/**/0.parquet'", "."])
@pytest.mark.parametrize(
    ("log", "kind"),
    [("_delta_log/0.json", "Delta"), ("metadata/00001-a.metadata.json", "Iceberg")],
)
def test_tables_that_keep_deleted_rows_are_refused(log, kind, path):
    put("t/data/0.parquet", DATA.to_parquet())
    put("t/metadata/_survey.metadata.json", "{}")
    assert_as_one_file(path)
    put(f"t/{log}", "{}")
    reason = "deltalake cannot read" if (path, kind) == ("t", "Delta") else "deleted rows"
    refused(f"ttest {path} {TEST}", 2, kind, reason)


def test_partition_keys_on_windows(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "sep", ntpath.sep)
        keys = listing.partition_keys(r"set/day=1\arm=a%20b/site=2\x=0.parquet")
    assert keys == {"day": "1", "arm": "a b", "site": "2"}
