"""The ANOVA estimate of the intraclass correlation."""

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by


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
    typical_size = (n - float(sizes @ (sizes / n))) / (m - 1)
    component = (between - within) / typical_size
    return component / (component + within) if component + within > 0 else None


def score_correlation(scores: Floats, cluster: Ints) -> float:
    """The ANOVA correlation of rows' scores, at least 0."""
    sizes = np.bincount(cluster)
    means = sum_by(cluster, scores) / sizes
    within = scores - means[cluster]
    return max(0.0, anova_correlation(sizes, means, float(within @ within)) or 0.0)
