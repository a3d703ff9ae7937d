"""Tests of informative cluster and group size that compare two weightings of a mean."""

import numpy as np

from htc_cli.engine.cells import Cells, group_weighted_means, scatter, weighted_means
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import (
    jackknife_test,
    noise_floor,
    require_variation,
    too_few_clusters,
    z_test,
)


def same_weightings(statistic_name: str, reason: str) -> Finding:
    """The answer when the two weightings coincide by construction."""
    finding = Finding(0.0, statistic_name, 1.0)
    finding.warn(
        "equal_sizes", f"{reason}, so size cannot be informative. No reweighting is needed."
    )
    return finding


def cluster_size(cells: Cells, hypothesis: Hypothesis) -> Finding:
    """The plain mean less the mean of the cluster means."""
    sizes, m = cells.layout.sizes, cells.layout.n_clusters
    by_rows = weighted_means(cells.means, sizes[:, None])
    by_clusters = group_weighted_means(cells)
    if sizes.min() == sizes.max():
        finding = same_weightings("z", "all clusters have the same size")
        finding.estimate, finding.null_value = 0.0, 0.0
        finding.alternative, finding.conf_level = hypothesis.alternative, hypothesis.conf_level
    else:
        variance = (m - 1) / m * scatter((by_rows.shifts - by_clusters.shifts)[:, 0])
        finding = z_test(
            float(by_rows.overall[0] - by_clusters.overall[0]),
            require_variation(variance, noise_floor(cells.magnitude, m)),
            hypothesis,
        )
    finding.per_level = cells.origin + np.append(by_rows.overall, by_clusters.overall)
    return finding


def group_size(cells: Cells) -> Finding:
    """Each group's mean weighted by its share of the cluster, less its group-weighted mean."""
    layout = cells.layout
    m, k = cells.means.shape
    if np.array_equal(
        layout.counts * layout.groups_held[:, None], layout.present * layout.sizes[:, None]
    ):
        return same_weightings("X-squared", "the groups have equal sizes within each cluster")
    if m <= k:
        raise too_few_clusters(m, k + 1)
    by_shares = weighted_means(cells.means, layout.counts / layout.sizes[:, None])
    by_groups = group_weighted_means(cells)
    difference = by_shares.overall - by_groups.overall
    shifts = by_shares.shifts - by_groups.shifts
    finding = jackknife_test(difference, shifts, (m - 1) / (m - k), noise_floor(cells.magnitude, m))
    finding.per_level = difference
    return finding
