"""Solving Σ w·x·(y − μ) = 0 for a canonical link, by Newton's method."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Floats, Ints
from htc_cli.engine.inference import no_variation
from htc_cli.engine.robust.regression_design import WIDE, Block, Index, ModelMatrix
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
    weight: float  # Σ w·Var(μ), of all of them
    frame: Floats | None = None  # (runs, p, r): orthonormal columns, if the sums are in those

    def plus(self, other: "ScoreSums") -> "ScoreSums":
        """The sums over the entries of both."""
        return ScoreSums(
            self.information + other.information,
            self.score + other.score,
            self.likelihood + other.likelihood,
            self.weight + other.weight,
        )


class RegressionFit(NamedTuple):
    """A design and a family, at some coefficients."""

    design: ModelMatrix
    family: Family
    beta: Floats

    def sums(self, block: Block, root: Floats) -> ScoreSums:
        """For each cluster, over its `columns` if it has them. x is taken as `root`·x."""
        runs = len(block.clusters)
        found = (self._sums(index, runs, block.columns, root, block.thin) for index in block.parts)
        return reduce(ScoreSums.plus, found)

    def total(self) -> ScoreSums:
        """For all the entries, as one run."""
        design, p = self.design, self.design.p
        if p < WIDE:
            total = reduce(ScoreSums.plus, map(self._sums, design.chunks()))
        else:
            total = ScoreSums(np.zeros((1, p, p)), np.zeros((1, p)), 0.0, 0.0)
            for clusters, parts, columns, _ in design.blocks:
                if columns is None:
                    total = reduce(ScoreSums.plus, map(self._sums, parts), total)
                    continue
                own = self._sums(parts[0], len(clusters), columns)
                pairs = columns[:, :, None] * p + columns[:, None]
                np.add.at(total.information.ravel(), pairs.ravel(), own.information.ravel())
                np.add.at(total.score[0], columns.ravel(), own.score.ravel())
                total = total._replace(
                    likelihood=total.likelihood + own.likelihood, weight=total.weight + own.weight
                )
        total.information[0, design.dropped, design.dropped] = 1  # so that it has an inverse
        return total

    def _sums(
        self,
        index: Index,
        runs: int = 1,
        columns: Ints | None = None,
        root: Floats | None = None,
        thin: bool = False,
    ) -> ScoreSums:
        """For so many equally long runs of entries."""
        design = self.design
        x, weights = design.matrix(index, columns), design.weights[index]
        width = len(x)
        if columns is None:
            eta = self.beta @ x
            x = (x if root is None else root @ x).reshape(width, runs, -1).swapaxes(0, 1)
        else:
            x = np.ascontiguousarray(x.reshape(width, runs, -1).swapaxes(0, 1))
            eta = np.einsum("ij,ijk->ik", self.beta[columns], x).ravel()
            x = x if root is None else root @ x
        if design.offset is not None:
            eta += design.offset[index]
        residual, variance, likelihood = self.family.terms(eta, design.y[index])
        spread, inside, frame = weights * variance, design.inside(index, runs), None
        places = design.varying if columns is None else np.arange(len(design.varying))
        into = (np.eye(width) if root is None else root)[..., places]
        if thin:
            spanned = np.concatenate([x, np.broadcast_to(into, (runs, *into.shape))], axis=2)
            frame, triangle = np.linalg.qr(x if inside is None else spanned)
            x, into = np.split(triangle, [x.shape[2]], axis=2)
        information = (x * spread.reshape(runs, 1, -1)) @ x.swapaxes(1, 2)
        score = (x @ (weights * residual).reshape(runs, -1, 1))[:, :, 0]
        if inside is not None:
            information += into @ inside[:, 1:, 1:] @ into.swapaxes(-1, -2)
            unexplained = inside[:, 1:] @ np.append(1.0, -self.beta[design.varying])
            score += np.einsum("...jk,...k->...j", into, unexplained)
        return ScoreSums(
            information, score, float(weights @ likelihood), float(spread.sum()), frame
        )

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
    mean = float(np.average(design.y, weights=design.weights))
    if family is not GAUSSIAN and (mean == 0 or (family is BINOMIAL and design.entries.y.all())):
        raise no_variation()
    if exposure is not None:
        mean /= float(np.average(exposure, weights=design.weights))
    beta = np.zeros(design.p)
    beta[: design.n_groups] = family.link(mean)
    beta[design.dropped] = 0
    return RegressionFit(design, family, beta)


def _uphill(
    fit: RegressionFit, step: Floats, likelihood: float
) -> tuple[RegressionFit, ScoreSums] | None:
    """The step, halved until the likelihood does not fall."""
    for halvings in range(60):
        moved = fit._replace(beta=fit.beta + step / 2**halvings)
        sums = moved.total()
        if sums.likelihood >= likelihood - 1e-10 * abs(likelihood):
            return moved, sums
    return None


def _climb(fit: RegressionFit, first: ScoreSums, free: Floats) -> tuple[RegressionFit, ScoreSums]:
    """Newton's steps from a fit with these sums, along the columns of `free`."""
    sums = first
    step: Floats = np.zeros(fit.design.p)
    for done in range(MOST_STEPS):
        information = free.T @ sums.information[0] @ free
        try:
            np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            break
        step = free @ np.linalg.solve(information, sums.score[0] @ free)
        if (found := _uphill(fit, step, sums.likelihood)) is None:
            break
        fit, sums = found
        if step @ first.information[0] @ step < LAST_STEP**2 * first.weight:
            return fit, sums
        if done >= USUAL_STEPS:
            _require_overlap(fit, step, 1e-8)
    _require_overlap(fit, step, 1e-4)
    raise UntestableError(
        "no_convergence",
        "the fit did not converge. Check the covariates for wild values, or leave some out.",
    )


def solve(design: ModelMatrix, family: Family) -> tuple[RegressionFit, ScoreSums]:
    """The fit, and sums that hold its information ΣA_i."""
    fit = _start(design, family)
    sums = fit.total()
    information = sums.information[0]
    design.require_estimable(information)
    if family is not GAUSSIAN:
        return _climb(fit, sums, np.eye(design.p))
    fit = fit._replace(beta=fit.beta + np.linalg.solve(information, sums.score[0]))
    step = np.linalg.solve(information, fit.total().score[0])  # takes out the first's rounding
    return fit._replace(beta=fit.beta + step), sums


def solve_under(
    fit: RegressionFit, contrast: Floats, null: float
) -> tuple[RegressionFit, ScoreSums]:
    """The best fit that has Cβ = `null`, starting near the best of all."""
    toward = np.linalg.solve(fit.total().information[0], contrast.T)
    move = toward @ np.linalg.solve(contrast @ toward, null - contrast @ fit.beta)
    start = fit._replace(beta=fit.beta + move)
    free = np.linalg.qr(contrast.T, mode="complete")[0][:, len(contrast) :]
    return _climb(start, start.total(), free)
