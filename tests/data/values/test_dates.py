"""Dates and times in comparisons."""

import operator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from support import refused, result, saved, warning_codes

from htc_cli.data.files.tables import from_table
from htc_cli.data.source import ReadOptions, Source
from htc_cli.data.values.comparer import Comparer
from htc_cli.data.values.conditions import parse
from htc_cli.data.values.profiles import profiles
from htc_cli.errors import InputError

TIMES = pd.date_range("2023-12-20 00:00", periods=90, freq="21h30min")
DAYS = TIMES.normalize()
SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SIGNS |= {"==": operator.eq, "!=": operator.ne}


def evaluated(cells, comparison, **options):
    """The comparison in each row, and the codes of its warnings."""
    source = from_table(pa.table({"t": cells}), ReadOptions(**options))
    comparer = Comparer(parse(comparison, source), source.conventions)
    values = np.concatenate([comparer.read(chunk) for chunk in source.chunks(["t"])])
    return [None if np.isnan(x) else x for x in values], [note.code for note in comparer.notes()]


def holds(cells, comparison, **options):
    values, codes = evaluated(cells, comparison, **options)
    assert codes == []
    return values


def unpadded(form):
    return TIMES.strftime(form).str.replace(r"(?<![\d:])0", "", regex=True)


@pytest.mark.parametrize(
    "cells",
    [
        *map(TIMES.strftime, ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m-%d-%Y", "%d.%m.%Y"]),
        *map(TIMES.strftime, ["%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d.%m.%y"]),
        *map(TIMES.strftime, ["%Y%m%d", "%d/%m/%y", "%Y年%m月%d日", "%Y-%b-%d"]),
        *map(unpadded, ["%m/%d/%Y", "%m/%d/%y", "%d. %m. %Y", "%b %dth %Y"]),
        TIMES.strftime("%d. %b %Y").str.replace("Dec", "Dez").str.replace("Mar", "März"),
        TIMES.strftime("%Y%m%d").astype(int),
        TIMES.date,
        pa.array(TIMES.date).cast(pa.date64()),
        pd.Categorical(TIMES.strftime("%d/%m/%Y")),
    ],
    ids=lambda cells: ascii(str(cells[0])),
)
def test_days_in_any_spelling(cells):
    for sign in (">=", "=="):
        assert holds(cells, f"t{sign}2024-02-02") == list(SIGNS[sign](DAYS, "2024-02-02"))


@pytest.mark.parametrize(
    "cells",
    [
        *map(TIMES.strftime, ["%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%SZ"]),
        *map(TIMES.strftime, ["%Y-%m-%d %H:%M:%S+05:30", "%d%b%Y:%H:%M:%S", "%d.%m.%Y, %H:%M"]),
        *map(TIMES.strftime, ["%a %b %d %H:%M:%S %Y", "%Y%m%dT%H%M%S", "%F %T UTC"]),
        *map(TIMES.strftime, ["%a, %d %b %Y %H:%M:%S GMT", "%d/%b/%Y:%H:%M:%S -0700"]),
        unpadded("%m/%d/%Y %I:%M %p"),
        TIMES.as_unit("s"),
        TIMES.as_unit("ns"),
        TIMES.tz_localize("America/New_York"),
    ],
    ids=lambda cells: str(cells[1]),
)
def test_a_bare_date_is_the_whole_day_and_a_time_is_an_instant(cells):
    for sign, compare in SIGNS.items():
        assert holds(cells, f"t{sign}2024-01-05") == list(compare(DAYS, "2024-01-05"))
    assert holds(cells, "t>2024-01-05 03:00") == list(TIMES > "2024-01-05 03:00")
    assert holds(cells, "t>=1pm") == list(TIMES.hour >= 13)


@pytest.mark.parametrize(
    ("value", "last"),
    [
        ("2024-01", "2024-01-31"),
        ("Jan 2024", "2024-01-31"),
        ("2023", "2023-12-31"),
        ("2023Q4", "2023-12-31"),
        ("13/01/2024", "2024-01-13"),
        ("1/13/2024", "2024-01-13"),
        ("'13 Jan 2024'", "2024-01-13"),
        ("20240113", "2024-01-13"),
    ],
)
def test_values_in_any_spelling(value, last):
    assert holds(TIMES, f"t<={value}") == list(last >= DAYS)


def test_times_of_day():
    for cells in (TIMES.time, unpadded("%H:%M"), unpadded("%I:%M:%S %p")):
        assert holds(cells, "t<9:30") == list(TIMES.strftime("%H:%M") < "09:30")
        with pytest.raises(InputError, match="has no date"):
            holds(cells, "t<2024-01-01")


def test_an_unclear_order_stops_unless_the_value_is_spelt_as_in_the_file():
    cells = ["01/02/2024", "02/01/2024", "03/03/2024", "1/2/2024"]
    line = f"ttest {saved({'c': range(4), 'x': [1, 2, 4, 8], 't': cells})} x -c c --where"
    for comparison in ("t>=2024-02-01", "t==2024-02-01", "t>=01/02/2024"):
        refused(f"{line} {comparison}", 2, "--date-format %d/%m/%Y", "--date-format %m/%d/%Y")
    assert holds(cells, "t in 01/02/2024,03/03/2024") == [1, 0, 1, 1]
    assert result(f"{line} t>=2024-02-01 --date-format %m/%d/%Y")["estimate"] == 3
    assert result(f"{line} t>=01/02/2024 --date-format %d/%m/%Y")["n_obs"] == 3
    assert holds(["1/1/2024", "3/3/2024"], "t>2024-02-01") == [0, 1]
    for unclear, comparison in ((TIMES, "t>01/02/2024"), (["24/02/13", "24/03/05"], "t>2024")):
        with pytest.raises(InputError, match="--date-format"):
            holds(unclear, comparison)
    assert holds(["24/02/13", "24/03/05"], "t>2024-02", date_format="%y/%m/%d") == [0, 1]


def test_the_order_holds_for_the_whole_file(monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", 2)
    cells = ["01/03/2024", "03/01/2024", "", "", "13/01/2024"]
    assert holds(cells, "t>=02/02/2024") == [1, 0, None, None, 0]
    with pytest.raises(InputError, match=r"row 7.*not written like"):
        holds([*cells, "", "01/13/2024"], "t>=2024-02-02")


def test_any_format_can_be_given():
    for form in ("%d%m%Y", "%Y-%d-%m", "day %j of %Y", "%Hh%M %d.%m.%Y"):
        found = holds(TIMES.strftime(form), "t>2024-01-05", date_format=form)
        assert found == list(DAYS > "2024-01-05")
    for form in ("%Q", "%d/%d/%Y", "%d/%m", "%d/%M/%Y", "dd/mm/yyyy"):
        with pytest.raises(InputError, match="cannot be used"):
            holds(["01/02/2024"], "t>2024", date_format=form)


@pytest.mark.parametrize(
    ("cells", "comparison", "words"),
    [
        (["2024-01-01", "2024-01-02", "soon"], "t>2024-01-01", "--na soon"),
        (["13/01/2024", "14/01/2024"], "t>30/02/2024", "is not one"),
        ([45000, 45001], "t>2024-01-01", "--date-format"),
        (["day 5 of 2024"], "t>2024-01-01", "--date-format"),
    ],
)
def test_what_is_not_a_date_is_not_ordered_as_text(cells, comparison, words):
    with pytest.raises(InputError, match=words):
        holds(cells, comparison)


def test_gaps_and_words():
    cells = ["2024-01-01", "2024-01-02", "9999-12-31", "NULL", "soon", "2024-01-03"]
    assert holds(cells, "t>2024-01-01", na=("soon", "9999-12-31")) == [0, 1, None, None, None, 1]
    assert holds(cells[:3], "t>2024-01-01", na=("9999-12-31",)) == [0, 1, None]
    assert holds(cells, "t!=2024-01-01") == [0, 1, 1, None, 1, 1]
    assert evaluated(cells, "t==2023-01-01")[1] == ["unknown_label"]
    assert evaluated(["13/01/55", "14/01/85"], "t<2000")[1] == ["two_digit_year"]


def test_time_zones(monkeypatch):
    paris = pd.to_datetime(["2024-07-01 00:30", "2024-01-01 00:30"]).tz_localize("Europe/Paris")
    for cells in (paris, paris.astype(str)):
        assert holds(cells, "t==2024-07-01") == holds(cells, "t==2024-06-30T22:30Z") == [1, 0]
    assert evaluated(paris.tz_localize(None), "t>2024-02-01T00:00Z") == ([1, 0], ["no_time_zone"])
    unknown = pa.array(paris.as_unit("us")).view(pa.timestamp("us", "Mars/Olympus"))
    assert evaluated(unknown, "t==2024-06-30") == ([1, 0], ["unknown_time_zone"])
    assert holds(unknown, "t>=2024-07-01T00:00+02:00") == [1, 0]
    monkeypatch.setattr(pc, "local_timestamp", lambda _: pa.array(["no zones"]).cast(pa.int8()))
    assert holds(paris, "t==2024-07-01") == [1, 0]


@pytest.mark.parametrize("frequency", ["M", "Q", "D", "h", "Y", "W"])
def test_periods_match_as_they_print(frequency):
    periods = TIMES.to_period(frequency)
    for sign in ("==", ">"):
        found, _ = evaluated(pa.array(periods), f"t{sign}{periods[20]}")
        assert found == list(SIGNS[sign](periods, periods[20]))


@pytest.mark.parametrize(
    "cells", [["2010-11", "2011-12", "2012-13"], ["1.2.10", "1.3.11"], ["12:30", "9:15", "45:10"]]
)
def test_labels_that_only_resemble_dates(cells):
    source = from_table(pa.table({"t": cells}), ReadOptions())
    assert not profiles(source, ["t"])["t"].is_date


def test_levels_of_dates_are_in_the_order_of_their_text():
    days = np.where(np.arange(40) % 2, "13/01/2024", "02/02/2024")
    data = saved({"c": np.arange(40) // 2, "x": np.arange(40) ** 2 % 7, "t": days})
    found = result(f"ttest {data} x -c c -g t --where t>=2024-01-01")
    assert found["groups"] == ["02/02/2024", "13/01/2024"]
    assert "compared_as_text" not in warning_codes(found)
