"""The model matrix of a regression, built a block at a time so that it is never held whole."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine.gaussian.columns import COLLINEAR, Columns, independent
from htc_cli.engine.gaussian.mixing import Mixing
from htc_cli.errors import UntestableError, quoted

BLOCK = 1 << 17  # numbers in one working array, which then stays in the processor's cache
LEAST_CLUSTERS = 32  # in a block, or adding to the totals would cost more than the block itself
WIDE = 32  # columns; with fewer, finding those that a cluster touches does not pay
Index: TypeAlias = slice | Ints


class RegressionData(NamedTuple):
    """Rows, or summaries of the rows that share a cluster, a group and every label."""

    cluster: Ints
    group: Ints
    weights: Floats  # of each of the entry's rows
    y: Floats  # less `origin`
    slopes: Sequence[Floats]  # the numeric covariates, measured from anywhere
    factors: Sequence[Ints]
    magnitudes: Floats  # of y and the numeric covariates, before any shift
    origin: float = 0.0
    exposure: Floats | None = None
    counts: Floats | Ints | None = None  # the rows that each entry stands for, if not one
    products: Floats | None = None  # for summaries: centred, of y and the numeric covariates
    crossed: Ints | None = None  # a second set of clusters
    copies: Floats | Ints | None = None  # the equal clusters that each cluster stands for


class Block(NamedTuple):
    """Clusters with equally many entries, and those entries, cluster after cluster.

    Only a very large cluster comes in several parts, and then alone.
    """

    clusters: Ints
    parts: Sequence[Index]
    columns: Ints | None = None  # (clusters, w): outside these, a cluster's rows of X are 0
    thin: bool = False  # whether a cluster has so few entries that it is worked in their span


class ModelMatrix(Columns):
    """X, which may end in the products of one covariate with each group but the last.

    Indicators are left as 0 and 1, so that a cluster touches few columns, and `basis` centres
    them. A `dropped` column keeps its place, but is 0, and so is its coefficient.
    """

    def __init__(
        self,
        entries: RegressionData,
        names: Sequence[str],
        interact: str | None = None,
        mixing: Mixing | None = None,
        dropped: Sequence[int] = (),
    ) -> None:
        """`names` names every column of X, and `interact` the covariate in the products."""
        super().__init__(names, int(entries.group.max()) + 1)
        self.entries, k, counts = entries, self.n_groups, entries.counts
        self.y, self.origin, self.dropped = entries.y, entries.origin, list(dropped)
        self.weights = entries.weights if counts is None else entries.weights * counts
        self.offset = None if entries.exposure is None else np.log(entries.exposure)
        n_rows, d = len(entries.y) if counts is None else counts.sum(), len(entries.slopes)

        self._centres = [np.average(x, weights=counts) for x in entries.slopes]
        variances = np.array(
            [
                np.average((x - centre) ** 2, weights=counts)
                for x, centre in zip(entries.slopes, self._centres, strict=True)
            ]
        )
        if entries.products is not None:
            variances += entries.products.sum(axis=2).diagonal()[1:] / n_rows
        self.magnitudes = np.ones(self.p)
        self.magnitudes[k : k + d] = entries.magnitudes[1:]
        self.scale_by(np.sqrt(variances), entries.magnitudes[1:], mixing)

        # The column of each group and level. The column p stands for none.
        self._group_columns = np.arange(k)
        self._group_columns[self.dropped] = self.p
        self._level_columns, self._plain = [], k + d  # that is where the products start
        self._shares = np.zeros((self.p, self.p))  # what centring takes from each column
        for codes in entries.factors:
            shares = np.bincount(codes, counts)[:-1] / n_rows
            own = self._plain + np.arange(len(shares))
            self._level_columns.append(np.append(own, self.p))
            self._shares[:k, own] = shares
            self._plain += len(own)
        self._sources = [j for j in range(k, self._plain) if names[j] == interact]
        # The columns that vary inside a summary, and the numeric covariate behind each.
        self.varying, self._behind = np.arange(k, k + d), np.arange(d + 1)
        if self._sources:
            self._add_products()
        self.basis += self._shares
        self.basis[:, self.dropped] = 0
        width = self.p if entries.products is None else max(self.p, len(self._behind) ** 2)
        self._step = max(BLOCK // width, 1024)

    def _add_products(self) -> None:
        k, products = self.n_groups, np.arange(self._plain, self.p)
        sources, owners = np.tile(self._sources, k - 1), np.arange(k - 1).repeat(len(self._sources))
        self.scales[products] = self.scales[sources]
        self.basis[products, products] = 1 / self.scales[sources]
        self._shares[owners, products] = self._shares[0, sources]
        self._product_columns = np.full((k, self.p + 1), self.p)
        self._product_columns[owners, sources] = products
        if sources[0] in self.varying:
            self.varying = np.append(self.varying, products)
            self._behind = np.append(self._behind, sources - k + 1)

    @property
    def compared(self) -> list[int]:
        """The groups whose difference from the last group can be estimated."""
        return list(range(self.n_groups - 1))

    def group_means(self, beta: Floats) -> Floats:
        """Each group's linear predictor at the covariates' averages."""
        return self.origin + self.basis[: self.n_groups] @ beta

    def require_estimable(self, information: Floats) -> None:
        """Every column must add something to the ones before it."""
        centring = np.eye(self.p) - self._shares
        centring[self.dropped] = np.eye(self.p)[self.dropped]
        centred = centring.T @ information @ centring
        self._require_independent(centred, COLLINEAR * centred.diagonal())

    def _require_independent(self, information: Floats, floors: Floats, where: str = "") -> None:
        plain, sources, instead = self._plain, self._sources, ""
        if sources and np.all(information[sources, sources] <= floors[sources]):
            instead = ", or swap the columns of --group and --interact."
        self.require_independent(information[:plain, :plain], floors[:plain], where, instead)
        if plain < self.p and len(independent(information, floors)) < self.p:
            raise UntestableError(
                "collinear",
                f"the effect of {quoted(self.names[self._sources[0]])} cannot be measured in every "
                "group: a group lacks one of its levels, or in it the column is constant or "
                f"collinear with a covariate{where}. Name it with --covariate instead of "
                "--interact.",
            )

    def _terms(self, index: Index) -> list[tuple[Ints | int, Floats | float]]:
        """The column and the value that each entry has for its group and for each covariate."""
        entries, k, group = self.entries, self.n_groups, self.entries.group[index]
        terms: list[tuple[Ints | int, Floats | float]] = [(self._group_columns.take(group), 1.0)]
        for j, (x, centre) in enumerate(zip(entries.slopes, self._centres, strict=True), k):
            terms.append((j, (x[index] - centre) * (1 / self.scales[j])))
        for codes, columns in zip(entries.factors, self._level_columns, strict=True):
            terms.append((columns.take(codes[index]), 1.0))
        if self._sources:
            covariates = list(dict.fromkeys(self.names[k:]))
            column, values = terms[1 + covariates.index(self.names[self._sources[0]])]
            terms.append((self._product_columns[group, column], values))
        return terms

    def matrix(self, index: Index, columns: Ints | None = None) -> Floats:
        """The entries' rows of X, transposed; or only the `columns` of each run of entries."""
        n = len(self.y[index])
        width, at = self.p if columns is None else columns.shape[1], np.arange(n)
        x = np.zeros((width + 1, n))
        if columns is None:
            for column, values in self._terms(index):
                if isinstance(column, int):
                    x[column] = values
                else:
                    x.ravel()[column * n + at] = values
        else:
            places = np.full((len(columns), self.p + 1), width, dtype=np.int16)
            np.put_along_axis(places, columns, np.arange(width), axis=1)
            run = at // (n // len(columns))
            for column, values in self._terms(index):
                x[places[run, column], at] = values
        return x[:-1]

    def inside(self, index: Index, runs: int) -> Floats | None:
        """The weighted products of y and the `varying` columns inside summaries, for each run."""
        entries, behind = self.entries, self._behind
        if entries.products is None or len(behind) == 1:
            return None
        products = entries.products[:, :, index] * entries.weights[index]
        if len(behind) > len(products):
            held = np.ones((len(behind), products.shape[2]))
            held[len(products) :] = entries.group[index] == np.arange(self.n_groups - 1)[:, None]
            products = products[np.ix_(behind, behind)] * held * held[:, None]
        sums = products.reshape(len(behind), len(behind), runs, -1).sum(axis=3)
        scales = np.append(1.0, self.scales[self.varying])
        return np.asarray(sums.transpose(2, 0, 1) / np.outer(scales, scales))

    def chunks(self) -> list[slice]:
        """All the entries, in order."""
        return [slice(at, at + self._step) for at in range(0, len(self.y), self._step)]

    def _touched(self, index: Ints, runs: int) -> Ints | None:
        """The columns that each run of entries touches, and others to even them up, if few."""
        touched = np.zeros((runs, self.p + 1), dtype=np.bool_)
        touched[:, self.varying] = True
        run = np.arange(runs).repeat(len(index) // runs)
        for column, _ in self._terms(index):
            touched[run, column] = True
        width = max(1, int(touched[:, :-1].sum(axis=1).max()))
        if 2 * width > self.p:
            return None
        # Those that vary inside summaries come first, in their own order.
        order = np.where(touched[:, :-1], np.int8(1), np.int8(2))
        order[:, self.varying] = 0
        return np.argsort(order, axis=1, kind="stable")[:, :width].copy()

    def _keeps_zeros(self, cluster: Ints) -> bool:
        """Whether each of these clusters has 0 in the columns that its own entries do not name."""
        return True

    def blocks_of(self, cluster: Ints, *, may_be_thin: bool = False) -> Iterator[Block]:
        """All the entries, by these clusters."""
        sizes, n = np.bincount(cluster), len(cluster)
        # Sorting keys that hold their own places is several times faster than an argsort.
        order = np.sort(cluster.astype(np.int64) * n + np.arange(n)) % n
        starts = np.cumsum(sizes) - sizes
        by_size = np.argsort(sizes, kind="stable")
        most = max(LEAST_CLUSTERS, BLOCK // self.p**2)

        def cut(clusters: Ints, size: int, count: int) -> Iterator[tuple[Ints, Ints]]:
            for at in range(0, len(clusters), count):
                own = clusters[at : at + count]
                yield own, order[(starts[own, None] + np.arange(size)).ravel()]

        def whole(clusters: Ints, size: int) -> Iterator[Block]:
            for own, index in cut(clusters, size, max(1, min(most, self._step // size))):
                yield Block(own, np.split(index, range(self._step, size, self._step)))

        for alike in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
            size = int(sizes[alike[0]])
            if may_be_thin and max(WIDE, 8 * (size + len(self.varying))) <= 2 * self.p:
                for clusters, index in cut(alike, size, self._step // size):
                    yield Block(clusters, [index], thin=True)
                continue
            if self.p < WIDE or size > self._step or not self._keeps_zeros(cluster):
                yield from whole(alike, size)
                continue
            count = max(1, 4 * BLOCK // (self.p * (size + 1 + len(self.varying))))
            for clusters, index in cut(alike, size, count):
                if (columns := self._touched(index, len(clusters))) is None:
                    yield from whole(clusters, size)
                else:
                    yield Block(clusters, [index], columns)

    @cached_property
    def blocks(self) -> list[Block]:
        """All the entries, by their own clusters."""
        return list(self.blocks_of(self.entries.cluster))
