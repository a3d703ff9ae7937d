"""A run reads as its findings: for a scorecard, a paper, a red job and a batch of many."""

import csv
import io
import json
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from report.screens import in_browser, on_terminal
from support import COMMAND, PUPILS, SAMPLES, frame, htc, refused, result, results, saved

import htc_cli
from htc_cli.commands import TESTS
from htc_cli.commands.declaration import command
from htc_cli.report import FORMATS, markdown

FOR_PEOPLE = ("text", "table", "markdown", "html")
ORDERS = f"ttest {SAMPLES / 'orders.csv'} -c user -g arm --control control"
REVENUE = f"{ORDERS} revenue --per cluster --ratio"
FAILURE = re.compile(r'Gate tripped|FAIL|gate tripped|class="bad"|\x1b\[1;31m')
SCORECARD = """
cluster = "user"
group = "arm"
control = "control"
test = [
  {name = "spend", command = "ttest", outcomes = "revenue", per = "cluster", ratio = true, better = "higher"},
  {name = "basket size", command = "ttest", outcomes = "items", per = "row", ratio = true, better = "higher"},
  {name = "click rate", command = "ttest", outcomes = "clicks", per = "views", ratio = true, better = "higher"},
  {name = "guardrail", command = "prop", outcomes = "revenue>80", margin = 0.05, equivalent = true, alternative = "less"},
]
"""  # noqa: E501


@pytest.fixture
def scorecard():
    Path("card.toml").write_text(SCORECARD)
    return f"check card.toml --data {SAMPLES / 'orders.csv'}"


@pytest.mark.parametrize(
    ("rest", "headline", "code"),
    [
        ("", "Significant", 1),
        ("--fail-on never", "Significant", 0),
        ("--better higher", "Better", 0),
        ("--mu 1.2 --better higher", "Unclear", 0),
        ("--margin 50% --equivalent", "Equivalent", 0),
        ("--fail-on nonsignificant", "Gate passed: significant", 0),
        ("--better lower", "Gate tripped: worse", 1),
        ("--fail-on significant", "Gate tripped: significant", 1),
        ("--margin 5% --equivalent", "Gate tripped: not shown to be equivalent", 1),
    ],
)
def test_only_a_failure_has_the_words_of_one(rest, headline, code):
    line = f"{REVENUE} {rest}"
    assert htc(f"{line} -f table").out.startswith(f"{headline}\n")
    done = htc(f"{line} -o out.json")
    assert done.code == code and done.err.startswith(f"{headline}.")
    for name in ("markdown", "html"):
        out = htc(f"{line} -f {name}").out
        assert headline in out and bool(FAILURE.search(out)) == headline.startswith("Gate tripped")


def test_a_terminal_is_red_only_for_a_change_for_the_worse(scorecard):
    assert not FAILURE.search(on_terminal([*COMMAND, *shlex.split(f"{ORDERS} revenue items")]))
    red = re.findall("\x1b\\[1;31m(.*?)\x1b", on_terminal([*COMMAND, *shlex.split(scorecard)]))
    assert red == ["Gate tripped: 1 worse, 2 better, 1 non-inferior", "worse"]


def test_a_page_is_not_green_while_a_test_with_no_direction_sets_the_exit_code(scorecard):
    Path("card.toml").write_text(
        re.sub(r'("row", ratio = true), better = "higher"', r"\1", SCORECARD)
    )
    done = htc(f"{scorecard} -f html")
    assert done.code == 1 and '<header class="found">' in done.out
    assert "1, as a test is significant" in done.out


def test_one_headline_covers_a_monitor_and_the_tests_beside_it():
    Path("both.toml").write_text(
        'test = [{command = "monitor", batch = "time"},'
        ' {command = "ttest", outcomes = "amount", cluster = "user", mu = 20}]'
    )
    for name in FOR_PEOPLE:
        out = htc(f"check both.toml --data {SAMPLES / 'days.parquet'} -f {name}").out
        assert "Gate tripped: batch changed; significant" in out


