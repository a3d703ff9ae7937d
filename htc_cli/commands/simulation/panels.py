"""Recipes for firms that are seen in each of several years, and for skewed counts."""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.commands.simulation.field_recipes import latent, lognormal
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.engine.laws import normal_quantile

PERSISTENCE = 0.7  # the correlation of a firm's errors from one year to the next
CLAIMS_SD = 1.2  # of the logarithm of a row's rate


def _grid(p: Parameters) -> tuple[Ints, Ints]:
    """Each row's firm and year."""
    return np.divmod(np.arange(p.n_clusters * p.size), p.size)


def _groups(z: Floats, p: Parameters) -> Ints:
    """Equally common, from standard normal values."""
    return np.searchsorted([normal_quantile(k / p.groups) for k in range(1, p.groups)], z)


def _series(rng: "np.random.Generator", p: Parameters) -> Floats:
    """Standard normal rows, each like the one of its firm's year before."""
    z = rng.standard_normal((p.n_clusters, p.size))
    for year in range(1, p.size):
        z[:, year] = PERSISTENCE * z[:, year - 1] + math.sqrt(1 - PERSISTENCE**2) * z[:, year]
    return z.ravel()


def panel(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Firms change group now and then. Those with a high level lean to the first group."""
    firm, year = _grid(p)
    level, trend = rng.standard_normal(p.n_clusters)[firm], rng.standard_normal(p.size)[year]
    group = _groups(0.8 * _series(rng, p) - 0.6 * level, p)
    return SimulatedRows(firm, group, [level + trend + _series(rng, p) + p.shifts[group], year])


def crossed(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Both the outcome and the group follow the firm, and follow the year as closely."""
    firm, year = _grid(p)

    def two_way() -> Floats:
        shared = rng.standard_normal(p.n_clusters)[firm] + rng.standard_normal(p.size)[year]
        own = rng.standard_normal(len(firm))
        return np.asarray(math.sqrt(p.icc / 2) * shared + math.sqrt(1 - p.icc) * own)

    group = _groups(two_way(), p)
    return SimulatedRows(firm, group, [two_way() + p.shifts[group], year])


def claims(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Counts whose rate is log-normal. The effect is a log rate ratio."""
    cluster, group, z = latent(rng, p)
    rate = 3 * lognormal(z, CLAIMS_SD) * np.exp(p.shifts)[group]
    return SimulatedRows(cluster, group, [rng.poisson(rate)])
