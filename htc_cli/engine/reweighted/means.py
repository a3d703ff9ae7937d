"""Tests of means in which every cluster counts equally (Gregg 2020, chapter 4)."""

import numpy as np

from htc_cli.engine.cells import Cells, group_weighted_means, scatter
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import (
    UNBOUNDED,
    compare_with_empirical,
    jackknife_test,
    noise_floor,
    require_variation,
    too_few_clusters,
    z_test,
)

FIRST_MINUS_SECOND = np.array([1.0, -1.0])


def one_sample(cells: Cells, hypothesis: Hypothesis, variance: str) -> Finding:
    """The mean of the cluster means, with its variance taken at the null (MoM) or empirically."""
    means = cells.means[:, 0]
    m = len(means)
    mean = float(means.sum()) / m
    empirical = float(np.square(means - mean).sum()) / (m - 1) / m
    floor = noise_floor(cells.magnitude, m)
    require_variation(empirical + cells.squares.sum() / cells.layout.sizes.sum() / m, floor)
    at_null = float(np.square(means - (hypothesis.null - cells.origin)).sum()) / m**2
    chosen = require_variation(at_null if variance == "MoM" else empirical, floor)
    finding = z_test(mean, chosen, hypothesis, origin=cells.origin)
    compare_with_empirical(finding, empirical if empirical > floor else 0.0, hypothesis, UNBOUNDED)
    return finding


def two_sample(
    cells: Cells, hypothesis: Hypothesis, limits: tuple[float, float] = UNBOUNDED
) -> Finding:
    """Difference of two group-weighted means, with a leave-one-cluster-out variance."""
    means = group_weighted_means(cells)
    m = cells.layout.n_clusters
    variance = require_variation(
        m / (m - 1) * scatter(means.shifts @ FIRST_MINUS_SECOND), noise_floor(cells.magnitude, m)
    )
    finding = z_test(float(means.overall @ FIRST_MINUS_SECOND), variance, hypothesis, limits)
    finding.per_level = cells.origin + means.overall
    return finding


def several_samples(cells: Cells) -> Finding:
    """Wald test that the successive differences of the group-weighted means are zero."""
    m, k = cells.means.shape
    if m <= k:
        raise too_few_clusters(m, k + 1)
    means = group_weighted_means(cells)
    floor = noise_floor(cells.magnitude, m)
    finding = jackknife_test(
        np.diff(means.overall), np.diff(means.shifts), (m - 1) / (m - k), floor
    )
    finding.per_level = cells.origin + means.overall
    return finding
