"""The history: what is learned and when, its files, and the options that it was made with."""

import datetime
import json
import os
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
from support import ROOT, htc, refused, result, results, saved, warning_codes

import htc_cli
from htc_cli.data.files import folders

KEPT = Path(__file__).with_name("version_1")


def contents(folder="history"):
    return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def names(folder="history"):
    return [json.loads(content)["name"] for content in contents(folder).values()]


def in_cents(frame):
    return frame.assign(amount=100 * frame.amount)


def test_a_history_of_version_1_keeps_its_meaning():
    """Never write these files again: users hold their like."""
    shutil.copytree(KEPT / "history", "history")
    schema = json.loads((ROOT / "htc_cli" / "history.schema.json").read_text())
    for content in contents().values():
        jsonschema.validate(json.loads(content), schema)
    expected = json.loads((KEPT / "expected.json").read_text())
    for file, answer in expected.items():
        found = result(f"monitor {KEPT / file} -c user --history history --name new --dry-run")
        figures = [[finding["column"], finding["figure"]] for finding in found["findings"]]
        assert {
            "verdict": found["verdict"],
            "n_usual": found["n_usual"],
            "figures": figures,
        } == answer
    assert contents() == contents(KEPT / "history")


def test_a_fault_never_becomes_normal_until_it_is_accepted(judge, day):
    for number in (28, 29, 30):
        assert judge(in_cents(day(number)), str(number)).verdict == "changed"
    done = htc(f"monitor {saved(in_cents(day(31)))} -c user --history history --name 31")
    assert done.code == 1 and "one-off" in done.out
    accepted = htc(shlex.split(done.out.splitlines()[-1])[1:])
    assert accepted.code == 0 and "Still learning: amount (mean" in accepted.out
    assert judge(in_cents(day(31)), "31").verdict == "accepted"
    for number in range(32, 38):
        run = judge(in_cents(day(number)), str(number))
        assert (run.verdict, run.learning[0]["figure"]) == ("same", "mean")
    dearer = in_cents(day(38)).assign(amount=lambda d: 2 * d.amount)
    assert [f["figure"] for f in judge(dearer, "38").findings] == ["mean"]
    assert judge(in_cents(day(40)), "31").verdict == "changed"


def test_a_retry_gets_the_same_answer_and_keeps_its_place(judge, day):
    first = judge(day(28), "b").to_dict()
    judge(day(29), "a")
    stored = contents()
    assert judge(day(28).sample(frac=1, random_state=1), "b").to_dict() == first
    assert (contents().keys(), names()[-2:]) == (stored.keys(), ["b", "a"])
    (stale,) = judge(day(28), "c").findings
    assert (stale["figure"], stale["label"]) == ("stale", "b") and "--name" in stale["message"]


def test_a_file_with_the_column_of_the_batch_is_stale_too(day):
    days = [day(number).assign(load=f"L{number}") for number in range(3)]
    htc_cli.monitor(pd.concat(days), batch="load", history="history")
    for again in (days[2], days[2].drop(columns="load")):
        run = htc_cli.monitor(again, history="history", dry_run=True)
        assert ([f["figure"] for f in run.findings], run.notes) == (["stale"], [])


def test_the_default_name_is_the_date_and_warns_if_it_replaces_other_rows(day):
    before = datetime.datetime.now(datetime.UTC).date()
    line = f"monitor {saved(day(0))} --history new/history"
    first = result(line)
    assert warning_codes(first) == warning_codes(result(line)) == {"learning"}
    saved(day(1))
    second = result(line)
    if datetime.datetime.now(datetime.UTC).date() == before:
        assert first["batch"] == str(before) and "batch_replaced" in warning_codes(second)
    assert htc(f"{line} --strict").code == 3


@pytest.mark.parametrize("content", ["", "user,amount\n"])
def test_no_rows_trip_even_in_a_first_batch(content):
    Path("data.csv").write_text(content)
    for options in ("--history history", "--batch user"):
        (row,) = results(f"monitor data.csv {options}")
        assert (row["verdict"], row["findings"][0]["figure"]) == ("changed", "rows")
    assert htc("monitor data.csv --history history").code == 1
    assert htc("monitor data.csv --history history --fail-on never").code == 0


