"""Recipes for experiments on users, with what each user did before.

A user has a level u. The earlier level has the design's `correlation` with it.
"""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.commands.simulation.field_recipes import MEAN_AMOUNT, lognormal
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.engine.laws import normal_quantile

SIZE_SD, VALUE_SD = 0.4, 0.6  # of their logarithms, between users
SHAPE = 8  # of the gamma law of one user's values


def _users(rng: "np.random.Generator", p: Parameters) -> tuple[Ints, Floats, Floats]:
    """Each user's group, level and earlier level."""
    group = np.repeat(np.arange(len(p.arms)), [len(sizes) for sizes in p.arms])
    u, other = rng.standard_normal((2, len(group)))
    (rho,) = p.correlation
    return group, u, rho * u + math.sqrt(1 - rho**2) * other


def _rows(rng: "np.random.Generator", p: Parameters, u: Floats) -> Ints:
    """The user of each row. Those with a higher level have more."""
    further = (np.concatenate(p.arms) - 1) * lognormal(u, SIZE_SD)
    return np.repeat(np.arange(len(u)), 1 + rng.poisson(further))


def _values(rng: "np.random.Generator", u: Floats, user: Ints) -> Floats:
    return MEAN_AMOUNT * lognormal(u, VALUE_SD)[user] * rng.gamma(SHAPE, 1 / SHAPE, len(user))


def revenue(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """Skewed values; y is what the row's would have been before, and z the user's earlier total."""
    group, u, earlier = _users(rng, p)
    user, past = _rows(rng, p, u), _rows(rng, p, earlier)
    x = _values(rng, u, user) * (1 + p.shifts)[group[user]]
    z = sum_by(past, _values(rng, earlier, past))
    return SimulatedRows(user, group[user], [x, _values(rng, earlier, user), z[user]])


def revenue_per_user(p: Parameters) -> Floats:
    """Each group's true mean of a user's total."""
    further = np.array([sizes.mean() - 1 for sizes in p.arms])
    return np.asarray(MEAN_AMOUNT * (1 + p.shifts) * (1 + further * math.exp(SIZE_SD * VALUE_SD)))


def conversion(rng: "np.random.Generator", p: Parameters) -> SimulatedRows:
    """A `share` of the users buy in their first row, and in some others. z is the earlier level."""
    group, u, earlier = _users(rng, p)
    cuts = np.array([-normal_quantile(share) for share in p.share * (1 + p.shifts)])
    user = _rows(rng, p, u)
    chosen = (np.diff(user, prepend=-1) > 0) | (rng.random(len(user)) < 0.3)
    bought = (u > cuts[group])[user] & chosen
    return SimulatedRows(user, group[user], [bought.astype(np.intp), earlier[user]])
