"""Cell summaries as a table of clusters by groups, and the group-weighted mean."""

from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import BLOCK, FEW_VALUES, Bools, Floats, Ints, blocks, freeze, ones, ratio
from htc_cli.engine.moments import Moments, origins_of


def across(table: Floats | Ints | Bools) -> Floats:
    """The sum of each row. A product with ones is many times faster along a short axis."""
    if len(table) <= BLOCK:
        return table @ ones(table.shape[1])
    sums = np.empty(len(table))
    for rows in blocks(len(table)):
        sums[rows] = table[rows] @ ones(table.shape[1])
    return sums


def down(table: Floats | Ints | Bools) -> Floats:
    """The sum of each column, in the same way."""
    if len(table) <= BLOCK:
        return ones(len(table)) @ table
    sums = np.zeros(table.shape[1])
    for rows in blocks(len(table)):
        sums += np.ones(len(table[rows])) @ table[rows]
    return sums


class Layout:
    """How many rows each cluster has in each group, and the sum of their weights."""

    def __init__(self, counts: Ints, weights: Floats | None = None) -> None:
        self.counts = counts
        self.weights: Floats | Ints = counts if weights is None else weights
        self.n_clusters, self.n_groups = counts.shape
        self.present = counts > 0
        self._cell_weights: Floats | None = None

    @staticmethod
    def shared(counts: Ints, weights: Floats | None = None) -> "Layout":
        """The outcomes of a batch mostly have the same rows, so small layouts are used again."""
        if weights is None and counts.size <= FEW_VALUES:
            return _same_layout(counts.astype(np.int64, copy=False).tobytes(), counts.shape)
        return Layout(counts, weights)

    @cached_property
    def sizes(self) -> Floats:
        """Each cluster's rows."""
        return across(self.counts)

    @cached_property
    def groups_held(self) -> Floats:
        """The groups in each cluster."""
        return across(self.present)

    @classmethod
    def of(cls, cluster: Ints, group: Ints, shape: tuple[int, int]) -> Self:
        """Count rows."""
        counts = np.bincount(cluster * shape[1] + group, minlength=shape[0] * shape[1])
        return cls(counts.reshape(shape))

    @cached_property
    def between(self) -> bool:
        """Whether no cluster holds two groups."""
        return bool(self.groups_held.max() == 1)

    @cached_property
    def complete(self) -> Bools:
        """The clusters that hold every group."""
        return np.asarray(self.groups_held == self.n_groups)

    @cached_property
    def n_complete(self) -> int:
        """How many clusters hold every group."""
        return int(np.count_nonzero(self.complete))

    @property
    def share_incomplete(self) -> float:
        """The share of clusters that lack a group."""
        return float(self.n_clusters - self.n_complete) / int(self.n_clusters)

    @cached_property
    def clusters_per_group(self) -> Floats:
        """The number of clusters in which each group is found."""
        return down(self.present)

    @property
    def cell_weights(self) -> Floats:
        """1/K_i for a cell with rows, and 0 for an empty one. Only a small layout keeps them."""
        weights = self._cell_weights
        if weights is None:
            weights = self.present / self.groups_held[:, None]
            if weights.size <= FEW_VALUES:
                freeze(weights)
                self._cell_weights = weights
        return weights

    def denominators(self, *, by_rows: bool) -> Floats:
        """What each cell counts for in its group's mean, if rows or else clusters count equally."""
        return self.weights.astype(np.float64) if by_rows else self.cell_weights

    def row_weights(self, cluster: Ints, group: Ints) -> Floats:
        """Each row's group weight, 1/(K_i n_ik)."""
        weights: Floats = ratio(self.cell_weights, self.counts).take(
            cluster * self.n_groups + group
        )
        return weights


@lru_cache(maxsize=8)
def _same_layout(counts: bytes, shape: tuple[int, ...]) -> Layout:
    layout = Layout(np.frombuffer(counts, np.int64).reshape(shape))
    freeze(layout.present, layout.sizes, layout.groups_held, layout.clusters_per_group)
    return layout


class Cells(NamedTuple):
    """One variable's summaries by cluster (rows) and group (columns). Empty cells hold 0."""

    layout: Layout
    means: Floats  # measured from `origin`
    squares: Floats  # centred sums of squares; all 0 if they were not collected
    origin: float
    magnitude: float  # of the raw values, whose rounding bounds what counts as variation

    @classmethod
    def from_moments(
        cls, moments: Moments, cluster: Ints, group: Ints, shape: tuple[int, int], variable: int = 0
    ) -> Self:
        """Lay out one variable of moments that have one entry for each cell with rows."""
        origin = float(moments.origins()[variable])
        anchor, offset = moments.anchor[variable], moments.offset[variable]
        counts, means, squares = np.zeros(shape, dtype=np.int64), np.zeros(shape), np.zeros(shape)
        weights = None if moments.summed_weights is None else np.zeros(shape)
        for cells in blocks(len(cluster)):
            place = cluster[cells] * shape[1] + group[cells]
            counts.ravel()[place] = moments.counts[cells]
            means.ravel()[place] = (anchor[cells] - origin) + offset[cells]
            if moments.products is not None:
                squares.ravel()[place] = np.maximum(moments.products[variable, variable, cells], 0)
            if weights is not None:
                weights.ravel()[place] = moments.weights[cells]
        magnitude = max(moments.magnitudes().tolist())
        return cls(Layout.shared(counts, weights), means, squares, origin, magnitude)

    @classmethod
    def from_rows(
        cls,
        x: Floats,
        cluster: Ints,
        group: Ints,
        shape: tuple[int, int],
        weights: Floats | None = None,
    ) -> Self:
        """Summarise rows."""
        moments = Moments.of(
            cluster * shape[1] + group, [x], shape[0] * shape[1], spread=True, weights=weights
        )
        assert moments.products is not None
        (anchor,), (offset,), filled = moments.anchor, moments.offset, moments.counts > 0
        origin = float(origins_of(moments.anchor[:, filled])[0])
        means = np.where(filled, (anchor - origin) + offset, 0)
        squares = np.maximum(moments.products[0, 0], 0)
        summed = None if moments.summed_weights is None else moments.summed_weights.reshape(shape)
        layout = Layout.shared(moments.counts.reshape(shape), summed)
        magnitude = float(moments.magnitudes()[0])
        return cls(layout, means.reshape(shape), squares.reshape(shape), origin, magnitude)

    @classmethod
    def from_successes(cls, successes: Floats | Ints, layout: Layout) -> Self:
        """The summaries of a 0/1 variable, from the weight of its ones."""
        shares = ratio(successes, layout.weights)
        return cls(layout, shares, successes * (1 - shares), 0.0, 1.0)


class Jackknife(NamedTuple):
    """Estimates, and how much each moves when one cluster is left out."""

    overall: Floats  # (K,)
    shifts: Floats  # (M, K)


def weighted_means(values: Floats, weights: Floats) -> Jackknife:
    """The weighted mean of each column. Leaving a row out is one subtraction from each sum."""
    each = ones(len(values))
    total = each @ weights
    overall = each @ (weights * values) / total
    shifts = overall - values
    shifts *= weights
    shifts /= total - weights
    return Jackknife(overall, shifts)


def group_weighted_means(cells: Cells) -> Jackknife:
    """θ_k, measured from the cells' origin."""
    return weighted_means(cells.means, cells.layout.cell_weights)


def scatter(values: Floats) -> Floats:
    """J: the sum of squares and products of per-cluster values around their mean."""
    centred = values - ones(len(values)) @ values / len(values)
    return centred.T @ centred
