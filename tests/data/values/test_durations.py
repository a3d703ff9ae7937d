"""Durations, intervals, far dates, letters for yes and no, and percent cells."""

import datetime
import zipfile

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same, htc, refused, result, saved, warning_codes

import htc_cli
from htc_cli.data import arrow
from htc_cli.data.source import Source
from htc_cli.data.values.durations import read_clocks

ROWS = np.arange(240)
DATA = pd.DataFrame({"c": ROWS // 4, "g": ROWS % 2, "y": 40 + ROWS * 37 % 101 + ROWS // 4})
TEST = "y -c c -g g"


def spans(unit, data=DATA):
    return data.assign(y=pd.to_timedelta(data.y, "s").astype(f"timedelta64[{unit}]"))


def clock(data=DATA):
    return data.assign(y=[f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in data.y])


def intervals(name, length="to_seconds(y)"):
    duckdb.sql(f"copy (select c, g, {length} as y from '{saved(DATA, 'plain.csv')}') to '{name}'")
    return name


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1:02:03", 3723),
        ("00:01:03.25", 63.25),
        ("-0:01:03,5", -63.5),
        ("125:00:00", 450_000),
        ("75:30", 4530),
        ("2 days 00:00:01", 172_801),
        ("1 day, 6:00:00", 108_000),
        ("-1 days +23:59:00", -60),
        ("1:3", np.nan),
        ("1:60", np.nan),
        ("2024-01-01 10:00:00", np.nan),
    ],
)
def test_spellings(text, seconds):
    np.testing.assert_equal(read_clocks(arrow.strings([text])).seconds, [seconds])


def test_text_intervals_and_sheets_are_seconds():
    book = openpyxl.Workbook()
    book.active.append(list(DATA))
    for c, g, y in DATA.itertuples(index=False):
        book.active.append([c, g, datetime.timedelta(seconds=y)])
    book.save("book.xlsx")
    expected = result(f"ttest {saved(DATA)} {TEST}")
    kept = result(f"ttest data.csv {TEST} --where y>90")
    for path in (saved(clock(), "clock.csv"), intervals("spans.parquet"), "book.xlsx"):
        assert_same(result(f"ttest {path} --all -c c -g g"), expected)
        assert "unit:  seconds" in htc(f"ttest {path} {TEST}").out
        for value in ("90", "0:01:30"):
            assert_same(result(f"ttest {path} {TEST} --where y>{value}"), kept)


def test_two_parts_count_in_the_last_unit_with_a_note():
    short = saved(DATA.assign(y=[f"{s // 60}:{s % 60:02}" for s in DATA.y]), "short.csv")
    assert_same(found := result(f"ttest {short} {TEST}"), result(f"ttest {saved(DATA)} {TEST}"))
    assert not found["warnings"]
    assert 'note: in column "y", "0:40" counts as 40' in htc(f"ttest {short} {TEST}").err


def test_months_are_thirty_days_with_a_note():
    path = intervals("months.parquet", "to_months(12 + g::int) + to_days((g * (c % 2))::int)")
    assert result(f"ttest {path} {TEST}")["estimate"] == pytest.approx(-30.5 * 86_400)
    assert "a month counts as 30 days" in htc(f"ttest {path} {TEST}").err


