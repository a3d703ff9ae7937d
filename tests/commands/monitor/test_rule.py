"""What trips `monitor`, what passes, and its limits against the formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import htc_cli


def figures(row):
    return {(finding["column"], finding["figure"]) for finding in row.findings}


def some(frame, share):
    return np.arange(len(frame)) < share * len(frame)


FAULTS = {
    (None, "rows"): lambda d: d[some(d, 0.5)],
    (None, "repeats"): lambda d: pd.concat([d, d[:40]]),
    (None, "clusters"): lambda d: d.assign(user=d.user.str[:-2] + "00"),
    ("plan", "schema"): lambda d: d.drop(columns="plan"),
    ("user", "schema"): lambda d: d.drop(columns="user"),
    ("amount", "schema"): lambda d: d.assign(amount=d.amount.astype(str) + " kg"),
    ("flag", "schema"): lambda d: d.assign(flag=None),
    ("time", "schema"): lambda d: d.assign(time=d.time.astype(str).mask(d.index == 3, "soon")),
    ("amount", "missing"): lambda d: d.assign(amount=d.amount.mask(some(d, 0.1), np.inf)),
    ("amount", "mean"): lambda d: d.assign(amount=1.6 * d.amount),
    ("amount", "zero"): lambda d: d.assign(amount=d.amount.mask(some(d, 0.03), 0)),
    ("amount", "negative"): lambda d: d.assign(amount=d.amount.mask(some(d, 0.03), -1)),
    ("amount", "beyond"): lambda d: d.assign(amount=d.amount.mask(some(d, 0.02), 999)),
    ("amount", "constant"): lambda d: d.assign(amount=21.5),
    ("user", "constant"): lambda d: d.assign(user="U0001"),
    ("user", "length"): lambda d: d.assign(user=d.user + "00"),
    ("plan", "unseen"): lambda d: d.assign(plan=d.plan.mask(some(d, 0.05), "gold")),
    ("plan", "share"): lambda d: d[d.plan != "trial"],
    ("user", "unseen"): lambda d: d.assign(user=d.user.str.lower()),
    ("time", "unseen"): lambda d: d.assign(time=d.time + pd.Timedelta(hours=5)),
}


@pytest.mark.parametrize("figure", FAULTS, ids=str)
def test_a_fault_trips_its_figure(figure, judge, day):
    run = judge(FAULTS[figure](day(28)))
    assert (run.verdict, run.exit_code) == ("changed", 1)
    assert figure in figures(run[0])
    for found in run.findings:
        assert found["value"] is None or not found["low"] <= found["value"] <= found["high"]


def test_ordinary_days_pass_without_a_word(day):
    run = htc_cli.monitor(pd.concat(map(day, range(60))), batch="time", cluster="user", strict=True)
    assert [row.verdict for row in run] == ["learning"] * 7 + ["same"] * 53
    assert [row.n_usual for row in run] == [*range(28), *[28] * 32]
    assert (run.exit_code, run.notes) == (0, [])


@pytest.mark.parametrize(("window", "sensitivity"), [(28, 1), (10, 0.5)])
def test_the_limits_are_those_of_the_formulas(window, sensitivity, judge, day):
    past = [day(number) for number in range(28 - window, 28)]
    today = day(28)[:60].assign(amount=1e4 + np.arange(60))
    run = judge(today, window=window, sensitivity=sensitivity)
    found = {finding["figure"]: finding for finding in run.findings}

    def reach(tail, sd):
        return stats.t.isf(tail, window - 1) / sensitivity * sd * np.sqrt(1 + 1 / window)

    rows = np.array([len(own) for own in past])
    logs = np.log(rows + 0.5)
    sd = max(logs.std(ddof=1), 1 / np.sqrt(np.median(rows) + 1))
    low = min(
        np.exp(logs.mean() - reach(1e-4, sd)) - 0.5,
        min(np.median(rows), rows[-1]) - 0.2 * np.median(rows),
    )
    assert (found["rows"]["usual"], found["rows"]["low"]) == pytest.approx((np.median(rows), low))
    means = np.array([own.amount.mean() for own in past])
    floor = np.median([own.amount.std() for own in past]) / np.sqrt(60)
    assert floor > 1.5 * means.std()
    assert found["mean"]["high"] == pytest.approx(means.mean() + reach(1e-6, floor))


def series(change, n_days=20):
    """The last of some days of 200 rows, where `change` gives each one's columns."""
    rng = np.random.default_rng(1)
    days = [
        pd.DataFrame({"batch": j, "id": rng.random(200)} | change(j, rng)) for j in range(n_days)
    ]
    return htc_cli.monitor(pd.concat(days), batch="batch")


def test_columns_that_move_by_design_get_a_note():
    def change(j, rng):
        month = "January" if j < 19 else "February"
        return {"Day": 1 + j % 19, "order": 200 * j + np.arange(200), "month_name": month}

    run = series(change)
    assert run.exit_code == 0
    assert '"Day", "order", "month_name"' in run.notes[-1].message


def test_labels_that_are_new_every_day_and_hours_that_follow_the_clock_pass():
    def change(j, rng):
        hour = pd.Timestamp("2026-01-01") + pd.Timedelta(hours=j, minutes=5)
        return {"load": rng.choice([f"a{j + 10}", f"b{j + 10}"], 200), "at": hour}

    assert {row.verdict for row in series(change, 30)} == {"learning", "same"}


def test_a_few_rows_or_a_sparse_column_are_no_finding():
    def change(j, rng):
        is_rare = np.arange(200) < (4 if j == 19 else 0)
        note = np.where(np.arange(200) < j % 2, "call back", None)
        return {"refund": 50.0 * is_rare, "note": note, "tenth": 0.1}

    assert {row.verdict for row in series(change)} == {"learning", "same"}


def test_gaps_that_come_with_those_of_another_column_are_judged_beside_it():
    def change(broken):
        def of_day(j, rng):
            cancelled = np.arange(200) < (30 if j == 19 else [0, 2, 8, 24][j % 4])
            left = np.where(cancelled & (j < 19 or not broken), np.nan, 1 + rng.random(200))
            return {"left": left, "landed": np.where(cancelled, np.nan, 1 + rng.random(200))}

        return of_day

    assert series(change(broken=False)).exit_code == 0
    (found,) = series(change(broken=True))[-1].findings
    assert (found["column"], found["of"], found["label"]) == ("landed", "column", "left")


def test_a_change_of_unit_in_very_skewed_numbers():
    run = series(lambda j, rng: {"size": rng.lognormal(0, 3, 200) / (1000 if j == 19 else 1)})
    assert figures(run[-1]) == {("size", "magnitude")}


def test_lost_rows_show_in_the_clusters_when_days_differ_in_size():
    rng = np.random.default_rng(1)
    users = [np.repeat(np.arange([300, 600, 450][j % 3]), 2 if j == 19 else 4) for j in range(20)]
    rows = [
        pd.DataFrame({"batch": j, "user": u, "x": rng.random(len(u))}) for j, u in enumerate(users)
    ]
    run = htc_cli.monitor(pd.concat(rows), "x", batch="batch", cluster="user", exclude="user")
    assert figures(run[-1]) == {(None, "cluster_size")}


@pytest.mark.parametrize(("before", "now"), [("{}", "{} EUR"), ("${}", "€{}"), ("{}%", "{}")])
def test_a_change_of_unit_in_text_is_one_of_kind(before, now):
    def change(j, rng):
        return {"price": list(map((now if j == 2 else before).format, rng.integers(9, 99, 200)))}

    run = series(change, 3)
    assert [figures(row) for row in run] == [set(), set(), {("price", "schema")}]
