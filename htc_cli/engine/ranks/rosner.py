"""The rank sums of Rosner, Glynn and Lee (2003, 2006), which compare clusters of equal size."""

import math
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, sum_by
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import require_variation, too_few_clusters, z_finding
from htc_cli.engine.intraclass import score_correlation
from htc_cli.engine.ranks import exact as exact_laws
from htc_cli.engine.ranks.weighted import mid_ranks
from htc_cli.engine.resampling import Draws, resample, shuffled
from htc_cli.errors import UntestableError


def _split(keys: Ints) -> list[Ints]:
    """The positions that share each key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _require_comparisons(compared: int) -> None:
    if compared == 0:
        raise UntestableError(
            "nothing_to_compare",
            "rgl compares only clusters of equal size (and stratum), and no such clusters here "
            "cover both groups and vary. Leave out --method rgl.",
        )


def _warn_of_unused(finding: Finding, compared: int, m: int) -> None:
    if compared < m:
        finding.warn(
            "clusters_not_compared",
            f"rgl compares only clusters of equal size (and stratum): {m - compared} of {m} "
            f"({1 - compared / m:.0%}) had nothing to be compared with. The default method uses "
            "them all.",
        )


def between(
    x: Floats,
    cluster: Ints,
    layout: Layout,
    stratum: Ints,
    alternative: str,
    *,
    exact: bool = False,
    draws: Draws | None = None,
) -> Finding:
    """Compare clusters' rank sums inside each layer of one size and stratum."""
    sums = sum_by(cluster, mid_ranks(x))
    first = layout.present[:, 0]
    _, size_code = compact(layout.sizes.astype(np.intp))
    layers = [
        members
        for members in _split(size_code * (stratum.max() + 1) + stratum)
        if 0 < first[members].sum() < len(members)
    ]
    compared = sum(map(len, layers))
    _require_comparisons(compared)
    parts = [(sums[members] - sums[members].mean(), first[members]) for members in layers]
    variance = sum(
        chosen.sum() * (1 - chosen.mean()) * centred.var(ddof=1) for centred, chosen in parts
    )
    sd = math.sqrt(require_variation(variance))
    finding = z_finding(sum(centred @ chosen for centred, chosen in parts) / sd, alternative)
    _warn_of_unused(finding, compared, layout.n_clusters)

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        totals = [shuffled(rng, chosen * 1.0, count) @ centred for centred, chosen in parts]
        z: Floats = np.sum(totals, axis=0) / sd
        return z

    if exact:
        finding.lean = finding.statistic
        finding.statistic, finding.statistic_name = float(sums[first].sum()), "W"
        finding.p_value = exact_laws.rank_sum([(sums[i], first[i]) for i in layers], alternative)
    return resample(finding, draws, finding.statistic, redraw, compared) if draws else finding


class _Block(NamedTuple):
    """The L clusters of one size n."""

    ranks: Floats  # (L, n), ranked within the block and centred
    first: Floats  # (L, n), 1 on the rows of the first group

    @property
    def counts(self) -> Floats:
        """q_i, each cluster's rows in the first group."""
        counts: Floats = self.first.sum(axis=1)
        return counts


def _equal_size_coefficient(block: _Block) -> float:
    """1/√V when all clusters have one size."""
    m, n = block.ranks.shape
    q = block.counts
    sums, within = block.ranks.sum(axis=1), block.ranks.var(axis=1, ddof=1).mean()
    variance = m**2 / (m - 1) * q.var() * sums.var() / n**2 + m * np.mean(q * (n - q)) * within / n
    return 1 / math.sqrt(require_variation(variance))


def _rank_correlation(blocks: list[_Block], m: int) -> float:
    """The within-cluster correlation of ranks, estimated through normal scores."""
    from scipy.special import ndtri

    if m <= 4:
        raise too_few_clusters(m, 5)
    scores = [ndtri(b.ranks.ravel() / (b.ranks.size + 1) + 0.5) for b in blocks]
    sizes = np.concatenate([np.full(len(b.ranks), b.ranks.shape[1]) for b in blocks])
    plain = score_correlation(np.concatenate(scores), np.repeat(np.arange(m), sizes))
    return 6 / math.pi * math.asin(plain * (1 + (1 - plain**2) / (2 * (m - 4))) / 2)


def _unequal_size_coefficients(blocks: list[_Block], m: int) -> list[float]:
    """What each size's centred rank sum adds to z: θ − ½ weighted by 1/V, or 0 if unusable."""
    rho = _rank_correlation(blocks, m)
    coefficients, information = [], 0.0
    for block in blocks:
        (count, n), q = block.ranks.shape, block.counts
        pairs, spread = q.sum() * (n * count - q.sum()), block.ranks.var()
        variance = 0.0
        if count >= 2 and pairs > 0:
            across = count / (count - 1) * q.var() * (1 + (n - 1) * rho)
            inside = np.mean(q * (n - q)) * (1 - rho)
            variance = count * spread / n * (across + inside) / pairs**2
        coefficients.append(1 / (pairs * variance) if variance > 0 else 0.0)
        information += 1 / variance if variance > 0 else 0.0
    return [c / math.sqrt(information) if c else 0.0 for c in coefficients]


def within(
    x: Floats,
    cluster: Ints,
    group: Ints,
    layout: Layout,
    alternative: str,
    draws: Draws | None = None,
) -> Finding:
    """Rank within each cluster size, and combine the sizes by their precision."""
    sizes, m = layout.sizes.astype(np.intp), layout.n_clusters
    order = np.lexsort((x, cluster))
    blocks = []
    for places in _split(sizes[cluster[order]]):
        rows = order[places]
        shape = (-1, sizes[cluster[rows[0]]])
        ranks = mid_ranks(x[rows]) - (len(rows) + 1) / 2
        blocks.append(_Block(ranks.reshape(shape), (group[rows] == 0).reshape(shape) * 1.0))
    if len(blocks) == 1:
        coefficients = [_equal_size_coefficient(blocks[0])]
    else:
        coefficients = _unequal_size_coefficients(blocks, m)
    used = [(c, block) for c, block in zip(coefficients, blocks, strict=True) if c]
    compared = sum(len(block.ranks) for _, block in used)
    _require_comparisons(compared)
    finding = z_finding(sum(c * np.sum(b.ranks * b.first) for c, b in used), alternative)
    _warn_of_unused(finding, compared, m)

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        # The variance depends only on the ranks and the set of counts, so no redraw changes it.
        z = np.zeros(count)
        for coefficient, block in used:
            labels = np.arange(block.ranks.shape[1]) < shuffled(rng, block.counts, count)[..., None]
            z += coefficient * (
                rng.permuted(labels, axis=2).reshape(count, -1) @ block.ranks.ravel()
            )
        return z

    return resample(finding, draws, finding.statistic, redraw, len(x)) if draws else finding
