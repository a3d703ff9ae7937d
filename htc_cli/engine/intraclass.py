"""The ANOVA estimate of the intraclass correlation, and its jackknife interval."""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.engine import laws

CANCELLED = 1e-12  # a sum of squares below this share of its terms is rounding


def _typical_size(sizes: Ints | Floats) -> float:
    """n₀."""
    n = float(sizes.sum())
    return (n - float(sizes @ (sizes / n))) / (len(sizes) - 1)


def anova_correlation(
    sizes: Ints | Floats, means: Floats, within_squares: float, arms: int = 1
) -> float | None:
    """a/(a + MSW) with a = (MSB − MSW)/n₀, or None where the data cannot give it.

    `arms` counts the means that were fitted between clusters, each of which costs a df.
    """
    m, n = len(sizes), float(sizes.sum())
    if m <= arms or n == m:
        return None
    between = float(sizes @ (means - sizes @ means / n) ** 2) / (m - arms)
    within = within_squares / (n - m)
    component = (between - within) / _typical_size(sizes)
    return component / (component + within) if component + within > 0 else None


def _without_each(values: Floats) -> Floats:
    """The sum of the other values, for each, and then of them all. A wild one costs no digits."""
    before, after = np.cumsum(np.append(0.0, values)), np.cumsum(values[::-1])[::-1]
    return np.asarray(before + np.append(after[1:], [0.0, 0.0]))


def anova_interval(
    sizes: Floats, means: Floats, within: Floats, arms: int = 1, rounding: float = 0.0
) -> tuple[float, float] | None:
    """The 95% interval, by a jackknife of log F, or None if some F is 0 or undefined.

    `within` holds each cluster's sum of squares, and `rounding` is that of one row.
    """
    m, df = len(sizes), len(sizes) - arms
    rows, gaps = _without_each(sizes), means - np.median(means)
    is_whole = np.arange(m + 1) == m
    df_between, df_within = df - 1 + is_whole, rows - (m - 1 + is_whole)
    if df < 2 or df_within.min() < 1:
        return None
    squares, inside = _without_each(sizes * gaps**2), _without_each(within)
    between = squares - _without_each(sizes * gaps) ** 2 / rows
    floor = rows * rounding**2
    if np.any(between <= floor + CANCELLED * squares) or np.any(inside <= floor):
        return None
    logs = np.log(between / df_between) - np.log(inside / df_within)
    reach = laws.t_quantile(0.975, df) * math.sqrt((m - 1) * logs[:-1].var())
    low, high = (math.exp(min(700, logs[-1] + step)) - 1 for step in (-reach, reach))
    size = _typical_size(sizes)
    return low / (low + size), high / (high + size)


def score_correlation(scores: Floats, cluster: Ints) -> float:
    """The ANOVA correlation of rows' scores, at least 0."""
    sizes = np.bincount(cluster)
    means = sum_by(cluster, scores) / sizes
    within = scores - means[cluster]
    return max(0.0, anova_correlation(sizes, means, float(within @ within)) or 0.0)
