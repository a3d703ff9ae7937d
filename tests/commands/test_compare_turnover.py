"""`compare`'s checks that need no p-value, and the files that must not trip it."""

import numpy as np
import pandas as pd
import pytest
from support import htc, saved

import htc_cli
from htc_cli.collect import column_counts, reading
from htc_cli.data.source import Source


def day(seed, n=3000, users=600):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "user": [f"U{i}" for i in rng.integers(users, size=n)],
            "amount": rng.lognormal(3, 0.5, n).round(4),
            "bought": (rng.random(n) < 0.02).astype(int),
            "plan": rng.choice(["free", "paid", "trial"], n, p=[0.6, 0.38, 0.02]),
            "town": [f"town {i}" for i in rng.integers(1200, size=n)],
            "flag": rng.random(n) < 0.3,
        }
    )


TODAY, BASELINE = day(1), day(2)


def compared(current, baseline=BASELINE, *outcomes, **options):
    return htc_cli.compare(current, outcomes or None, against=baseline, cluster="user", **options)


def changed(run):
    return {(r.outcome, r.method) for r in run if r.details["verdict"] == "changed"}


def test_a_run_that_finds_none_lists_none():
    for current in (TODAY, TODAY[:300]):
        run = compared(current)
        assert run.exit_code == 0
        assert not {r.method for r in run} & {"vanished", "replaced", "repeats"}


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        (TODAY.assign(bought=0), {("bought", "vanished")}),
        (TODAY[TODAY.plan != "trial"], {("plan", "vanished")}),
        (TODAY.assign(town="unknown"), {("town", "replaced")}),
        (TODAY.assign(town="town 99999"), {("town", "replaced")}),
        (TODAY.assign(user=TODAY.user.str.lower()), {("user", "replaced")}),
        (pd.concat([TODAY, TODAY]), {(None, "repeats")}),
    ],
)
def test_what_trips(current, expected):
    run = compared(current, day(2, 9000))
    assert (changed(run), run.exit_code) == (expected, 1)
    assert all(r.p_value is None for r in run if r.significant)


@pytest.mark.parametrize(("n_users", "trips"), [(10, False), (11, True)])
def test_a_label_vanishes_by_its_clusters_not_its_rows(n_users, trips):
    """With two labels and files of one size, 2 / 2^c is under 0.001 from c = 11."""
    current = pd.DataFrame({"user": np.arange(1000) // 2, "plan": "free"})
    baseline = current.assign(plan=np.where(current.user < n_users, "trial", "free"))
    assert (("plan", "vanished") in changed(compared(current, baseline, "plan"))) is trips


def test_repeats_allow_for_the_size_of_the_file_and_need_whole_rows():
    assert compared(pd.concat([TODAY, TODAY]), BASELINE, "amount").exit_code == 0
    few = ["user", "flag"]
    assert compared(day(1, 3000)[few], day(2, 300)[few]).exit_code == 0


def test_each_subset_is_checked_by_itself():
    twice = pd.concat([TODAY, TODAY[TODAY.flag]])
    (found,) = (r for r in compared(twice, by="flag", exclude="town") if r.significant)
    assert (found.method, found.by, found.estimate) == ("repeats", {"flag": "true"}, 0.5)


def test_shapes_are_counted_when_labels_become_too_many(monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", 500)
    monkeypatch.setattr(reading, "LEAST_ROWS", 500)
    monkeypatch.setattr(column_counts, "MOST_FOLLOWED", 600)
    gaps = TODAY.assign(town=TODAY.town.where(TODAY.index % 2 == 0))
    (missing,) = (r for r in compared(gaps, BASELINE, "town") if r.significant)
    assert missing.estimate == pytest.approx(0.5)
    assert changed(compared(TODAY.assign(town=TODAY.town.str.upper()))) == {("town", "replaced")}


def test_dates_as_text_and_small_files_of_ids_pass():
    def small(seed, date):
        return day(seed, 300).assign(order=[f"{seed}-{i}x" for i in range(300)], date=date)

    run = compared(small(1, "2026-03-09"), small(2, "2026-03-02"), exclude="town")
    assert run.exit_code == 0
    assert [r.method for r in run if r.outcome == "order"] == ["schema", "missing"]


@pytest.mark.parametrize("spelling", [("t", "f"), ("Y", "N"), (1, 0), ("yes", "no")])
def test_yes_and_no_are_the_same_however_written(spelling):
    written = TODAY.assign(flag=np.where(TODAY.flag, *spelling))
    for baseline in (BASELINE, BASELINE.assign(flag=np.where(BASELINE.flag, "y", "n"))):
        assert compared(written, baseline, "flag", strict=True).exit_code == 0
        assert compared(baseline, written, "flag", strict=True).exit_code == 0
    assert compared(TODAY.assign(flag=np.where(TODAY.flag, *spelling[::-1]))).exit_code == 1


@pytest.mark.parametrize("name", ["before.csv", "before.parquet"])
def test_an_infinity_is_missing_and_hides_nothing(name):
    before = saved(BASELINE.assign(amount=BASELINE.amount.where(BASELINE.index != 5, np.inf)), name)
    run = compared(TODAY.assign(amount=100 * TODAY.amount), before, "amount")
    assert ("amount", "mean") in changed(run)
    done = htc(f"compare {before} amount -c user --against {saved(TODAY)}")
    assert done.code == 0 and "1 infinite value" in done.err
    assert htc(f"compare {before} amount -c user --against data.csv --na inf --strict").code == 0


def test_a_last_row_that_is_the_sum_is_named():
    rows = TODAY[["user", "amount"]]
    total = pd.DataFrame({"user": ["U0"], "amount": [rows.amount.sum()]})
    done = htc(
        f"compare {saved(pd.concat([rows, total]))} -c user --against {saved(rows, 'b.csv')}"
    )
    assert "looks like a total" in done.err


def test_a_column_of_days_points_to_exclude_and_monitor():
    line = f"compare {saved(TODAY.assign(day=9))} -c user --against "
    line += saved(BASELINE.assign(day=2), "before.csv")
    done = htc(line)
    assert done.code == 1 and "--exclude day" in done.err and "htc monitor" in done.err
    assert htc(f"{line} --exclude day").code == 0
