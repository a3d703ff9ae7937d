"""What the declarations share."""

from collections.abc import Callable
from typing import NamedTuple

from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.resampling import Draws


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
