"""Spearman's and Kendall's correlations with every cluster counting equally (Gregg 2020)."""

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.engine.inference import no_variation, noise_floor
from htc_cli.engine.moments import Moments
from htc_cli.engine.ranks.weighted import Ranking, dense_ranks
from htc_cli.engine.reweighted.correlation import Correlation, pearson, perfectly_related

CACHED_LEVELS = 15  # blocks of 2**15 rows are finished while they are in the processor's cache


def spearman(x: Floats, y: Floats, cluster: Ints) -> Correlation:
    """Pearson's correlation of the weighted ranks."""
    sizes = np.bincount(cluster)
    weights = (1 / sizes)[cluster]
    ranks = [Ranking(values, cluster).over_all(weights) for values in (x, y)]
    return pearson(Moments.of(cluster, ranks, len(sizes), spread=True))


def _partition(
    places: Ints, weights: Floats, found: Floats, bit: int
) -> tuple[Ints, Floats, Floats]:
    """Split every block of 2**(bit+1) places into its low and high half, keeping the order.

    Each entry of a high half is credited with the weight of the low entries that came before it.
    """
    half = 1 << bit
    high = (places & half) != 0
    lows, highs = np.flatnonzero(~high), np.flatnonzero(high)
    order = np.concatenate([lows.reshape(-1, half), highs.reshape(-1, half)], axis=1).ravel()
    upto = np.zeros(len(lows) + 1)
    np.cumsum(weights.take(lows), out=upto[1:])
    credit = upto.take(highs - np.arange(len(highs))).reshape(-1, half) - upto[:-1:half, None]
    found = found.take(order)
    found.reshape(-1, 2 * half)[:, half:] += credit
    return places.take(order), weights.take(order), found


def _earlier_and_lower(places: Ints, weights: Floats) -> Floats:
    """For each entry of a permutation, the weight of the entries before it that are smaller."""
    n = len(places)
    levels = max(1, (n - 1).bit_length())
    block = 1 << min(levels, CACHED_LEVELS)
    result = np.empty(n)

    def solve(places: Ints, weights: Floats, found: Floats, start: int, level: int) -> None:
        """Finish the entries whose places run from `start`, fewer than 2**level of them."""
        count = len(places)
        if count <= block:
            level = max(1, (count - 1).bit_length())
            extra = np.zeros((1 << level) - count)
            places = np.concatenate([places - start, np.arange(count, 1 << level)])
            weights, found = np.concatenate([weights, extra]), np.concatenate([found, extra])
            for bit in reversed(range(level)):
                places, weights, found = _partition(places, weights, found, bit)
            result[start : start + count] = found[:count]
            return
        middle = start + (1 << (level - 1))
        high = places >= middle
        lows, highs = np.flatnonzero(~high), np.flatnonzero(high)
        low_weights = weights.take(lows)
        if len(highs):
            credit = np.append(0, np.cumsum(low_weights)).take(highs - np.arange(len(highs)))
            solve(
                places.take(highs),
                weights.take(highs),
                found.take(highs) + credit,
                middle,
                level - 1,
            )
        solve(places.take(lows), low_weights, found.take(lows), start, level - 1)

    solve(places, weights, np.zeros(n), 0, levels)
    return result[places]


def _concordance(x: Ints, y: Ints, weights: Floats) -> Floats:
    """Σ w′·sign(x − x′)·sign(y − y′) over all rows, for dense ranks x and y."""
    n = len(x)
    both, _ = dense_ranks(x * n + y)
    tied = sum_by(x, weights)[x] + sum_by(y, weights)[y] - sum_by(both, weights)[both]
    # With ties in either variable broken by the other, a tied pair never looks discordant.
    order = np.sort(both * n + np.arange(n)) % n
    by_y = np.sort(y[order] * n + np.arange(n)) % n
    places = np.empty(n, dtype=np.intp)
    places[by_y] = np.arange(n)
    w = weights[order]
    earlier, lower = np.cumsum(w) - w, np.cumsum(w[by_y])[places] - w
    discordant = np.empty(n)
    discordant[order] = earlier + lower - 2 * _earlier_and_lower(places, w)
    total: Floats = weights.sum() - tied - 2 * discordant
    return total


def kendall(x: Floats, y: Floats, cluster: Ints) -> Correlation:
    """The weighted mean concordance of pairs of rows from different clusters."""
    sizes = np.bincount(cluster)
    m, weights = len(sizes), (1 / sizes)[cluster]
    first, second = Ranking(x, cluster), Ranking(y, cluster)
    if min(first.n_values, second.n_values) == 1:
        raise no_variation()
    overall = _concordance(first.codes, second.codes, weights)
    # Ranked by cluster first, every row of the other M − 1 clusters counts as concordant.
    own = _concordance(first.inside[0], second.inside[0], weights) - (m - 1)
    h = sum_by(cluster, weights * (overall - own)) / (m - 1)
    variance = 4 * float(h.var(ddof=1)) / m
    if variance <= noise_floor(16 * len(x), m):
        raise perfectly_related()
    return Correlation(float(np.clip(h.mean(), -1, 1)), variance, (h.sum() - 2 * h) / max(1, m - 2))
