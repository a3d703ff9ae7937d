from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from htc_cli.engine import sums
from htc_cli.engine.moments import Moments


def streamed(cell, values, cuts, counted=False):
    total, size = sums.RunningSums(len(values), spread=True), 0
    for rows in np.split(np.arange(len(cell)), sorted(cuts)):
        size = max(size, cell[rows].max(initial=-1) + 1)
        counts = np.bincount(cell[rows], minlength=size) if counted else None
        total.add(cell[rows], values[:, rows], size, counts)
    return total.moments()


@given(st.integers(0, 999), st.lists(st.integers(0, 200), max_size=6), st.booleans())
def test_any_cuts_give_the_same_digits(seed, cuts, counted):
    rng = np.random.default_rng(seed)
    cell = 2 * rng.integers(np.arange(200) // 40 + 1)
    values = rng.normal(size=(2, 200)) + 1e12 * (cell % 4)
    with pytest.MonkeyPatch.context() as patch:
        for name, size in {"BLOCK": 7, "STRETCH": 32, "LONG": 20}.items():
            patch.setattr(sums, name, size)
        found, whole = streamed(cell, values, cuts, counted), streamed(cell, values, [])
    for first, second in zip(found, whole, strict=True):
        assert_array_equal(first, second)
    direct = Moments.of(cell, values, cell.max() + 1, spread=True)
    assert_array_equal(found.counts, direct.counts)
    assert_allclose(found.anchor - direct.anchor + found.offset, direct.offset, atol=1e-12)
    assert_allclose(found.products, direct.products, atol=1e-10)


def test_a_wild_first_value_does_not_spoil_a_very_long_cell():
    n, wild = 6_000_000, 1234.567
    values = np.zeros((1, n))
    values[0, 0] = wild
    found = streamed(np.zeros(n, dtype=int), values, [])
    exact = float(Fraction(wild) ** 2 * (n - 1) / n)
    assert found.products[0, 0, 0] == pytest.approx(exact, rel=1e-5)
