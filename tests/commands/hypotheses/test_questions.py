"""`--per`, `--ratio` and `--margin`."""

import numpy as np
import pytest
from support import assert_same, frame, htc, refused, result, results, saved, warning_codes

ROWS = frame("orders")
SECOND = ROWS[ROWS.arm == ROWS.arm.max()]


@pytest.fixture(autouse=True)
def orders(in_scratch_folder):
    saved(ROWS.assign(id=range(len(ROWS))), "o.csv")


@pytest.mark.parametrize(
    ("options", "words", "expected"),
    [
        ("value --per row", "value per row", SECOND.value.mean()),
        ("value --per user", "value per user", SECOND.groupby("user").value.sum().mean()),
        ("value --per CLUSTER", "value per user", SECOND.groupby("user").value.sum().mean()),
        ("clicks --per views", "clicks per views", SECOND.clicks.sum() / SECOND.views.sum()),
    ],
    ids=range(4),
)
def test_the_output_says_what_was_estimated(options, words, expected):
    line = f"ttest o.csv {options} -c user -g arm --ratio"
    found = result(line)
    assert found["estimates"][ROWS.arm.max()] == pytest.approx(expected)
    assert words in found["title"] and words in found["details"]["estimand"]
    assert f"{found['estimate'] - 1:+.1%}" == found["details"]["change"]
    assert found["details"]["change"] in htc(line).out


def test_a_paired_difference_over_a_column():
    data = saved(ROWS.assign(gap=ROWS.value - ROWS.refunded))
    assert_same(
        result(f"ttest {data} value --paired refunded -c user --per views"),
        result(f"ttest {data} gap -c user --per views"),
    )


def test_a_row_needs_both_values():
    gappy = ROWS.assign(views=ROWS.views.mask(ROWS.index % 7 == 0))
    line = "clicks -c user -g arm --per views"
    found = result(f"ttest {saved(gappy)} {line}")
    assert_same(
        found, result(f"ttest {saved(gappy.dropna(), 'b.csv')} {line}"), ["statistic", "n_obs"]
    )


@pytest.mark.parametrize(
    ("views", "code", "words"),
    [
        (ROWS.views.mask(ROWS.index == 5, -1), 2, "negative"),
        (ROWS.views.mask(ROWS.arm == "control", 0), 3, "nothing to divide by"),
        (1 * ((ROWS.user == ROWS.user[0]) | (ROWS.arm != ROWS.arm[0])), 3, "holds all"),
    ],
    ids=range(3),
)
def test_denominators_that_give_no_answer(views, code, words):
    refused(
        f"ttest {saved(ROWS.assign(views=views))} clicks -c user -g arm --per views", code, words
    )


def test_a_ratio_to_zero_is_an_error_and_to_nearly_zero_has_no_interval():
    second = ROWS.arm == ROWS.arm.max()
    line = "value -c user -g arm --ratio --per row"
    refused(f"ttest {saved(ROWS.assign(value=ROWS.value.mask(second, 0)))} {line}", 3, "undefined")
    data = saved(ROWS.assign(value=ROWS.value - SECOND.value.mean() + 0.1))
    found = result(f"ttest {data} {line}")
    assert found["conf_low"] is found["conf_high"] is None
    assert "unbounded_interval" in warning_codes(found)


@pytest.mark.parametrize(
    "line",
    [
        "ttest o.csv clicks -g arm --per views",
        "ttest o.csv value -g arm --ratio",
        "ttest o.csv value --mu 30 --margin 0.1sd --equivalent",
        "oneway o.csv clicks -g region --per views",
        "prop o.csv refund -g holdout --ratio",
        "prop o.csv refund -g arm --margin 0.03 --equivalent",
        "prop o.csv refund --p 0.03 --margin 0.001",
        "var o.csv value -g arm --margin 90% --equivalent",
        "wilcox o.csv value -g arm --margin 0.2 --equivalent",
    ],
)
def test_naive_is_the_same_analysis_with_every_row_a_cluster(line):
    found, alone = result(f"{line} -c user --naive"), result(f"{line} -c id")
    assert found["p_naive"] == pytest.approx(alone["p_value"], abs=0, rel=1e-6)


@pytest.mark.parametrize("line", ["ttest o.csv value -g arm", "prop o.csv refund -g arm"])
def test_a_margin_is_two_one_sided_tests(line):
    line += " -c user --small-sample"
    plain = result(line)
    size = abs(plain["estimate"]) / 2

    def p(mu, side):
        return result(f"{line} --mu {mu} --alternative {side}")["p_value"]

    beyond, inside = (result(f"{line} --margin {size} {more}") for more in ("", "--equivalent"))
    assert beyond["p_value"] == pytest.approx(min(1, 2 * p(size, "greater"), 2 * p(-size, "less")))
    assert inside["p_value"] == pytest.approx(max(p(-size, "greater"), p(size, "less")))
    assert beyond["details"]["margin"] == pytest.approx([-size, size])
    assert_same(inside, plain, ["estimate", "conf_low", "conf_high"])


def test_equivalence_trips_when_it_is_not_shown_and_is_not_adjusted():
    line = "ttest o.csv value views -c user -g arm --equivalent --margin"
    codes = [htc(f"{line} {size}").code for size in ("0.1%", "90%", "0.1% --fail-on never")]
    assert codes == [1, 0, 0]
    assert all(found["p_adjusted"] == found["p_value"] for found in results(f"{line} 30%"))


def test_a_tiny_shift_in_much_data_is_inside_the_margin():
    rng = np.random.default_rng(0)
    g = np.arange(20_000) % 2
    data = saved({"c": np.arange(20_000) // 4, "g": g, "x": rng.normal(100 + 0.3 * g)})
    assert [htc(f"ttest {data} x -c c -g g {more}").code for more in ("", "--margin 1%")] == [1, 0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ttest value -g arm --equivalent", "without --margin"),
        ("ttest value -g arm --margin 0", "above 0"),
        ("ttest value -g arm --margin wide", "0.2sd"),
        ("ttest value --margin 2%", "--mu"),
        ("ttest value -g arm --margin 2% --mu 1", "--mu"),
        ("ttest value -g arm --margin 1 --ratio", "percent"),
        ("ttest value -g arm --margin 1sd --per user", "in sd"),
        ("ttest value --ratio", "--group"),
        ("ttest value --per user --naive", "--naive"),
        ("ttest value --per region -c region -c id", "--per cluster"),
        ("prop refund --p 0.1 --margin 0.2", "between 0 and 1"),
        ("prop refund --mu 0.1", "--p"),
        ("prop refund -g region --ratio", "--pairwise"),
        ("prop refund --per user", "row"),
        ("var value -g arm --margin 1sd", "in sd"),
        ("wilcox value -g arm --margin 2%", "plain number"),
        ("wilcox value -g region --margin 0.1", "--pairwise"),
    ],
)
def test_questions_that_make_no_sense(line, words):
    command, rest = line.split(" ", 1)
    refused(f"{command} o.csv {rest} -c user", 2, words)
