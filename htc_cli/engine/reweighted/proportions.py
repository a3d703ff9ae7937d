"""One proportion, and paired proportions (Gregg 2020, chapter 3)."""

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import (
    chi_square_finding,
    compare_with_empirical,
    noise_floor,
    require_variation,
    z_test,
)

BY_ROWS = ("obuchowski", "yang")  # the McNemar variances that weight by rows
ENOUGH_OF_EACH = 10  # clusters times the rarer outcome's share; at 5, emp and MoM reject 7 to 8%


def one_proportion(shares: Floats, hypothesis: Hypothesis, variance: str) -> Finding:
    """The mean of the clusters' proportions."""
    m, null, mean = len(shares), hypothesis.null, float(shares.mean())
    at_null = float(np.mean((shares - null) ** 2))
    information = mean / null**2 + (1 - mean) / (1 - null) ** 2
    spread = {
        "sand.null": at_null / (null * (1 - null) * information) ** 2,
        "sand.est": float(shares.var()),
        "emp": float(shares.var(ddof=1)),
        "MoM": at_null,
    }
    chosen = require_variation(spread[variance] / m, noise_floor(1, m))
    finding = z_test(mean, chosen, hypothesis, (0, 1))
    if spread["emp"] / m <= noise_floor(1, m):
        finding.warn(
            "constant_proportion",
            f"every cluster has the proportion {mean:.4g}, so the p-value rests on the number of "
            "clusters alone and the interval means little. Check the outcome and --success.",
        )
    elif variance in ("sand.null", "MoM"):
        compare_with_empirical(finding, spread["emp"] / m, hypothesis, (0, 1))
    if variance != "sand.null" and m * min(null, 1 - null) < ENOUGH_OF_EACH:
        finding.warn(
            "liberal_method",
            f"--variance {variance} rejects too often with so few clusters for a proportion of "
            f"{null:g}. Use --variance sand.null.",
        )
    return finding


def paired_proportions(totals: Ints, sizes: Ints, variance: str) -> Finding:
    """McNemar's test from t_i, each cluster's sum of x − y over its 0/1 pairs."""
    m, t = len(totals), totals.astype(np.float64)
    d = t / sizes
    by_rows = variance in BY_ROWS
    if variance == "MoM":
        top, bottom = d.sum() ** 2, d @ d
    elif variance == "emp":
        top, bottom = d.sum() ** 2, m * d.var(ddof=1)
    elif variance == "obuchowski":
        top, bottom = (m - 1) / m * t.sum() ** 2, t @ t
    else:
        centred = t - sizes * t.sum() / sizes.sum()
        top, bottom = (m - 1) / m * t.sum() ** 2, (centred @ centred + t @ t) / 2
    finding = chi_square_finding(top / require_variation(bottom, m**2 * noise_floor(1, m)), 1)
    finding.estimate = float(t.sum() / sizes.sum() if by_rows else d.mean())
    finding.null_value = 0.0
    if by_rows and sizes.min() < sizes.max():
        finding.warn(
            "size_not_corrected",
            f"--variance {variance} weights by rows, so it is biased if cluster size is tied to "
            "the outcome. --variance MoM corrects for that.",
        )
    return finding
