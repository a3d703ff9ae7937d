"""Files and options that could be misread: the right reading, or a word about it."""

import decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import PUPILS, assert_same, frame, refused, result, results, saved, warning_codes

import htc_cli

DATA = frame("pupils")


def written(text):
    Path("data").write_text(text)
    return "data"


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("c;x;z\na;1,173;1,2\nb;952;3\n", "", "assumed_decimal"),
        ("c,x,z\n1,5,7,\n2,6,9,\n", "", "row_names"),
        ('c,x,z\na,1,"big\nb,2,q\nc,3,5"\nd,5,r\n', "", "rows_in_quotes"),
        ("c,x\n1,1\n2,3\n#N/A,4\n", "", "gap_as_label"),
        ("c\tx\na\t1.234\nb\t22.567\n", "", "assumed_decimal"),
        ("c,x\n1.23456E+17,1\n1.23457E+17,3\n", "", "lost_digits"),
        ("c,x\na,1\n,2\nb,3\n,5\n", "", "missing_clusters"),
        ("c,x,z\na,1,007\nb,3,7\n", "--where z==7", "compared_as_numbers"),
        ("c,x,z\na,1,1.2.10\nb,3,1.3.11\n", "--where z>=1.1.10", "compared_as_text"),
    ],
    ids=lambda value: value if value.isidentifier() else "",
)
def test_a_doubt_is_a_warning(text, options, code):
    assert code in warning_codes(result(f"ttest {written(text)} x -c c {options}"))


def test_row_names_with_a_mostly_empty_last_column():
    text = "c\tx\tnote\n1\ta\t10\t\n2\tb\t20\thello\n3\tc\t60\t\n"
    assert result(f"ttest {written(text)} x -c c")["estimate"] == 30


@pytest.mark.parametrize("pad", ["", ","])
def test_notes_above_a_narrow_table(pad):
    table = DATA[["school", "sex", "score"]].to_csv(index=False)
    text = f"Study,X{pad}\nDate,2024-01-02{pad}\n\n{table}"
    assert result(f"ttest {written(text)} --all -c school")["n_obs"] == 441


def test_whole_number_labels_in_a_semicolon_file():
    text = "c;x\n3.000;1\n3;2\n12,0;4\n12;8\n"
    assert result(f"ttest {written(text)} x -c c")["n_clusters"] == 3


def test_na_matches_single_precision_and_value_labels():
    data = saved({"c": [1, 2, 3], "x": np.float32([1, 2, -9.9])}, "data.parquet")
    assert result(f"ttest {data} x -c c --na -9.9")["estimate"] == 1.5
    refused(f"ttest {data} x -c c --na -99,-98", 2, "--na -99 --na -98")
    coded = pd.DataFrame({"c": [1, 2, 3, 4], "x": [1, 2, 9, 2]})
    pyreadstat.write_sav(coded, "coded", variable_value_labels={"x": {9: "Refused"}})
    for test in ("ttest", "chisq"):
        assert result(f"{test} coded x -c c --na Refused")["n_dropped"] == 1


def test_a_named_level_with_no_rows_is_an_error_in_every_pair():
    line = f"ttest {PUPILS} score -c school -g club --levels art,chess,sport --pairwise"
    errors = [bool(record["error"]) for record in results(f"{line} --where club!=chess")]
    assert errors == [True, False, True]


def test_all_leaves_out_no_column_that_suits():
    n = np.arange(40)
    dashes = np.where(n % 4, "-", n.astype(str))
    data = saved({"c": n % 8, "bits": ["0", "1", "1.0", "0"] * 10, "none": 0, "x": dashes})
    assert [r["outcome"] for r in results(f"prop {data} --all -c c")] == ["bits", "none"]
    refused(f"ttest {data} --all -c c", 2, '"x"', "--na -")


@pytest.mark.parametrize(
    ("column", "groups"),
    [
        ("band", ["(0, 2]", "(2, 10]"]),
        ("month", ["2023-01", "2024-01"]),
        ("zero", ["0", "1"]),
        ("day", ["2024-01-01", "2024-01-02"]),
    ],
)
def test_typed_labels_read_as_people_write_them(column, groups):
    data = DATA.assign(
        band=pd.cut(DATA.mood, [0, 2, 10]),
        month=pd.PeriodIndex(np.where(DATA.mood > 2, "2024-01", "2023-01"), freq="M"),
        zero=[decimal.Decimal(int(m > 2)).quantize(decimal.Decimal("1e-9")) for m in DATA.mood],
        day=pd.to_datetime(np.where(DATA.mood > 2, "2024-01-02", "2024-01-01"), utc=True),
    )
    assert htc_cli.ttest(data, "score", cluster="school", group=column).groups == groups


def test_shares_in_a_series_go_by_label():
    shares = DATA.club.value_counts(normalize=True)
    first, second = (
        htc_cli.chisq(DATA, "club", cluster="school", p=p) for p in (shares, dict(shares))
    )
    assert first.statistic == second.statistic


def test_a_glob_skips_working_folders():
    Path("set/_temporary").mkdir(parents=True)
    for name in ("a", "b", "_temporary/a"):
        saved(DATA, f"set/{name}.parquet")
    assert_same(
        result("ttest set/**/*.parquet score -c school"), result("ttest set score -c school")
    )
    refused("ttest set/a.parquet set/b.parquet score -c school", 2, "quote the glob")


def test_slips_that_name_their_remedy():
    refused(f"ttest {PUPILS} score -c school --where 'mood>1 & mood<4'", 2, "own --where")
    refused(f"mcnemar {PUPILS} sex --paired passed -c school", 2, "same two labels")
    refused(f"ttest {saved(DATA, 'data.csv.zip')} score -c school", 2, "Unzip")
