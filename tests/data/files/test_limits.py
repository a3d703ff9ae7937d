"""Extreme files are refused, or read at about the cost of what they hold."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from support import PUPILS, htc, refused, result

# Runs each command line after capping what the process may add to its memory.
CAPPED = """
import json, resource, sys
import pyarrow as pa
from htc_cli.cli.main import run
pa.set_memory_pool(pa.system_memory_pool())
run(["ttest", "fine.json", "x", "-c", "c"])
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + (300 << 20),) * 2)
codes = [run(line.split()) for line in sys.argv[1:]]
print(json.dumps(codes))
"""
ROWS = [{"c": i // 3, "x": i % 7} for i in range(30)]


def write_lines(path, rows):
    Path(path).write_text("".join(json.dumps(row) + "\n" for row in rows))


def write_book(path, row, column, value="stray"):
    book = openpyxl.Workbook()
    for cells in [["c", "x"], *(list(row.values()) for row in ROWS)]:
        book.active.append(cells)
    book.active.cell(row, column, value).number_format = "0.0"
    book.save(path)


def write_ods(path, empty_rows):
    def row(cells, before=""):
        texts = (
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>'
            for c in cells
        )
        return f"<table:table-row>{before}{''.join(texts)}</table:table-row>"

    rows = [row("cx"), *(row(cells.values()) for cells in ROWS)]
    repeated = f'table:number-rows-repeated="{empty_rows}"'
    rows.append(f"<table:table-row {repeated}><table:table-cell/></table:table-row>")
    rows.append(row("!", '<table:table-cell table:number-columns-repeated="999"/>'))
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    table = f'<table:table table:name="S">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(path, "w") as parts:
        parts.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        parts.writestr("META-INF/manifest.xml", "<manifest/>")
        parts.writestr(
            "content.xml", f"<office:document-content {spaces}>{table}</office:document-content>"
        )


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set as Linux does it")
def test_extreme_files_under_a_cap_on_memory():
    write_lines("fine.json", ROWS)
    write_lines("keys.json", ({"c": i // 3, "x": i % 7, f"k{i}": 1} for i in range(30_000)))
    Path("deep.json").write_text('{"c": 1, "x": ' + "[" * 100_000 + "]" * 100_000 + "}\n")
    Path("deep.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    Path("tables.toml").write_text("a = " + "{b=" * 5000 + "1" + "}" * 5000)
    Path("dotted.toml").write_text("a" + ' . "b".c' * 15_000 + " = 1")
    Path("header.toml").write_text("[a" + ".b" * 30_000 + "]")
    Path("long.toml").write_text("#" * (3 << 20))
    write_book("stray.xlsx", 50_000, 1000)
    write_book("styled.xlsx", 50_000, 1000, None)
    write_ods("stray.ods", 49_968)
    cases = {
        "ttest keys.json x -c c --fail-on never": "",
        "ttest styled.xlsx x -c c --fail-on never": "",
        "ttest keys.json --all -c c": "keys of keys.json",
        "ttest deep.json x -c c": "deep.json, line 1 is nested over 100",
        "ttest stray.xlsx x -c c": 'stray.xlsx, sheet "Sheet" has only 63 values',
        "ttest stray.ods x -c c": 'stray.ods, sheet "S" has only 63 values',
        "check deep.toml": "deep.toml has brackets nested over 32",
        "check tables.toml": "tables.toml has brackets nested over 32",
        "check dotted.toml": "dotted.toml has a key of over 32",
        "check header.toml": "header.toml has a key of over 32",
        "check long.toml": "long.toml is over 2 MB",
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *cases], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == [2 * bool(w) for w in cases.values()], (
        done.stderr
    )
    assert done.stderr.count("ALL50000 (row 50,000, column 1,000)") == 2
    for words in cases.values():
        assert words in done.stderr


def test_what_is_within_the_limits_is_read():
    write_book("book.xlsx", 3000, 200)
    write_ods("book.ods", 50)
    write_lines("data.json", [row | {"note": "[{" * 200, "list": [[1]] * 200} for row in ROWS])
    for path in ("book.xlsx", "book.ods", "data.json"):
        assert result(f"ttest {path} x -c c")["n_obs"] == 30
    name = "[." * 100
    test = f'[[test]] # {name}\nname = """{name}"""\n'
    test += 'command = "ttest"\noutcomes = ["score"]\ncluster = "school"\n'
    Path("checks.toml").write_text(test)
    assert htc(f"check checks.toml --data {PUPILS}").code == 1
    Path("checks.toml").write_text(test + "mu = [" + "1.5, " * 100 + "]")
    refused(f"check checks.toml --data {PUPILS}", 2, "mu")


def write_wide(n_columns):
    lines = [["c", *(f"y{j}" for j in range(n_columns))]]
    lines += [[str(i), *[str(i % 3)] * n_columns] for i in range(4)]
    Path("wide.csv").write_text("".join(",".join(line) + "\n" for line in lines))


def test_too_many_unnamed_columns_are_refused():
    write_wide(70_001)
    refused("ttest wide.csv --all -c c", 2, "at most 70,000 columns")


@pytest.mark.parametrize(
    ("command", "unnamed"),
    [("ttest wide.csv", "--all"), ("compare wide.csv --against wide.csv", "")],
)
def test_a_glob_takes_any_number_of_columns(monkeypatch, command, unnamed):
    monkeypatch.setattr("htc_cli.request.plan.MAX_UNNAMED", 3)
    write_wide(4)
    refused(f"{command} {unnamed} -c c", 2, "'*' takes every column")
    found = json.loads(htc(f"{command} '*' -c c -f json").out)["results"]
    assert {record["outcome"] for record in found} - {"c"} == {"y0", "y1", "y2", "y3"}
