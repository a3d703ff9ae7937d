"""`COLUMN is missing`."""

import numpy as np
import pandas as pd
import pytest
from support import PUPILS, assert_same, frame, result, results, saved, warning_codes


def share(values, name="data.csv", options=""):
    data = saved({"c": np.arange(len(values)), "x": values}, name)
    found = result(f"ttest {data} 'x is missing' -c c {options}")
    assert found["n_dropped"] == 0
    return round(found["estimate"] * len(values)), warning_codes(found)


@pytest.mark.parametrize(
    ("values", "options", "count"),
    [
        (["1", "2.5", "", " NULL ", "#N/A", "7", "oops"], "", 3),
        (["1", "-99.00", "-99", "3", "?", "4"], "--na -99 --na ?", 3),
        (["yes", "no", "n/a"], "", 1),
        (["a", "b", "NA", " ", "None"], "", 2),
        (["a", "b", "NA", " "], "--keep-na-label", 1),
        (["a", "b", "unknown", ""], "--na unknown", 2),
        (["2024-01-02", "2024-01-03", "null"], "", 1),
    ],
)
def test_missing_is_what_a_test_would_drop(values, options, count):
    assert share(values, options=options)[0] == count
    assert share(pd.Categorical(values), "data.parquet", options)[0] == count


@pytest.mark.parametrize(
    "values",
    [[1.5, None, 2], [True, None, False], [[1], None, []], pd.to_datetime(["2024", None, "2025"])],
)
def test_typed_gaps(values):
    assert share(values, "data.parquet")[0] == 1


def test_a_label_that_may_be_a_gap_warns():
    count, codes = share(["a", "b", "NULL", ""])
    assert count == 1 and "gap_as_label" in codes


def test_wherever_a_comparison_goes():
    line = f"ttest {PUPILS} score -c school"
    expected = result(f"ttest {saved(frame('pupils').dropna(subset='retest'))} score -c school")
    assert_same(result(f"{line} --where 'retest IS NOT missing'"), expected)
    assert result(f"{line} -g 'retest is missing'")["n_obs"] == 441
    assert [r["n_obs"] for r in results(f"{line} --by 'retest is missing'")] == [427, 14]
