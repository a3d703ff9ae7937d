"""Summary rows are named, and the --where that is offered drops them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same, result, saved, warning_codes

ROWS = np.arange(120)
DATA = pd.DataFrame(
    {"site": ROWS // 4 + 1, "sex": np.where(ROWS % 2, "F", "M"), "y": 10 + ROWS * 7 % 13}
)
NAMED = DATA.assign(site=[f"{chr(65 + s % 26)}{'ab'[s // 26]}ton" for s in DATA.site])
SUM = DATA.y.sum()
FOOTERS = {
    "total": [["Total", None, SUM]],
    "total and notes": [
        ["Total", None, SUM],
        ["Source: records", None, None],
        ["2026", None, None],
    ],
    "statistics": [["Average", None, 16], ["SD", None, 3.7], ["Min", None, 10], ["Max", None, 22]],
    "lone short word": [["SD", None, 3.7]],
    "longer names": [["Std. Dev.", None, 3.7], ["Mean (all sites)", None, 16]],
    "an unknown name below": [["Median", None, 16], ["Skewness", None, 0.1]],
    "filled rows": [["Min", "F", 10], ["Max", "F", 22]],
    "a sum in another language": [["Yhteensä", "F", SUM], ["Lähde: THL", None, None]],
}


def with_rows(data, rows):
    return pd.concat([data.astype(object), pd.DataFrame(rows, columns=data.columns, dtype=object)])


def assert_remedy_works(path, clean):
    found = result(f"ttest {path} y -c site")
    (message,) = (w["message"] for w in found["warnings"] if w["code"] == "total_row")
    mended = result(f"ttest {path} y -c site {re.search('--where .*', message)[0]}")
    expected = result(f"ttest {saved(clean, 'clean.csv')} y -c site")
    assert_same(mended, expected, ("statistic", "estimate", "n_obs", "n_clusters"))
    assert warning_codes(mended) == warning_codes(expected)
    return message


@pytest.mark.parametrize("data", [DATA, NAMED], ids=["numbered", "named"])
@pytest.mark.parametrize("form", FOOTERS)
def test_summary_rows_are_named_with_a_remedy(form, data):
    message = assert_remedy_works(saved(with_rows(data, FOOTERS[form])), data)
    assert all(label in message for label, _, y in FOOTERS[form] if y)


def test_in_a_workbook_a_parquet_file_and_each_file_of_a_folder():
    table = with_rows(DATA, FOOTERS["statistics"])
    table.to_excel("book.xlsx", index=False)
    assert_remedy_works("book.xlsx", DATA)
    assert_remedy_works(saved(table.astype({"site": str, "y": float}), "data.parquet"), DATA)
    Path("set").mkdir()
    saved(with_rows(DATA[:60], FOOTERS["statistics"]), "set/a.csv")
    saved(DATA[60:], "set/b.csv")
    assert_remedy_works("set", DATA)


def test_the_name_may_stand_in_a_column_that_the_test_does_not_use():
    for ids in (ROWS, None):
        data = DATA.assign(id=ids)[["id", "site", "sex", "y"]]
        message = assert_remedy_works(saved(with_rows(data, [["Average", 15.5, None, 16]])), data)
        assert "Average" in message


def test_totals_above_and_among_the_rows():
    rows = [["Grand Total", None, SUM], *DATA[:4].values, ["1 Total", None, 60], *DATA[4:].values]
    assert_remedy_works(saved(with_rows(DATA[:0], rows)), DATA)


@pytest.mark.parametrize(
    "rows",
    [
        [["SD", "F", 11], ["SD", "M", 12]],
        [["Max", "F", 11]],
        [["Total", "F", 11]] * 5,
        [["Aaton", "average", 11], ["Aaton", "F", 11], ["Zed", "average", 12]],
    ],
)
def test_ordinary_labels_give_no_warning(rows):
    assert "total_row" not in warning_codes(
        result(f"ttest {saved(with_rows(NAMED, rows))} y -c site")
    )