def test_a_name_is_never_a_path(judge, day):
    odd = ["../outside", "/tmp/x", "a/b\\c", "CON", "é" * 300, "Same", "same"]
    for number, name in enumerate(odd, 28):
        judge(day(number), name)
    assert (names()[28:], os.listdir()) == (odd, ["history"])


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:100], "corrupt"),
        (lambda text: "[]", "corrupt"),
        (lambda text: text.replace('"rows":', '"rows":1'), "add up"),
        (lambda text: text.replace('"sd":', '"sd":NaN,"x":'), '"sd"'),
        (lambda text: text.replace("2026-02-01", "other"), "another batch"),
        (lambda text: text.replace('"version":1', '"version":2'), "newer htc"),
    ],
)
def test_a_bad_profile_is_named_and_left_as_it_is(damage, words, judge, day):
    path = sorted(Path("history").iterdir())[-1]
    path.write_text(damage(path.read_text()))
    before = contents()
    for name in ("new", "2026-02-01"):
        line = f"monitor {saved(day(28))} -c user --history history --name {name} --accept"
        refused(line, 2, path.name, words)
    assert contents() == before


def test_other_files_may_share_the_folder_but_a_renamed_profile_is_refused(judge, day):
    Path("history/.htc-1.tmp").write_text("{")
    Path("history/results.json").write_text("{}")
    assert judge(day(28)).n_usual == 28
    next(Path("history").glob("0*")).rename("history/old.json")
    refused(f"monitor {saved(day(29))} -c user --history history", 2, "old.json")


def test_a_failed_write_comes_after_the_verdict(judge, day, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = contents()
    monkeypatch.setattr(folders.os, "fsync", full)
    done = htc(f"monitor {saved(in_cents(day(28)))} -c user --history history")
    assert done.code == 2 and "amount: mean" in done.out and "No space left" in done.err
    assert contents() == before
    with pytest.raises(htc_cli.HtcError, match="cannot write"):
        judge(day(28))


def test_jobs_at_once_lose_nothing(judge, day):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: judge(day(number), str(number)), range(28, 36)))
    assert sorted(names()[28:]) == [str(number) for number in range(28, 36)]


def test_a_long_history_is_not_read_to_its_start(judge, day):
    for number in (28, 29):
        judge(day(number), str(number))
    min(Path("history").iterdir()).write_text("never read")
    assert judge(day(30)).verdict == "same"


def test_other_rows_are_refused_until_they_are_accepted(judge, day):
    line = f"monitor {saved(day(28))} -c user --history history --name 28"
    before = contents()
    refused(f"{line} --where plan==free", 2, "no --where", "plan == free", "--accept")
    assert contents() == before
    assert result(f"{line} --where time==2026-02-02 --dry-run")["verdict"] == "same"
    assert htc(f"{line} --where plan==free --accept").code == 0
    run = judge(day(29), "29", where="plan = free")
    assert (run.verdict, run.n_usual) == ("learning", 1)


@pytest.mark.parametrize(
    "options",
    [
        {"key": "user"},
        {"cluster": "plan"},
        {"exclude": "[at]*"},
        {"outcomes": "amount"},
        {"na": "-"},
    ],
    ids=str,
)
def test_other_options_are_named_and_do_not_trip(options, judge, day):
    run = judge(day(28), **options)
    assert (run.exit_code, [note.code for note in run.warnings]) == (0, ["other_options"])
    assert judge(day(29), "next", **options).warnings == []


def test_other_values_are_refused_only_if_they_trip(judge, day):
    with pytest.raises(htc_cli.HtcError, match="--na paid"):
        judge(day(28), na="paid")


def test_a_key_makes_repeats_of_rows_that_differ(day):
    days = [day(n).assign(order=lambda d, n=n: 2**60 + 1000 * n + d.index) for n in range(9)]
    days[-1].loc[:50, "order"] = days[-1].order[0]
    run = htc_cli.monitor(pd.concat(days), "amount", batch="time", key="order")
    assert run[-1].findings[0]["value"] == 50 / len(days[-1])
    assert [row.verdict for row in run[7:]] == ["same", "changed"]


def test_accepting_an_empty_batch_leaves_the_size_watched(judge, day):
    assert judge(day(28)[:0], "holiday", accept=True).verdict == "accepted"
    assert judge(day(29)[:150]).findings[0]["figure"] == "rows"


def test_a_column_whose_name_reads_like_a_comparison_can_go(day):
    first = day(0).rename(columns={"amount": "time in ms"}).drop(columns="time")
    htc_cli.monitor(first, ["*", "plan==free"], history="history", name="first")
    run = htc_cli.monitor(day(1).drop(columns=["amount", "time"]), history="history")
    assert [finding["column"] for finding in run.findings] == ["time in ms"]
