"""How often the interval of `describe` holds the true intraclass correlation."""

import numpy as np
import pyarrow as pa
from scipy import stats
from studies import header, line

import htc_cli

ICC, SIZES = 0.1, (5, 36)


def _normal(rng, shape):
    return rng.standard_normal(shape)


def _skewed(rng, shape):
    return (rng.gamma(2, size=shape) - 2) / np.sqrt(2)


def _measured(law):
    def draw(rng, shape, cluster):
        level = np.sqrt(ICC) * law(rng, shape)[:, cluster]
        return level + np.sqrt(1 - ICC) * law(rng, level.shape)

    return draw


def _events(share):
    def draw(rng, shape, cluster):
        size = 1 / ICC - 1
        chance = stats.beta(share * size, (1 - share) * size).rvs(shape, rng)[:, cluster]
        return 1.0 * (rng.random(chance.shape) < chance)

    return draw


OUTCOMES = {
    "Normal": _measured(_normal),
    "Skewed": _measured(_skewed),
    "A 30% event": _events(0.3),
    "A 3% event": _events(0.03),
}


def _coverage(draw, clusters, reps):
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(clusters), rng.integers(*SIZES, clusters))
    runs = {f"x{run}": x for run, x in enumerate(draw(rng, (reps, clusters), cluster))}
    rows = htc_cli.describe(pa.table({"c": cluster, **runs}), "x*", cluster="c")
    return np.mean([r.icc_low <= ICC <= r.icc_high for r in rows if r.icc_low is not None])


def icc_coverage(reps=1000):
    counts = (10, 30, 100)
    header(1, "Outcome", *(f"{count} clusters" for count in counts))
    for name, draw in OUTCOMES.items():
        line(name, *(f"{100 * _coverage(draw, count, reps):.0f}" for count in counts))
