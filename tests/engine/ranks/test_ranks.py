"""Each fast rank algorithm against the obvious pairwise version."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata
from support import awkward

import htc_cli
from htc_cli.engine.ranks import correlation, exact
from htc_cli.engine.ranks.weighted import Ranking, subtract

SEEDS = st.integers(0, 10**6)


def signs(x):
    return np.sign(np.subtract.outer(np.asarray(x), np.asarray(x)))


def parts(data):
    c = data.c.to_numpy()
    return c[:, None] != c, 1 / np.bincount(c)[c], np.eye(c.max() + 1)[c]


@given(seed=SEEDS)
def test_weighted_ranks(seed):
    data = awkward(seed)
    apart, w = parts(data)[0], np.random.default_rng(seed).random(len(data))
    ranking = Ranking(data.x.to_numpy(), data.c.to_numpy())
    assert ranking.over_all(w) == pytest.approx(signs(data.x) @ w)
    assert ranking.over_others(w) == pytest.approx((signs(data.x) * apart) @ w)


def pairwise_rank_sum(data, method):
    apart, w, member = parts(data)
    m, s, g = member.shape[1], signs(data.x), pd.get_dummies(data.g).to_numpy(float)
    if method == "dd":
        w = 1 / (
            data.groupby("c").g.transform("nunique") * data.groupby(["c", "g"]).x.transform("size")
        )
        w = w.to_numpy()
    f = w[:, None] * g
    r = member.T @ (f * ((s * apart) @ w)[:, None]) / 2
    total = r.sum(axis=0)
    if method == "ds":
        others = f.sum(axis=0) - member @ member.T @ f
        h = member.T @ (((m - 1) * g - others) * (w * s.sum(axis=1))[:, None]) / (2 * len(w))
        covariance = h.T @ h
    else:
        u = r - member.T @ (w[:, None] * ((s * apart) @ f)) / 2 - total / m
        covariance = (
            m**2 / (m - 1) * np.cov(u.T) if len(total) == 2 else (m / (m - 1)) ** 2 * u.T @ u
        )
    if len(total) > 2:
        return total @ np.linalg.pinv(covariance, rcond=1e-10) @ total, None
    pairs = np.outer(f[:, 0], f[:, 1]) * apart
    return total[0] / np.sqrt(covariance[0, 0]), np.sum(pairs * (s + 1) / 2) / pairs.sum()


@given(seed=SEEDS, groups=st.integers(2, 4), between=st.booleans())
@pytest.mark.parametrize("method", ["ds", "dd"])
def test_rank_sums(method, seed, groups, between):
    data = awkward(seed, groups=groups, between=between)
    found = htc_cli.wilcox(data, "x", cluster="c", group="g", method=method, large_sample=True)
    statistic, estimate = pairwise_rank_sum(data, method)
    assert found.statistic == pytest.approx(statistic)
    assert found.estimate == (pytest.approx(estimate) if groups == 2 else None)


@given(seed=SEEDS)
def test_signed_rank(seed):
    data = awkward(seed)
    (apart, w, member), x, m = parts(data), data.x.to_numpy() - 3, 12
    s = signs(np.abs(x))
    t = member.T @ (w * np.sign(x) * (1 + (m - 1 + (s * apart) @ w) / 2))
    u = member.T @ (w * np.sign(x) * (1 + (m - 1) * (1 + s.sum(axis=1) / len(x)) / 2))
    found = htc_cli.wilcox(data, "x", cluster="c", mu=3)
    assert found.statistic == pytest.approx(t.sum() / np.sqrt(u @ u))


@given(seed=SEEDS, levels=st.sampled_from([1, 3, 15]), values=st.sampled_from([3, 50]))
def test_rank_correlations(seed, levels, values):
    data = awkward(seed, clusters=25, values=values)
    apart, w, member = parts(data)
    h = member.T @ (w * ((signs(data.x) * signs(data.y) * apart) @ w)) / 24
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(correlation, "CACHED_LEVELS", levels)
        found = htc_cli.cor(data, "x", with_="y", cluster="c", method="kendall")
    assert (found.estimate, found.std_error) == pytest.approx((h.mean(), 2 * h.std(ddof=1) / 5))
    spread = np.cov(signs(data.x) @ w, signs(data.y) @ w, aweights=w)
    found = htc_cli.cor(data, "x", with_="y", cluster="c", method="spearman")
    assert found.estimate == pytest.approx(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]))


@given(seed=SEEDS)
def test_rosner_between(seed):
    data = awkward(seed, clusters=30, between=True)
    clusters = (
        data.assign(r=rankdata(data.x))
        .groupby("c")
        .agg(r=("r", "sum"), n=("r", "size"), g=("g", "max"))
    )
    top = bottom = 0
    for _, layer in clusters.groupby("n"):
        if layer.g.nunique() == 2:
            top += (layer.r - layer.r.mean())[layer.g == 0].sum()
            bottom += (layer.g == 0).sum() * (layer.g == 1).sum() / len(layer) * layer.r.var()
    found = htc_cli.wilcox(data, "x", cluster="c", group="g", method="rgl")
    assert found.statistic == pytest.approx(top / np.sqrt(bottom))


def assert_tails(law, draws, observed):
    assert law("less") == pytest.approx(np.mean(np.array(draws) <= observed))
    assert law("greater") == pytest.approx(np.mean(np.array(draws) >= observed))


@given(doubled=st.lists(st.integers(-30, 30), min_size=1, max_size=9).filter(any))
def test_exact_signed_rank_equals_enumeration(doubled):
    sums = np.array(doubled) / 2
    draws = [np.dot(flips, sums) for flips in product((1, -1), repeat=len(sums))]
    assert_tails(lambda side: exact.signed_rank(sums, side), draws, sums.sum())


@given(seed=SEEDS, sizes=st.lists(st.integers(2, 6), min_size=1, max_size=3))
def test_exact_rank_sum_equals_enumeration(seed, sizes):
    rng = np.random.default_rng(seed)
    layers = [(rng.integers(2, 30, n) / 2, rng.permutation(n) < rng.integers(1, n)) for n in sizes]
    choices = [list(map(sum, combinations(sums, first.sum()))) for sums, first in layers]
    observed = sum(sums[first].sum() for sums, first in layers)
    assert_tails(
        lambda side: exact.rank_sum(layers, side), list(map(sum, product(*choices))), observed
    )


@pytest.mark.parametrize("options", [{"group": "g"}, {"mu": 2.5}])
@pytest.mark.parametrize("alternative", ["less", "two-sided"])
def test_resampling_agrees_with_the_exact_law(options, alternative):
    data = awkward(3, clusters=16, between=True)
    data = data.assign(c=np.arange(len(data)) // 3, g=np.arange(len(data)) // 3 % 2)[:42]
    options = options | {"cluster": "c", "method": "rgl", "alternative": alternative}
    law = htc_cli.wilcox(data, "x", exact=True, **options).p_value
    assert htc_cli.wilcox(data, "x", resamples=40_000, **options).p_value == pytest.approx(
        law, abs=0.015
    )


@pytest.mark.parametrize("method", ["ds", "dd"])
@pytest.mark.parametrize("groups", [2, 3])
def test_shuffled_clusters_agree_with_enumeration(method, groups):
    data = awkward(5, clusters=6, groups=groups, between=True)
    labellings = [
        p
        for p in product(range(groups), repeat=6)
        if set(np.bincount(p, minlength=groups)) == {6 // groups}
    ]
    draws = [pairwise_rank_sum(data.assign(g=np.array(p)[data.c]), method)[0] for p in labellings]
    options = {"alternative": "greater"} if groups == 2 else {}
    found = htc_cli.wilcox(
        data, "x", cluster="c", group="g", method=method, resamples=20_000, **options
    )
    assert found.p_value == pytest.approx(
        np.mean(np.array(draws) >= found.statistic - 1e-9), abs=0.012
    )


def test_subtraction_keeps_ties_and_real_differences():
    tied = subtract(np.array([0.3, 0.2, 0.1, 1.1]), np.array([0.2, 0.1, 0.2, 1.0]))
    assert len(set(np.abs(tied))) == 1
    assert not subtract(np.array([0.3, 1.1]), np.array([0.2, 1.0]), 0.1).any()
    stamps = 1.7e15 + np.arange(9.0)
    assert list(subtract(stamps, 1.7e15)) == list(range(9))
    assert len(set(subtract(1.7e15 + np.arange(40) / 4, 1.7e15))) == 8  # ties do not chain
