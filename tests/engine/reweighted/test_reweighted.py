"""The one-subtraction jackknife against really leaving each cluster out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import awkward

import htc_cli
from htc_cli.engine.reweighted.spread import trimmed_mean, weighted_median

SEEDS = st.integers(0, 10**6)


def theta(data, values):
    cells = values.groupby([data.c, data.g]).mean().unstack()
    weights = cells.notna().div(cells.notna().sum(axis=1), axis=0)
    return ((cells * weights).sum() / weights.sum()).to_numpy()


def jackknife(data, statistic):
    left_out = np.array([np.atleast_1d(statistic(data[data.c != c])) for c in data.c.unique()])
    centred = left_out - left_out.mean(axis=0)
    return np.atleast_1d(statistic(data)), centred.T @ centred, len(left_out)


@given(seed=SEEDS, between=st.booleans())
def test_two_means_and_variances(seed, between):
    data = awkward(seed, between=between)
    (gap,), scatter, m = jackknife(data, lambda d: -np.diff(theta(d, d.x)))
    found = htc_cli.ttest(data, "x", cluster="c", group="g", large_sample=True)
    assert found.statistic == pytest.approx(gap / np.sqrt(m / (m - 1) * scatter[0, 0]))
    (gap,), scatter, m = jackknife(data, lambda d: -np.diff(theta(d, d.x**2) - theta(d, d.x) ** 2))
    found = htc_cli.var(data, "x", cluster="c", group="g")
    assert found.statistic == pytest.approx(gap / np.sqrt((m - 1) / m * scatter[0, 0]))


@given(seed=SEEDS, between=st.booleans())
def test_several_means(seed, between):
    data = awkward(seed, groups=3, between=between)
    gaps, scatter, m = jackknife(data, lambda d: np.diff(theta(d, d.x)))
    expected = gaps @ np.linalg.pinv((m - 1) / (m - 3) * scatter) @ gaps
    assert htc_cli.oneway(
        data, "x", cluster="c", group="g", large_sample=True
    ).statistic == pytest.approx(expected)


def test_clusters_of_one_row_give_the_classical_statistic():
    data = awkward(1).assign(c=lambda d: d.index)
    found = htc_cli.ttest(data, "x", cluster="c", mu=2, variance="emp")
    assert found.statistic == pytest.approx((data.x.mean() - 2) / data.x.sem())


def test_weighted_centres():
    x = np.array([10.0, 1, 2, 4])
    assert weighted_median(x, np.array([0.2, 0.1, 0.2, 0.1])) == 3  # exactly half below 4
    assert weighted_median(x, np.array([0.2, 0.1, 0.3, 0.1])) == 2
    assert trimmed_mean(x, np.ones(4), 0.125) == pytest.approx((0.5 + 2 + 4 + 5) / 3)
