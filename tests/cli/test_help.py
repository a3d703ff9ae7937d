"""The short help, and the commands by job."""

import re
import shutil

import pytest
from documentation import command_reference
from markdown_it import MarkdownIt
from support import PUPILS, SAMPLES, htc, refused

import htc_cli
from htc_cli.cli import catalogue


def assert_one_screen(text):
    lines = text.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_the_short_help_fits_a_screen_and_its_examples_run(name):
    shutil.copytree(SAMPLES, "sample_data")
    done = htc(f"{name} -h")
    assert done.code == 0 and f"htc {name} --help" in done.out
    assert_one_screen(done.out)
    examples = re.findall(r"^  htc (.*)", done.out.replace("\\\n", ""), re.MULTILINE)
    assert 2 <= len(examples) <= 3
    for example in examples[1:]:  # the first is that of --help
        ran = htc(example)
        assert ran.code in (0, 1) and ran.out and "error" not in ran.err, example


def test_every_command_stands_under_one_job():
    assert set(catalogue.NAMES) <= set(htc("-h").out.split())
    assert_one_screen(htc("-h").out)
    panels = {part.split(" ─")[0]: part for part in htc("--help").out.split("╭─ ")}
    assert "│ regress" in panels["Compare groups"]
    assert all(f"│ {name}" in panels["Gate a pipeline"] for name in ("monitor", "compare"))


def test_h_is_help_anywhere_but_as_a_value():
    assert htc(f"ttest {PUPILS} score -c school -h") == htc("ttest -h")
    assert "p-value" in htc(f"ttest {PUPILS} score -c school --na -h").out


def test_power_leads_to_target():
    for typed in ("--power 0.9", "--power=0.9"):
        refused(f"power --mean-size 9 --icc 0.1 --effect 1 {typed}", 2, "Use --target")
    with pytest.raises(htc_cli.HtcError, match="--target"):
        htc_cli.power(mean_size=9, icc=0.1, effect=1, power=0.9)


def test_no_pipe_breaks_a_table_of_the_command_reference():
    page = MarkdownIt().enable("table").render(command_reference())
    cells = re.findall(r"<tr>\n<td[^>]*>(.*)</td>", page)
    assert "<code>--per row|cluster|COLUMN</code>" in cells
    assert all(re.fullmatch("<code>.*</code>", cell) for cell in cells)
