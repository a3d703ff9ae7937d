"""From an estimate and its variance to a statistic, a p-value and an interval."""

import math
from collections.abc import Callable

import numpy as np

from htc_cli.arrays import EPS, Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.errors import UntestableError

UNBOUNDED = (-math.inf, math.inf)
RANK_TOLERANCE = 1e-12  # eigenvalues below this share of the largest are rounding


def no_variation() -> UntestableError:
    """The error for a variance of zero."""
    return UntestableError(
        "no_variation",
        "the quantity under test does not vary between clusters, so it has no standard error. "
        "Check that the outcome is not constant in the rows selected.",
    )


def too_few_clusters(found: int, needed: int) -> UntestableError:
    """The error for a scale factor that would not be positive."""
    return UntestableError(
        "too_few_clusters",
        f"this test needs at least {needed} clusters and the data has {found}. "
        "Check --cluster, or compare fewer levels.",
    )


def noise_floor(magnitude: float, n_clusters: int) -> float:
    """The variance of a mean over clusters that rounding of the data alone could produce."""
    return (4 * EPS * magnitude) ** 2 / n_clusters


def require_variation(variance: float | Floats, floor: float = 0.0) -> float:
    """The variance, unless it is zero to within rounding."""
    if float(variance) <= floor:
        raise no_variation()
    return float(variance)


def z_finding(z: float, alternative: str) -> Finding:
    """Refer z to the normal law."""
    p_value = laws.sided(laws.normal_tail(-z), laws.normal_tail(z), alternative)
    return Finding(float(z), "z", p_value, alternative=alternative)


def add_interval(
    finding: Finding,
    estimate: float,
    std_error: float,
    hypothesis: Hypothesis,
    limits: tuple[float, float] = UNBOUNDED,
    quantile: Callable[[float], float] = laws.normal_quantile,
) -> Finding:
    """Attach the estimate and its interval, cut to the parameter's range."""
    alternative, level = hypothesis.alternative, hypothesis.conf_level
    margin = -quantile(hypothesis.outside) * std_error
    low = limits[0] if alternative == "less" else max(limits[0], estimate - margin)
    high = limits[1] if alternative == "greater" else min(limits[1], estimate + margin)
    finding.estimate, finding.std_error = float(estimate), float(std_error)
    finding.conf_low = float(low) if math.isfinite(low) else None
    finding.conf_high = float(high) if math.isfinite(high) else None
    finding.null_value, finding.alternative = hypothesis.null, alternative
    finding.conf_level = level
    return finding


def z_test(
    estimate: float,
    variance: float,
    hypothesis: Hypothesis,
    limits: tuple[float, float] = UNBOUNDED,
    origin: float = 0.0,
) -> Finding:
    """The large-sample test and interval for `origin + estimate`."""
    std_error = math.sqrt(variance)
    z = (estimate - (hypothesis.null - origin)) / std_error
    finding = z_finding(z, hypothesis.alternative)
    return add_interval(finding, origin + estimate, std_error, hypothesis, limits)


def compare_with_empirical(
    finding: Finding, variance: float, hypothesis: Hypothesis, limits: tuple[float, float]
) -> None:
    """Warn if the interval's width is over 20% from that of the empirical variance."""
    assert finding.estimate is not None and finding.std_error is not None
    std_error = math.sqrt(variance)
    if abs(finding.std_error - std_error) <= 0.2 * std_error:
        return
    other = add_interval(Finding(0, "z", 1), finding.estimate, std_error, hypothesis, limits)
    low = -math.inf if other.conf_low is None else other.conf_low
    high = math.inf if other.conf_high is None else other.conf_high
    finding.warn(
        "interval_width",
        "this variance is worked out at the null value, which suits the test but distorts the "
        "interval. "
        + (
            f"--variance emp gives the interval {low:.7g} to {high:.7g}."
            if std_error
            else "The clusters' means are all the same, so do not rely on it."
        ),
    )


def chi_square_finding(statistic: float, df: int) -> Finding:
    """Refer X² to the chi-square law."""
    return Finding(float(statistic), "X-squared", laws.chi_square_tail(statistic, df), df=df)


def wald_test(difference: Floats, covariance: Floats, df: int, floor: float = 0.0) -> Finding:
    """X² = d′V⁺d, on `df` degrees of freedom or on the rank of V if that is less."""
    values, vectors = np.linalg.eigh(covariance)
    return _wald(difference, values, vectors, df, max(floor, RANK_TOLERANCE * values[-1]))


def jackknife_test(difference: Floats, shifts: Floats, scale: float, floor: float) -> Finding:
    """The Wald test with V = scale·J. V is not formed, so a wild group cannot drown the rest."""
    triangle = np.linalg.qr(shifts - shifts.mean(axis=0), mode="r")
    _, lengths, vectors = np.linalg.svd(triangle, full_matrices=False)
    values = scale * lengths**2
    return _wald(
        difference, values, vectors.T, len(difference), max(floor, RANK_TOLERANCE**2 * values[0])
    )


def _wald(difference: Floats, values: Floats, vectors: Floats, df: int, floor: float) -> Finding:
    kept = values > floor
    rank = int(kept.sum())
    if rank == 0:
        raise no_variation()
    statistic = float(np.sum((difference @ vectors[:, kept]) ** 2 / values[kept]))
    finding = chi_square_finding(statistic, min(rank, df))
    if rank < df:
        finding.warn(
            "reduced_rank",
            f"the clusters carry information on only {rank} of the {df} comparisons, so the test "
            f"has {rank} df and misses any difference in the rest. Merge or drop rare levels.",
        )
    return finding
