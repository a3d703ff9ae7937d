"""Labels, gaps, yes/no outcomes and comparisons."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PUPILS, assert_same, frame, refused, result, saved, warning_codes

from htc_cli.data.values.interning import Tuples, Values


def clusters(labels, options=""):
    data = {"c": [*labels, "p", "q", "p"], "x": np.arange(len(labels) + 3) ** 2}
    return result(f"ttest {saved(data)} x -c c {options}")


@pytest.mark.parametrize(
    ("labels", "count"),
    [
        (["007", "7"], 2),
        (["1.1", "1.10"], 2),
        (["12345678901234567890", "12345678901234567891"], 2),
        (["12", "12.0", " 12 "], 1),
        (["é", "e\u0301"], 1),
        (["None", "null", "nan"], 3),
        (["", "NA"], 0),
        (["x" * 70, "x" * 71], 2),
    ],
)
def test_labels_are_text(labels, count):
    assert clusters(labels)["n_clusters"] == count + 2


def test_na_labels_warn_and_can_be_kept():
    found = clusters(["NA", "NA"])
    assert found["n_dropped"] == 2
    assert any("--keep-na-label" in warning["message"] for warning in found["warnings"])
    assert clusters(["NA"], "--keep-na-label")["n_clusters"] == 3
    assert "na_label" not in warning_codes(clusters(["NA"], "--na NA"))
    assert clusters(["?"], "--na ?")["n_dropped"] == 1


@pytest.mark.parametrize("twin", ["P", "p.", "ｐ"])
def test_look_alike_labels_warn(twin):
    assert "similar_labels" in warning_codes(clusters([twin]))
    assert "similar_labels" not in warning_codes(clusters(["r"]))


def test_totals_warn():
    data = frame("pupils")[["school", "score"]]
    for label, value in (("Total", 5), ("S1", data.score.sum())):
        data.loc[441] = [label, value]
        assert "total_row" in warning_codes(result(f"ttest {saved(data)} score -c school"))
    data = data.astype(str)
    data.loc[441] = ["Total", "all"]
    found = result(f"ttest {saved(data)} score -c school --where school!=Total")
    assert "total_row" not in warning_codes(found)


@pytest.mark.parametrize("command", ["ttest", "wilcox", "prop", "chisq"])
def test_spellings_of_a_gap(command):
    gaps = ["", "NA", "N/A", "NaN", "null", ".", "#N/A", "#DIV/0!", " n/a ", "-99", "?"]
    data = {"c": np.arange(31) % 7, "x": gaps + list("01101110100111010111")}
    found = result(f"{command} {saved(data)} x -c c --na -99 --na ?")
    assert (found["n_dropped"], found["n_obs"]) == (11, 20)


@pytest.mark.parametrize("words", ["0 1 1.0", "false TRUE True", "No YES yes"])
@pytest.mark.parametrize("test", ["prop", "ttest", "chisq", "mcnemar --paired passed_before"])
def test_binary_spellings(words, test):
    no, *yes = words.split()
    data = frame("pupils")
    data["passed"] = [yes[i % 2] if p == "yes" else no for i, p in enumerate(data.passed)]
    assert_same(
        result(f"{test} {saved(data)} passed -c school"),
        result(f"{test} {PUPILS} passed -c school"),
    )


def test_success():
    assert result(f"prop {PUPILS} sex -c school")["details"]["success"] == "girl"
    boys, girls = (result(f"prop {PUPILS} sex -c school --success {s}") for s in ("boy", "girl"))
    assert boys["estimate"] == pytest.approx(1 - girls["estimate"])
    none = result(f"prop {saved({'c': np.arange(80) // 2, 'x': 'No'})} x -c c --p 0.1")
    assert (none["estimate"], none["details"]["success"]) == (0, "yes")
    refused(f"prop {PUPILS} club -c school", 2, "3 values", "htc chisq")
    refused(f"prop {PUPILS} sex -c school --success gril", 2, '"girl"')


@pytest.mark.parametrize(
    "order",
    [["2", "10", "1e2"], ["-1", "0.5", "3"], ["10", "2", "x"], ["A", "a", "b"], ["a", "B", "c"]],
)
def test_level_order(order):
    data = {"c": np.arange(36) // 3, "g": order[::-1] * 12, "x": np.arange(36) ** 2 % 11}
    assert result(f"oneway {saved(data)} x -c c -g g")["groups"] == order


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("'retest >= 60'", "retest >= 60"),
        ("'retest != 62.0'", "retest != 62 and retest == retest"),
        ("'score<100' --where club==art", "score < 100 and club == 'art'"),
        ("'club in art, sport'", "club != 'chess'"),
        ("'MOOD in 1,3.0'", "mood in (1, 3)"),
        ("'school>S2'", "school > 'S2'"),
        ("passed==TRUE", "passed == 'yes'"),
    ],
)
def test_where_equals_filtering_first(where, query):
    expected = result(f"ttest {saved(frame('pupils').query(query))} score -c school")
    assert_same(result(f"ttest {PUPILS} score -c school --where {where}"), expected)


def test_doubtful_comparisons_warn_and_code_is_not_run():
    line = f"ttest {PUPILS} score -c school --where"
    assert "unknown_label" in warning_codes(result(f"{line} sex!=Girl"))
    assert "compared_as_text" in warning_codes(result(f"{line} score>6O"))
    refused(f"{line} '__import__(\"os\").getpid()'", 2, "not a comparison")


def test_comparisons_as_outcomes():
    found = result(f"prop {PUPILS} retest>=60 -c school")
    assert found["n_dropped"] == 14
    exact = saved({"c": [1, 2, 3], "a>1": [5, 6, 10], "a": [0, 0, 2]})
    assert result(f"ttest {exact} a>1 -c c")["estimate"] == 7


def test_nested_clusters():
    data = frame("pupils")
    number = data.school.str[1:].astype(int)
    nested = saved(data.assign(area=number // 10, local=number % 10))
    assert_same(
        result(f"ttest {nested} score -c area -c local"), result(f"ttest {PUPILS} score -c school")
    )


@given(chunks=st.lists(st.lists(st.text("ab\0é", max_size=40), min_size=1), min_size=1, max_size=5))
def test_strings_keep_their_numbers_across_chunks(chunks):
    values = Values(pa.string())
    for chunk in chunks * 2:
        codes = values.code(pa.array(["pad", *chunk])[1:])
        assert [values.known[code].as_py() for code in codes] == chunk
    assert len(values.known) == len({text for chunk in chunks for text in chunk})


def test_many_ids_and_wide_tuples_keep_their_numbers():
    rng, values, tuples = np.random.default_rng(0), Values(pa.string()), Tuples(3)
    for top in (50, 90_000, 90_000):
        ids = pa.array(rng.integers(top, size=70_000)).cast(pa.string())
        codes = values.code(ids)
        assert values.known.take(codes).equals(ids)
        columns = rng.integers(top, size=(3, 5000)) * [[1], [10**4], [1]]
        numbered = tuples.code(list(columns))
        assert np.array_equal(np.array(tuples.columns())[:, numbered], columns)
    assert len(values.known.unique()) == len(values.known)
