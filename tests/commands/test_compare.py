"""`compare`: what trips it, what passes, and its numbers against the slow and obvious ones."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import (
    REFERENCE,
    assert_same,
    frame,
    htc,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

import htc_cli
from htc_cli.collect import deciles, reading
from htc_cli.commands.simulation import events
from htc_cli.data.source import Source
from htc_cli.engine.robust import drift

TODAY, BASELINE = REFERENCE / "today.csv", REFERENCE / "baseline.csv"
BOTH = f"{TODAY} -c device --against {BASELINE}"
DAY, WEEK_BEFORE = events.two_days(np.random.default_rng(1), 3000)


def after(change):
    current = events.as_table(change(DAY, np.random.default_rng(2)))
    return htc_cli.compare(current, against=events.as_table(WEEK_BEFORE), cluster="user")


def changed(run):
    return {(r.outcome, r.method) for r in run if r.details["verdict"] == "changed"}


def by_check(line):
    return {(record["outcome"], record["method"]): record for record in results(line)}


def compared(current, baseline, **options):
    """Frames or columns, in 20 clusters unless they have their own."""
    frames = [pd.DataFrame(data) for data in (current, baseline)]
    current, baseline = (f if "c" in f else f.assign(c=np.arange(len(f)) % 20) for f in frames)
    return htc_cli.compare(current, against=baseline, cluster="c", **options)


def methods(run, outcome):
    return [r.method for r in run if r.outcome == outcome]


@pytest.mark.parametrize("name", events.HARMLESS)
def test_harmless_changes_pass(name):
    run = after(events.HARMLESS[name])
    assert run.exit_code == 0
    warned = {note.code for r in run for note in r.warnings}
    assert warned == ({"new_labels"} if "category" in name else set())


@pytest.mark.parametrize("name", events.BROKEN)
def test_a_broken_column_trips_and_the_others_are_still_checked(name):
    column, change = events.BROKEN[name]
    run = after(change)
    assert run.exit_code == 1
    assert {outcome for outcome, _ in changed(run)} == {column}
    assert "shares" in methods(run, "platform")


def test_unchanged_data_with_few_clusters_seldom_trips():
    days = (events.two_days(np.random.default_rng(seed), 30) for seed in range(40))
    tables = ([events.as_table(day) for day in both] for both in days)
    codes = [htc_cli.compare(a, against=b, cluster="user").exit_code for a, b in tables]
    assert codes.count(0) >= 38 and set(codes) <= {0, 1}


def test_the_table_says_what_moved():
    for name, day in [
        ("a", events.BROKEN["a constant changed"][1](DAY, np.random.default_rng(0))),
        ("b", WEEK_BEFORE),
    ]:
        pq.write_table(events.as_table(day), f"{name}.parquet")
    done = htc("compare a.parquet --against b.parquet -c user")
    assert (done.code, done.err) == (1, "")
    assert "version: always 3, now always 4" in done.out
    assert "1 changed, 0 undecided, 8 same" in done.out
    assert htc("compare a.parquet --against b.parquet -c user --exclude version").code == 0
    assert htc("compare a.parquet --against b.parquet -c user --fail-on never").code == 0


@pytest.mark.parametrize(("weights", "per"), [("", "--per row"), ("--cluster-weighted", "")])
def test_each_check_is_the_margin_test_that_it_stands_for(weights, per):
    found = by_check(f"compare {BOTH} {weights}")
    assert_same(found["latency", "mean"], result(f"ttest {BOTH} latency {per} --margin 0.2sd"))
    alone = result(f"ttest {BOTH} 'battery is missing' {per} --margin 0.02")
    assert_same(found["battery", "missing"], alone)
    values = np.sort(frame("baseline").battery.dropna())
    cuts = {
        min(x for x in values if 10 * np.sum(values <= x) >= j * len(values)) for j in range(1, 10)
    }
    shares = {
        ("battery", "distribution"): [
            f"battery<{min(cuts)}",
            *(f"battery<={x}" for x in sorted(cuts)),
        ],
        ("status", "shares"): [f"status=={label}" for label in ("fail", "ok", "slow")],
    }
    for key, comparisons in shares.items():
        slow = results(f"ttest {BOTH} {' '.join(comparisons)} {per} --margin 0.05")
        assert found[key]["p_value"] == pytest.approx(
            min(1, len(slow) * min(r["p_value"] for r in slow))
        )
        assert found[key]["estimate"] == pytest.approx(max((r["estimate"] for r in slow), key=abs))
        for share, record in zip(found[key]["details"]["shares"], slow, strict=True):
            expected = record["estimates"] | {k: record[k] for k in ("conf_low", "conf_high")}
            assert {k: share[k] for k in expected} == pytest.approx(expected)


def assert_same_checks(found, expected):
    assert [(r["outcome"], r["method"]) for r in found] == [
        (r["outcome"], r["method"]) for r in expected
    ]
    for first, second in zip(found, expected, strict=True):
        assert_same(first, second)
        assert first["details"]["summary"] == second["details"]["summary"]


def test_each_subset_gives_its_single_run():
    batch = results(f"compare {BOTH} --by 'latency>70' --by 'retries>0'")
    for slow, retried in product("01", repeat=2):
        signs = {"0": "<=", "1": ">"}
        where = f"--where latency{signs[slow]}70 --where retries{signs[retried]}0"
        own = [r for r in batch if r["by"] == {"latency>70": slow, "retries>0": retried}]
        assert_same_checks(own, results(f"compare {BOTH} {where}"))


def test_chunks_passes_formats_and_threads_change_nothing(monkeypatch):
    expected = results(f"compare {BOTH}")
    for name in ("today", "baseline"):
        saved(frame(name).sample(frac=1, random_state=0), f"{name}.parquet")
    assert_same_checks(results(f"compare {TODAY} -c device --against baseline.parquet"), expected)
    monkeypatch.setattr(Source, "chunk_rows", 50)
    monkeypatch.setattr(reading, "LEAST_ROWS", 1)
    monkeypatch.setattr(deciles, "MOST_HELD", 1200)
    line = "compare today.parquet -c device --against baseline.parquet"
    assert_same_checks(results(line), expected)
    assert results(f"{line} --threads 1") == results(line)


def test_a_cluster_of_workers_gives_the_same():
    distributed = pytest.importorskip("distributed")
    for name in ("today", "baseline"):
        Path(name).mkdir()
        data = frame(name).sample(frac=1, random_state=0)
        data["note"] = [f"{name} {i}" for i in range(len(data))]
        data["tag"] = [f"t{i}" for i in range(len(data))]
        data = pd.concat([data, data.assign(note=data.note + "!")], ignore_index=True)
        for part in range(5):
            saved(data[part::5], f"{name}/{part}.parquet")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster:
        for more in ("", "--by status --where latency>50"):
            line = f"compare today -c device --against baseline {more}"
            found = results(f"{line} --scheduler {cluster.scheduler_address}")
            assert_same_checks(found, results(line))


def test_a_file_is_the_same_as_itself():
    records = results(f"compare {TODAY} -c device --against {TODAY}")
    assert {record["details"]["verdict"] for record in records} == {"same"}
    assert not any(record["warnings"] or record["significant"] for record in records)


def test_a_mean_with_no_variance_trips_exactly_beyond_the_margin():
    x = np.arange(200.0) % 7
    for shift, verdict in [(0.5, "same"), (0.51, "changed")]:
        mean = compared({"x": x + shift}, {"x": x}, mean_margin=0.5)[-1]
        assert (mean.method, mean.p_value, mean.details["verdict"]) == ("mean", None, verdict)


def test_dates_ids_and_many_labels_get_only_schema_and_missing():
    def data(start):
        rows = np.arange(start, start + 600)
        days = pd.Timestamp("2026-01-01") + pd.to_timedelta(rows, "D")
        labels = {"text_day": days.strftime("%Y-%m-%d"), "name": [f"n{i}" for i in rows]}
        return {"id": rows, "day": days, **labels, "third": rows % 3, "list": [[1]] * 600}

    for options in ({}, {"where": "third==1"}, {"by": "third"}):
        run = compared(data(600), data(0), exclude="name" if options else None, **options)
        assert run.exit_code == 0
        assert {r.method for r in run if r.outcome != "third"} == {"schema", "missing"}


def test_only_the_commonest_categories_are_kept_apart():
    labels = np.repeat([f"k{j:02d}" for j in range(30)], [40] * 10 + [10] * 15 + [50] * 5)
    shares = compared({"x": labels}, {"x": labels[::-1]})[-1].details["shares"]
    kept = [*range(15), *range(25, 30)]
    assert [share["label"] for share in shares] == [
        *(f"k{j:02d}" for j in kept),
        "all other labels",
    ]
    assert shares[-1]["current"] == pytest.approx(100 / 800)


def test_the_same_values_in_another_form_are_the_same():
    x, flag = np.arange(400) % 3 / 10 + 20.1, np.arange(400) % 7 < 3
    stored = pd.DataFrame({"X": x.astype("float32"), "flag": flag, "c": np.arange(400) % 20})
    written = stored.drop(columns="X").assign(x=x.round(1), flag=np.where(flag, "Yes", "no"))
    records = results(f"compare {saved(stored, 'a.parquet')} -c c --against {saved(written)}")
    assert {record["details"]["verdict"] for record in records} == {"same"}
    assert {record["outcome"] for record in records} == {"c", "X", "flag"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.astype(str), "stored as text"),
        (lambda x: x.astype(str).where(x.index != 7, "soon"), "stored as text"),
        (lambda x: x > 100, "numbers turned to labels"),
    ],
)
def test_numbers_that_are_no_longer_numbers(change, words):
    current = saved(frame("baseline").assign(latency=lambda f: change(f.latency)), "a.parquet")
    line = f"compare {current} -c device --against {saved(frame('baseline'), 'b.parquet')}"
    assert htc(line).code == 1
    assert words in by_check(line)["latency", "schema"]["details"]["summary"]


def test_a_bad_cell_is_a_finding_today_and_a_warning_in_the_baseline():
    data = frame("baseline").astype({"latency": str})
    data.loc[7, "latency"] = "soon"
    bad = saved(data)
    done = htc(f"compare {bad} -c device --against {BASELINE} --strict")
    assert done.code == 1 and "line 9" in done.out + done.err
    assert htc(f"compare {bad} -c device --against {BASELINE} --na soon").code == 0
    found = by_check(f"compare {bad} -c device --against {bad}")
    assert warning_codes(found["latency", "schema"]) == {"compared_as_labels"}


def test_labels_that_start_as_numbers_are_labels_in_any_row_order(monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", 50)
    sizes = np.repeat(["1", "2", "many"], 100)
    for current, baseline in [(sizes, sizes[::-1]), (sizes[::-1], sizes)]:
        run = compared({"x": current}, {"x": baseline}, strict=True)
        assert (run.exit_code, run[-1].method) == (0, "shares")


def test_money_signs_are_a_change_of_kind():
    x = np.arange(200) % 7 + 0.5
    dollars = {"x": [f"${value}" for value in x]}
    assert changed(compared(dollars, {"x": x})) == {("x", "schema")}
    assert compared(dollars, dollars, strict=True).exit_code == 0


def test_lost_clusters_trip_even_when_outcomes_are_named():
    line = f"-c device --against {BASELINE} latency"
    assert {key[0] for key in by_check(f"compare {BASELINE} {line}")} == {"latency"}
    for data in (frame("baseline").assign(device=None), frame("baseline").drop(columns="device")):
        assert htc(f"compare {saved(data)} {line}").code == 1
        assert by_check(f"compare {saved(data)} {line}")["device", "schema"]["significant"]


def test_a_column_that_is_nearly_all_gone_is_a_finding_not_an_error():
    data = frame("baseline").assign(latency=lambda f: f.latency.where(f.index == 0))
    assert htc(f"compare {saved(data)} -c device --against {BASELINE}").code == 1
    assert htc("compare data.csv -c device --against data.csv --strict").code == 0
    saved(frame("baseline").assign(device=1))
    refused("compare data.csv -c device --against data.csv", 3, "a single cluster", "--exclude")


def test_too_few_rows():
    line = f"-c device --against {BASELINE}"
    assert htc(f"compare {BASELINE} {line} --min-rows 564").code == 0
    assert by_check(f"compare {BASELINE} {line} --min-rows 565")[None, "rows"]["significant"]
    assert htc(f"compare {saved(frame('baseline')[:0])} {line}").code == 1
    without = saved(frame("baseline").query("status != 'slow'"))
    (gone,) = [r for r in results(f"compare {without} {line} --by status") if r["significant"]]
    assert (gone["method"], gone["by"]) == ("rows", {"status": "slow"})
    new = results(f"compare {BASELINE} -c device --against {without} --by status")[0]
    assert warning_codes(new) == {"new_labels"} and not new["significant"]
    refused(f"compare {BASELINE} {line} --where latency<0", 3, "no rows")


def test_three_bots_are_undecided_and_named():
    baseline = pd.DataFrame({"c": np.arange(4000) % 200, "status": "ok"})
    bots = pd.DataFrame({"c": [900] * 560 + [901, 902] * 70, "status": "fail"})
    run = compared(pd.concat([baseline, bots]), baseline)
    assert run.exit_code == 0 and run[-1].details["verdict"] == "undecided"
    assert "possible_drift" in {note.code for note in run[-1].warnings}
    (named,) = [note for r in run for note in r.warnings if note.code == "dominant_cluster"]
    assert '"900"' in named.message


def test_slips():
    refused(f"compare {TODAY} -c device", 2, "needs --against")
    refused(f"compare {TODAY} -c device --against gone.csv", 2, "no such file")
    refused(f"compare {TODAY} -c devise --against {BASELINE}", 2, '"device"')
    refused(f"compare {BOTH} latenci", 2, '"latency"')
    refused(f"compare {BOTH} --mean-margin wide", 2, "--mean-margin")
    refused(f"compare {BOTH} --exclude '*'", 2, "no column")
    Path("cut.parquet").write_bytes(Path(saved(frame("today"), "a.parquet")).read_bytes()[:900])
    refused(f"compare cut.parquet -c device --against {BASELINE}", 2, "cut.parquet")


@pytest.mark.parametrize("n", [1, 2, 9, 10, 11, 30, 101])
def test_deciles_by_their_definition(n):
    x = np.sort(np.random.default_rng(n).integers(0, 1 + n // 2, n)).astype(float)
    slow = {min(v for v in x if 10 * np.sum(x <= v) >= j * n) for j in range(1, 10)}
    assert drift.deciles(x).tolist() == sorted(slow)
