"""Every kind of source gives the result of the CSV file."""

import datetime
import decimal
import gzip
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from support import (
    COMMAND,
    PUPILS,
    REFERENCE,
    assert_same,
    frame,
    htc,
    process,
    refused,
    result,
    saved,
)

DATA = frame("pupils")[["school", "sex", "score", "retest", "passed"]]
TABLE = pa.Table.from_pandas(DATA)
TEST = "retest -c school -g sex"


def write_stream(path):
    with pa.ipc.new_stream(path, TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=100)


def write_workbook(path):
    with open(path, "wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        DATA.to_excel(book, startrow=2, index=False)
        book.sheets["Sheet1"]["A1"] = "Survey"


def write_coded_spss(path):
    coded = DATA.assign(sex=(DATA.sex == "girl") + 1)
    pyreadstat.write_sav(coded, path, variable_value_labels={"sex": {1: "boy", 2: "girl"}})


WRITERS = {
    "parquet": lambda path: pq.write_table(TABLE, path, row_group_size=50),
    "gzipped parquet": lambda path: Path(path).write_bytes(gzip.compress(DATA.to_parquet())),
    "feather": DATA.to_feather,
    "arrow stream": write_stream,
    "json lines": lambda path: DATA.to_json(path, orient="records", lines=True),
    "excel": write_workbook,
    "stata": lambda path: DATA.astype({"sex": "category"}).to_stata(path),
    "stata 118": lambda path: DATA.to_stata(path, version=118),
    "spss": write_coded_spss,
    "sas transport": lambda path: pyreadstat.write_xport(DATA, path),
}


@pytest.mark.parametrize("name", ["data", "data.csv"])
@pytest.mark.parametrize("kind", WRITERS)
def test_content_picks_the_reader(kind, name):
    WRITERS[kind](name)
    found = result(f"ttest {name} {TEST}")
    assert_same(found, result(f"ttest {PUPILS} {TEST}"))
    assert found["groups"] == ["boy", "girl"]


@pytest.mark.parametrize("kind", WRITERS)
def test_truncated_files(kind):
    WRITERS[kind]("data")
    content = Path("data").read_bytes()
    Path("data").write_bytes(content[: len(content) // 2 + 3])
    refused(f"ttest data {TEST}", 2, "truncated")


def test_a_corrupt_sas_file_is_recognised_and_named():
    Path("data").write_bytes(bytes(12) + b"\xc2\xea\x81\x60" + bytes(2000))
    refused(f"ttest data {TEST}", 2, "a SAS file")


@pytest.mark.parametrize("path", ["set", "'set/*/*.parquet'", "'set/**/*.parquet'", "'set/sex=*'"])
def test_partitioned_parquet(path):
    pq.write_to_dataset(TABLE, "set", partition_cols=["sex"])
    Path("set/_SUCCESS").touch()
    assert_same(result(f"ttest {path} {TEST}"), result(f"ttest {PUPILS} {TEST}"))


def test_files_of_a_data_set_may_differ_in_type_but_not_lack_a_column():
    Path("set").mkdir()
    ids = DATA.assign(school=DATA.school.str[1:])
    saved(ids[:200].astype({"school": int}), "set/a.parquet")
    saved(ids[200:], "set/b.parquet")
    assert_same(result(f"ttest set {TEST}"), result(f"ttest {PUPILS} {TEST}"))
    saved(ids.drop(columns="sex"), "set/c.parquet")
    refused(f"ttest set {TEST}", 2, "c.parquet", '"sex"')


def test_parquet_types():
    day = [datetime.date(2026, 1, 1) + datetime.timedelta(int(s[1:])) for s in DATA.school]
    table = pa.table(
        {
            "school": day,
            "sex": pd.Categorical(DATA.sex, ["other", "girl", "boy"], ordered=True),
            "score": [decimal.Decimal(int(x)) / 10 for x in DATA.score],
            "retest": pd.array(DATA.retest, dtype="Int16"),
            "passed": (DATA.passed == "yes").to_numpy(),
        }
    )
    pq.write_table(table, "data.parquet")
    found = result(f"ttest data.parquet {TEST}")
    assert found["groups"] == ["girl", "boy"]
    assert_same(found, result(f"ttest {PUPILS} {TEST} --levels girl,boy"))
    assert_same(
        result("prop data.parquet passed -c school"), result(f"prop {PUPILS} passed -c school")
    )
    assert_same(
        result("prop data.parquet score>=6.1 -c school"),
        result(f"prop {PUPILS} score>=61 -c school"),
    )


def test_long_ids_in_json_stay_exact():
    lines = [f'{{"c": {10**19 + i // 2}, "x": {i * i}}}' for i in range(8)]
    Path("data").write_text("\n".join([*lines, '{"c": 1}']))
    found = result("ttest data x -c c")
    assert (found["n_clusters"], found["n_dropped"]) == (4, 1)


def test_sheets():
    with pd.ExcelWriter("book.xlsx") as book:
        DATA[:200].to_excel(book, sheet_name="First", index=False)
        DATA.assign(retest=DATA.retest.astype(object).mask(DATA.index == 3, "n.d.")).to_excel(
            book, sheet_name="Second", index=False
        )
    assert "--sheet" in htc(f"ttest book.xlsx {TEST}").err
    assert result("ttest book.xlsx score -c school --sheet 2")["n_obs"] == 441
    refused(f"ttest book.xlsx {TEST} --sheet second", 2, 'sheet "Second", row 5', "n.d.")
    refused(f"ttest book.xlsx {TEST} --sheet Secnd", 2, '"Second"')
    refused(f"ttest {PUPILS} {TEST} --sheet 1", 2, "does not apply")


@pytest.mark.parametrize(
    ("kind", "modules", "extra"),
    [("excel", ["python_calamine", "openpyxl"], "excel"), ("spss", ["pyreadstat"], "stats-files")],
)
def test_a_missing_extra_says_how_to_install_it(kind, modules, extra, monkeypatch):
    WRITERS[kind]("data")
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)
    refused(f"ttest data {TEST}", 2, "pip install", extra)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_pipes(kind):
    content = (REFERENCE / "pupils.csv").read_bytes() if kind == "csv" else DATA.to_parquet()
    expected = htc(f"ttest {PUPILS} {TEST}").out
    assert process(f"ttest - {TEST}", input=content).out == expected
    line = f"{shlex.join(COMMAND)} ttest <(cat) {TEST}"
    assert (
        subprocess.run(["bash", "-c", line], input=content, capture_output=True).stdout.decode()
        == expected
    )


def test_paths_that_lead_nowhere():
    saved(DATA, "pupils.csv")
    refused(f"ttest pupil.csv {TEST}", 2, 'Did you mean "pupils.csv"')
    refused(f"ttest '*.parquet' {TEST}", 2, "no such file")
    Path("empty").mkdir()
    refused(f"ttest empty {TEST}", 2, "no data files")
