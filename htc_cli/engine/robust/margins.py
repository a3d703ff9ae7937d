"""Tests that a quantity lies beyond, or inside, a margin: two one-sided tests at its ends."""

from typing import NamedTuple

from htc_cli.engine import laws
from htc_cli.errors import UntestableError, usage


class Margin(NamedTuple):
    """A size that matters. Its `unit` is `%`, `sd`, or empty for the estimate's own units."""

    size: float
    unit: str = ""


class Tails(NamedTuple):
    """A test at one value: its statistic, and the p-values of lying below it and above it."""

    statistic: float
    below: float
    above: float

    def p_value(self, alternative: str) -> float:
        """The p-value with no margin."""
        return laws.sided(self.below, self.above, alternative)


def t_tails(t: float, df: float) -> Tails:
    """Both tails of Student's t."""
    beyond = laws.f_tail(t * t, 1, df) / 2
    return Tails(t, 1 - beyond, beyond) if t > 0 else Tails(t, beyond, 1 - beyond)


def decide(low: Tails, high: Tails, alternative: str, *, equivalent: bool) -> tuple[float, float]:
    """The p-value from the tests at the two ends, and the statistic of the end that decides it."""
    up, down = (low, high) if equivalent else (high, low)
    above, below = (up.above, up.statistic), (down.below, down.statistic)
    if alternative != "two-sided":
        return above if alternative == "greater" else below
    if equivalent:
        return max(above, below)
    p_value, statistic = min(above, below)
    return min(1.0, 2 * p_value), statistic


def ends(null: float, width: float, limits: tuple[float, float]) -> tuple[float, float]:
    """null ± width, which must be apart and inside the parameter's range."""
    low, high = null - width, null + width
    if not low < high:
        raise UntestableError(
            "empty_margin",
            "the margin has no width here, because what it is measured against is 0. "
            "Give --margin in the estimate's own units.",
        )
    if low < limits[0] - 1e-12 or high > limits[1] + 1e-12:
        raise usage(
            f"--margin runs from {low:.7g} to {high:.7g}, and the quantity can only lie between "
            f"{limits[0]:g} and {limits[1]:g}. Give a smaller margin."
        )
    return max(low, limits[0]), min(high, limits[1])
