"""Files as other programs write them."""

import datetime
import gzip
import json
import struct
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from support import PUPILS, assert_same, frame, htc, process, refused, result

import htc_cli
from htc_cli.errors import InputError

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
CSV = DATA.to_csv(index=False)
TEST = "retest -c school -g sex"


def assert_as_clean(path):
    found, expected = result(f"ttest {path} {TEST}"), result(f"ttest {PUPILS} {TEST}")
    assert_same(found, expected)
    assert found["warnings"] == expected["warnings"]


def qualtrics(question):
    ids = [json.dumps({"ImportId": f"QID{i}"}) for i in range(4)]
    above = pd.DataFrame([[question] * 4, ids], columns=DATA.columns)
    return pd.concat([above, DATA]).to_csv(index=False)


def write_table(*, quote='"', row_names=True, dec=".", note="a, b"):
    def cell(value):
        return (
            f"{quote}{value}{quote}"
            if isinstance(value, str)
            else f"{value:.1f}".replace(".", dec).replace("nan", "NA")
        )

    rows = [[str(i)] * row_names + [*row, note] for i, row in enumerate(DATA.values, 1)]
    return "".join(" ".join(map(cell, row)) + "\n" for row in [[*DATA.columns, "note"], *rows])


def zstd_in_frames(content):
    frames = [pa.compress(part, "zstd", asbytes=True) for part in (content[:999], content[999:])]
    return b"".join(struct.pack("<III", 0x184D2A50, 4, len(frame)) + frame for frame in frames)


