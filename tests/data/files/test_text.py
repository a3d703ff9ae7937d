"""Delimited text as people save it gives the result of the clean file."""

import bz2
import csv
import gzip
import io
import lzma
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, awkward, htc, refused, result, results, saved, warning_codes

from htc_cli.data.files import decoding

DATA = awkward(4, clusters=40).assign(
    c=lambda d: "é" + d.c.astype(str),
    g=lambda d: d.g.map({0: "café", 1: "thé"}),
    x=lambda d: d.x / 4,
)[["c", "g", "x"]]
CLEAN = DATA.to_csv(index=False)
HEADER, *LINES = CLEAN.splitlines()
TEST = "ttest data.csv x -c c -g g"


def read(content, options=""):
    Path("data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return result(f"{TEST} {options}")


def rows(change, header=HEADER):
    return "\n".join([header, *map(change, LINES)]) + "\n"


def with_line(number, text):
    lines = [HEADER, *LINES]
    lines.insert(number - 1, text)
    return "\n".join(lines) + "\n"


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 25),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "semicolon": CLEAN.replace(",", ";"),
    "tab": CLEAN.replace(",", "\t"),
    "bar": CLEAN.replace(",", "|"),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "decimal commas": DATA.to_csv(index=False, sep=";", decimal=","),
    "decimal commas and tabs": DATA.to_csv(index=False, sep="\t", decimal=","),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "all quoted": DATA.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "quoted line breaks": rows(lambda line: line + ',"a,\n""b""\n"', HEADER + ",note"),
    "stray quotes": rows(lambda line: line + ',5" disk', HEADER + ",note"),
    "spaces": CLEAN.replace(",", " , "),
    "spaces and quotes": DATA.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "blank rows": "\n\n" + with_line(9, "") + "\n  \n",
    "separator-only rows": with_line(9, ",,") + " , ,\n,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators on rows": rows(lambda line: line + ",,"),
    "trailing separators on the header": rows(str, HEADER + ",,"),
    "one trailing separator": CLEAN.rstrip() + ",\n",
    "pandas row names": DATA.to_csv(),
    "names in capitals and spaces": rows(str, " C ,G,X "),
    "a duplicate that is not used": rows(lambda line: line + ",1,2", HEADER + ",z,z"),
}
NOTED = {
    "cp1252": (CLEAN.encode("cp1252"), "cp1252"),
    "title": ("Survey results\n\n" + CLEAN, "lines 1 to 2 were skipped"),
    "padded notes": ("Survey,,\n,,\n# exported, by hand, today\n" + CLEAN, "lines 1 to 3"),
    "title with semicolons": ("Results, 2026\n" + CLEAN.replace(",", ";"), "line 1 was skipped"),
    "R row names": ("c,g,x\n" + DATA.to_csv(header=False), "row names"),
}


@pytest.mark.parametrize("block", [decoding.BLOCK_BYTES, 301])
@pytest.mark.parametrize("form", SAME)
def test_same_result(form, block, monkeypatch):
    expected = read(CLEAN)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    found = read(SAME[form])
    assert_same(found, expected)
    assert (found["groups"], found["warnings"]) == (expected["groups"], expected["warnings"])


@pytest.mark.parametrize("form", NOTED)
def test_same_result_with_a_note(form):
    content, words = NOTED[form]
    found = read(content)
    assert_same(found, read(CLEAN))
    assert found["groups"] == ["café", "thé"]
    assert any(words in warning["message"] for warning in found["warnings"])


@pytest.mark.parametrize(
    ("labels", "encoding"), [("девочка мальчик", "cp1251"), ("対照群 治療群", "cp932")]
)
def test_other_scripts(labels, encoding):
    first, second = labels.split()
    text = CLEAN.replace("café", first).replace("thé", second).replace("é", "")
    assert read(text.encode(encoding))["groups"] == [first, second]


