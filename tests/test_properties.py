"""What must not change a result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, awkward, result, saved

SEEDS = st.integers(0, 10**6)
LOCATION_FREE = [
    "ttest x -g g",
    "ttest x --paired y",
    "oneway x -g g",
    "var x -g g",
    "var x -g g --ratio",
    "levene x -g g",
    "levene x -g g --center mean --trim 0.2",
    "cor x --with y",
    "cor x --with y --method kendall",
    "wilcox x -g g",
    "wilcox x --paired y",
    "ics x --method mean",
    "ics x -g g",
    "means x -g arm --covariate y",
    "mixed x -g arm --covariate y",
]
TESTS = [
    *LOCATION_FREE,
    "ttest x --mu 2",
    "prop x>2",
    "prop x>2 -g g",
    "chisq x",
    "chisq x>2 -g g",
    "chisq x>2 -g arm",
    "mcnemar x>2 --paired y>3",
    "wilcox x -g g --method rgl",
    "wilcox x -g arm --method rgl --exact",
]


def dataset(seed):
    data = awkward(seed, clusters=24)
    return data.assign(arm=data.c % 2)


def run(test, data):
    command, rest = test.split(" ", 1)
    return result(f"{command} {saved(data)} {rest} -c c")


@pytest.mark.parametrize("test", TESTS)
@given(seed=SEEDS)
def test_row_order_cluster_names_and_unused_gaps(test, seed):
    data, rng = dataset(seed), np.random.default_rng(seed)
    changed = data.sample(frac=1, random_state=seed + 1)
    changed["c"] = [f"k{name}" for name in rng.permutation(24)[changed.c]]
    changed["unused"] = np.where(rng.random(len(data)) < 0.5, np.nan, 1.0)
    assert_same(run(test, changed), run(test, data), rel=1e-7)


@pytest.mark.parametrize("test", [*TESTS, "ttest x -g arm --resamples 199", "ics x"])
def test_clusters_too_many_to_sort_give_the_same_answer(test, monkeypatch):
    data = dataset(1)
    expected = run(test, data)
    monkeypatch.setattr("htc_cli.collect.joining.MOST_SORTED", 1)
    assert_same(run(test, data.sample(frac=1, random_state=2)), expected, rel=1e-7)


@pytest.mark.parametrize("test", LOCATION_FREE)
@given(seed=SEEDS, constant=st.sampled_from([-7.5, 1e9]))
def test_adding_a_constant(test, seed, constant):
    data = dataset(seed)
    shifted = data.assign(x=data.x + constant, y=data.y + constant)
    assert_same(run(test, shifted), run(test, data), rel=1e-7)


@pytest.mark.parametrize("test", ["ttest x", "ttest x --variance emp", "wilcox x"])
@given(seed=SEEDS)
def test_adding_a_constant_to_the_null_too(test, seed):
    data = dataset(seed)
    shifted = run(f"{test} --mu 1000000003", data.assign(x=data.x + 1e9))
    assert_same(shifted, run(f"{test} --mu 3", data), ["statistic", "p_value", "std_error"])


@pytest.mark.parametrize(
    "test", ["ttest x -g g", "var x -g g", "prop x>2 -g g", "ttest x -g arm", "wilcox x -g g"]
)
@given(seed=SEEDS)
def test_swapping_two_groups_flips_the_sign(test, seed):
    forward, back = (run(f"{test} --levels {order}", dataset(seed)) for order in ("0,1", "1,0"))
    assert back["statistic"] == pytest.approx(-forward["statistic"], abs=1e-12)
    assert back["estimate"] == pytest.approx(
        2 * forward["null_value"] - forward["estimate"], abs=1e-12
    )
    assert_same(back, forward, ["p_value", "std_error", "n_obs"])


@pytest.mark.parametrize("test", ["ttest x -g g", "wilcox x -g g", "mixed x -g arm --covariate y"])
@given(seed=SEEDS)
def test_gaps_equal_filtering_first(test, seed):
    data = dataset(seed)
    gappy = data.assign(x=data.x.mask(data.index % 9 == 0))
    found = run(test, gappy)
    assert found["n_dropped"] == gappy.x.isna().sum()
    assert_same(found | {"n_dropped": 0}, run(test, gappy.dropna()))
