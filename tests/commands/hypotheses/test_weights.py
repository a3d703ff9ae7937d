"""`--weight` and `--trials`: each equals the file that is written out row by row."""

import numpy as np
import pandas as pd
import pytest
from support import (
    COUNTS,
    NUMBERS,
    assert_same,
    awkward,
    htc,
    refused,
    result,
    saved,
    warning_codes,
)


def weighted(seed=3, **design):
    data = awkward(seed, clusters=24, **design)
    rng = np.random.default_rng(seed)
    return data.assign(w=rng.integers(0, 5, len(data)), high=data.x > 2, kind=data.y % 3)


@pytest.mark.parametrize("between", [False, True])
@pytest.mark.parametrize(
    "question",
    [
        "ttest {} x --mu 3",
        "ttest {} x --paired y",
        "ttest {} x -g g --levels 0,1 --ratio",
        "ttest {} x -g g --levels 0,1 --margin 0.3sd --equivalent",
        "oneway {} x -g g",
        "prop {} high --p 0.4",
        "prop {} high -g g --levels 0,1",
        "prop {} high -g g",
        "chisq {} kind",
        "chisq {} kind -g g",
        "chisq {} g -g kind",
    ],
)
def test_whole_weights_equal_repeated_rows(question, between):
    data = weighted(groups=3, between=between)
    long = saved(data.loc[data.index.repeat(data.w)], "long.csv")
    found = result(question.format(saved(data)) + " -c c --weight w")
    expected = result(question.format(long) + " -c c --per row")
    assert_same(found, expected, (*NUMBERS, "df_denominator", "n_clusters"))
    assert found["estimates"] == pytest.approx(expected["estimates"])


@pytest.mark.parametrize(
    "question",
    [
        "ttest x",
        "ttest x -g g --levels 0,1",
        "oneway x -g g",
        "prop high",
        "prop high -g g",
        "prop high -g g --levels 0,1",
        "chisq kind",
        "chisq kind -g g",
    ],
)
def test_naive_keeps_the_weights_and_their_scale_does_not_matter(question):
    data = weighted(groups=3).assign(w=lambda d: d.w * 0.37, row=lambda d: d.index)
    line = question.replace(" ", f" {saved(data.assign(scaled=data.w * 1.3e-6))} ", 1)
    found = result(f"{line} -c c --weight w --naive")
    assert found["p_naive"] == pytest.approx(result(f"{line} -c row --weight w")["p_value"])
    assert_same(found, result(f"{line} -c c --weight scaled"))


def test_zero_and_blank_weights_drop_their_rows():
    data = weighted()
    data = data.assign(w=data.w.mask(data.index % 7 == 0))
    found = result(f"ttest {saved(data)} x -c c --weight w")
    used = data[data.w > 0]
    assert (found["n_obs"], found["n_dropped"]) == (len(used), len(data) - len(used))
    assert found["n_clusters"] == used.c.nunique()
    assert found["estimate"] == pytest.approx(np.average(used.x, weights=used.w))


def test_a_proportion_with_no_variance_is_worth_no_more_than_its_weights():
    weights = np.array([50.5, *[1.5] * 11])
    file = saved({"c": range(12), "y": 0, "w": weights})
    size = result(f"prop {file} y -c c --weight w")["details"]["effective_size"]
    assert size == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


@pytest.mark.parametrize(
    "test", ["ttest y --weight", "ttest y --per", "prop y --weight", "chisq y --weight"]
)
def test_a_weight_that_drowns_the_rest(test):
    def line(largest):
        file = saved({"c": range(30), "y": np.arange(30) % 2, "w": [largest, *[0.5] * 29]})
        return test.replace(" ", f" {file} ", 1) + " w -c c"

    assert "dominant_cluster" in warning_codes(result(line(1e6)))
    refused(line(1e11), 3, 'the cluster "0" holds all')


@pytest.mark.parametrize("cell", ["-1", "inf", "-inf", "heavy"])
@pytest.mark.parametrize("command", ["ttest", "prop", "chisq"])
def test_a_bad_weight_names_its_line(command, cell):
    file = saved({"c": [1, 1, 2, 3], "y": [0, 1, 1, 0], "w": ["1", "2", cell, "1"]})
    refused(f"{command} {file} y -c c --weight w", 2, "data.csv, line 4", '"w"')
    assert '"bad_weight"' in htc(f"{command} {file} y -c c --weight w -f json").out


@pytest.mark.parametrize(
    "line",
    [
        "ttest {} x -c c --weight w --per cluster",
        "ttest {} x -c c --weight w --per y",
        "ttest {} x -c c --weight w --large-sample",
        "ttest {} x -c c --weight w --variance emp",
        "oneway {} x y --table --weight w",
        "chisq {} kind -c c -g g --weight w --method independence",
        "prop {} x -c c --weight w --trials y",
        "prop {} x y --table --trials w",
        "prop {} x -c c --trials y --success 1",
    ],
)
def test_what_does_not_go_with_them(line):
    refused(line.format(saved(weighted())), 2, "does not apply")


def batches():
    """Counts with gaps of every kind, and the same with one row for each trial."""
    rng = np.random.default_rng(5)
    data = weighted(groups=3).assign(n=lambda d: d.w * 2.0, site=lambda d: d.c % 2)
    data["hits"] = rng.binomial(data.n.astype(int), 0.4).astype(float)
    for column, every in (("hits", 9), ("n", 13), ("g", 17)):
        data[column] = data[column].mask(data.index % every == 1)
    long = data.loc[data.index.repeat(data.n.fillna(1))]
    is_hit = long.groupby(level=0).cumcount() < long.hits
    long = long.assign(hits=(is_hit * 1.0).where(long.hits.notna() & long.n.notna()))
    return saved(data), saved(long, "long.csv")


@pytest.mark.parametrize(
    "options",
    [
        "--p 0.3",
        "--small-sample --naive",
        "--per row --where site==1",
        "-g g --naive",
        "-g g --levels 0,1 --large-sample",
        "-g g --levels 0,1 --ratio --naive",
    ],
)
def test_trials_equal_a_row_for_each(options):
    short, long = batches()
    found = result(f"prop {short} hits --trials n -c c {options}")
    assert_same(found, result(f"prop {long} hits -c c {options}"), (*NUMBERS, *COUNTS, "p_naive"))


@pytest.mark.parametrize(
    ("hits", "trials"),
    [(4, 3), (1, 0), (-1, 3), (1.5, 3), (1, 2.5), (0, -2), (1, "inf"), ("some", 3)],
)
def test_bad_trials_name_their_line(hits, trials):
    data = pd.DataFrame([(1, 2, 5), (2, hits, trials), (3, 2, 4)], columns=["c", "y", "n"])
    line = f"prop {saved(data)} y -c c --trials n"
    refused(line, 2, "data.csv, line 3")
    assert '"bad_trials"' in htc(f"{line} -f json").out