def test_a_scorecard_is_one_table_whose_decimals_line_up(scorecard):
    out = htc(scorecard).out
    assert max(map(len, out.splitlines())) <= 80 and out.count("──\n") == 1
    rows = out.split("──\n")[1].split("\n\n")[0].splitlines()
    assert [row.split()[-1] for row in rows] == ["better", "worse", "better", "non-inferior"]
    for row, record in zip(rows[:3], results(scorecard), strict=False):
        numbers = (100 * (record[key] - 1) for key in ("estimate", "conf_low", "conf_high"))
        assert "{:+.1f}% {:+.1f}% to {:+.1f}%".format(*numbers) in " ".join(row.split())
    points = [{found.start() for found in re.finditer(r"\.", row)} for row in rows]
    assert points[0] == points[1] == points[2] > points[3]  # the last interval has one end
    assert re.search(r"up +to +0\.0", rows[3])


@pytest.mark.parametrize("name", ["table", "markdown"])
def test_a_footnote_names_its_test_and_the_count_of_adjusted_tests_is_true(scorecard, name):
    out = " ".join(htc(f"{scorecard} -f {name}").out.split())
    assert "3 of 3 tests significant at 0.05, after Holm adjustment. 1 of 1 test of equiv" in out
    assert "Alternative for guardrail: below 0.05" in out
    assert "Adjustment for guardrail: none" in out


def test_many_clusters_are_not_called_a_small_sample():
    found = result(REVENUE)
    assert found["method"] == "small-sample" and "small" not in found["title"]
    assert "small-sample" in result(f"ttest {PUPILS} score -c school --small-sample")["title"]


def test_subsets_of_any_size_share_a_title_and_their_groups():
    data = pd.read_csv(SAMPLES / "orders.csv")
    part = np.select([data.user == "U001", data.user < "U060"], ["one", "few"], "many")
    line = f"ttest {saved(data.assign(part=part))} items -c user -g arm --by part --small-sample"
    out = htc(line).out
    assert "test of means: control vs treatment\n" in out and out.count(" vs ") == 1


def test_the_forest_plot_comes_first_and_has_one_axis(scorecard):
    look = """(w) => {
      const all = s => [...w.document.querySelectorAll(s)], box = e => e.getBoundingClientRect();
      const middle = e => (box(e).left + box(e).right) / 2, page = w.document.documentElement;
      return {first: all("main > *")[0].className, dots: all(".forest circle").map(middle),
        ticks: all(".forest tfoot text").map(e => [e.textContent, middle(e)]),
        overflow: page.scrollWidth - page.clientWidth};
    }"""
    page = htc(f"{scorecard} -f html").out
    for seen in in_browser([(page, 1000, "light"), (page, 320, "dark")], look):
        assert (seen["first"], seen["overflow"]) == ("forest", 0)
        values, places = zip(*((float(t.rstrip("%")), x) for t, x in seen["ticks"]), strict=True)
        read = np.polyval(np.polyfit(places, values, 1), seen["dots"])
        changes = [record["details"]["change_percent"] for record in results(scorecard)[:3]]
        assert read == pytest.approx(changes, abs=0.5)


def test_only_estimates_in_one_unit_share_an_axis():
    assert 'class="forest"' in htc(f"{ORDERS} revenue --by segment -f html").out
    assert 'class="forest"' not in htc(f"{ORDERS} revenue items -f html").out


def test_a_one_sided_interval_is_open_and_its_axis_ends_at_the_margin():
    line = f"prop {SAMPLES / 'orders.csv'} 'revenue>80' -c user -g arm --margin 0.05 --equivalent"
    line += " --alternative less"
    assert result(line)["conf_low"] == -1
    picture = ElementTree.fromstring(re.search("<svg.*?</svg>", htc(f"{line} -f html").out)[0])
    assert "interval up to" in picture.get("aria-label")
    assert float(picture.find("rect").get("width").rstrip("%")) > 80


def test_a_card_of_compare_draws_the_label_that_it_names():
    user, place = np.arange(4000) // 10, np.arange(4000) % 10
    old = saved({"user": user, "status": np.where(place < 1, "fail", "ok")}, "old.csv")
    status = np.select([place < 3, place < 4], ["fail", "slow"], "ok")
    line = f"compare {saved({'user': user, 'status': status})} status --against {old} -c user"
    page = htc(f"{line} -f html").out
    assert "fail 10.0% to 30.0%" in page and 'shift in the share of "fail"' in page
    assert 'aria-label="estimate 0.2' in page


