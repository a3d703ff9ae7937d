"""`--batch`: how a file is cut, and what the past leaves in the history."""

import pandas as pd
import pytest
from support import htc, refused, results, saved, warning_codes

import htc_cli


def past(day, n_days, change=lambda number, frame: frame):
    return pd.concat([change(number, day(number, 150)) for number in range(n_days)])


def codes(run):
    return [note.code for note in run.notes]


def test_it_stores_what_daily_runs_would(day, tmp_path):
    htc_cli.monitor(past(day, 9).sample(frac=1, random_state=1), batch="time", history="together")
    for number in range(9):
        frame = day(number, 150)
        run = htc_cli.monitor(frame, history="together", name=str(frame.time[0].date()))
        assert (run.n_usual, run.findings) == (number, [])
    assert htc_cli.monitor(frame, history="together", name="again").findings[0]["figure"] == "stale"


@pytest.mark.parametrize(
    ("every", "names"),
    [
        ("hour", ["2025-12-28T23:00", "2025-12-29T00:00", "2026-01-04T10:00"]),
        ("day", ["2025-12-28", "2025-12-29", "2026-01-04"]),
        ("week", ["2025-12-22", "2025-12-29"]),
        ("month", ["2025-12", "2026-01"]),
    ],
)
def test_periods_go_by_the_columns_own_clock(every, names):
    times = pd.to_datetime(["2026-01-04 10:30", "2025-12-28 23:59", "2025-12-29 00:00"])
    for column in (times, times.tz_localize("Asia/Tokyo"), times.strftime("%d/%m/%Y %H:%M")):
        run = htc_cli.monitor(pd.DataFrame({"t": column, "x": [1, 2, 3]}), batch="t", every=every)
        assert [row.batch for row in run] == names


def test_other_values_go_in_the_order_of_levels_and_gaps_are_dropped():
    rows = results(f"monitor {saved({'load': [10, 9, None, 10], 'x': [1, 2, 3, 4]})} --batch load")
    assert [(row["batch"], row["n_obs"]) for row in rows] == [("9", 1), ("10", 2)]
    assert "missing_batch" in warning_codes(rows[-1])
    assert (
        "went in no batch"
        not in htc("monitor data.csv --batch load --where 'load is not missing'").err
    )


def test_options_that_cannot_apply():
    saved({"load": [1, 2], "x": [1, 2]})
    refused("monitor data.csv", 2, "--history")
    refused("monitor data.csv --batch load --every day", 2, "holds no dates")
    refused("monitor data.csv --batch load --name x", 2, "--name does not apply")
    refused("monitor data.csv --history h --every day", 2, "without --batch")
    refused("monitor data.csv --history h -c nobody", 2, "no column")
    refused("monitor data.csv --history data.csv", 2, "data.csv")


def test_a_change_that_came_to_stay_becomes_usual(day):
    def change(number, frame):
        return frame.assign(amount=frame.amount * (100 if number >= 10 else 1))

    run = htc_cli.monitor(past(day, 20, change), batch="time")
    assert [j for j, row in enumerate(run) if row.verdict == "changed"] == [10, 11]
    assert (run.exit_code, run[-1].n_usual, codes(run)) == (0, 19, ["new_normal"])
    htc_cli.monitor(past(day, 20, change), batch="time", history="history")
    again = htc_cli.monitor(past(day, 20, change), batch="time", history="history")
    assert again.records == run.records
    for number, verdict, n_usual in ((10, "changed", 10), (19, "same", 19)):
        frame = change(number, day(number, 150))
        retry = htc_cli.monitor(frame, history="history", name=run[number].batch)
        assert (retry.verdict, retry.n_usual) == (verdict, n_usual)
    cut_short = htc_cli.monitor(past(day, 12, change), batch="time")
    assert (cut_short.exit_code, codes(cut_short)) == (1, [])


def test_a_day_with_no_rows_gets_a_note(day):
    run = htc_cli.monitor(
        past(day, 10, lambda n, frame: frame[:0] if n == 4 else frame), batch="time"
    )
    assert "no rows in 1 day: 2026-01-09" in run.notes[0].message


def test_a_last_week_that_the_data_stops_short_of_is_not_judged_on_its_size(day):
    frame = past(day, 8 * 7 + 2)
    run = htc_cli.monitor(frame, batch="time", every="week", cluster="user")
    assert (run[-1].verdict, codes(run)) == ("same", ["partial_batch"])
    late = frame.assign(
        time=frame.time.mask(frame.time > "2026-03-02", frame.time + pd.Timedelta(days=5))
    )
    assert htc_cli.monitor(late, batch="time", every="week")[-1].findings[0]["figure"] == "rows"
