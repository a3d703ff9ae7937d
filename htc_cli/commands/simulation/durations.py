"""Recipes for durations: a skewed latency, and a censored time to an event.

Both start from standard normal rows that share their cluster's level u, with which its size grows.
"""

import math
from bisect import bisect_left

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.commands.simulation.field_recipes import lognormal, within
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.engine.laws import normal_tail

MEDIAN_LATENCY, LATENCY_SD = 200, 0.6  # the sd is that of the logarithm
FOLLOW_UP = 3  # at most, in mean times to an event; about a third of the rows are censored


def _rows(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Ints, Floats]:
    """Each row's cluster, group and normal value."""
    u = rng.standard_normal(p.n_clusters)
    further = (np.concatenate(p.arms) - 1) * lognormal(u, p.informative / 2)
    cluster = np.repeat(np.arange(p.n_clusters), 1 + rng.poisson(further))
    group = np.repeat(np.arange(p.groups), [len(sizes) for sizes in p.arms])[cluster]
    if p.assignment == "within":
        group = rng.permutation(group)
    return cluster, group, within(rng, p, u, cluster)


def latency(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Log-normal values, whose quantiles are all multiplied by 1 + effect."""
    cluster, group, z = _rows(rng, p)
    x = MEDIAN_LATENCY * np.exp(LATENCY_SD * z) * (1 + p.shifts)[group]
    return SimulatedRows(cluster, group, [x])


def latency_quantile(p: Parameters, q: float, *, by_rows: bool) -> float:
    """The true quantile with no effect. By rows, a cluster's further rows have higher values."""
    firsts = p.n_clusters / float(np.concatenate(p.arms).sum()) if by_rows else 1.0
    higher, grid = math.sqrt(p.icc) * p.informative / 2, range(-(10**10), 10**10)

    def share_below(step: int) -> float:
        z = step / 1e9
        return firsts * normal_tail(-z) + (1 - firsts) * normal_tail(higher - z)

    return MEDIAN_LATENCY * math.exp(LATENCY_SD * grid[bisect_left(grid, q, key=share_below)] / 1e9)


def survival(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Exponential times, sooner in large clusters, with an event flag and a sampling weight.

    The effect is the log hazard ratio of a typical cluster's rows.
    """
    from scipy.special import log_ndtr

    cluster, group, z = _rows(rng, p)
    time = -log_ndtr(z) / np.exp(p.shifts)[group]
    seen = rng.uniform(0, FOLLOW_UP, len(z))
    weight = lognormal(rng.standard_normal(len(z)), 0.8)
    return SimulatedRows(
        cluster, group, [np.minimum(time, seen), (time <= seen).astype(np.intp), weight]
    )
