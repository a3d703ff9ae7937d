"""Tests of variance and spread between groups (Gregg 2020, chapter 4)."""

import math

import numpy as np

from htc_cli.arrays import EPS, Floats, Ints, ratio
from htc_cli.engine.cells import Cells, Layout, group_weighted_means, scatter, weighted_means
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import noise_floor, require_variation, z_test
from htc_cli.engine.reweighted.means import FIRST_MINUS_SECOND
from htc_cli.errors import UntestableError


def _rounding(cells: Cells, variances: Floats) -> Floats:
    """Rounding a value by d moves its square by about 2 sd d."""
    return 2 * cells.magnitude * np.sqrt(variances) + 4 * variances


def squared_deviations(cells: Cells) -> Cells:
    """The summaries of (x − θ_k)², whose group-weighted means are the variances."""
    layout, deviations = cells.layout, cells.means - group_weighted_means(cells).overall
    means = (ratio(cells.squares, layout.weights) + deviations**2) * layout.present
    rounding = _rounding(cells, weighted_means(means, layout.cell_weights).overall)
    return Cells(layout, means, np.zeros_like(means), 0.0, float(rounding.max()))


def two_variances(cells: Cells, hypothesis: Hypothesis, *, as_ratio: bool) -> Finding:
    """Difference or ratio of v_k = θ_k(x²) − θ_k(x)², with a leave-one-cluster-out variance."""
    m = cells.layout.n_clusters
    means, squares = group_weighted_means(cells), group_weighted_means(squared_deviations(cells))
    variances = squares.overall
    shifts = squares.shifts - means.shifts**2
    rounding = _rounding(cells, variances)
    if not as_ratio:
        floor = noise_floor(float(rounding.max()), m)
        variance = require_variation((m - 1) / m * scatter(shifts @ FIRST_MINUS_SECOND), floor)
        finding = z_test(float(variances @ FIRST_MINUS_SECOND), variance, hypothesis)
    else:
        left_out = variances + shifts
        if left_out[:, 1].min() <= 16 * EPS * rounding[1]:
            raise UntestableError(
                "no_variation",
                "the second group has no spread, or next to none once one cluster is left out, so "
                "the ratio is undefined. Leave out --ratio to test the difference.",
            )
        estimate = float(variances[0] / variances[1])
        floor = noise_floor(float(rounding[0] + estimate * rounding[1]) / variances[1], m)
        variance = require_variation((m - 1) / m * scatter(left_out[:, 0] / left_out[:, 1]), floor)
        finding = z_test(estimate, variance, hypothesis, (0, math.inf))
    finding.per_level = variances
    return finding


def weighted_median(x: Floats, weights: Floats) -> float:
    """The value with half the weight on each side; the mean of two if half falls between them."""
    order = np.argsort(x)
    share = np.cumsum(weights[order], dtype=np.longdouble)
    share /= share[-1]
    low, high = np.searchsorted(share, [0.5 - 1e-13, 0.5 + 1e-13])
    return float(x[order[low]] + x[order[high]]) / 2


def trimmed_mean(x: Floats, weights: Floats, trim: float) -> float:
    """The weighted mean after cutting a share of the weight from each tail."""
    if trim == 0:
        return float(weights @ x / weights.sum())
    order = np.argsort(x)
    share = np.cumsum(weights[order])
    kept = np.diff(np.clip(share / share[-1], trim, 1 - trim), prepend=trim)
    return float(kept @ x[order] / kept.sum())


def distances_from_centres(
    x: Floats, cluster: Ints, group: Ints, layout: Layout, center: str, trim: float
) -> Cells:
    """What Levene's test compares: each row's distance from the centre of its group."""
    weights = layout.row_weights(cluster, group)
    distances = np.empty_like(x)
    for k in range(layout.n_groups):
        rows = np.flatnonzero(group == k)
        own = x[rows] - x[rows[0]]
        if center == "median":
            centre = float(np.median(own))
        elif center == "mean":
            centre = trimmed_mean(own, weights[rows], trim)
        else:
            centre = weighted_median(own, weights[rows])
        distances[rows] = np.abs(own - centre)
    cells = Cells.from_rows(distances, cluster, group, (layout.n_clusters, layout.n_groups))
    return cells._replace(magnitude=float(np.abs(x).max()))