@pytest.mark.parametrize("rows", [8, 4096])
def test_plain_numbers_among_durations_are_refused(rows, monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", rows)
    data = clock()
    data.loc[232:, "y"] = "45"
    refused(f"ttest {saved(data, 'mixed.parquet')} {TEST}", 2, "row 233", '"45"')


@pytest.mark.parametrize("query", ["", "--query 'select c, 1 * y as y from data'"])
@pytest.mark.parametrize("other", ["s", "us", "text", "interval"])
def test_two_sources_share_the_finer_unit(other, query):
    later = DATA.assign(y=DATA.y + 1 + DATA.c % 3)
    current = saved(spans("ms", later), "current.parquet")
    if other == "text":
        baseline = saved(clock())
    elif other == "interval":
        baseline = intervals("old.parquet")
    else:
        baseline = saved(spans(other), "old.parquet")
    found = result(f"ttest {current} y -c c --against {baseline} {query}")
    assert found["estimate"] == pytest.approx(2e6 if other == "us" else 2e3)
    assert htc(f"compare {current} y --against {baseline} -c c {query}").code == 0


def test_frames_and_pairs_share_it_too():
    later = spans("ms", DATA.assign(y=DATA.y + 1 + DATA.c % 3))
    (found,) = htc_cli.ttest(later, "y", cluster="c", against=pa.table(spans("ns")))
    assert (found.estimate, found.details["unit"]) == (pytest.approx(2e9), "nanoseconds")
    both = saved(later.assign(before=spans("us").y), "both.parquet")
    assert result(f"ttest {both} y --paired before -c c")["estimate"] == pytest.approx(2e6)
    assert_same(
        result(f"wilcox {both} y --paired before -c c"),
        result(f"wilcox {both} d -c c --query 'select c, y - before as d from data'"),
    )


def test_monitor_counts_seconds_whatever_a_batch_stores():
    for day, unit in enumerate(["ns"] * 9 + ["us"]):
        lengths = np.random.default_rng(day).integers(40, 200, len(DATA))
        batch = saved(spans(unit, DATA.assign(y=lengths)), "batch.parquet")
        assert htc(f"monitor {batch} y --history kept --name day{day}").code == 0


def test_plain_numbers_beside_durations_get_a_warning():
    line = f"ttest {saved(spans('ms'), 'a.parquet')} y -c c --against {saved(DATA)}"
    assert "assumed_unit" in warning_codes(result(line))


@pytest.mark.parametrize("query", ["", "--query 'from data'"])
def test_sparks_timestamps_do_not_wrap_round(query):
    days = [datetime.datetime(1, 1, 1), datetime.datetime(2024, 1, 5), datetime.datetime.max]
    until = pa.array([days[c % 3] for c in DATA.c], pa.timestamp("us"))
    table = pa.table(DATA).append_column("until", until)
    pq.write_table(table, "old.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    for where, rows in (("until<2024-03-01", 160), ("until>9999-01-01", 80), ("until<1000", 80)):
        assert result(f"ttest old.parquet {TEST} --where {where} {query}")["n_obs"] == rows


def test_nor_does_a_date_of_infinity():
    until = "if(c < 20, date '2024-01-05', date 'infinity') as until"
    duckdb.sql(f"copy (select *, {until} from '{saved(DATA)}') to 'far.parquet'")
    assert result(f"ttest far.parquet {TEST} --where until>2024-03-01")["n_obs"] == 160


@pytest.mark.parametrize("letters", ["NY", "ny", "ft", "FT"])
def test_letters_for_yes_and_no(letters):
    bits = DATA.assign(y=(DATA.y % 3 == 0).astype(int))
    spelt = saved(bits.assign(y=[letters[bit] for bit in bits.y]), "letters.csv")
    assert_same(result(f"ttest {spelt} {TEST}"), result(f"ttest {saved(bits)} {TEST}"))
    assert result(f"prop {spelt} {TEST}")["details"]["success"] == letters[1]


@pytest.mark.parametrize("cells", [["F", "M"], ["T", "N"], ["0", "1", "N"]])
def test_other_letters_are_no_numbers(cells):
    refused(f"ttest {saved(DATA.assign(y=np.resize(cells, 240)))} {TEST}", 2, "is not a number")


def test_a_percentage_is_not_compared_with_a_sheets_fractions():
    DATA.assign(y=DATA.y / 1000).to_excel("book.xlsx", index=False)
    for comparison in ("y>10%", "y==10%"):
        refused(f"prop book.xlsx {comparison} -c c", 2, "Write 0.1 for a sheet's percent cells")


def test_a_workbook_with_its_parts_at_the_root():
    DATA.to_excel("book.xlsx", index=False, engine="openpyxl")
    with zipfile.ZipFile("book.xlsx") as book, zipfile.ZipFile("root.xlsx", "w") as root:
        for part in book.namelist():
            root.writestr(part.removeprefix("xl/"), book.read(part).replace(b"xl/", b""))
    assert_same(result(f"ttest root.xlsx {TEST}"), result(f"ttest book.xlsx {TEST}"))
