"""Numbers with units and thousands marks, and numbers in types of their own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import assert_same, frame, refused, result, saved, warning_codes

import htc_cli
from htc_cli.data.source import Chunk, Conventions, ReadOptions
from htc_cli.data.values.floats import as_written
from htc_cli.data.values.numbers import NumberReader
from htc_cli.errors import InputError


def line(cells, sep=",", other="a"):
    data = pd.DataFrame({"c": range(len(cells)), "x": cells, "z": other})
    Path("data").write_text(data.to_csv(index=False, sep=sep), "utf-8")
    return "ttest data x -c c"


def message(record, code):
    (found,) = (w["message"] for w in record["warnings"] if w["code"] == code)
    return found


@pytest.mark.parametrize(
    ("cells", "sep", "values"),
    [
        (["45%", "7.5 %", "-3%", "NA"], ",", [45, 7.5, -3]),
        (["45,5%", "7%"], ";", [45.5, 7]),
        (
            ["$1,200.50", "-$3", "$-4", "($5.25)", "$ (6)", "$ -"],
            ",",
            [1200.5, -3, -4, -5.25, -6, 0],
        ),
        (["$1,200", "$950", "0"], ",", [1200, 950, 0]),
        (["£1,200", "£950"], "\t", [1200, 950]),
        (["1.200,50 €", "3\u00a0€"], ";", [1200.5, 3]),
        (["1.200,50 €", "3,10 €"], ",", [1200.5, 3.1]),
        (["€1,200.50", "€3"], ",", [1200.5, 3]),
        (["CHF 1'200.50", "CHF 3"], ",", [1200.5, 3]),
        (["₹1,20,000", "₹5"], ",", [120000, 5]),
    ],
)
def test_money_and_percentages(cells, sep, values):
    found = result(line(cells, sep))
    assert found["estimate"] == pytest.approx(np.mean(values))
    assert cells[0] in message(found, "unit_dropped")


@pytest.mark.parametrize("cells", [["$1", "€2"], ["5%", "$2"], ["45%", "0.45"], ["€1.200", "€950"]])
def test_units_that_disagree_are_an_error(cells):
    refused(line(cells), 2, 'column "x"')


def test_units_are_checked_across_scans():
    readers = [NumberReader("x", Conventions(ReadOptions())) for _ in range(3)]
    for reader, cell in zip(readers, ["1", "$2", "€3"], strict=True):
        reader.read(Chunk({"x": pa.array([cell])}, 1, str))
    readers[0].adopt(readers[1])
    assert "with no $" in readers[0].notes()[0].message
    with pytest.raises(InputError, match="mixes"):
        readers[0].adopt(readers[2])


def test_percentages_are_slopes_as_covariates_and_labels_as_groups():
    data = frame("pupils")
    plain, written = saved(data), saved(data.assign(mood=data.mood.astype(str) + "%"), "b.csv")
    test = "score -c school -g sex --covariate mood"
    assert_same(result(f"mixed {written} {test}"), result(f"mixed {plain} {test}"))
    found = result(f"oneway {written} score -c school -g mood")
    assert found["groups"][0] == "0%" and "unit_dropped" not in warning_codes(found)


@pytest.mark.parametrize("sep", "\t|")
def test_a_dot_that_may_mean_thousands(sep):
    for cells in (["1.260", "639", "2.245"], ["1.260", " 639 ", "2.245", "#DIV/0!"]):
        refused(line(cells, sep), 2, "--decimal ',' for 1260")
        assert result(line(cells, sep) + " --decimal ,")["estimate"] == pytest.approx(4144 / 3)
    assert result(line(["1.260", "1.000.000"], sep))["estimate"] == 500630
    assert "assumed_decimal" in warning_codes(result(line(["1.000", "2.000"], sep)))
    for cells in (["1.260", "0.639"], ["1.26", "639"], ["1.260", "1234.567"]):
        assert "assumed_decimal" not in warning_codes(result(line(cells, sep)))
    assert "assumed_decimal" not in warning_codes(result(line(["1.260", "2.245"], sep, "0.5")))


def test_codes_for_no_answer():
    data = pd.DataFrame({"c": np.arange(12) // 2, "x": [1, 2, -99, 3, 98, 5, -99, 2, 1, 4, 3, 5]})
    names = {-99: "Refused", 98: "Don’t know", 97: "Not asked", 1: "Not at all", 5: "Very"}
    data.to_stata("a.dta", write_index=False, value_labels={"x": {**names, 98: "Don't know"}})
    for outcome in ("x", "x>=3"):
        said = message(result(f"ttest a.dta {outcome} -c c"), "coded_non_answer")
        assert '-99 ("Refused", 2 rows)' in said and said.endswith("add --na -99 --na 98.")
    found = result("ttest a.dta x -c c --na -99 --na 98")
    assert found["n_dropped"] == 3 and "coded_non_answer" not in warning_codes(found)


def test_single_precision_as_written_is_the_shortest_decimal():
    rng = np.random.default_rng(0)
    short = [float(f"{m}e{e}") for m, e in rng.integers((-999999, -15), (999999, 0), (5000, 2))]
    assert as_written(np.float32(short).astype(float)).tolist() == short
    every = np.sort(rng.integers(2**31 - 2**23, size=5000).astype(np.int32)).view(np.float32)
    assert np.array_equal(as_written(every.astype(float)).astype(np.float32), every)


@pytest.mark.parametrize("coded", [False, True])
def test_single_precision_ties_with_a_comparison(coded):
    x = pa.array([20.1, 20.1, 20.2, 19.9], pa.float32())
    table = pa.table({"c": [1, 2, 3, 4], "x": x.dictionary_encode() if coded else x})
    for outcome, share in (("x>20.1", 0.25), ("x==20.1", 0.5), ("x in 19.9,1e300", 0.25)):
        assert htc_cli.ttest(table, outcome, cluster="c").estimate == share


def test_values_written_like_the_cells():
    start = line(["$950", "$1,200.50", "$2,000", "$30"]).replace(" x ", " {} ")
    for comparison in ("x>1000", "x>1,000", "x>$1,000.00"):
        found = result(start.format(comparison))
        assert found["estimate"] == 0.5 and "compared_as_text" not in warning_codes(found)
    assert result(start.format("x==30"))["estimate"] == 0.25
    refused(start.format("x>€5"), 2, "in $")
    start = line(["950,5", "1.200,5"], ";").replace(" x ", " {} ")
    assert result(start.format("x>1.000,0"))["estimate"] == 0.5
    assert "assumed_decimal" in warning_codes(result(start.format("x --where x>1.000")))
