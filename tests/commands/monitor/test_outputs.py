"""`monitor` in every format, in check files and in Python."""

import csv
import io
import json
import pickle
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest
from support import ROOT, SAMPLES, htc, refused, saved

import htc_cli

DAYS = f"monitor {SAMPLES / 'days.parquet'} --batch time -c user"
PLAN = """
data = "today.csv"
cluster = "user"

[[test]]
name = "daily"
command = "monitor"
history = "../history"

[[test]]
command = "ttest"
outcomes = ["amount"]
group = "flag"
"""


def test_text_lists_the_batches_that_tripped_and_then_the_last():
    lines = htc(DAYS).out.splitlines()
    assert lines[0] == "1 of 41 earlier batches tripped."
    assert lines[1].startswith("  2026-02-18  458 rows, usually 162 to 266")
    assert lines[4] == "  amount: mean 2,465, usually 22.1 to 25.9"


def test_json_follows_the_schema():
    schema = json.loads((ROOT / "htc_cli" / "results.schema.json").read_text())
    document = json.loads(htc(f"{DAYS} -f json").out)
    jsonschema.validate(document, schema)
    assert len(document["results"]) == 42


def test_only_the_last_batch_fails_in_junit():
    root = ElementTree.fromstring(htc(f"{DAYS} -f junit").out)
    assert (root.get("tests"), root.get("failures"), root.get("errors")) == ("42", "1", "0")
    assert root.find(".//testcase[failure]").get("name") == "batch 2026-03-08"


def test_the_page_draws_each_figure_with_its_band():
    done = htc(f"{DAYS} -o page.html")
    page = Path("page.html").read_text()
    assert done.code == 1 and "tripped: amount: mean 2,465" in done.err
    assert page.count("<svg") == page.count('<rect class="margin"') == 4
    assert "<title>2026-03-08: 2,465</title>" in page


@pytest.mark.parametrize("form", ["text", "markdown", "junit", "html"])
def test_users_text_stays_text(form, judge, day):
    label = "<script>\x1b[31m @all"
    line = ["monitor", saved(day(28).assign(plan=label)), "-c", "user", "--history", "history"]
    done = htc([*line, "--name", label, "-f", form])
    assert done.code == 1 and "\x1b" not in done.out and "@all" in done.out
    assert form in ("text", "markdown") or "<script" not in done.out
    assert form != "markdown" or not any("@all" in part for part in done.out.split("`")[::2])


def test_python_gives_rows_that_print_themselves(judge, day):
    run = pickle.loads(pickle.dumps(judge(day(28).drop(columns="plan"))))
    assert "plan: the column is gone" in repr(run[0]) and "gone" in run._repr_html_()
    assert run.to_frame().verdict.tolist() == ["changed"]


@pytest.fixture
def plan(judge, day):
    Path("ci").mkdir()
    Path("ci/checks.toml").write_text(PLAN)
    saved(day(28), "ci/today.csv")
    return "check ci/checks.toml"


def test_a_check_file_carries_batches_beside_tests(plan, day):
    done = htc(f"{plan} --name first -f json")
    batch, test = json.loads(done.out)["results"]
    assert (done.code, batch["name"], batch["batch"], batch["verdict"]) == (
        0,
        "daily",
        "first",
        "same",
    )
    assert test["p_adjusted"] == test["p_value"] > 0.05
    for form in ("text", "table", "markdown", "html", "junit", "jsonl"):
        done = htc(f"{plan} --name second --dry-run -f {form}")
        assert done.code == 1 and "same rows as batch" in done.out and "amount" in done.out
    rows = list(csv.DictReader(io.StringIO(htc(f"{plan} --name second -f csv").out)))
    assert [(row["verdict"], row["outcome"]) for row in rows] == [("changed", ""), ("", "amount")]
    assert htc(f"{plan} --name second --accept --only-significant").code == 0
    run = htc_cli.check("ci/checks.toml", name="first")
    assert (run.exit_code, run[0].verdict, run[1].significant) == (0, "same", False)


def test_a_test_beside_a_batch_still_trips_the_gate(plan, day):
    saved(day(28).assign(amount=lambda d: d.amount + 6 * (d.flag - 0.3)), "ci/today.csv")
    done = htc(f"{plan} -f junit")
    assert (done.code, ElementTree.fromstring(done.out).get("failures")) == (1, "1")


def test_slips_in_a_check_file(plan):
    Path("ci/checks.toml").write_text(
        PLAN + '[[test]]\ncommand = "monitor"\nhistory = "../history/"'
    )
    refused(plan, 2, "the same history")
    refused(f"check {SAMPLES / 'checks.toml'} --accept", 2, "no monitor")
