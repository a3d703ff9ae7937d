"""What a person sees at a glance: in a terminal, a job log or a pull request."""

import os
import re
import shlex
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from report.screens import on_terminal
from support import COMMAND, PUPILS, frame, htc, process, results, saved

from htc_cli.errors import Note
from htc_cli.report import markdown, verdicts
from htc_cli.results import Result, Results

BATCH = f"ttest {PUPILS} score retest mood -c school -g sex"


def test_a_narrow_table_keeps_the_means_and_the_interval():
    line = f"ttest {PUPILS} score retest -c school -g sex --by shift"
    out = htc(line).out
    header, _, *rows = out.split("\n\n")[1].splitlines()
    assert " ".join(header.split()) == "outcome boy girl estimate 95% interval adjusted p"
    assert max(map(len, out.splitlines())) <= 80
    for row, record in zip(rows, results(line), strict=True):
        assert all(f"{mean:.2f}" in row for mean in record["estimates"].values())
        numbers = [f"{record[key]:.2f}" for key in ("estimate", "conf_low", "conf_high")]
        assert "{} {} to {}".format(*numbers) in " ".join(row.split())
        assert f"{record['p_adjusted']:.4f}" in row


def test_means_that_differ_are_told_apart():
    data = saved(frame("pupils").assign(far=lambda d: d.score / 100 + 1000))
    row = htc(f"ttest {data} far -c school -g sex -f table").out.splitlines()[5]
    assert "1000.6205  1000.6481   -0.0276" in row


def test_chisq_puts_the_shares_that_differ_most_first():
    rng = np.random.default_rng(0)
    user = np.repeat(np.arange(200), 30)
    page = rng.integers(20, size=len(user))
    page[(user % 2 == 1) & (rng.random(len(user)) < 0.2)] = 13
    data = saved({"user": user, "arm": user % 2, "page": [f"p{k}" for k in page]})
    lines = htc(f"chisq {data} page -c user -g arm").out.split("first:\n")[1].splitlines()
    own = [f"{np.mean(page[user % 2 == arm] == 13):.1%}" for arm in (0, 1)]
    assert lines[1].split() == ["p13", *own] and lines[9:] == ["and 12 more categories"]
    assert f"p13 {own[0]} vs {own[1]}" in htc(f"chisq {data} page -c user -g arm -f table").out


def test_each_groups_shares_add_up_in_a_test_of_independence():
    out = htc(f"chisq {PUPILS} club -c school -g sex --method independence").out
    shares = np.reshape(list(map(float, re.findall(r"([\d.]+)%", out))), (3, 2))
    assert shares.sum(axis=0) == pytest.approx([100, 100], abs=0.15)


def test_a_job_log_names_what_tripped_or_failed():
    data = saved(frame("pupils").assign(flat=1))
    done = htc(f"ttest {data} score retest flat -c school -g sex --alpha 0.01 -o out.json")
    assert done.out == "" and "1 not computed, 1 significant, 1 not significant." in done.err
    assert "significant: score: estimate -2.76" in done.err and "retest" not in done.err
    assert "failed: flat (no_variation)" in done.err
    assert htc(f"{BATCH} --alpha 1e-9 -o out.json").err.startswith("Nothing significant.")
    assert "Judged" not in htc(f"{BATCH} -f json").err


def test_the_job_log_stays_short():
    data = frame("pupils")
    data = data[["school", "sex"]].assign(**{f"x{k}": data.score + k for k in range(25)})
    lines = htc(f"ttest {saved(data)} --all -c school -g sex -o out.json").err.splitlines()
    assert len(lines) == 13 and lines[-2] == "  and 15 more"
    assert lines[-1] == "Exit code 1, as a test is significant; --fail-on never gives 0."


def test_junit_has_text_in_every_problem_and_times():
    data = saved(frame("pupils").assign(flat=1))
    root = ElementTree.fromstring(htc(f"ttest {data} score flat -c school -g sex -f junit").out)
    error, failure = root.find(".//error"), root.find(".//failure")
    assert error.get("message") in error.text and "p-value" in failure.text
    times = [float(case.get("time")) for case in root.iter("testcase")]
    assert sum(times) == pytest.approx(float(root[0].get("time")), abs=1e-3) and min(times) > 0


def outside_code(document):
    """The text that GitHub would search for mentions, and the kinds of markup."""
    blocks = MarkdownIt().enable(["table", "strikethrough"]).parse(document)
    parts = [part for block in blocks for part in block.children or ()]
    return "".join(p.content for p in parts if p.type == "text"), {part.type for part in parts}


def test_markdown_links_no_name_of_a_user():
    data = frame("pupils").head(120)
    data = data.assign(sex=data.sex.map({"boy": "@bob", "girl": "#12"}), **{"GH-7": data.score})
    data = saved(data.assign(club=data.club + " :tada:", **{"a/b#3 www.x.org": 1}))
    for rest in ("ttest {} GH-7 'a/b*' -g sex --by club", "chisq {} sex", "describe {} -g sex"):
        out = htc(f"{rest.format(data)} -c school -f markdown").out
        assert "@bob" in out or "#12" in out or "GH-7" in out
        assert not re.search(r"[@#]|GH-7|:tada:|www\.", outside_code(out)[0])


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'a`*_<>[]()!\\"&;@#~| ', "htc x "]), max_size=12).map("".join))
def test_a_sentence_is_never_markup(text):
    shown, kinds = outside_code(f"x {markdown.prose(text)} x")
    assert kinds <= {"text", "code_inline"} and not re.search("[@#`]", shown)


def test_notes_and_shared_warnings_are_shown_once_and_strict_fails():
    note, warning = Note("a", "left out"), Note("b", "few")

    def run(**options):
        failed = Result("ttest", outcome="y", error=Note("c", "bad"), _error_exit=2)
        tests = [Result("ttest", outcome=k, warnings=[warning], _notes=[note]) for k in "ab"]
        return Results(tests + [failed] * options.pop("failed", 0), **options)

    assert [run().exit_code, run(strict=True).exit_code] == [0, 3]
    assert run(strict=True, failed=1).exit_code == 2
    assert verdicts.messages(run(notes=[note])) == ["note: left out", "warning: few"]


def test_a_console_without_utf8():
    data = saved(frame("pupils").rename(columns={"score": "é→"}))
    line = f"ttest {data} é→ retest -c school"
    screen = on_terminal([*COMMAND, *shlex.split(line)], "cp1252", PYTHONIOENCODING="cp1252")
    assert "é\\u2192" in screen and "-----" in screen and "\\u2500" not in screen
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    assert process(f"plot {data} retest -c school", **options).out.isascii()
    assert "é→" in process(f"{line} -f json", stderr=subprocess.DEVNULL, **options).out
    assert process("ttest --help", **options).code == 0


def test_a_batch_says_once_what_differs_only_in_its_figures():
    line = f"ttest {PUPILS} score retest mood 'score>60' -c school --where 'school<S2'"
    messages = {w["message"] for r in results(line) for w in r["warnings"] if "few" in w["code"]}
    shown = htc(line).err
    assert len(messages) == 4 and shown.count("is few") == 1
    assert "figures are for score; -f json" in shown
