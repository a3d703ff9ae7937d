"""The model matrix of a regression, built a block at a time so that it is never held whole."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine.gaussian.columns import COLLINEAR, Columns, independent
from htc_cli.errors import UntestableError, quoted

BLOCK = 1 << 17  # numbers in one working array, which then stays in the processor's cache
LEAST_CLUSTERS = 32  # in a block, or adding to the totals would cost more than the block itself
Index: TypeAlias = slice | Ints


class RegressionData(NamedTuple):
    """Rows, or summaries of the rows that share a cluster, a group and every factor's level."""

    cluster: Ints
    group: Ints
    weights: Floats  # of each of the entry's rows
    y: Floats  # less `origin`
    slopes: Sequence[Floats]  # the numeric covariates, measured from anywhere
    factors: Sequence[Ints]
    magnitudes: Floats  # of y and the numeric covariates, before any shift
    origin: float = 0.0
    exposure: Floats | None = None
    counts: Ints | None = None  # for summaries: their rows
    products: Floats | None = None  # for summaries: centred, of y and the numeric covariates


class ModelMatrix(Columns):
    """X, which may end in the products of one covariate with each group but the last."""

    def __init__(
        self, entries: RegressionData, names: Sequence[str], interact: str | None = None
    ) -> None:
        """`names` names every column of X, and `interact` the covariate in the products."""
        super().__init__(names, int(entries.group.max()) + 1)
        self.entries, k, counts = entries, self.n_groups, entries.counts
        self.weights = entries.weights if counts is None else entries.weights * counts
        self.offset = None if entries.exposure is None else np.log(entries.exposure)
        n_rows, d = len(entries.y) if counts is None else counts.sum(), len(entries.slopes)

        shares = [np.bincount(codes, counts)[:-1] / n_rows for codes in entries.factors]
        centres = [np.average(x, weights=counts) for x in entries.slopes]
        variances = np.array(
            [
                np.average((x - centre) ** 2, weights=counts)
                for x, centre in zip(entries.slopes, centres, strict=True)
            ]
        )
        if entries.products is not None:
            variances += entries.products.sum(axis=2).diagonal()[1:] / n_rows
        self._levels = [np.arange(len(share))[:, None] for share in shares]
        self._centres = np.concatenate([centres, *shares])
        sd = np.sqrt(np.concatenate([variances, *(share * (1 - share) for share in shares)]))
        self.magnitudes = np.ones(self.p)
        self.magnitudes[k : k + d] = entries.magnitudes[1:]
        self._plain = k + len(sd)  # where the products start
        self.scale_by(sd, self.magnitudes[k : self._plain])

        crossed = [j for j in range(k, self._plain) if names[j] == interact]
        self._sources = np.tile(np.array(crossed, dtype=np.intp), k - 1)
        self._owners = np.repeat(np.arange(k - 1), len(crossed))[:, None]
        self.scales[self._plain :] = self.scales[self._sources]
        # The columns that vary inside a summary, and the numeric covariate behind each.
        self.varying = np.arange(k, k + d)
        self._behind = np.arange(d + 1)
        if crossed and crossed[0] < k + d:
            self.varying = np.append(self.varying, np.arange(self._plain, self.p))
            self._behind = np.append(self._behind, self._sources - k + 1)
        width = self.p if entries.products is None else max(self.p, len(self._behind) ** 2)
        self._step = max(BLOCK // width, 1024)

    def require_estimable(self, information: Floats) -> None:
        """Every column must add something to the ones before it."""
        floors, plain = COLLINEAR * information.diagonal(), self._plain
        self.require_independent(information[:plain, :plain], floors[:plain])
        if plain < self.p and len(independent(information, floors)) < self.p:
            raise UntestableError(
                "collinear",
                f"the effect of {quoted(self.names[self._sources[0]])} cannot be measured in every "
                "group: a group lacks one of its levels, or in it the column is constant or "
                "collinear with a covariate. Name it with --covariate instead of --interact.",
            )

    def matrix(self, index: Index) -> Floats:
        """The entries' rows of X, transposed."""
        entries, k, group = self.entries, self.n_groups, self.entries.group[index]
        x = np.empty((self.p, len(group)))
        x[:k] = group == np.arange(k)[:, None]
        for j, values in enumerate(entries.slopes, k):
            np.subtract(values[index], self._centres[j - k], out=x[j])
        j = k + len(entries.slopes)
        for codes, levels in zip(entries.factors, self._levels, strict=True):
            start, j = j, j + len(levels)
            np.subtract(
                codes[index] == levels, self._centres[start - k : j - k, None], out=x[start:j]
            )
        x[k:j] *= 1 / self.scales[k:j, None]
        x[j:] = x[self._sources] * (group == self._owners)
        return x

    def inside(self, index: Index, runs: int) -> Floats | None:
        """The weighted products of y and the `varying` columns inside summaries, for each run."""
        entries, behind = self.entries, self._behind
        if entries.products is None or len(behind) == 1:
            return None
        products = entries.products[:, :, index] * entries.weights[index]
        if len(behind) > len(products):
            held = np.ones((len(behind), products.shape[2]))
            held[len(products) :] = entries.group[index] == self._owners
            products = products[np.ix_(behind, behind)] * held * held[:, None]
        sums = products.reshape(len(behind), len(behind), runs, -1).sum(axis=3)
        scales = np.append(1.0, self.scales[self.varying])
        return np.asarray(sums.transpose(2, 0, 1) / np.outer(scales, scales))

    def chunks(self) -> Iterator[slice]:
        """All the entries, in order."""
        return (slice(at, at + self._step) for at in range(0, len(self.weights), self._step))

    def blocks(self) -> Iterator[tuple[Ints, list[Ints]]]:
        """Clusters with equally many entries, and those entries, cluster after cluster.

        Only a very large cluster comes in several parts, and then alone.
        """
        sizes, n = np.bincount(self.entries.cluster), len(self.weights)
        # Sorting keys that hold their own places is several times faster than an argsort.
        order = np.sort(self.entries.cluster.astype(np.int64) * n + np.arange(n)) % n
        starts = np.cumsum(sizes) - sizes
        by_size = np.argsort(sizes, kind="stable")
        most = max(LEAST_CLUSTERS, BLOCK // self.p**2)
        for alike in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
            size = int(sizes[alike[0]])
            count = max(1, min(most, self._step // size))
            for at in range(0, len(alike), count):
                clusters = alike[at : at + count]
                index = order[(starts[clusters, None] + np.arange(size)).ravel()]
                yield clusters, np.split(index, range(self._step, size, self._step))
