"""Tests of means in which every cluster counts equally (Gregg 2020, chapter 4)."""

from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats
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


class Difference(NamedTuple):
    """Two group-weighted means, and their difference with its leave-one-cluster-out variance."""

    means: Floats
    estimate: float
    variance: float

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """The first group less the second."""
        means, m = group_weighted_means(cells), cells.layout.n_clusters
        variance = m / (m - 1) * scatter(means.shifts @ FIRST_MINUS_SECOND)
        return cls(
            cells.origin + means.overall,
            float(means.overall @ FIRST_MINUS_SECOND),
            require_variation(variance, noise_floor(cells.magnitude, m)),
        )

    def test(self, hypothesis: Hypothesis, limits: tuple[float, float] = UNBOUNDED) -> Finding:
        """The large-sample test."""
        finding = z_test(self.estimate, self.variance, hypothesis, limits)
        finding.per_level = self.means.copy()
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
