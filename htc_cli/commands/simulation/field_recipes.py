"""Recipes beyond the papers: thin data, broken assumptions, rates and regressions.

Groups are whole clusters. Most start from the standard normal rows of `recipes.trial`.
"""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.commands.simulation import recipes
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.engine.laws import normal_quantile

MEAN_AMOUNT = 30
MEAN_VIEWS = 5
FURTHER_ROWS = 4  # in a cluster of informative size, on average, after its first


def latent(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Ints, Floats]:
    """Each row's cluster and group in a trial with no effect, and its standard normal value."""
    cluster, group, (z,) = recipes.trial(rng, p._replace(effect=0.0))
    assert group is not None
    return cluster, group, np.asarray(z, dtype=np.float64)


def rare(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """An event whose share is multiplied by 1 + effect."""
    cluster, group, z = latent(rng, p)
    cuts = np.array([normal_quantile(share) for share in p.share * (1 + p.shifts)])
    return SimulatedRows(cluster, group, [(z < cuts[group]).astype(np.intp)])


def spend(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A log-normal amount where the event of `rare` happens, and otherwise zero."""
    cluster, group, (bought,) = rare(rng, p)
    amount = MEAN_AMOUNT * lognormal(rng.standard_normal(len(cluster)), 1)
    return SimulatedRows(cluster, group, [bought * amount])


def shares(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Categories that are equally common where there is no effect."""
    cluster, group, (z,) = recipes.trial(rng, p)
    cuts = [normal_quantile(j / p.categories) for j in range(1, p.categories)]
    return SimulatedRows(cluster, group, [np.searchsorted(cuts, z)])


def noisy(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A trial whose first group has `noise` times the others' standard deviation."""
    cluster, group, z = latent(rng, p)
    return SimulatedRows(cluster, group, [z * np.where(group == 0, p.noise, 1) + p.shifts[group]])


def within(rng: "np.random.Generator", p: Parameters, u: Floats, cluster: Ints) -> Floats:
    """Standard normal rows that share their cluster's u."""
    own = rng.standard_normal(len(cluster))
    return math.sqrt(p.icc) * u[cluster] + math.sqrt(1 - p.icc) * own


def _two_columns(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Floats, Floats]:
    """Clusters of one size, and two independent columns."""
    cluster = np.repeat(np.arange(p.n_clusters), p.size)
    first, second = (within(rng, p, u, cluster) for u in rng.standard_normal((2, p.n_clusters)))
    return cluster, first, second


def bivariate(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """x is effect times y, plus noise that is clustered as y is."""
    cluster, noise, y = _two_columns(rng, p)
    return SimulatedRows(cluster, None, [p.effect * y + noise, y])


def slopes(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """The slope on z varies between clusters, around the effect."""
    cluster, noise, z = _two_columns(rng, p)
    slope = rng.normal(p.effect, p.slope_sd, p.n_clusters)
    return SimulatedRows(cluster, None, [slope[cluster] * z + noise, z])


def lognormal(u: Floats, sd: float) -> Floats:
    """With mean 1, from a standard normal u."""
    return np.exp(sd * u - sd**2 / 2)


def _informative(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Ints, Floats]:
    """Each row's cluster and group, and each cluster's level u, with which its size grows."""
    u = rng.standard_normal(p.n_clusters)
    sizes = 1 + rng.poisson(FURTHER_ROWS * lognormal(u, p.informative / 2))
    cluster = np.repeat(np.arange(p.n_clusters), sizes)
    return cluster, cluster * p.groups // p.n_clusters, u


def orders(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A skewed value that grows with the views. Clusters with more rows have higher values."""
    cluster, group, u = _informative(rng, p)
    views = 1 + rng.poisson(MEAN_VIEWS - 1, len(cluster))
    per_view = lognormal(u, 0.5)[cluster] * rng.gamma(2, 0.5, len(cluster))
    return SimulatedRows(cluster, group, [views * per_view * (1 + p.shifts)[group], views])


def orders_means(p: Parameters) -> dict[str, float]:
    """The true mean of `orders` with no effect, for each value of `--per`."""
    total = 1 + FURTHER_ROWS * math.exp(p.informative / 4)  # of a cluster's values per view
    per_view = total / (1 + FURTHER_ROWS)
    return {"row": MEAN_VIEWS * per_view, "cluster": MEAN_VIEWS * total, "views": per_view}


def _predictor(rng: "np.random.Generator", p: Parameters, group: Ints) -> tuple[Floats, Floats]:
    """A covariate that is higher in the first group, and the linear predictor."""
    z = rng.standard_normal(len(group)) + 0.5 * (group == 0)
    return z, p.shifts[group] + 0.5 * z


def linear(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """The effect is a difference, given z."""
    cluster, group, u = _informative(rng, p)
    z, predictor = _predictor(rng, p, group)
    return SimulatedRows(cluster, group, [predictor + within(rng, p, u, cluster), z])


def logistic(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """The effect is a log odds ratio over all clusters, given z."""
    from scipy.special import expit, ndtr

    cluster, group, u = _informative(rng, p)
    z, predictor = _predictor(rng, p, group)
    hit = ndtr(-within(rng, p, u, cluster)) < expit(predictor - 0.5)
    return SimulatedRows(cluster, group, [hit.astype(np.intp), z])


def counts(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """The effect is a log rate ratio, given z."""
    cluster, group, u = _informative(rng, p)
    z, predictor = _predictor(rng, p, group)
    exposure = rng.uniform(1, 3, len(cluster))
    mean = exposure * np.exp(predictor) * lognormal(u, 0.5)[cluster]
    return SimulatedRows(cluster, group, [rng.poisson(mean), z, exposure])
