import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from htc_cli.engine.moments import Moments


def assert_summarises(moments, cell, values):
    for c in np.unique(cell):
        own = values[:, cell == c] - values[:, cell == c][:, :1]
        gaps = own - own.mean(axis=1, keepdims=True)
        assert moments.counts[c] == own.shape[1]
        mean = moments.anchor[:, c] - values[:, cell == c][:, 0] + moments.offset[:, c]
        assert_allclose(mean, own.mean(axis=1), atol=1e-12)
        assert_allclose(moments.products[:, :, c], gaps @ gaps.T, atol=1e-10)


@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 60), max_size=5))
def test_chunks_merge_to_the_whole_even_far_from_zero(seed, cuts):
    rng = np.random.default_rng(seed)
    cell = rng.integers(9, size=60)
    values = rng.normal(size=(2, 60)) + 1e12 * (cell % 2)
    total = Moments.of(cell[:0], values[:, :0], 0, spread=True)
    for rows in np.split(np.arange(60), sorted(cuts)):
        size = cell[rows].max(initial=-1) + 1
        total = total.merged(Moments.of(cell[rows], values[:, rows], size, spread=True))
    assert_summarises(total, cell, values)


def test_pooling_cells_equals_summarising_coarser_cells():
    cell, values = np.arange(40) % 8, np.random.default_rng(1).normal(size=(3, 40))
    pooled = Moments.of(cell, values, 8, spread=True).pooled(np.arange(8) // 3, 3)
    assert_summarises(pooled, cell // 3, values)


def test_a_constant_cell_has_exactly_no_spread():
    part = Moments.of(np.zeros(7, dtype=int), [np.full(7, 0.1)], 1, spread=True)
    assert part.merged(part).products[0, 0, 0] == 0
