"""How ratios, margins, regressions, plans and comparisons of files read, in each format."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from report.screens import in_browser
from support import PUPILS, REFERENCE, SAMPLES, htc, result, results, saved

from htc_cli.report.html.drawn import bins_of

ORDERS = f"ttest {REFERENCE / 'orders.csv'} value -c user -g arm"
FOR_PEOPLE = ("text", "table", "markdown", "html")


@pytest.mark.parametrize("name", [*FOR_PEOPLE, "junit"])
def test_a_ratio_is_also_a_change_in_percent(name):
    assert "+23.0%" in htc(f"{ORDERS} --per cluster --ratio --control control -f {name}").out


@pytest.mark.parametrize(
    ("rest", "claim"),
    [
        ("", "beyond the margin -2 to 2"),
        ("--alternative greater", "above 2, the margin's upper end"),
        ("--alternative less", "below -2, the margin's lower end"),
        ("--equivalent", "inside the margin -2 to 2"),
        ("--equivalent --alternative greater", "above -2, the margin's lower end"),
        ("--equivalent --alternative less", "below 2, the margin's upper end"),
    ],
)
def test_the_alternative_says_where_the_margin_is(rest, claim):
    for name in FOR_PEOPLE:
        assert claim in htc(f"{ORDERS} --margin 2 {rest} -f {name}").out


@pytest.mark.parametrize("name", FOR_PEOPLE)
def test_a_regression_shows_its_test_and_then_its_coefficients(name):
    line = f"regress {PUPILS} score -c school -g sex --covariate retest --factor mood"
    out = htc(f"{line} -f {name}").out
    assert "retest (slope), mood (levels)" in out
    test, table = out.split("std. error")
    places = [table.index(term["term"]) for term in result(line)["details"]["coefficients"]]
    assert places == sorted(places) and "girl" in test


def test_fractional_degrees_of_freedom():
    line = f"oneway {PUPILS} score -c school -g club --small-sample"
    found = result(line)
    assert f"num df = {found['df']:.5g}, denom df = {found['df_denominator']:.5g}," in htc(line).out


@pytest.mark.parametrize("name", FOR_PEOPLE)
def test_describe_and_power_say_what_they_assume(name):
    line = f"describe {REFERENCE / 'orders.csv'} value -c user -g arm"
    out = htc(f"{line} -f {name}").out
    assert f"{result(line)['design_effect_observed']:.2f}" in out and "--per row" in out
    power = f"power --clusters-per-arm 9 --mean-size 9 --icc 0.1 --effect 0.3 -f {name}"
    assert "in standard deviations" in htc(power).out
    assert "standard deviations" not in htc(f"{power} --sd 1").out


@pytest.fixture
def broken():
    rng = np.random.default_rng(0)
    old = pd.DataFrame({"user": np.arange(4000) // 10, "steady": rng.normal(size=4000), "gone": 1})
    old["status"] = np.where(np.arange(4000) % 100 == 0, "fail", "ok")
    old["cents"] = rng.integers(10, 99, 4000)
    new = old.drop(columns="gone").assign(cents=old.cents * 100)
    new["status"] = np.where(np.arange(4000) % 4 == 0, "fail", "ok")
    return f"compare {saved(new, 'new.csv')} --against {saved(old, 'old.csv')} -c user"


@pytest.mark.parametrize("name", ["text", "table", "markdown"])
def test_compare_has_a_line_for_each_column_with_the_worst_first(broken, name):
    out = htc(f"{broken} -f {name}").out
    lines = [line.strip("|` ") for line in out.splitlines() if line]
    rows = [line for line in lines[1:] if line.endswith(("changed", "same"))]
    assert lines[0].endswith("Gate tripped: 3 changed, 2 same")
    assert [row.split(":")[0] for row in rows] == ["gone", "cents", "status", "user", "steady"]
    assert rows[2].startswith("status: fail 1.0% to 25.0%") and "changed" in rows[0]
    assert "Columns: 3 changed, 0 undecided, 2 same." in lines
    assert "Files: current is new.csv, baseline is old.csv." in lines


def test_a_check_with_no_p_value_fails_in_ci(broken):
    root = ElementTree.fromstring(htc(f"{broken} -f junit").out)
    failure = root.find(".//testcase[@name='gone, schema']/failure")
    assert "gone" in failure.get("message") and "verdict:  changed" in failure.text
    assert root.get("failures") == str(sum(record["significant"] for record in results(broken)))
    log = htc(f"{broken} -o out.json").err.splitlines()
    assert [line.split(": ")[1] for line in log if line.startswith("  ")] == [
        "gone",
        "cents",
        "status",
    ]


def test_the_page_draws_the_baseline_beside_the_current_file(broken):
    look = """(w) => [...w.document.querySelectorAll("article")].map(a => [
      a.querySelector("h2").textContent,
      [...a.querySelectorAll(".hollow, .solid")].map(e => e.getBBox().width)])"""
    (cards,) = in_browser([(htc(f"{broken} -f html").out, 1000, "light")], look)
    assert [name for name, _ in cards[:3]] == [
        f"✕ changed {c}" for c in ("gone", "cents", "status")
    ]
    widths = np.array(cards[2][1])
    assert widths / widths.max() * 0.99 == pytest.approx([0.01, 0.25, 0.99, 0.75], abs=0.003)


@pytest.mark.parametrize("column", ["amount", "version"])
def test_the_bins_of_a_column_hold_its_rows(column):
    files = [SAMPLES / f"{name}.parquet" for name in ("last_week", "today")]
    found = results(f"compare {files[1]} {column} --against {files[0]} -c user")
    bins = bins_of(next(record for record in found if record["method"] == "distribution"))
    assert np.sum(list(bins.values()), axis=0) == pytest.approx([1, 1])
    name, shares = next(iter(bins.items()))
    values = [pd.read_parquet(file)[column].dropna() for file in files]
    assert shares == pytest.approx([(x <= float(name.lstrip("≤"))).mean() for x in values])


def test_strict_warnings_are_errors_in_ci():
    line = (
        f"ttest {PUPILS} score -c school --mu 0 --fail-on never -f junit"  # warns of its interval
    )
    assert ElementTree.fromstring(htc(line).out).get("errors") == "0"
    done = htc(f"{line} --strict")
    assert done.code == 3
    assert "--strict" in ElementTree.fromstring(done.out).find(".//error").get("message")
