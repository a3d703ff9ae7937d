"""Exact size and power of an analysis of cluster means (Johnson 2007, chapters 2 and 4)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.gaussian.cluster_means import SIZE_POWERS
from htc_cli.errors import InputError, UntestableError

MAX_TYPE1_CLUSTERS = 3000
MAX_PER_ARM = 100_000


def spread_sizes(count: int, mean: float, size_ratio: float) -> Floats:
    """Cluster sizes at normal quantiles, with the largest `size_ratio` times the smallest."""
    from scipy.special import ndtri

    if count == 1:
        return np.array([mean])
    edge = laws.normal_tail(2)
    scores: Floats = ndtri(np.linspace(edge, 1 - edge, count))
    return mean + scores * mean * (size_ratio - 1) / (2 * (size_ratio + 1))


class Trial(NamedTuple):
    """Cluster sizes, and the cluster means of X: an indicator for each arm, then covariates."""

    sizes: Floats
    x: Floats
    n_arms: int
    balanced_covariates: int = 0  # not in x: each costs a degree of freedom and nothing else

    @classmethod
    def of(cls, arms: Sequence[Floats]) -> Self:
        """A trial without covariates, from each arm's cluster sizes."""
        x = np.repeat(np.eye(len(arms)), [len(arm) for arm in arms], axis=0)
        return cls(np.concatenate(arms), x, len(arms))

    @property
    def df(self) -> int:
        """M − p."""
        return len(self.sizes) - self.n_arms - self.n_covariates

    @property
    def n_covariates(self) -> int:
        """The columns of X beside the arms."""
        return int(self.x.shape[1]) - self.n_arms + self.balanced_covariates

    @property
    def clusters_per_arm(self) -> list[int]:
        """The number of clusters in each arm."""
        return [round(count) for count in self.x[:, : self.n_arms].sum(axis=0)]

    def resized(self, per_arm: int, icc: float) -> "Trial":
        """A trial with equal arms, whose clusters have this trial's mix of sizes.

        Each new cluster has the mean size of one equal slice of the present ones, as measured by
        precision, so the mean precision stays the same whatever the number of clusters.
        """
        upto = np.append(0, np.cumsum(np.sort(self.precisions(icc))))
        edges = np.linspace(0, len(self.sizes), per_arm + 1)
        precisions = np.diff(np.interp(edges, np.arange(len(upto)), upto)) / np.diff(edges)
        sizes = precisions * (1 - icc) / (1 - icc * precisions)
        return Trial.of([sizes] * self.n_arms)._replace(balanced_covariates=self.n_covariates)

    def precisions(self, icc: float) -> Floats:
        """One over the variance of each cluster's mean, when a row has variance 1."""
        return self.sizes / (1 + (self.sizes - 1) * icc)

    def design_effect(self, icc: float) -> float:
        """How many rows it takes to tell as much as one independent row."""
        return float(self.sizes.sum() / self.precisions(icc).sum())

    def noncentrality(self, icc: float, means: Floats) -> float:
        """ω for these arm means, in units of the total sd."""
        k = self.n_arms
        inverse = np.linalg.inv(self.x.T @ (self.x * self.precisions(icc)[:, None]))
        contrast, gaps = np.diff(np.eye(k), axis=0), np.diff(means)
        return float(gaps @ np.linalg.solve(contrast @ inverse[:k, :k] @ contrast.T, gaps))


def chance_positive(weights: Floats) -> float:
    """P(Σ λ_j χ²₁ > 0), by Imhof's integral taken over log u.

    The integrand is smooth and dies away at both ends, so the trapezoid rule converges
    geometrically. The step is halved until two answers agree.
    """
    weights = weights / np.abs(weights).max()
    weights = weights[np.abs(weights) > 1e-14]

    def total(points: Floats) -> float:
        found = 0.0
        for part in np.array_split(points, 1 + len(points) * len(weights) // 2_000_000):
            scaled = np.exp(part)[:, None] * weights
            damping = np.exp(-np.log1p(scaled**2).sum(axis=1) / 4)
            found += float(np.sin(np.arctan(scaled).sum(axis=1) / 2) @ damping)
        return found

    low, high, step = -30.0, 50.0, 0.5
    area = step * total(np.arange(low, high, step))
    for _ in range(12):
        previous, area = area, (area + step * total(np.arange(low + step / 2, high, step))) / 2
        step /= 2
        if abs(area - previous) < 1e-9:
            break
    return min(1.0, max(0.0, 0.5 + area / math.pi))


def type1_error(trial: Trial, icc: float, weighting: str, alpha: float) -> float:
    """The exact chance that weighted least squares on the cluster means rejects a true null."""
    m, k = len(trial.sizes), trial.n_arms
    if m > MAX_TYPE1_CLUSTERS:
        raise InputError(
            "too_large",
            f"type1 works on at most {MAX_TYPE1_CLUSTERS:,} clusters and this design has {m:,}. "
            "With so many, use htc ttest or htc oneway, which need no such check.",
        )
    weights = trial.sizes ** SIZE_POWERS[weighting]
    x = trial.x * np.sqrt(weights)[:, None]
    fitted, _ = np.linalg.qr(x)
    tested, _ = np.linalg.qr(x @ np.linalg.inv(x.T @ x)[:, :k] @ np.diff(np.eye(k)))
    critical = laws.f_critical(alpha, k - 1, trial.df)
    form = tested @ tested.T / (k - 1) - critical * (np.eye(m) - fitted @ fitted.T) / trial.df
    sd = np.sqrt(weights / trial.precisions(icc))
    return chance_positive(np.linalg.eigvalsh(form * np.outer(sd, sd)))


def power(noncentrality: float, df: int, df_denominator: int, alpha: float) -> float:
    """The tail of the noncentral F beyond the critical value."""
    from scipy.stats import ncf

    if noncentrality < 1e-12:
        return alpha
    critical = laws.f_critical(alpha, df, df_denominator)
    # SciPy's series fails for an enormous noncentrality, long after power has reached 1.
    return float(ncf.sf(critical, df, df_denominator, min(noncentrality, 1e9)))


def variance_factors(df: float, conf_level: float) -> tuple[float, float]:
    """What multiplies ω at the two limits, if σ² was estimated on df (Taylor and Muller 1995)."""
    outside = (1 - conf_level) / 2
    return laws.chi_square_quantile(outside, df) / df, laws.chi_square_quantile(
        1 - outside, df
    ) / df


def needed_noncentrality(target: float, df: int, df_denominator: int, alpha: float) -> float:
    """The ω at which power reaches the target."""
    from scipy.optimize import brentq

    def shortfall(log_omega: float) -> float:
        return power(math.exp(log_omega), df, df_denominator, alpha) - target

    if shortfall(20) < 0:
        raise UntestableError(
            "target_unreachable",
            f"no effect gives power {target:g} with so few clusters at this --alpha. Add clusters.",
        )
    return math.exp(brentq(shortfall, -30, 20, xtol=1e-12))


def fewest_per_arm(power_with: Callable[[int], float], target: float, least: int = 2) -> int:
    """The smallest number of clusters in each arm that reaches the target power."""
    low, high = least - 1, least
    while (reached := power_with(high)) < target:
        if high == MAX_PER_ARM:
            raise UntestableError(
                "target_unreachable",
                f"power {target:g} cannot be reached: {MAX_PER_ARM:,} clusters per arm give only "
                f"{reached:.3f}. The effect is too small for this --sd.",
            )
        low, high = high, min(2 * high, MAX_PER_ARM)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power_with(middle) >= target else (middle, high)
    return high