@pytest.fixture
def batch():
    data = frame("pupils")
    girl, noise = data.sex == "girl", data.score - data.groupby("sex").score.transform("mean")
    shifts = {"b": 9, "D": -30, "a": 2.7, "c": -5}
    data = data[["school", "sex"]].assign(**{k: noise + x * girl for k, x in shifts.items()})
    return f"ttest {saved(data.assign(a=noise + 0 * girl))} --all -c school -g sex"


@pytest.mark.parametrize(("key", "order"), [("p", "Dbca"), ("estimate", "bacD"), ("name", "abcD")])
def test_sort_orders_every_format(batch, key, order):
    patterns = {
        "text": r"data:  (\w) ",
        "table": r"(?m)^(\w) ",
        "markdown": r"(?m)^\| `(\w)`",
        "html": r"</span> (\w)</h2>",
        "junit": r'classname="htc.ttest" name="(\w)"',
        "csv": r",,(\w),",
    }
    for name in FORMATS:
        out = htc(f"{batch} --sort {key} -f {name}").out
        found = re.findall(patterns.get(name, r'"outcome": "(\w)"'), out)
        assert "".join(filter(str.isalpha, found)) == order, name


def test_only_significant_thins_the_results_but_not_the_adjustment_or_the_gate(batch):
    line = f"{batch} --only-significant"
    document = json.loads(htc(f"{line} -f json").out)
    assert document["n_tests"] == 4
    assert document["results"] == [record for record in results(batch) if record["significant"]]
    assert "3 of 4 tests" in htc(line).out and "leaves out 1 result" in htc(f"{line} -f html").out
    done = htc(f"{line} --fail-on nonsignificant -f junit")
    assert done.code == 1 and ElementTree.fromstring(done.out).get("failures") == "1"


@pytest.mark.parametrize("name", FORMATS)
def test_a_run_thinned_to_nothing_keeps_its_errors(name):
    data = saved(frame("pupils").assign(flat=1))
    done = htc(f"ttest {data} mood flat -c school -g sex --alpha 1e-9 --only-significant -f {name}")
    assert done.code == 3 and "error: flat" in done.err + done.out
    if name == "csv":
        assert list(csv.DictReader(io.StringIO(done.out))) == [] and "p_value" in done.out


def test_check_files_compare_and_python_sort_and_thin(scorecard):
    Path("card.toml").write_text(f'sort = "name"\nonly-significant = true\nalpha = 1e-5{SCORECARD}')
    assert [record["name"] for record in results(scorecard)] == ["basket size"]
    assert results(f"{scorecard} --alpha 0.05 --sort estimate")[0]["name"] == "guardrail"
    run = htc_cli.check("card.toml", data=SAMPLES / "orders.csv", alpha=1e-30)
    assert len(run) == 0 and "p_value" in run.to_frame() and "0 of 3 tests" in repr(run)
    files = {"data": SAMPLES / "today.parquet", "against": SAMPLES / "last_week.parquet"}
    run = htc_cli.compare(**files, cluster="user", sort="name", only_significant=True)
    assert [found.outcome for found in run] == ["battery", "status"] and run.exit_code == 1


def test_markdown_keeps_the_worst_results_that_fit_a_comment(monkeypatch):
    rng = np.random.default_rng(0)
    data = {"c": np.arange(200)} | {f"x{k}": rng.normal(size=200) for k in range(60)}
    line = f"ttest {saved(data | {'last': data['x0'] + 1})} --all -c c --small-sample -f markdown"
    assert "left out" not in htc(line).out
    monkeypatch.setattr(markdown, "LONGEST", 2000)
    out = htc(line).out
    assert 1900 < len(out) <= 2000 and out.split("\n| `")[1].startswith("last`")
    assert out.count("\n| `") + int(re.search(r"(\d+) more results left out", out)[1]) == 61


