"""Solving Σ w·x·(y − μ) = 0 for a canonical link, by Newton's method."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Floats
from htc_cli.engine.inference import no_variation
from htc_cli.engine.robust.regression_design import Index, ModelMatrix
from htc_cli.errors import UntestableError

MOST_STEPS = 100
USUAL_STEPS = 6  # a fit that takes more may be running off to infinity
LAST_STEP = 1e-6  # in the linear predictor; the error that it leaves is about its square


def _gaussian(eta: Floats, y: Floats) -> tuple[Floats, Floats | float, Floats]:
    return y - eta, 1.0, -((y - eta) ** 2) / 2


def _binomial(eta: Floats, y: Floats) -> tuple[Floats, Floats | float, Floats]:
    sign = 2 * y - 1
    against = np.exp(np.minimum(-sign * eta, 700))  # the odds against what was seen
    seen = 1 / (1 + against)
    unseen = against * seen
    return sign * unseen, seen * unseen, np.log(seen)


def _poisson(eta: Floats, y: Floats) -> tuple[Floats, Floats | float, Floats]:
    mean = np.exp(np.minimum(eta, 400))
    return y - mean, mean, y * eta - mean


class Family(NamedTuple):
    """A law for the outcome, with its canonical link."""

    terms: Callable[[Floats, Floats], tuple[Floats, Floats | float, Floats]]  # y − μ, Var, log L
    link: Callable[[float], float]
    mean: Callable[[Floats], Floats]


GAUSSIAN = Family(_gaussian, lambda mean: mean, lambda eta: eta)
BINOMIAL = Family(
    _binomial, lambda mean: math.log(mean / (1 - mean)), lambda eta: np.exp(-np.logaddexp(0, -eta))
)
POISSON = Family(_poisson, math.log, np.exp)
FAMILIES = {"gaussian": GAUSSIAN, "binomial": BINOMIAL, "poisson": POISSON}


class SeparationError(Exception):
    """The likelihood rises for ever as the coefficients of these columns grow."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns


class ScoreSums(NamedTuple):
    """For each of some runs of entries: Σ w·Var(μ)·xx′ and Σ w·x·(y − μ)."""

    information: Floats  # (runs, p, p)
    score: Floats  # (runs, p)
    likelihood: float  # of all of them

    def plus(self, other: "ScoreSums") -> "ScoreSums":
        """The sums over the entries of both."""
        return ScoreSums(
            self.information + other.information,
            self.score + other.score,
            self.likelihood + other.likelihood,
        )


class RegressionFit(NamedTuple):
    """A design and a family, at some coefficients."""

    design: ModelMatrix
    family: Family
    beta: Floats

    def sums(self, parts: Iterable[Index], runs: int = 1, root: Floats | None = None) -> ScoreSums:
        """Each part holds `runs` equally long runs of entries. x is taken as `root`·x."""
        return reduce(ScoreSums.plus, (self._sums(index, runs, root) for index in parts))

    def _sums(self, index: Index, runs: int, root: Floats | None) -> ScoreSums:
        design = self.design
        x, weights = design.matrix(index), design.weights[index]
        eta = self.beta @ x
        if design.offset is not None:
            eta += design.offset[index]
        residual, variance, likelihood = self.family.terms(eta, design.entries.y[index])
        x = (x if root is None else root @ x).reshape(design.p, runs, -1).swapaxes(0, 1)
        information = (x * (weights * variance).reshape(runs, 1, -1)) @ x.swapaxes(1, 2)
        score = (x @ (weights * residual).reshape(runs, -1, 1))[:, :, 0]
        if (inside := design.inside(index, runs)) is not None:
            into = (np.eye(design.p) if root is None else root)[:, design.varying]
            information += into @ inside[:, 1:, 1:] @ into.T
            score += inside[:, 1:] @ np.append(1.0, -self.beta[design.varying]) @ into.T
        return ScoreSums(information, score, float(weights @ likelihood))

    @property
    def rounding(self) -> float:
        """How large a residual may be and still be only the error of the arithmetic."""
        design = self.design
        if self.family is not GAUSSIAN:
            return 1e-10 * float(np.average(design.entries.y, weights=design.weights))
        fitted = np.abs(self.beta) @ np.maximum(16, design.magnitudes / design.scales)
        return 4 * EPS * float(design.entries.magnitudes[0] + fitted)


def _require_overlap(fit: RegressionFit, direction: Floats, tolerance: float) -> None:
    """The data is separated if a move in this direction fits some rows better, and none worse."""
    design, best, worst = fit.design, 0.0, 0.0
    for index in design.chunks():
        move, events = direction @ design.matrix(index), design.entries.y[index] > 0
        gain = np.where(events, move if fit.family is BINOMIAL else -np.abs(move), -move)
        best, worst = max(best, gain.max()), min(worst, gain.min())
    if -worst < tolerance * best:
        sizes = np.abs(direction)
        raise SeparationError(np.flatnonzero(sizes > 1e-3 * sizes.max()).tolist())


def _start(design: ModelMatrix, family: Family) -> RegressionFit:
    """Every group at the overall mean."""
    exposure = design.entries.exposure
    mean = float(np.average(design.entries.y, weights=design.weights))
    if family is not GAUSSIAN and (mean == 0 or (family is BINOMIAL and design.entries.y.all())):
        raise no_variation()
    if exposure is not None:
        mean /= float(np.average(exposure, weights=design.weights))
    return RegressionFit(
        design, family, family.link(mean) * (np.arange(design.p) < design.n_groups)
    )


def _uphill(
    fit: RegressionFit, step: Floats, likelihood: float
) -> tuple[RegressionFit, ScoreSums] | None:
    """The step, halved until the likelihood does not fall."""
    for halvings in range(60):
        moved = fit._replace(beta=fit.beta + step / 2**halvings)
        sums = moved.sums(fit.design.chunks())
        if sums.likelihood >= likelihood - 1e-10 * abs(likelihood):
            return moved, sums
    return None


def solve(design: ModelMatrix, family: Family) -> tuple[RegressionFit, Floats]:
    """The fit, and its information ΣA_i."""
    fit = _start(design, family)
    sums = fit.sums(design.chunks())
    first, k = sums.information[0], design.n_groups
    design.require_estimable(first)
    step = np.linalg.solve(first, sums.score[0])
    if family is GAUSSIAN:  # a second step takes out the rounding of the first
        fit = fit._replace(beta=fit.beta + step)
        step = np.linalg.solve(first, fit.sums(design.chunks()).score[0])
        return fit._replace(beta=fit.beta + step), first
    for done in range(MOST_STEPS):
        if (found := _uphill(fit, step, sums.likelihood)) is None:
            break
        fit, sums = found
        if step @ first @ step < LAST_STEP**2 * first[:k, :k].sum():
            return fit, sums.information[0]
        if done >= USUAL_STEPS:
            _require_overlap(fit, step, 1e-8)
        try:
            np.linalg.cholesky(sums.information[0])
        except np.linalg.LinAlgError:
            break
        step = np.linalg.solve(sums.information[0], sums.score[0])
    _require_overlap(fit, step, 1e-4)
    raise UntestableError(
        "no_convergence",
        "the fit did not converge. Check the covariates for wild values, or leave some out.",
    )
