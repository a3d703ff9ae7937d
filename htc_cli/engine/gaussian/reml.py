"""Restricted maximum likelihood for the two variance components."""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.inference import require_variation, too_few_clusters
from htc_cli.errors import UntestableError

# The search runs over t = log(1 + γ·max n), which maps the negative limit of γ to minus infinity.
LOWEST, HIGHEST, STEP = -13.0, 48.0, 0.25


class Components(NamedTuple):
    """σc² and σe²."""

    cluster: float
    residual: float

    @property
    def icc(self) -> float:
        """The intraclass correlation."""
        return self.cluster / (self.cluster + self.residual)


class _Profile(NamedTuple):
    gamma: Floats
    deviance: Floats
    slope: Floats
    rss: Floats


def _profile(model: Model, t: Floats) -> _Profile:
    """(N−p)·log RSS + Σlog(1 + nγ) + log|S_XX| and its derivative in γ, at several points."""
    n, p = model.distinct_sizes, model.p
    gamma = np.expm1(t) / n[-1]
    shrink = 1 / (1 + gamma[:, None] * n)
    s = model.cross_products(shrink, np.ones(len(t)))
    falls = model.cross_products(n * shrink**2, np.zeros(len(t)))
    right = np.concatenate([s[:, :p, p:], falls[:, :p, :p]], axis=2)
    solved = np.linalg.solve(s[:, :p, :p], right)
    residual = np.concatenate([-solved[:, :, 0], np.ones((len(t), 1))], axis=1)
    rss = np.einsum("tj,tj->t", s[:, p], residual)
    df = model.n_rows - p
    deviance = df * np.log(rss) - np.log(shrink) @ model.size_counts
    deviance += np.linalg.slogdet(s[:, :p, :p])[1]
    slope = (n * shrink) @ model.size_counts - np.trace(solved[:, :, 1:], axis1=1, axis2=2)
    slope -= df * np.einsum("ti,tij,tj->t", residual, falls, residual) / rss
    return _Profile(gamma, deviance, slope, rss)


def _refine(model: Model, low: float, high: float) -> float:
    """The zero of the slope in a bracket: zoom in on finer grids, then interpolate."""
    for _ in range(4):
        grid = np.linspace(low, high, 17)
        slope = _profile(model, grid).slope
        at = int(np.clip(np.argmax(slope >= 0), 1, 16)) if slope[-1] >= 0 else 16
        low, high = grid[at - 1], grid[at]
    rise = slope[at] - slope[at - 1]
    return float(low + (high - low) * np.clip(-slope[at - 1] / rise, 0, 1)) if rise > 0 else low


def fit(model: Model, *, nobound: bool = False) -> Components:
    """Minimise over γ = σc²/σe². The profile can have two minima, so scan before refining."""
    if model.between_df < 1:
        raise too_few_clusters(model.n_clusters, model.n_clusters - model.between_df + 1)
    if not model.has_within_variation:
        require_variation(model.means[:, -1].var(), model.rounding)
        instead = "regress" if model.within_rank else "means"
        raise UntestableError(
            "no_within_variation",
            "the outcome does not vary inside clusters, or a covariate explains it there to six "
            "digits, so the two variance components cannot be told apart. Subtract such a "
            f"covariate from the outcome, or use: htc {instead}",
        )
    # Far out, S_XX is singular to rounding. The estimate cannot exceed this bound by much.
    total = model.sizes @ model.means[:, -1] ** 2 + model.within[-1, -1]
    bound = np.log(model.distinct_sizes[-1] * model.n_rows * total / model.within_squares) + 3
    grid = np.arange(LOWEST if nobound else 0.0, min(HIGHEST, bound), STEP)
    slope = _profile(model, grid).slope
    turns = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))
    candidates = [_refine(model, grid[i], grid[i + 1]) for i in turns]
    if slope[0] >= 0:
        candidates.append(grid[0])
    points = np.array(candidates or [grid[-1]])
    profile = _profile(model, points)
    best = int(np.argmin(profile.deviance))
    if points[best] == LOWEST:
        raise UntestableError(
            "no_interior_optimum",
            "with --nobound the likelihood keeps rising up to the most negative between-cluster "
            "variance possible, so there is no estimate. Leave out --nobound.",
        )
    residual = float(profile.rss[best]) / (model.n_rows - model.p)
    return Components(float(profile.gamma[best]) * residual, residual)
