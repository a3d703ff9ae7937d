"""Recipes whose rows stand for others: sampling weights, and counts of trials."""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.commands.simulation.field_recipes import latent
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.engine.laws import normal_quantile

ON_TRAIT = 0.3  # a row's correlation with the trait that decides its chance of being sampled
MEAN_TRIALS = 20


def _sampled(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Ints, Floats, Floats]:
    """Rows that are standard normal once weighted, and their weights.

    The first group's sample leans to low values of a trait, and the others' to high ones.
    """
    cluster, group, z = latent(rng, p)
    lean = np.where(group == 0, p.weight_sd, -p.weight_sd)
    trait = rng.normal(-lean)  # a standard normal, sampled with a chance of 1 over the weight
    values = math.sqrt(1 - ON_TRAIT**2) * z + ON_TRAIT * trait
    return cluster, group, values, np.exp(lean * trait)


def _cuts(p: Parameters) -> Floats:
    """For each group, what a standard normal is below with its share of successes."""
    return np.array([normal_quantile(share) for share in p.share * (1 + p.shifts)])


def survey(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A number, whose groups differ by the effect in the population."""
    cluster, group, values, weights = _sampled(rng, p)
    return SimulatedRows(cluster, group, [values + p.shifts[group], weights])


def poll(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A yes or no, whose share in the population is multiplied by 1 + effect."""
    cluster, group, values, weights = _sampled(rng, p)
    return SimulatedRows(cluster, group, [(values < _cuts(p)[group]).astype(np.intp), weights])


def lots(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Successes out of a varying number of trials, whose chance varies by cluster and by row."""
    from scipy.special import ndtr

    cluster, group, z = latent(rng, p)
    trials = rng.geometric(1 / MEAN_TRIALS, len(z))
    chance = ndtr(_cuts(p)[group] * math.sqrt(1.25) + z / 2)  # whose mean is the share
    return SimulatedRows(cluster, group, [rng.binomial(trials, chance), trials])
