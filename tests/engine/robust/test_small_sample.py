"""Small-sample inference against slow versions with whole matrices, and its identities."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import awkward, frame

import htc_cli
from htc_cli.engine.robust.means import Totals, WeightedMeans

SEEDS = st.integers(0, 10_000)


def cr2(data, weights):
    """Bell and McCaffrey's variance and df of a difference, on cells scaled by root weights."""
    root = np.sqrt(weights.to_numpy())
    x = np.column_stack([data.g == 0, data.g == 1]) * root[:, None]
    bread, contrast = np.linalg.inv(x.T @ x), np.array([1, -1])
    rest = np.eye(len(x)) - x @ bread @ x.T
    y = data.x.to_numpy() * root
    columns = []
    for c in data.c.unique():
        own = (data.c == c).to_numpy()
        values, vectors = np.linalg.eigh(rest[np.ix_(own, own)])
        adjust = vectors / np.sqrt(values) @ vectors.T
        columns.append(rest[:, own] @ adjust @ x[own] @ bread @ contrast)
    g = np.column_stack(columns)
    spectrum = np.linalg.eigvalsh(g.T @ g)
    df = spectrum.sum() ** 2 / (spectrum @ spectrum)
    return contrast @ bread @ x.T @ y, np.sum((y @ g) ** 2), df


def guard(u, h):
    effective = 1 / (h**2).sum(axis=0)
    z, v = (effective * u)[h > 0], (u**2).sum(axis=0)
    m2, m3, m4 = (np.mean(z**power) for power in (2, 3, 4))
    events = len(z) * m2**2 / m4 * effective.min() / effective.sum()
    borrow = min(1, m3**2 / (m2 * (m4 - m2**2))) * max(0, 1 - events / 100)
    return borrow * (effective**2 @ v / (effective.sum() * effective) - v)


@given(SEEDS, st.booleans(), st.booleans())
def test_two_groups_are_cr2_with_the_guard(seed, between, by_rows):
    data = awkward(seed, between=between).assign(x=lambda d: d.x**3)
    cells = data.groupby(["c", "g"]).x.agg(x="mean", n="size").reset_index()
    cells["w"] = cells.n if by_rows else 1 / cells.groupby("c").g.transform("size")
    estimate, variance, df = cr2(cells, cells.w)
    w, x = (cells.pivot(index="c", columns="g", values=v).fillna(0).to_numpy() for v in "wx")
    h = w / w.sum(axis=0)
    variance += max(0, guard(h * (x - (h * x).sum(axis=0)) / np.sqrt(1 - h), h).sum())
    options = {"per": "row"} if by_rows else {"small_sample": True}
    found = htc_cli.ttest(data, "x", cluster="c", group="g", **options)
    assert (found.estimate, found.std_error**2, found.df) == pytest.approx((estimate, variance, df))
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(found.statistic), df))


