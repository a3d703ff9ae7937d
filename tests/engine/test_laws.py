import numpy as np
import pytest
from scipy import stats

from htc_cli.engine import laws
from htc_cli.engine.adjust import adjust

DFS = [0.5, 1, 2, 3.7, 15.2, 100, 3e4, 1e7]


@pytest.mark.parametrize("df", DFS)
def test_f_and_t_match_scipy_far_into_the_tails(df):
    for top in (1, 2, 5, 199):
        for f in (0, 1e-12, 0.5, 1, 1.01, 3, 30):
            # SciPy 1.14's upper tail is rounded to 1 where the lower one is small.
            below = stats.f.cdf(f, top, df)
            expected = 1 - below if below < 0.01 else stats.f.sf(f, top, df)
            assert laws.f_tail(f, top, df) == pytest.approx(expected, rel=1e-8, abs=1e-290)
    for t in (-30, -2, 0, 0.1, 9):
        assert laws.t_p_value(t, df, "less") == pytest.approx(stats.t.cdf(t, df), rel=1e-8, abs=0)
        assert laws.t_p_value(t, df, "greater") == pytest.approx(stats.t.sf(t, df), rel=1e-8, abs=0)
    for p in (1e-12, 1e-4, 0.025, 0.4999, 0.5, 0.9):
        assert laws.t_quantile(p, df) == pytest.approx(stats.t.ppf(p, df), rel=1e-8)


def test_quantiles_grow_without_bound_as_the_df_vanish():
    quantiles = [laws.t_quantile(0.025, df) for df in np.geomspace(1e-12, 1, 200)]
    assert quantiles == sorted(quantiles)
    assert laws.t_quantile(0.025, 0.003) == -np.inf
    assert laws.t_p_value(laws.t_quantile(0.025, 0.02), 0.02, "less") == pytest.approx(0.025)


def test_normal_quantiles_match_scipy():
    for p in (*np.geomspace(1e-300, 0.5, 200), *np.linspace(0.001, 0.999, 200), 1 - 1e-15):
        assert laws.normal_quantile(p) == pytest.approx(stats.norm.ppf(p), rel=1e-14, abs=1e-15)


def test_normal_and_chi_square_tails_keep_their_digits():
    assert laws.normal_tail(30) == pytest.approx(stats.norm.sf(30), rel=1e-10, abs=0)
    assert laws.chi_square_tail(900, 1) == pytest.approx(stats.chi2.sf(900, 1), rel=1e-10, abs=0)


# Worked from the definitions that R's p.adjust documents, for p = .04, .001, .03, .03, .5.
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("none", [0.04, 0.001, 0.03, 0.03, 0.5]),
        ("bonferroni", [0.2, 0.005, 0.15, 0.15, 1]),
        ("holm", [0.12, 0.005, 0.12, 0.12, 0.5]),
        ("bh", [0.05, 0.005, 0.05, 0.05, 0.5]),
        ("by", [0.05 * 137 / 60, 0.005 * 137 / 60, 0.05 * 137 / 60, 0.05 * 137 / 60, 1]),
    ],
)
def test_adjustment(method, expected):
    assert adjust(np.array([0.04, 0.001, 0.03, 0.03, 0.5]), method) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["bh", "by"])
def test_false_discovery_rates_match_scipy(method):
    p = np.random.default_rng(0).random(200).round(2) ** 3
    assert adjust(p, method) == pytest.approx(stats.false_discovery_control(p, method=method))
