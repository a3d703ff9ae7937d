import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import awkward

from htc_cli.engine.ranks.size_bootstrap import Rebuilder, size_bootstrap
from htc_cli.engine.resampling import Draws


@given(seed=st.integers(0, 10**6))
def test_statistics_equal_their_definitions(seed):
    data = awkward(seed)
    x, cluster = data.x.to_numpy() * 2.5, data.c.to_numpy()
    sizes, grid = np.bincount(cluster)[cluster], np.unique(x)
    below = x[:, None] <= grid
    weighted = (1 / sizes) @ below / 12
    tf = np.abs(below.mean(axis=0) - weighted).max()
    tcm = sum(
        np.sum(sizes == n) * (below[sizes == n].mean(axis=0) - weighted)[:-1] ** 2 @ np.diff(grid)
        for n in set(sizes)
    )
    assert size_bootstrap(x, cluster, "TF", Draws(1, 1)).statistic == pytest.approx(tf)
    assert size_bootstrap(x, cluster, "TCM", Draws(1, 1)).statistic == pytest.approx(tcm)


@given(seed=st.integers(0, 10**6))
def test_the_filler_is_a_nearest_cluster_that_is_large_enough(seed):
    rng = np.random.default_rng(seed)
    sizes = np.sort([*rng.integers(1, 5, 40), 40, 45, 200, 210])
    x = rng.integers(3, size=sizes.sum()) / 10
    rows, donor = np.split(x, np.cumsum(sizes)[:-1]), rng.integers(44, size=44)
    donor[-3:] = 40, 41, 42
    filler = Rebuilder(sizes, x)._nearest(rng, x, donor)
    for i in np.flatnonzero(sizes[donor] < sizes):
        head = rows[donor[i]]
        distance = {
            j: np.sum((rows[j][: len(head)] - head) ** 2) for j in np.flatnonzero(sizes >= sizes[i])
        }
        assert distance[filler[i]] == pytest.approx(min(distance.values()))


def test_ties_are_broken_at_random():
    sizes, rng = np.array([1, 2, 2, 2]), np.random.default_rng(0)
    rebuilder = Rebuilder(sizes, np.zeros(1))
    picks = [rebuilder._nearest(rng, np.zeros(7), np.zeros(4, dtype=int))[3] for _ in range(600)]
    assert np.bincount(picks)[1:] == pytest.approx([200] * 3, abs=45)


def test_huge_clusters_among_many_small_ones_take_little_memory():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(2002), [*rng.integers(1, 5, 2000), 40_000, 50_000])
    x = rng.normal(size=len(cluster))
    tracemalloc.start()
    size_bootstrap(x, cluster, "TF", Draws(3, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # a table of clusters by the largest size would take 800 MB
