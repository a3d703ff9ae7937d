"""Rank sums that correct for cluster size (Datta and Satten 2005) and group size (Dutta and
Datta 2016)."""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import (
    RANK_TOLERANCE,
    no_variation,
    noise_floor,
    require_variation,
    wald_test,
    z_finding,
)
from htc_cli.engine.ranks.weighted import Ranking, below_less_above
from htc_cli.engine.resampling import Draws, change_signs, resample, shuffled
from htc_cli.errors import UntestableError


def _covariance(terms: Floats, method: str) -> Floats:
    """The covariance of the rank sums from the clusters' terms, shaped (..., M, K)."""
    m, k = terms.shape[-2:]
    if method == "dd" and k == 2:
        terms = terms - terms.mean(axis=-2, keepdims=True)
    products: Floats = np.swapaxes(terms, -1, -2) @ terms
    return products * (m / (m - 1)) ** 2 if method == "dd" else products


def _z(total: float, variance: float, floor: float, draws: Draws | None) -> float:
    """Fully separated groups leave `dd` no variance. Resampling can rank the infinite z."""
    if variance > floor or total**2 <= floor:
        return total / math.sqrt(require_variation(variance, floor))
    if draws is None:
        raise UntestableError(
            "no_variation",
            "the clusters all tell the same story, as when the groups are fully separated, so "
            "this test has no standard error. Add --resamples 10000 for its p-value.",
        )
    return math.copysign(math.inf, total)


def rank_sum(
    ranking: Ranking,
    group: Ints,
    layout: Layout,
    method: str,
    alternative: str,
    draws: Draws | None = None,
) -> Finding:
    """The `ds` or `dd` test: z for two groups, X² for more."""
    m, k = layout.n_clusters, layout.n_groups
    cluster, n = ranking.cluster, len(group)
    if ranking.n_values == 1:
        raise no_variation()
    cell = cluster * k + group
    weights = layout.row_weights(cluster, group) if method == "dd" else (1 / layout.sizes)[cluster]

    def by_cell(values: Floats) -> Floats:
        return sum_by(cell, values, m * k).reshape(m, k)

    own = by_cell(weights * ranking.over_others(weights)) / 2
    totals = own.sum(axis=0)
    shares = by_cell(weights)
    if method == "ds":
        scores = by_cell(weights * ranking.over_all()) / (2 * n)
        levels = scores.sum(axis=1, keepdims=True)
        terms = (m - 1) * scores - (shares.sum(axis=0) - shares) * levels
    else:
        against = np.empty((m, k))
        for j in range(k - 1):
            of_group = np.where(group == j, weights, 0)
            against[:, j] = -sum_by(cluster, weights * ranking.over_others(of_group))
        # Over all groups, the two halves of a cluster's term cancel.
        against[:, -1] = -2 * own.sum(axis=1) - against[:, :-1].sum(axis=1)
        terms = own + against / 2 - totals / m

    covariance = _covariance(terms, method)
    floor = noise_floor(m**2 * math.sqrt(n), m)
    if k == 2:
        finding = z_finding(_z(totals[0], covariance[0, 0], floor, draws), alternative)
        pairs = np.prod(shares.sum(axis=0)) - shares[:, 0] @ shares[:, 1]
        finding.estimate = float(np.clip(0.5 + totals[0] / pairs, 0, 1))
        finding.null_value = 0.5
        if method == "ds" and np.array_equal(layout.counts[:, 0], layout.counts[:, 1]):
            finding.warn(
                "split_in_half",
                "every cluster is split exactly in half, where the theory of ds fails. "
                "Use --method dd.",
            )
    else:
        finding = wald_test(totals, covariance, k - 1, floor)

    if draws is None:
        return finding
    if not layout.between:
        return change_signs(finding, draws, terms[:, 0] if k == 2 else terms)
    return _shuffle_clusters(finding, draws, ranking, layout, own.sum(axis=1), method, floor)


def _shuffle_clusters(
    finding: Finding,
    draws: Draws,
    ranking: Ranking,
    layout: Layout,
    own: Floats,
    method: str,
    floor: float,
) -> Finding:
    """Shuffle the group labels among the clusters of a between design."""
    m, k = layout.n_clusters, layout.n_groups
    cluster = ranking.cluster
    weights = (1 / layout.sizes)[cluster]
    labels = layout.counts.argmax(axis=1).astype(np.float64)
    levels = sum_by(cluster, weights * ranking.over_all()) / (2 * len(cluster))
    if method == "dd":
        from scipy.sparse import csr_array

        mass = csr_array((weights, (cluster, ranking.codes)))

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        member = (shuffled(rng, labels, count)[:, :, None] == np.arange(k)).astype(np.float64)
        totals = own @ member
        if method == "ds":
            terms = (m * member - layout.clusters_per_group) * levels[:, None]
        else:
            flat = member.transpose(1, 0, 2).reshape(m, -1)
            against = (mass @ below_less_above(mass.T @ flat)).reshape(m, count, k)
            terms = member * own[:, None] - against.transpose(1, 0, 2) / 2 - totals[:, None] / m
        covariance = _covariance(terms, method)
        if k == 2:
            # A draw with no variance is at least as extreme as any other, unless its sum is 0 too.
            total, variance = totals[:, 0], covariance[:, 0, 0]
            extreme = np.where(total**2 > floor, np.copysign(np.inf, total), 0)
            return np.where(variance > floor, total / np.sqrt(np.maximum(variance, floor)), extreme)
        inverse = np.linalg.pinv(covariance, rtol=RANK_TOLERANCE, hermitian=True)
        squares: Floats = np.einsum("di,dij,dj->d", totals, inverse, totals)
        return squares

    size = k * (len(cluster) if method == "dd" else m)
    return resample(finding, draws, finding.statistic, redraw, size)
