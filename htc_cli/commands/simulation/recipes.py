"""The data-generating recipes of the papers. Each draws one data set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine.cells import across
from htc_cli.engine.laws import normal_quantile


class Parameters(NamedTuple):
    """What a recipe may depend on. Each design uses some, and sets its own defaults."""

    n_clusters: int = 50
    effect: float = 0.0
    groups: int = 2
    pattern: Sequence[float] = (1.0,)
    categories: int = 2
    share: float = 0.5
    informative: float = 1.0
    correlation: Sequence[float] = (0.0,)
    distribution: str = "normal"
    size: int = 5
    structure: str = "exchangeable"
    assignment: str = "between"
    missing: float = 0.0
    icc: float = 0.05
    noise: float = 1.0
    slope_sd: float = 0.0
    weight_sd: float = 0.0
    arms: Sequence[Floats] = ()

    @property
    def shifts(self) -> Floats:
        """Each group's share of the effect."""
        padded = np.zeros(self.groups)
        padded[: len(self.pattern)] = self.pattern
        return self.effect * padded


class SimulatedRows(NamedTuple):
    """One data set. Outcomes are floats, or codes from 0 for categories. Covariates follow."""

    cluster: Ints
    group: Ints | None
    outcomes: Sequence[Floats | Ints]


def _expand(counts: Ints) -> tuple[Ints, Ints]:
    """The cluster and group of each row, from the rows in each cell."""
    cell = np.repeat(np.arange(counts.size), counts.ravel())
    return np.divmod(cell, counts.shape[1])


def _exchangeable(
    rng: "np.random.Generator", shape: tuple[int, int], rho: float | Floats
) -> Floats:
    """Standard normal rows whose entries all have correlation rho: one, or a column of them."""
    z = rng.standard_normal(shape)
    mean = z.sum(axis=1, keepdims=True) / shape[1]
    return np.asarray(np.sqrt(1 - rho) * (z - mean) + np.sqrt(1 + (shape[1] - 1) * rho) * mean)


def _cut(latent: Floats, shares: Sequence[float]) -> Ints:
    """Categories with these shares when the latent values are N(0, 2)."""
    cuts = [math.sqrt(2) * normal_quantile(upto) for upto in np.cumsum(shares[:-1])]
    return np.searchsorted(cuts, latent)


def _one_latent(
    rng: "np.random.Generator", p: Parameters, shares: Sequence[float]
) -> SimulatedRows:
    u = rng.standard_normal(p.n_clusters)
    cluster = np.repeat(np.arange(p.n_clusters), rng.poisson(10 + 10 * p.informative * (u > 0)) + 1)
    latent = u[cluster] + rng.standard_normal(len(cluster)) + p.effect
    return SimulatedRows(cluster, None, [_cut(latent, shares)])


def binary(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Large clusters have more successes."""
    return _one_latent(rng, p, [1 - p.share, p.share])


def categories(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Large clusters have more of the late categories."""
    return _one_latent(rng, p, [1 / p.categories] * p.categories)


def table(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A group is larger in the clusters where it has more of the late categories."""
    u = rng.standard_normal((p.n_clusters, p.groups))
    cluster, group = _expand(rng.poisson(10 + 5 * p.informative * (u > 0)) + 1)
    latent = u[cluster, group] + rng.standard_normal(len(cluster)) + p.shifts[group]
    shares = [0.6, 0.4] if p.categories == 2 else [1 / p.categories] * p.categories
    return SimulatedRows(cluster, group, [_cut(latent, shares)])


def pairs(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Clusters whose two outcomes lean the same way are larger."""
    (rho,) = p.correlation
    u = _exchangeable(rng, (p.n_clusters, 2), rho)
    sizes = np.maximum(1, rng.poisson(10 + 10 * p.informative * (u[:, 0] * u[:, 1] > 0)))
    cluster = np.repeat(np.arange(p.n_clusters), sizes)
    latent = u[cluster] + _exchangeable(rng, (len(cluster), 2), rho) + [p.effect, 0]
    return SimulatedRows(cluster, None, list(_cut(latent.T, [1 - p.share, p.share])))


def _group_sizes(rng: "np.random.Generator", rates: Floats) -> Ints:
    """Poisson counts. An empty cluster is drawn again, with one more row in each group."""
    counts = rng.poisson(np.maximum(0, rates))
    if np.count_nonzero(empty := across(counts) == 0):
        counts[empty] = rng.poisson(np.maximum(0, rates[empty])) + 1
    return np.asarray(counts)


def means(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A group is larger in the clusters where its mean is higher."""
    u = _exchangeable(rng, (p.n_clusters, p.groups), p.correlation[0])
    cluster, group = _expand(_group_sizes(rng, 5 + 5 * p.informative * u))
    x = (u + p.shifts)[cluster, group] + rng.standard_normal(len(cluster))
    return SimulatedRows(cluster, group, [x])


def spread(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """In extreme clusters, the odd groups are larger and the even ones smaller."""
    u = 2 * rng.standard_normal((p.n_clusters, p.groups))
    change = 4 * p.informative * (-1.0) ** np.arange(p.groups)
    cluster, group = _expand(_group_sizes(rng, 8 + change * (np.abs(u) > 2)))
    x = u[cluster, group] + rng.standard_normal(len(cluster))
    if p.distribution != "normal":
        from scipy.special import chdtri, ndtr, stdtrit

        above = ndtr(-x / math.sqrt(5))
        x = -stdtrit(4, above) if p.distribution == "t4" else chdtri(4, above)
    return SimulatedRows(cluster, group, [x * np.sqrt(1 + p.shifts)[group]])


def _correlated_rows(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Floats]:
    """Clusters of one size, less the rows that go missing at random.

    With several correlations, each has an equal run of the clusters, as each group does.
    """
    shape = (p.n_clusters, p.size)
    rho = np.array(p.correlation)[np.arange(p.n_clusters) * len(p.correlation) // p.n_clusters]
    if p.structure == "exchangeable":
        z = _exchangeable(rng, shape, rho[:, None])
    else:
        z = rng.standard_normal(shape)
        for j in range(1, p.size):
            z[:, j] = rho * z[:, j - 1] + np.sqrt(1 - rho**2) * z[:, j]
    kept = np.flatnonzero(rng.random(z.size) >= p.missing)
    return kept // p.size, z.ravel()[kept]


def ranksum(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Log-normal values, in groups of whole clusters or of rows."""
    cluster, z = _correlated_rows(rng, p)
    if p.assignment == "between":
        group = cluster * p.groups // p.n_clusters
    else:
        group = rng.permutation(len(z)) % p.groups
    return SimulatedRows(cluster, group, [np.exp(z) + p.shifts[group]])


def signed(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Symmetric values with heavy tails."""
    cluster, z = _correlated_rows(rng, p)
    z += p.effect
    return SimulatedRows(cluster, None, [np.sign(z) * np.exp(np.abs(z))])


def trial(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """The random-intercept model with total variance 1."""
    sizes = np.rint(np.concatenate(p.arms)).astype(np.intp)
    arm = np.repeat(np.arange(len(p.arms)), [len(sizes) for sizes in p.arms])
    levels = math.sqrt(p.icc) * rng.standard_normal(len(sizes)) + p.shifts[arm]
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    x = levels[cluster] + math.sqrt(1 - p.icc) * rng.standard_normal(len(cluster))
    return SimulatedRows(cluster, arm[cluster], [x])
