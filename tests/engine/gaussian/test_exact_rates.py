"""Exact size and power, against known answers and a slow obvious version."""

import numpy as np
import pytest
from scipy import integrate, stats

from htc_cli.engine.gaussian import f_ratio, planning
from htc_cli.engine.gaussian.planning import Trial


@pytest.mark.parametrize("counts", [(2, 2), (1, 2), (3, 30), (4, 4, 4), (150, 150)])
@pytest.mark.parametrize("weighting", ["equal", "size", "inverse-size"])
def test_type1_is_alpha_on_balanced_designs(counts, weighting):
    trial = Trial.of([np.full(count, 20.0) for count in counts])
    for icc, alpha in ((0, 0.05), (0.3, 0.001)):
        assert planning.type1_error(trial, icc, weighting, alpha) == alpha
        nearly = trial._replace(sizes=trial.sizes + 1e-6 * np.eye(trial.n_clusters)[0])
        assert not nearly.follows_f(icc, weighting) or (weighting, icc) == ("size", 0)
        assert planning.type1_error(nearly, icc, weighting, alpha) == pytest.approx(alpha, abs=1e-8)


def test_the_published_row_for_four_and_four_clusters():
    """Johnson (2007), Table 2.2."""
    arms = [planning.spread_sizes(4, n, r) for n in (8, 16, 32, 64, 128, 256) for r in (1, 2, 4, 8)]
    trials = [Trial.of([first, second]) for i, first in enumerate(arms) for second in arms[i:]]
    for weighting, row in {"equal": (0.038, 0.082, 900), "size": (0.004, 0.091, 790)}.items():
        rates = np.array(
            [
                planning.type1_error(t, icc, weighting, 0.05)
                for t in trials
                for icc in (0.001, 0.01, 0.1)
            ]
        )
        assert len(rates) == 900
        assert (
            round(rates.min(), 3),
            round(rates.max(), 3),
            np.sum((rates > 0.025) & (rates < 0.1)),
        ) == row


def test_power_of_single_rows_is_that_of_the_t_test():
    trial = Trial.of([np.ones(12)] * 2)
    shift, critical = 0.8 * np.sqrt(6), stats.t.isf(0.025, 22)
    expected = stats.nct.sf(critical, 22, shift) + stats.nct.cdf(-critical, 22, shift)
    omega = trial.noncentrality(0.3, np.array([0.8]))
    assert planning.power(omega, 1, trial.df, 0.05) == pytest.approx(expected)


def obvious_power(trial, icc, exponent, alpha, beta):
    """Johnson's Theorem 1 with dense matrices, and Imhof's (1961) integral as he wrote it."""
    x, c, n = trial.x, trial.contrast, trial.sizes
    (m, p), a, w = x.shape, len(c), np.diag(n**exponent)
    inverse = np.linalg.inv(x.T @ w @ x)
    estimate = c @ inverse @ x.T @ w
    hypothesis = estimate.T @ np.linalg.inv(c @ inverse @ c.T) @ estimate
    error = w - w @ x @ inverse @ x.T @ w
    form = hypothesis / a - stats.f.isf(alpha, a, m - p) * error / (m - p)
    sd = np.sqrt((1 + (n - 1) * icc) / n)
    values, vectors = np.linalg.eigh(form * np.outer(sd, sd))
    values, shifts = values / np.abs(values).max(), (vectors.T @ (x @ beta / sd)) ** 2

    def integrand(log_u):
        v = values * np.exp(log_u)
        angle = np.sum(np.arctan(v) + shifts * v / (1 + v**2)) / 2
        return np.sin(angle) * np.exp(-np.sum(np.log1p(v**2) / 4 + shifts * v**2 / (2 + 2 * v**2)))

    return 0.5 + integrate.quad(integrand, -25, 25, limit=500, epsabs=1e-10)[0] / np.pi


@pytest.mark.parametrize("rows_per_column", [0, 10**6], ids=["determinants", "eigenvalues"])
@pytest.mark.parametrize("seed", range(12))
def test_any_hypothesis_against_the_obvious_version(seed, rows_per_column, monkeypatch):
    monkeypatch.setattr(f_ratio, "ROWS_PER_COLUMN", rows_per_column)
    rng = np.random.default_rng(seed)
    most = (3, 6, 40)[seed % 3]
    arms = [rng.integers(1, 90, rng.integers(2, most)) * 1.0 for _ in range(rng.integers(2, 5))]
    trial = Trial.of(arms)
    x = np.hstack([trial.x, rng.normal(size=(trial.n_clusters, seed % 2))])
    trial = trial._replace(x=x, contrast=rng.normal(size=(rng.integers(1, 3), x.shape[1])))
    icc, alpha = rng.choice([0.001, 0.05, 0.5]), rng.choice([0.01, 0.05])
    beta = rng.normal(size=x.shape[1]) * np.sqrt(icc + 0.05)
    for weighting, exponent in {"equal": 0, "size": 1, "inverse-size": -1}.items():
        rate = planning.rejection_rate(trial, icc, weighting, alpha)
        for scale in (0, 0.5, 3):
            expected = obvious_power(trial, icc, exponent, alpha, scale * beta)
            assert rate(scale * trial.contrast @ beta) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("count", [2, 12, 1500])
def test_exact_power_is_the_noncentral_f_when_the_weights_are_right(count):
    trial = Trial.of([planning.spread_sizes(count, 30, 8)] * 2)
    assert not trial.follows_f(1e-9, "size")
    exact = planning.rejection_rate(trial, 1e-9, "size", 0.05)
    for omega in (0.1, 8, 200, 1e4, 1e12):
        theta = np.sqrt([omega / (15 * count)])
        expected = stats.ncf.sf(stats.f.isf(0.05, 1, trial.df), 1, trial.df, min(omega, 1e9))
        assert exact(theta) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("shape", [np.sqrt, np.log, np.square, lambda n: n // 100 * 100])
def test_the_search_finds_the_first_count(shape):
    for answer in (2, 3, 7, 64, 65, 700, 5000):

        def power(count, answer=answer):
            return stats.norm.cdf(0.85 + 2.8 * (shape(count) - shape(answer)) / (1 + shape(answer)))

        counts = np.arange(2, 5001)
        assert planning.smallest_count(power, 0.8, 2, 5000) == counts[power(counts) >= 0.8][0]
    assert planning.smallest_count(lambda count: 0.5, 0.8, 2, 5000) is None


@pytest.mark.parametrize(("df", "df_denominator"), [(1, 1), (1, 14), (2, 100), (10, 200_000)])
def test_power_is_right_where_its_complement_underflows(df, df_denominator):
    omegas = np.append(np.logspace(-3, 9, 25), np.linspace(1000, 4000, 100))
    expected = stats.ncf.sf(stats.f.isf(0.05, df, df_denominator), df, df_denominator, omegas)
    found = [planning.power(omega, df, df_denominator, 0.05) for omega in omegas]
    assert found == pytest.approx(expected, abs=1e-9)
