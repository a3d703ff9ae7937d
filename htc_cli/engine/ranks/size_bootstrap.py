"""The bootstrap test of informative cluster size (Nevalainen, Oja and Datta 2017)."""

from collections.abc import Callable

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, sum_by
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import no_variation
from htc_cli.engine.ranks.weighted import dense_ranks
from htc_cli.engine.resampling import Draws, resample
from htc_cli.engine.reweighted.informative import same_weightings
from htc_cli.errors import InputError

MAX_WORK = 1.5e11  # roughly nanoseconds
DISTANCES_AT_ONCE = 1 << 17


class Rebuilder:
    """Draws data sets with the observed cluster sizes, in which size says nothing.

    Rows are held cluster after cluster, and the clusters in order of size.
    """

    def __init__(self, sizes: Ints, values: Floats) -> None:
        self.sizes, self.values = sizes, values
        self.starts = np.cumsum(sizes) - sizes
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self.position = np.arange(len(self.owner)) - self.starts[self.owner]
        self.first_as_large = np.searchsorted(sizes, sizes)
        # Donors are matched in bands of size, so that the padded table of each band stays within
        # a few times the size of the data, however large the largest clusters are.
        self.bands: list[tuple[int, int, int, Ints]] = []
        low, width = 0, 4 * int(np.ceil(sizes.mean()))
        donors = sizes[sizes < sizes[-1]]
        while low < donors[-1]:
            high = int(donors[np.searchsorted(donors, width, side="right") - 1])
            if high > low:
                first = int(np.searchsorted(sizes, low, side="right"))
                rows = np.minimum(self.starts[first:, None] + np.arange(high), len(self.owner) - 1)
                self.bands.append((low, high, first, rows))
            low, width = high, 4 * width

    def draw(self, rng: "np.random.Generator", codes: Ints) -> Ints:
        """One rebuilt data set, as value codes."""
        codes = codes[np.argsort(self.owner + rng.random(len(codes)) / 2)]
        donor = rng.integers(len(self.sizes), size=len(self.sizes))
        filler = self._nearest(rng, self.values[codes], donor)
        given = self.position < self.sizes[donor][self.owner]
        source = np.where(given, self.starts[donor][self.owner], self.starts[filler][self.owner])
        return np.take(codes, source + self.position)

    def _nearest(self, rng: "np.random.Generator", x: Floats, donor: Ints) -> Ints:
        """For each cluster larger than its donor, the closest cluster that is large enough."""
        filler, given = donor.copy(), self.sizes[donor]
        step = max(1, DISTANCES_AT_ONCE // len(donor))
        for low, high, first, rows in self.bands:
            table = x[rows]
            norms = np.cumsum(table * table, axis=1).T.copy()
            needy = np.flatnonzero((given < self.sizes) & (given > low) & (given <= high))
            for begin in range(0, len(needy), step):
                block = needy[begin : begin + step]
                lengths, row = given[block], donor[block] - first
                eligible = self.first_as_large[block] - first
                start = eligible[0]
                heads = table[row] * (np.arange(high) < lengths[:, None])
                # The squared distance, less the donor's own norm, which all candidates share.
                distance = (-2 * heads) @ table[start:].T
                distance += norms[lengths - 1, start:]
                too_small = np.arange(start, eligible[-1]) < eligible[:, None]
                distance[:, : eligible[-1] - start][too_small] = np.inf
                least = distance.min(axis=1)
                slack = 1e-13 * (np.abs(least) + norms[lengths - 1, row])
                ties = np.flatnonzero(distance <= (least + slack)[:, None])
                edges = np.searchsorted(ties, np.arange(len(block) + 1) * distance.shape[1])
                pick = edges[:-1] + (rng.random(len(block)) * np.diff(edges)).astype(np.intp)
                filler[block] = first + start + ties[pick] % distance.shape[1]
        return filler


def _statistic(method: str, row_sizes: Ints, m: int, values: Floats) -> Callable[[Ints], float]:
    """TF or TCM as a function of the value codes of rows that are in order of cluster size."""
    n, count = len(row_sizes), len(values)
    weights = 1 / (m * row_sizes)
    gap = 1 / n - weights

    def largest_gap(codes: Ints) -> float:
        return float(np.abs(np.cumsum(sum_by(codes, gap, count))).max())

    _, size_code = compact(row_sizes)
    rows = np.bincount(size_code)
    rank = np.arange(n) - (np.cumsum(rows) - rows)[size_code]
    # A size's rows times the square of its distribution function rises by this at each row.
    rises = (2 * rank + 1) / rows[size_code]
    widths, base = np.diff(values), size_code * count

    def integrated_gap(codes: Ints) -> float:
        own = np.cumsum(sum_by(np.sort(base + codes) - base, rises, count))
        plain = np.cumsum(np.bincount(codes, minlength=count))
        weighted = np.cumsum(sum_by(codes, weights, count))
        return float((own - weighted * (2 * plain - n * weighted))[:-1] @ widths)

    return largest_gap if method == "TF" else integrated_gap


def size_bootstrap(x: Floats, cluster: Ints, method: str, draws: Draws) -> Finding:
    """Compare the plain and the cluster-weighted distribution of x."""
    sizes = np.bincount(cluster)
    m, n = len(sizes), len(x)
    if sizes.min() == sizes.max():
        return same_weightings(method, "all clusters have the same size")
    work = 3e5 + 100 * n + 0.8 * m * m + 0.04 * m * n
    if draws.number * work > MAX_WORK:
        most = int(MAX_WORK / work)
        fewer = f", or at most --resamples {most}" if most >= 100 else ""
        raise InputError(
            "too_large",
            f"{draws.number:,} bootstrap draws of {n:,} rows in {m:,} clusters would take too "
            f"long. Use --method mean, which needs no resampling{fewer}.",
        )
    order = np.lexsort((x, cluster, sizes[cluster]))
    codes, distinct = dense_ranks(x[order])
    if len(distinct) == 1:
        raise no_variation()
    # On a unit scale, the slack allowed for rounding does not depend on the outcome's units.
    span = float(distinct[-1] - distinct[0])
    values = (distinct - distinct[len(distinct) // 2]) / span
    statistic = _statistic(method, sizes[cluster[order]], m, values)
    rebuilder = Rebuilder(np.sort(sizes), values)

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        return np.array([statistic(rebuilder.draw(rng, codes)) for _ in range(count)])

    observed = statistic(codes)
    finding = Finding(observed * (span if method == "TCM" else 1), method, 1.0)
    if method == "TCM" and np.mean(np.unique(sizes, return_counts=True)[1] < 5) > 0.5:
        finding.warn(
            "liberal_method",
            "most cluster sizes occur in fewer than 5 clusters, where TCM rejects too often. "
            "Use --method TF.",
        )
    return resample(finding, draws, observed, redraw, int(work // 20))