def test_one_sample_and_complete_clusters_are_classical_tests_of_cluster_means():
    litters = frame("litters")
    found = htc_cli.ttest(litters, "weight", cluster="litter", mu=6, small_sample=True)
    expected = stats.ttest_1samp(litters.groupby("litter").weight.mean(), 6)
    assert (found.p_value, found.df) == pytest.approx((expected.pvalue, expected.df))
    rows = pd.DataFrame({"c": np.arange(1600) // 4, "g": np.arange(1600) % 2})
    rows["x"] = np.random.default_rng(0).normal(size=1600)
    found = htc_cli.ttest(rows, "x", cluster="c", group="g", small_sample=True)
    expected = stats.ttest_rel(*rows.pivot_table("x", "g", "c").to_numpy())
    assert (found.statistic, found.df) == pytest.approx((expected.statistic, expected.df))


def test_complete_clusters_give_repeated_measures_anova_with_huynh_feldt():
    rng = np.random.default_rng(3)
    m, k = 900, 4
    table = rng.normal(size=(m, k)) * [1, 1, 2, 3] + rng.normal(size=(m, 1))
    rows = pd.DataFrame(table).melt(var_name="g", value_name="x", ignore_index=False)
    found = htc_cli.oneway(rows.reset_index(), "x", cluster="index", group="g", small_sample=True)
    inside = table - table.mean(axis=1, keepdims=True)
    spread = np.cov(inside.T)
    plain = np.trace(spread) ** 2 / np.sum(spread**2)
    assert found.statistic == pytest.approx(m * np.sum(inside.mean(axis=0) ** 2) / np.trace(spread))
    assert found.df == pytest.approx((m * plain - 2) / (m - 1 - plain))
    assert found.df_denominator == pytest.approx(found.df * (m - 1))


def test_single_rows_give_welchs_standard_error():
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=400), rng.normal(0, 3, 900)
    rows = pd.DataFrame({"g": [0] * 400 + [1] * 900, "x": np.append(first, second)})
    found = htc_cli.ttest(rows.reset_index(), "x", cluster="index", group="g", per="row")
    assert found.statistic == pytest.approx(stats.ttest_ind(first, second, equal_var=False)[0])


def test_repeats_stand_for_identical_clusters():
    short = Totals.of_single_rows(np.array([0, 9]), np.array([12, 200]))
    times = short.repeats.astype(int)
    long = Totals(*(np.repeat(part, times, axis=0) for part in short[:3]))
    first, second = WeightedMeans(short), WeightedMeans(long)
    assert first.guard.sum() > 0
    for name in ("theta", "variances", "guard", "df"):
        assert getattr(first, name) == pytest.approx(getattr(second, name))


@given(SEEDS, st.sampled_from([1e-6, -3.0, 1e9]))
def test_fiellers_ends_are_where_the_test_turns_and_scale_changes_nothing(seed, scale):
    data = awkward(seed, clusters=30).assign(x=lambda d: d.x + 1)
    options = {"cluster": "c", "group": "g", "ratio": True}
    found = htc_cli.ttest(data, "x", **options)
    for end in (found.conf_low, found.conf_high):
        assert htc_cli.ttest(data, "x", mu=end, **options).p_value == pytest.approx(0.05)
    difference = htc_cli.ttest(data, "x", cluster="c", group="g", small_sample=True)
    assert found.statistic == pytest.approx(difference.statistic, abs=1e-9)
    scaled = htc_cli.ttest(data.assign(x=data.x * scale), "x", **options)
    for name in ("estimate", "std_error", "conf_low", "conf_high", "p_value"):
        assert getattr(scaled, name) == pytest.approx(getattr(found, name))


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_a_correlation_is_jackknifed_on_fishers_scale(method):
    data = awkward(5, clusters=8)
    options = {"cluster": "c", "with_": "y", "method": method}
    left_out = [htc_cli.cor(data[data.c != c], "x", **options).estimate for c in range(8)]
    found = htc_cli.cor(data, "x", small_sample=True, **options)
    expected = np.arctanh(found.estimate) / np.sqrt(7 * np.arctanh(left_out).var())
    assert (found.statistic, found.df) == pytest.approx((expected, 7))


def test_one_row_in_each_cluster_gives_the_exact_binomial_test():
    rows = pd.DataFrame({"c": range(25), "x": [1] * 4 + [0] * 21})
    found = htc_cli.prop(rows, "x", cluster="c", p=0.3, small_sample=True, alternative="less")
    expected = stats.binomtest(4, 25, 0.3, "less")
    assert (found.p_value, found.conf_high) == pytest.approx(
        (expected.pvalue, expected.proportion_ci().high)
    )


@pytest.mark.parametrize("test", [htc_cli.ttest, htc_cli.oneway])
def test_a_constant_shift_inside_clusters_has_no_variance(test):
    for seed in range(8):
        x = np.repeat(np.random.default_rng(seed).exponential(size=20), 2)
        rows = pd.DataFrame({"c": np.arange(40) // 2, "g": [0, 1] * 20, "x": x + [0, 0.51] * 20})
        with pytest.raises(htc_cli.HtcError, match="does not vary"):
            test(rows, "x", cluster="c", group="g", small_sample=True)
