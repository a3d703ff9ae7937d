"""Signed-rank tests: Datta and Satten (2008), and Rosner, Glynn and Lee (2006)."""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, sum_by
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import (
    no_variation,
    noise_floor,
    require_variation,
    too_few_clusters,
    z_finding,
)
from htc_cli.engine.intraclass import score_correlation
from htc_cli.engine.ranks import exact as exact_laws
from htc_cli.engine.ranks.weighted import Ranking, mid_ranks
from htc_cli.engine.resampling import Draws, change_signs


def datta_satten(x: Floats, cluster: Ints, alternative: str, draws: Draws | None = None) -> Finding:
    """Test symmetry about zero, with every cluster counting equally. Zeros are kept."""
    sizes = np.bincount(cluster)
    m, weights = len(sizes), (1 / sizes)[cluster]
    ranking = Ranking(np.abs(x), cluster)
    signed = np.sign(x) * weights
    t = sum_by(cluster, signed * (1 + (m - 1 + ranking.over_others(weights)) / 2))
    u = sum_by(cluster, signed * (1 + (m - 1) * (1 + ranking.over_all() / len(x)) / 2))
    variance = require_variation(u @ u, noise_floor(m**2, m))
    finding = z_finding(t.sum() / math.sqrt(variance), alternative)
    return change_signs(finding, draws, t) if draws else finding


def rosner(
    x: Floats, cluster: Ints, alternative: str, *, exact: bool = False, draws: Draws | None = None
) -> Finding:
    """Sum the signed ranks by cluster, down-weighting large clusters. Zeros are dropped."""
    if not x.any():
        raise no_variation()
    _, cluster = compact(cluster[x != 0])
    x = x[x != 0]
    signed = np.sign(x) * mid_ranks(np.abs(x))
    sizes, sums = np.bincount(cluster), sum_by(cluster, signed)
    m = len(sizes)
    require_variation(sums @ sums)
    if exact:
        p_value = exact_laws.signed_rank(sums, alternative)
        return Finding(float(sums.sum()), "T", p_value, alternative=alternative)
    equal = sizes.min() == sizes.max()
    if m < (needed := 2 if equal else 3):
        raise too_few_clusters(m, needed)
    if not equal:
        plain = score_correlation(signed, cluster)
        rho = min(1.0, plain * (1 + (1 - plain**2) / (m - 2.5)))
        sums = sums / (1 + (sizes - 1) * rho)
    finding = z_finding(sums.sum() / math.sqrt(sums @ sums), alternative)
    finding.details["clusters_not_zero"] = m
    return change_signs(finding, draws, sums) if draws else finding
