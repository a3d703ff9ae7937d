"""Exact size and power of an analysis of cluster means (Johnson 2007, chapters 2 and 4)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.gaussian.cluster_means import SIZE_POWERS
from htc_cli.engine.gaussian.f_ratio import FRatio
from htc_cli.errors import InputError

MAX_EXACT_CLUSTERS = 3000
MAX_PER_ARM = 100_000
MAX_NONCENTRALITY = 1e9  # the mixture's weights lose their digits beyond it


def spread_sizes(count: int, mean: float, size_ratio: float) -> Floats:
    """Cluster sizes at normal quantiles, with the largest `size_ratio` times the smallest."""
    from scipy.special import ndtri

    if count == 1:
        return np.array([mean])
    edge = laws.normal_tail(2)
    scores: Floats = ndtri(np.linspace(edge, 1 - edge, count))
    return mean + scores * mean * (size_ratio - 1) / (2 * (size_ratio + 1))


class Trial(NamedTuple):
    """Cluster sizes, the cluster means of X, and C in the hypothesis Cβ = 0.

    X holds an indicator for each arm, then covariates. θ is the true value of Cβ.
    """

    sizes: Floats
    x: Floats
    n_arms: int
    contrast: Floats
    balanced_covariates: int = 0  # not in x: each costs a degree of freedom and nothing else
    copies: float = 1.0  # how many clusters each of these stands for

    @classmethod
    def of(cls, arms: Sequence[Floats]) -> Self:
        """A comparison of arms without covariates, from each arm's cluster sizes."""
        each = np.eye(len(arms))
        x = np.repeat(each, [len(arm) for arm in arms], axis=0)
        return cls(np.concatenate(arms), x, len(arms), -np.diff(each, axis=0))

    @property
    def n_clusters(self) -> int:
        """M."""
        return round(len(self.sizes) * self.copies)

    @property
    def df(self) -> int:
        """M − p."""
        return self.n_clusters - self.n_arms - self.n_covariates

    @property
    def n_covariates(self) -> int:
        """The columns of X beside the arms."""
        return int(self.x.shape[1]) - self.n_arms + self.balanced_covariates

    @property
    def clusters_per_arm(self) -> list[int]:
        """The number of clusters in each arm."""
        if self.copies != 1:
            return [self.n_clusters // self.n_arms] * self.n_arms
        return [round(count) for count in self.x[:, : self.n_arms].sum(axis=0)]

    def size_mix(self, count: int, icc: float) -> Floats:
        """The sizes of this many clusters that are like these.

        Each new cluster has the mean size of one equal slice of the present ones, as measured by
        precision, so the mean precision stays the same whatever the number of clusters.
        """
        upto = np.append(0, np.cumsum(np.sort(self.precisions(icc))))
        edges = np.linspace(0, len(self.sizes), count + 1)
        precisions = np.diff(np.interp(edges, np.arange(len(upto)), upto)) / np.diff(edges)
        return np.asarray(precisions * (1 - icc) / (1 - icc * precisions))

    def precisions(self, icc: float) -> Floats:
        """One over the variance of each cluster's mean, when a row has variance 1."""
        return self.sizes / (1 + (self.sizes - 1) * icc)

    def design_effect(self, icc: float) -> float:
        """How many rows it takes to tell as much as one independent row."""
        return float(self.sizes.sum() / self.precisions(icc).sum())

    def noncentrality(self, icc: float, theta: Floats) -> float:
        """ω, for θ in units of the total sd."""
        information = self.copies * self.x.T @ (self.x * self.precisions(icc)[:, None])
        covariance = self.contrast @ np.linalg.solve(information, self.contrast.T)
        return float(theta @ np.linalg.solve(covariance, theta))

    def follows_f(self, icc: float, weighting: str) -> bool:
        """Whether these weights are in proportion to the precisions, so that the F law holds."""
        if weighting not in SIZE_POWERS:
            return True
        variances = self.sizes ** SIZE_POWERS[weighting] / self.precisions(icc)
        return bool(np.ptp(variances) <= 1e-9 * variances.max())


def power(noncentrality: float, df: int, df_denominator: int, alpha: float) -> float:
    """The tail of the noncentral F beyond the critical value."""
    if noncentrality < 1e-12:
        return alpha
    critical = laws.f_critical(alpha, df, df_denominator)
    return laws.noncentral_f_tail(
        critical, df, df_denominator, min(noncentrality, MAX_NONCENTRALITY)
    )


def rejection_rate(
    trial: Trial, icc: float, weighting: str, alpha: float
) -> Callable[[Floats], float]:
    """The chance that weighted least squares on the cluster means rejects, as a function of θ.

    θ is in units of the total sd. `reml` weights are taken at the true intraclass correlation.
    """
    a = len(trial.contrast)
    if trial.follows_f(icc, weighting):
        return lambda theta: power(trial.noncentrality(icc, theta), a, trial.df, alpha)
    assert trial.copies == 1
    _require_small(trial)
    weights = trial.sizes ** SIZE_POWERS[weighting]
    fitted, upper = np.linalg.qr(trial.x * np.sqrt(weights)[:, None])
    turn, loadings = np.linalg.qr(np.linalg.solve(upper.T, trial.contrast.T), mode="complete")
    critical = laws.f_critical(alpha, a, trial.df)
    ratio = FRatio(fitted @ turn, a, weights / trial.precisions(icc), critical)
    return lambda theta: ratio.rejects(np.linalg.solve(loadings[:a].T, theta))


def _require_small(trial: Trial) -> None:
    if trial.n_clusters > MAX_EXACT_CLUSTERS:
        raise InputError(
            "too_large",
            f"exact rates are for at most {MAX_EXACT_CLUSTERS:,} clusters and this design has "
            f"{trial.n_clusters:,}. With so many, use htc ttest or htc oneway, which need no such "
            "check, and htc power without --weights.",
        )


def type1_error(trial: Trial, icc: float, weighting: str, alpha: float) -> float:
    """The exact chance of rejecting a true null."""
    _require_small(trial)
    return rejection_rate(trial, icc, weighting, alpha)(np.zeros(len(trial.contrast)))


def variance_factors(df: float, conf_level: float) -> list[float]:
    """What multiplies ω at the two limits, if σ² was estimated on df (Taylor and Muller 1995)."""
    outside = (1 - conf_level) / 2
    return [laws.chi_square_quantile(p, df) / df for p in (outside, 1 - outside)]


def _score(chance: float) -> float:
    """The normal score of a power, which is nearly linear in the root of ω."""
    return laws.normal_quantile(min(max(chance, 1e-15), 1 - 1e-15))


def smallest_scale(
    power_with: Callable[[float], float], target: float, start: float, most: float
) -> float | None:
    """Where a power that starts below the target reaches it, or None if not by `most`."""
    from scipy.optimize import brentq

    low, high = 0.0, min(start, most)
    while power_with(high) < target:
        if high == most:
            return None
        low, high = high, min(2 * high, most)
    aim = _score(target)
    return float(brentq(lambda x: _score(power_with(x)) - aim, low, high, xtol=1e-10 * high))


def smallest_count(
    power_with: Callable[[int], float], target: float, least: int, most: int
) -> int | None:
    """The first whole number at which power reaches the target, or None if not by `most`.

    ω is nearly in proportion to the count, so after doubling, two or three interpolations mostly
    end the search. Halving ends the others.
    """
    found: dict[int, float] = {}

    def reaches(count: int) -> bool:
        found[count] = power_with(count)
        return found[count] >= target

    low, high = least - 1, least
    while not reaches(high):
        if high >= most:
            return None
        low, high = high, min(2 * high, most)
    guesses = 4
    while high - low > 1:
        middle, rise = (low + high) // 2, _score(found[high]) - _score(found[low])
        if guesses and rise > 0:
            share = (_score(target) - _score(found[low])) / rise
            root = (1 - share) * math.sqrt(low) + share * math.sqrt(high)
            middle, guesses = min(max(math.ceil(root**2), low + 1), high - 1), guesses - 1
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high
