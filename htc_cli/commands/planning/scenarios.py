"""One supposed trial and its power, and the changes to it that reach a target."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.commands.planning.pilots import PlannedTrial
from htc_cli.commands.planning.trial_designs import MAX_SIZE
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.planning import MAX_EXACT_CLUSTERS, MAX_PER_ARM, Trial
from htc_cli.errors import UntestableError


class Effect(NamedTuple):
    """What is supposed to be true: θ = `rows` times `values`. With no sd, they are proportions."""

    values: Floats
    rows: Floats
    sd: float | None

    @property
    def theta(self) -> Floats:
        """The true value of what is tested."""
        return self.rows @ self.values

    @property
    def total_sd(self) -> float:
        """The sd, which for proportions is the root of the mean of p(1 − p)."""
        return self.sd or math.sqrt(np.mean(self.values * (1 - self.values)))

    @property
    def standardised(self) -> Floats:
        """θ in units of the sd."""
        return self.theta / self.total_sd

    def scaled(self, by: float) -> Self:
        """A multiple of this effect. Proportions move away from the first, which stays."""
        origin = 0 if self.sd else self.values[0]
        return self._replace(values=origin + by * (self.values - origin))

    @property
    def largest_scale(self) -> float:
        """The scale at which a proportion comes to 0 or 1."""
        gaps = self.values - self.values[0]
        if self.sd or not gaps.any():
            return math.inf
        return float(np.min(((gaps > 0) - self.values[0])[gaps != 0] / gaps[gaps != 0])) - 1e-12


def _unreachable(target: float, why: str) -> UntestableError:
    return UntestableError("target_unreachable", f"power {target:g} cannot be reached: {why}")


def _below(reached: float, target: float) -> str:
    """A power, with the digits that show it to be short of the target."""
    return f"{reached:.3f}" if round(reached, 3) < target else f"{reached:.8f}"


class Scenario(NamedTuple):
    """Everything that power depends on."""

    design: PlannedTrial
    trial: Trial
    icc: float
    weighting: str
    alpha: float
    effect: Effect

    def rate(self) -> Callable[[Floats], float]:
        """The chance of rejecting, as a function of θ in units of the sd."""
        return planning.rejection_rate(self.trial, self.icc, self.weighting, self.alpha)

    def power(self) -> float:
        """The chance of rejecting."""
        return self.rate()(self.effect.standardised)

    def on(self, design: PlannedTrial) -> Self:
        """The same effect and analysis, in another design."""
        return self._replace(design=design, trial=design.trial(self.icc))

    def with_smallest_effect(self, target: float) -> Self:
        """The effect, scaled until power is the target."""
        rate, effect = self.rate(), self.effect

        @cache
        def power_with(scale: float) -> float:
            return rate(effect.scaled(scale).standardised)

        if power_with(0) >= target:
            raise UntestableError(
                "target_unreachable",
                f"this test rejects {power_with(0):.3f} of the time with no effect at all, which "
                "is beyond --target. Leave out --weights, or raise --target.",
            )
        unit = 1 / math.sqrt(self.trial.noncentrality(self.icc, effect.standardised))
        most = min(unit * math.sqrt(planning.MAX_NONCENTRALITY), effect.largest_scale)
        scale = planning.smallest_scale(power_with, target, 2 * unit, most)
        if scale is None:
            reached = _below(power_with(most), target)
            raise _unreachable(target, f"no effect gives more than {reached}. Add clusters.")
        return self._replace(effect=effect.scaled(scale))

    def cluster_range(self) -> tuple[int, int]:
        """The fewest and the most clusters in an arm whose power can be worked out."""
        trial = self.trial
        is_exact = not trial.follows_f(self.icc, self.weighting)
        most = MAX_EXACT_CLUSTERS // trial.n_arms if is_exact else MAX_PER_ARM
        return 2 + trial.n_covariates // trial.n_arms, most

    def with_fewest_clusters(self, target: float) -> Self:
        """The fewest clusters in equal arms that reach the target."""
        trial, (least, most), remedy = self.trial, self.cluster_range(), "Look for a larger effect."
        if most < MAX_PER_ARM:
            remedy = "Exact power goes no further, so leave out --weights."

        @cache
        def power_with(count: int) -> float:
            return self.on(self.design.with_clusters(count)).power()

        count = planning.smallest_count(power_with, target, least, most)
        if count is None:
            clusters = f"{most:,} clusters per arm" if trial.n_arms > 1 else f"{most:,} clusters"
            reached = _below(power_with(most), target)
            raise _unreachable(target, f"{clusters} give only {reached}. {remedy}")
        return self.on(self.design.with_clusters(count))

    def with_smallest_size(self, target: float) -> Self:
        """The smallest whole mean size that reaches the target."""
        tried = []

        def power_with(size: int) -> float:
            tried.append(self.on(self.design.with_size(size)).power())
            return tried[-1]

        least = self.design.sizing.least_mean_size
        size = planning.smallest_count(power_with, target, least, MAX_SIZE)
        if size is None:
            raise _unreachable(
                target,
                f"with {self.trial.n_clusters:,} clusters and an ICC of {self.icc:.3g}, no cluster "
                f"size gives more than {_below(max(tried), target)}. Add clusters.",
            )
        return self.on(self.design.with_size(size))


SOLVERS = {
    "clusters": Scenario.with_fewest_clusters,
    "size": Scenario.with_smallest_size,
    "effect": Scenario.with_smallest_effect,
}