TEXTS = {
    "qualtrics": qualtrics("Your answer?"),
    "qualtrics with long questions": qualtrics("Which,\n" + "very " * 5000 + "school?"),
    "qualtrics in utf-16": qualtrics("school").encode("utf-16"),
    "write.table": write_table(),
    "write.table without row names": write_table(row_names=False),
    "write.table without quotes": write_table(quote="", note="a"),
    "write.table with decimal commas": write_table(quote="", dec=",", note="a"),
    "write.table with quotes in a cell": write_table(note='a 5\\" disk'),
    "aligned": DATA.to_string(index=False),
    "pzstd": zstd_in_frames(CSV.encode()),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_of_other_programs(form):
    content = TEXTS[form]
    Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_as_clean("data")
    assert htc("columns data").out.split()[:4] == list(DATA.columns)


def test_lines_are_counted_past_the_rows_of_qualtrics():
    Path("data").write_text(qualtrics("a\nb").replace("\nS", "\nS1,boy,1,oops\nS", 1))
    refused(f"ttest data {TEST}", 2, "line 8", "oops")


@pytest.mark.parametrize("title", ["retest by school and sex", "Wave 2"])
def test_a_title_does_not_make_spaces_the_separator(title):
    Path("data").write_text(
        f"{title}\n" + DATA[["school", "score"]].to_csv(index=False).replace(",", ", ")
    )
    assert htc("columns data").out.split() == ["school", "score"]
    assert result("ttest data score -c school")["n_obs"] == 441


def test_a_workbook_from_qualtrics():
    titles = pd.DataFrame([["Start Date", *"abcd"]], columns=["StartDate", *DATA.columns])
    pd.concat([titles, DATA.assign(StartDate="2026")]).to_excel("book.xlsx", index=False)
    assert_as_clean("book.xlsx")


def test_an_xls_file_that_holds_a_zipped_theme():
    """Six rows written by xlwt, with a small zip archive put in the file's padding."""
    path = Path(__file__).with_name("with_theme.xls")
    assert zipfile.is_zipfile(path)
    Path("book.xls").write_bytes(path.read_bytes())
    assert result("ttest book.xls y -c site")["estimate"] == 3.5


@pytest.mark.parametrize("absent", [None, "python_calamine"])
def test_hidden_sheets_are_read_only_by_name(absent, monkeypatch):
    with pd.ExcelWriter("book.xlsx") as book:
        DATA[:200].to_excel(book, sheet_name="Old", index=False)
        DATA.to_excel(book, sheet_name="New", index=False)
        book.sheets["Old"].sheet_state = "hidden"
    if absent:
        monkeypatch.setitem(sys.modules, absent, None)
    assert_as_clean("book.xlsx")
    assert result("ttest book.xlsx score -c school --sheet Old")["n_obs"] == 200


def test_dates_and_truths_in_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["c", "day", "x"])
    for i in range(12):
        book.active.append([i // 2, datetime.datetime(2026, 1, 1, 9 * (i % 2)), i % 3 == 0])
    book.save("book.xlsx")
    found = result("ttest book.xlsx x -c c -g day")
    assert found["estimates"] == pytest.approx({"2026-01-01": 1 / 3, "2026-01-01 09:00:00": 1 / 3})


@pytest.mark.parametrize("first", ["1,5", 1.5])
def test_the_decimal_mark_applies_only_to_typed_text(first):
    data = pd.DataFrame({"c": [1, 2, 3, 4], "x": [first, 1.801, 2, 1e-7], "g": [0.5] * 4})
    data.to_excel("book.xlsx", index=False)
    data.to_json("data.json", orient="records", lines=True)
    mean = pytest.approx((1.5 + 1.801 + 2 + 1e-7) / 4, rel=1e-12)
    for path in ("book.xlsx", "data.json"):
        found = result(f"ttest {path} x -c c --by g --decimal ,")
        assert (found["estimate"], found["by"]) == (mean, {"g": "0.5"})
    assert htc_cli.ttest(data, "x", cluster="c", decimal=",").estimate == mean


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "L1", "windows-1252", "iso8859_15"])
def test_spss_with_a_named_encoding(encoding):
    pyreadstat.write_sav(DATA.replace("boy", "garXon"), "data.sav")
    Path("data.sav").write_bytes(Path("data.sav").read_bytes().replace(b"garXon", b"gar\xe7on"))
    assert result(f"ttest data.sav {TEST} --encoding {encoding}")["groups"] == ["garçon", "girl"]
    refused(f"ttest data.sav {TEST} --encoding martian", 2, "not known")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0"), [".rds", "write.csv"]),
        (b"A\n3\n262913\n197888\n5\nUTF-8\n", [".rds", "write.csv"]),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), [".RData", "write.csv"]),
        (DATA.to_html().encode(), ["HTML", "save it as"]),
        ("\n<!DOCTYPE html>\n<html>".encode("utf-16"), ["HTML"]),
        (b'<?xml version="1.0"?>\n<Workbook>', ["XML", "save it as"]),
        (b"\x89HDF\r\n", ["HDF5", "Export"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_other_files_are_called_what_they_are(content, words):
    Path("data.xls").write_bytes(content)
    refused(f"ttest data.xls {TEST}", 2, *words)


def test_a_quote_cannot_be_the_separator():
    Path("data").write_text(f'sep="\n{CSV}')
    assert result("ttest data score -c school")["n_obs"] == 441


def test_periods_print_the_same_before_pandas_is_imported():
    months = pd.PeriodIndex(DATA.sex.map({"boy": "2026-01", "girl": "2026-02"}), freq="M")
    DATA.assign(sex=months).to_parquet("data.parquet")
    assert "2026-02" in process(f"ttest data.parquet {TEST}").out


@pytest.mark.parametrize("lazy", [False, True])
def test_polars_frames(lazy):
    data = pl.from_pandas(DATA).with_columns(
        pl.col("school").str.slice(1).cast(pl.Int128),
        pl.col("sex").cast(pl.Enum(["girl", "other", "boy"])),
        pl.col("retest").alias("^re.*$"),
    )
    data = pl.concat([data[:100], data[100:]], rechunk=False)
    if lazy:  # a column that is not needed is never computed
        data = data.lazy().with_columns(bad=pl.col("sex").cast(pl.String).cast(pl.Int8))
    found = htc_cli.ttest(data, "^re.*$", cluster="school", group="sex")
    expected = result(f"ttest {PUPILS} {TEST} --levels girl,boy")
    assert found.statistic == pytest.approx(expected["statistic"])
    with pytest.raises(InputError, match="Polars cannot compute" if lazy else "no column"):
        htc_cli.ttest(data, "bad", cluster="school")
    with pytest.raises(InputError, match="not Series"):
        htc_cli.ttest(pl.Series([1]), "x", cluster="c")
