"""Chi-square tests of fit, independence and homogeneity (Gregg 2020, chapter 3)."""

import numpy as np

from htc_cli.arrays import Floats, Ints, ratio
from htc_cli.engine.cells import Layout, scatter, weighted_means
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import noise_floor, too_few_clusters, wald_test
from htc_cli.errors import UntestableError


def _departure(observed: Floats, expected: Floats, df: int, variance: str) -> Finding:
    """X² = M·d̄′V⁺d̄, where d_i is cluster i's observed less expected proportions."""
    m = len(observed)
    gaps = observed - expected
    mean_observed, mean_expected = observed.mean(axis=0), expected.mean(axis=0)
    if variance == "MoM":
        spread = gaps.T @ gaps / m
    elif variance == "emp":
        spread = scatter(gaps) / (m - 1)
    else:
        spread = observed.T @ observed / m
    if variance == "sand.null" and np.any((mean_observed == 0) & (mean_expected > 0)):
        raise UntestableError(
            "empty_cell",
            f"--variance {variance} is undefined when a cell of the table has no rows. "
            "Use --variance MoM.",
        )
    if variance == "sand.null":
        stretch = ratio(mean_expected, mean_observed)
        spread = spread * np.outer(stretch, stretch)
    finding = wald_test(gaps.mean(axis=0), spread / m, df, noise_floor(4, m))
    finding.details.update(observed=mean_observed, expected=mean_expected, variance=variance)
    return finding


def goodness_of_fit(counts: Ints, null: Floats, variance: str) -> Finding:
    """Compare the mean of the clusters' category shares with the null shares."""
    shares = counts / counts.sum(axis=1, keepdims=True)
    finding = _departure(shares, np.broadcast_to(null, shares.shape), len(null) - 1, variance)
    if len(counts) * null.min() < 5:
        finding.warn(
            "rare_category",
            f"a category's expected share times the {len(counts)} clusters is below 5, so the "
            "p-value may be off. Merge rare categories.",
        )
    return finding


def independence(counts: Ints, variance: str) -> Finding:
    """Compare each cluster's table (groups by categories) with the product of its own margins."""
    m, rows, columns = counts.shape
    shares = counts / counts.sum(axis=(1, 2), keepdims=True)
    expected = shares.sum(axis=2, keepdims=True) * shares.sum(axis=1, keepdims=True)
    df = (rows - 1) * (columns - 1)
    finding = _departure(shares.reshape(m, -1), expected.reshape(m, -1), df, variance)
    for key in ("observed", "expected"):
        finding.details[key] = finding.details[key].reshape(rows, columns)
    if variance.startswith("sand") and rows * columns > 6:
        finding.warn(
            "liberal_method",
            f"--variance {variance} rejects far too often in tables larger than 2 by 3. "
            "Use --variance MoM.",
        )
    return finding


def homogeneity(counts: Ints) -> Finding:
    """Test that the groups have the same group-weighted share of every category."""
    m, k, categories = counts.shape
    free = categories - 1
    if m <= k * free:
        raise too_few_clusters(m, k * free + 1)
    layout = Layout(counts.sum(axis=2))
    shares = ratio(counts, layout.counts[:, :, None]).reshape(m, -1)
    means = weighted_means(shares, np.repeat(layout.cell_weights, categories, axis=1))
    observed = means.overall.reshape(k, categories)
    shifts = np.diff(means.shifts.reshape(m, k, categories)[:, :, :free], axis=1)
    covariance = (m - 1) / (m - k * free) * scatter(shifts.reshape(m, -1))
    difference = np.diff(observed[:, :free], axis=0).ravel()
    finding = wald_test(difference, covariance, free * (k - 1), noise_floor(1, m))
    finding.details["observed"] = observed
    return finding