@pytest.mark.parametrize("name", FOR_PEOPLE)
@pytest.mark.parametrize("test", ["ttest", "wilcox", "ttest --per row", "ttest --per cluster"])
def test_a_paired_test_names_both_columns_with_their_means(test, name):
    clusters = pd.read_csv(SAMPLES / "eyes.csv").groupby("patient")[["after", "before"]]
    means = {"row": clusters.obj[["after", "before"]], "cluster": clusters.sum()}
    expected = means.get(test.split()[-1], clusters.mean()).mean()
    line = f"{test} {SAMPLES / 'eyes.csv'} after --paired before -c patient"
    found = result(line)["details"]["paired_means"]
    assert found == {column: [pytest.approx(mean)] for column, mean in expected.items()}
    out = htc(f"{line} -f {name}").out
    assert re.search("after (-|and) before", out)
    numbers = list(map(float, re.findall(r"\d+\.\d+", out)))
    assert all(pytest.approx(mean, abs=0.006) in numbers for mean in expected)


def test_a_change_by_group_has_each_groups_means_before_and_after():
    line = f"ttest {SAMPLES / 'eyes.csv'} after --paired before -c patient -g carrier"
    found = result(line)
    after, before = map(np.array, found["details"]["paired_means"].values())
    assert after - before == pytest.approx(list(found["estimates"].values()))
    assert f"before {before[1]:.2f}, after {after[1]:.2f} in yes" in htc(f"{line} -f table").out


@pytest.mark.parametrize("name", TESTS)
def test_a_single_test_ends_with_a_sentence_for_a_methods_section(name):
    line = command(name).help.example.removeprefix("htc ").replace("sample_data", str(SAMPLES))
    found, sentence = result(line), htc(f"{line} -f markdown").out.splitlines()[-1]
    assert re.match(r"We analysed .* with the .*[A-Z][a-z]+ (19|20)\d\d", sentence)
    assert f"{found['n_obs']:,} rows in {found['n_clusters']:,} clusters" in sentence
    numbers = [float(x) for x in re.findall(r"-?\d[\d.]*(?:e-\d+)?(?<!\.)", sentence)]
    for key in ("estimate", "conf_low", "conf_high", "p_value"):
        if found[key] is not None and abs(found[key]) > 1e-15:
            assert pytest.approx(found[key], rel=0.05) in numbers, key
    assert 'class="methods">We analysed' in htc(f"{line} -f html").out


@pytest.mark.parametrize("name", FOR_PEOPLE)
def test_against_names_the_files(name):
    new, old = (saved(frame("pupils"), file) for file in ("new.csv", "old.csv"))
    out = htc(f"ttest {new} score --against {old} -c school --unmatched -f {name}").out
    assert "current is new.csv, baseline is old.csv" in out


@pytest.mark.parametrize("suffix", ["docx", "DOC", "odt", "rtf", "pptx", "xls", "ods"])
def test_an_office_format_is_refused(suffix):
    refused(f"{REVENUE} -o report.{suffix}", 2, ".html", "--format")
    assert not Path(f"report.{suffix}").exists()
    assert htc(f"{REVENUE} -o report.{suffix} -f html").code == 1


@pytest.mark.parametrize(
    "rest",
    [
        "ttest {} score -g long --ratio",
        "chisq {} long -g sex",
        "oneway {} score -g club --by long",
        "regress {} score -g sex --factor long",
        "describe {} score -g long",
        "compare {} --against old.csv",
    ],
    ids=lambda rest: rest.split()[0],
)
def test_long_labels_are_shortened_for_people_and_stay_apart(rest):
    labels = [f"{'x' * 20_000}{middle}{'y' * 20_000}" for middle in "AB"]
    data = frame("pupils").head(150)[["school", "sex", "club", "score"]]
    saved(data.assign(long=labels[0]), "old.csv")
    line = f"{rest.format(saved(data.assign(long=labels * 75), 'new.parquet'))} -c school"
    for name in FOR_PEOPLE if rest.startswith("describe") else (*FOR_PEOPLE, "junit"):
        done = htc(f"{line} -f {name}")
        assert done.code < 2 and len(done.out + done.err) < 20_000, name
        assert "x" * 121 not in done.out + done.err and "xxx…yyy" in done.out, name
    if rest.startswith("ttest"):
        assert "yyy (2)" in htc(line).out and result(line)["groups"] == labels
        assert len(htc("plot new.parquet score -c school -g long").out) < 5000
