"""A test's claim: the options that state it, and the words for what it compares."""

from collections.abc import Callable
from typing import NamedTuple

from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.resampling import Draws

SEVERAL = "to more than two groups. Pick two with --levels A,B, or add --pairwise"


class Claim(NamedTuple):
    """The options that state a hypothesis."""

    mu: float | None = None
    alternative: str = "two-sided"
    conf_level: float = 0.95

    def hypothesis(self, null: float = 0.0) -> Hypothesis:
        """With the test's own null value, unless `--mu` gives one."""
        return Hypothesis(null if self.mu is None else self.mu, self.alternative, self.conf_level)


class Resampling(NamedTuple):
    """The options of random draws."""

    resamples: int | None = None
    seed: int = 0
    tick: Callable[[float], None] = lambda share: None

    @property
    def draws(self) -> Draws | None:
        """The draws that were asked for."""
        return Draws(self.resamples, self.seed, self.tick) if self.resamples else None


def by_group(finding: Finding, sample: Sample) -> Finding:
    """Name the engine's per-level estimates after the groups."""
    assert finding.per_level is not None
    finding.estimates = dict(zip(sample.groups, finding.per_level.tolist(), strict=True))
    return finding


def two_groups(sample: Sample, sign: str = "-") -> str:
    """`(first - second)`."""
    return f"({sample.groups[0]} {sign} {sample.groups[1]})"


def comparing(finding: Finding, sample: Sample, what: str, *, ratio: bool) -> str:
    """The quantity of a test of two groups. A ratio's `details` get it too, as a change."""
    if not ratio:
        return f"difference in {what} {two_groups(sample)}"
    quantity = f"ratio of {what} {two_groups(sample, '/')}"
    assert finding.estimate is not None
    # The change is relative to the baseline's size, so that a fall is negative whatever its sign.
    scale = -100 if finding.per_level is not None and finding.per_level[-1] < 0 else 100
    change = scale * (finding.estimate - 1)
    ends = [
        None if end is None else scale * (end - 1) for end in (finding.conf_low, finding.conf_high)
    ]
    low, high = ends if scale > 0 else reversed(ends)
    finding.details.update(estimand=quantity, change_percent=change, change=f"{change:+,.1f}%")
    finding.details.update(change_low=low, change_high=high)
    return quantity