def test_decoding_never_merges_labels():
    odd = [b"\x81", b"\x8d", b"\xa0", b"\x85", b"\xe9", b""]
    lines = [b"k%s,%d" % (byte, i * j) for i, byte in enumerate(odd) for j in (1, 2)]
    Path("data.csv").write_bytes(b"\n".join([b"c,x", *lines]))
    assert result("ttest data.csv x -c c")["n_clusters"] == 6


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace(",", ":"), "--delimiter :"),
        (CLEAN.replace(",", "\t"), "--delimiter tab"),
        (DATA.to_csv(index=False, decimal=","), "--decimal ,"),
        (CLEAN.encode("mac_roman"), "--encoding mac_roman"),
        ("c,g,x\n1,2,3\n" + CLEAN, "--skip 2"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_overrides(content, options):
    found, expected = read(content, options), read(CLEAN)
    assert_same(found, expected)
    assert (found["groups"], found["warnings"]) == (expected["groups"], expected["warnings"])


BROKEN = {
    "text": (with_line(7, "a,thé,approx 70"), ["data.csv, line 7", '"x"', "--na 'approx 70'"]),
    "after quoted breaks": (with_line(3, '"a\n\nb",thé,1\n\nz,thé,oops'), ["line 7", "oops"]),
    "infinity": (with_line(5, "a,thé,-inf"), ["line 5", "infinite"]),
    "overflow": (with_line(5, "a,thé,1e999"), ["line 5", "infinite"]),
    "units": (with_line(2, ",,kg"), ["line 2", '"kg"', "units"]),
    "two ways": (with_line(4, 'a,thé,"1,234"'), ["line 4", '"1,234"', "--decimal"]),
    "two ways, semicolons": ("c;g;x\n1;a;1,234\n2;b;5\n", ["line 2", "two ways"]),
    "thousands or decimals": ("c;g;x;y\n1;a;1.234;2,5\n2;b;5;1\n", ["line 2", "two ways"]),
    "both marks": ("c;g;x\n1;a;1,5\n2;b;2,5\n3;b;2.5\n", ["line 4", "--decimal"]),
    "a word among numbers": (with_line(6, "a,thé,yes"), ["line 6", '"yes"']),
    "duplicate": (rows(lambda line: line + ",1", HEADER + ",x"), ["line 1", '"x"']),
    "short row": (with_line(50, "a,thé"), ["line 50", "2 fields", '"a,thé"']),
    "long row": (with_line(50, "a,thé,1,5"), ["line 50", "4 fields"]),
    "empty": ("", ["empty"]),
    "no rows": (HEADER + "\n", ["no rows"]),
    "open quote": (with_line(8, 'a,thé,"1'), ["line 8", "quote"]),
    "open quote at the end": (CLEAN + 'a,thé,"1', ["quote"]),
    "two open quotes": ('c,g,x,n\n1,a,1,"p\n2,b,2,q\n3,a,3,"r\n4,b,4,s\n', ["line 2", "quote"]),
    "truncated gzip": (gzip.compress(CLEAN.encode())[:-20], ["truncated"]),
    "truncated zstd": (SAME["zstd"][:-20], ["truncated"]),
    "truncated utf-16": (CLEAN.encode("utf-16")[:-1], ["truncated"]),
    "zeros": (CLEAN.encode() + bytes(40), ["zero bytes"]),
    "mixed encodings": (CLEAN.encode() + "z,thé,1\n".encode("cp1252"), ["--encoding"]),
}


@pytest.mark.parametrize("block", [decoding.BLOCK_BYTES, 301])
@pytest.mark.parametrize("form", BROKEN)
def test_clear_error(form, block, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    content, words = BROKEN[form]
    Path("data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    refused(TEST, 2, *words)


def test_a_bad_cell_millions_of_rows_down_spares_the_other_outcomes():
    Path("data.csv").write_text("c,x,y\n" + "a,1,2\nb,2,5\nc,4,1\n" * 700_000 + "a,x7,3\n")
    bad, good = results("ttest data.csv x y -c c")
    assert 'line 2100002, column "x": "x7"' in bad["error"]["message"]
    assert good["n_obs"] == 2_100_001
    assert htc("ttest data.csv x y -c c").code == 2


def test_limits_are_refused():
    Path("data.csv").write_bytes(b"c,x\n" + b"a" * (25 << 20))
    refused("ttest data.csv x -c c", 2, "line 2", "limit")
    wide = saved({"c": range(3000), "g": [i / 7 for i in range(3000)], "x": 1})
    refused(f"oneway {wide} x -c c -g g", 2, "1,000", "htc cor")
    refused(f"chisq {wide} g -c c", 2, "1,000")
    refused(f"chisq {saved(awkward(1, 900, 60, values=60))} x -c c -g g", 2, "2,500 cells")


@pytest.mark.parametrize(
    ("cell", "options", "value"),
    [
        ("1,234", "--decimal .", 1234),
        ("1,234", "--decimal ,", 1.234),
        ("1.234,5", "", 1234.5),
        ("1 234", "", 1234),
        ("−2e1", "", -20),
    ],
)
def test_ways_to_write_a_number(cell, options, value):
    Path("data.csv").write_text(f"c;x\na;{cell}\nb;0\n", "utf-8")
    assert result(f"ttest data.csv x -c c {options}")["estimate"] == value / 2


LABELS = st.text("ab é,;|\"\n\t'=", min_size=1, max_size=5).map(lambda text: f"k{text}k")


@settings(max_examples=120)
@given(
    labels=st.lists(LABELS, min_size=6, max_size=6, unique=True),
    values=st.lists(st.none() | st.integers(-9999, 9999), min_size=12, max_size=12),
    delimiter=st.sampled_from(",;\t|"),
    decimal_comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    gap=st.sampled_from(["", "NA", "N/A", "NaN", "null", ".", "#N/A"]),
    above=st.sampled_from([[], [["Export"], []]]),
    trailing=st.sampled_from([[], [""]]),
    block=st.sampled_from([64, 1 << 20]),
)
def test_random_tables_round_trip(
    labels, values, delimiter, decimal_comma, encoding, ending, quoting, gap, above, trailing, block
):
    numbers = [None if v is None else v / 100 for v in [*values, 1, 20, 300, 4000, 5, 60]]
    table = pd.DataFrame({"c": labels * 3, "x": pd.array(numbers, dtype="float64")})
    mark = "," if decimal_comma and delimiter != "," else "."
    text = io.StringIO()
    for row in [
        *above,
        ["c", "x", *trailing],
        *(
            [c, gap if x is None else f"{x:.2f}".replace(".", mark), *trailing]
            for c, x in zip(labels * 3, numbers, strict=True)
        ),
    ]:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + ending)
    Path("data.csv").write_bytes(text.getvalue().encode(encoding))
    expected = result(f"ttest {saved(table, 'data.parquet')} x -c c")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", block)
        found = result("ttest data.csv x -c c")
    assert_same(found, expected)
    assert ("skipped_lines" in warning_codes(found)) == bool(above)
