"""The output formats, and writing to files."""

import csv
import io
import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest
from markdown_it import MarkdownIt
from report.screens import on_terminal
from support import COMMAND, PUPILS, ROOT, TRIAL, frame, htc, refused, results, saved

from htc_cli.report import FORMATS, decimals, estimates, words

SCHEMA = json.loads((ROOT / "htc_cli" / "results.schema.json").read_text())
BATCH = f"ttest {PUPILS} score retest mood -c school -g sex"
NAMES = ["=1+1", "[/bold]", "a|b", "<x>&", "\x1b[31mred\x9b", "*a* _b_ `c`", "@x\ny"]
SHOWN = [words.safe(name) for name in NAMES]


@pytest.fixture
def hostile():
    data = frame("pupils")
    columns = {name: data.score + data.mood * i for i, name in enumerate(NAMES)}
    data = data[["school"]].assign(
        g=data.sex.map({"boy": "-[red]|", "girl": "\x1b]0;<b>"}), **columns
    )
    return f"ttest {saved(data)} --all -c school -g g"


@pytest.mark.parametrize(
    "line",
    [
        f"ttest {PUPILS} score club -c school --by sex --alternative less --naive",
        f"chisq {PUPILS} club -c school -g sex",
        f"wilcox {PUPILS} score -c school --resamples 10",
        f"mixed {TRIAL} y -c clinic -g dose",
        f"describe {PUPILS} -c school -g sex",
        f"describe {PUPILS} score -c school --where mood>9",
        "type1 --clusters-per-arm 3 --mean-size 9",
        "power --mean-size 9 --icc 0.1 --effect 0,1 --solve clusters",
        "study pairs --reps 3",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_format_of_every_kind(line):
    document = json.loads(htc(f"{line} -f json").out)
    jsonschema.validate(document, SCHEMA)
    records = document["results"]
    kind = records[0]["test"] if line.split()[0] in SCHEMA["$defs"] else "test"
    fields = SCHEMA["$defs"]["study" if line.startswith("study") else kind]["properties"]
    assert all(record.keys() == set(fields) for record in records)
    assert list(map(json.loads, htc(f"{line} -f jsonl").out.splitlines())) == records
    rows = list(csv.DictReader(io.StringIO(htc(f"{line} -f csv").out)))
    assert [json.loads(row["warnings"]) for row in rows] == [r["warnings"] for r in records]
    for name in ("text", "table", "markdown", "html"):
        done = htc(f"{line} -f {name}")
        assert done.out or done.code == 3
        assert not re.search(r"\b(nan|None)\b", done.out)


@pytest.mark.parametrize(
    ("values", "digits", "expected"),
    [
        ([1.34945], 5, ["1.3495"]),
        ([123456.7], 5, ["123457"]),
        ([0.0001], 4, ["1e-04"]),
        ([0.00037845], 4, ["0.0003785"]),
        ([1.86299e-11], 4, ["1.863e-11"]),
        ([-0.2234262, 1.211133], 7, ["-0.2234262", "1.2111330"]),
        ([float("-inf"), 2.5], 7, ["-Inf", "2.5"]),
    ],
)
def test_numbers_are_rounded_as_r_prints_them(values, digits, expected):
    assert words.numbers([value * (1 + 1e-13) for value in values], digits) == expected


def test_the_table_fits_and_cuts_no_number():
    data = frame("pupils")
    long = saved(data.assign(**{"a_very_long_name_" * 5: data.score * -1.234e30}))
    line = f"ttest {long} a_* retest -c school -g club --pairwise --by sex --naive"
    out = htc(line).out
    assert "a_very_long_name_" * 5 in out  # a pipe splits no name
    screen = on_terminal([*COMMAND, *shlex.split(line)], COLUMNS="80", NO_COLOR="1")
    rows = [row for row in screen.splitlines() if not row.startswith(("warning:", "note:"))]
    assert max(map(len, rows)) <= 80
    for record in results(line):
        shown = estimates.interval_of(record)
        for text in (shown.show(shown.estimate), decimals.p_value(record["p_naive"])):
            assert text in out and text in screen


@pytest.mark.parametrize("name", FORMATS)
def test_no_format_lets_control_codes_out(name, hostile):
    done = htc(f"{hostile} -f {name}")
    assert done.out and not re.search("[\x1b\x9b]", done.out + done.err)


def test_users_text_stays_text(hostile):
    assert [record["outcome"] for record in results(hostile)] == NAMES
    assert all(name in htc(hostile).out for name in SHOWN)
    cells = [row["outcome"] for row in csv.DictReader(io.StringIO(htc(f"{hostile} -f csv").out))]
    assert cells == [f"'{name}" if name[0] in "=@" else name for name in SHOWN]
    html = MarkdownIt().enable("table").render(htc(f"{hostile} -f markdown").out)
    rows = ElementTree.fromstring(f"<a>{html}</a>").findall(".//tbody/tr")
    assert [[(part.tag, part.text) for part in row[0]] for row in rows] == [
        [("code", name)] for name in SHOWN
    ]
    cases = ElementTree.fromstring(htc(f"{hostile} -f junit").out).iter("testcase")
    assert [case.get("name") for case in cases] == SHOWN


def test_junit_fails_where_the_gate_trips():
    data = saved(frame("pupils").assign(flat=1))
    line = f"ttest {data} score retest flat -c school -g sex --alpha 0.01"
    for gate, expected in (
        ("significant", ["failure", "system-out"]),
        ("nonsignificant", ["system-out", "failure"]),
    ):
        suite = ElementTree.fromstring(htc(f"{line} --fail-on {gate} -f junit").out)[0]
        assert [case[0].tag for case in suite.iter("testcase")] == [*expected, "error"]
        assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]


@pytest.mark.parametrize(
    ("suffix", "name"),
    [("json", "json"), ("CSV", "csv"), ("md", "markdown"), ("xml", "junit"), ("txt", "table")],
)
def test_output_goes_by_extension(suffix, name):
    assert htc(f"{BATCH} -o out.{suffix}").out == ""
    written, shown = Path(f"out.{suffix}").read_text("utf-8"), htc(f"{BATCH} -f {name}").out
    assert re.sub('time="[^"]*"', "", written) == re.sub('time="[^"]*"', "", shown)


def test_output_never_harms_a_file(monkeypatch):
    data = saved(frame("pupils"))
    before = Path(data).read_bytes()
    os.symlink(data, "alias.csv")
    for target in (data, "./data.csv", "alias.csv"):
        refused(f"ttest {data} score -c school -o {target}", 2, "overwrite the input")
    refused(f"{BATCH} -o nowhere/out.json", 2, "folder")
    Path("old.json").write_text("old")
    refused(f"{BATCH} --where nothing==1 -o old.json", 2)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    refused(f"{BATCH} -o old.json", 2, "No space")
    assert (Path(data).read_bytes(), Path("old.json").read_text()) == (before, "old")
    assert sorted(os.listdir()) == ["alias.csv", "data.csv", "old.json"]


def test_colour_only_on_a_terminal_and_not_with_no_color():
    command = [*COMMAND, *shlex.split(BATCH)]
    assert "\x1b[" in on_terminal(command)
    assert "\x1b[" not in on_terminal(command, NO_COLOR="1") + htc(BATCH).out


def test_progress_appears_on_a_terminal_only():
    code = (
        "import time; from htc_cli.cli import progress; progress.DELAY_SECONDS = 0\n"
        "import rich.progress\n"
        "with progress.watching() as report: report('Testing', 0.5); time.sleep(0.6)"
    )
    command = [COMMAND[0], "-c", code]
    assert "50%" in on_terminal(command)
    assert subprocess.run(command, capture_output=True).stderr == b""
