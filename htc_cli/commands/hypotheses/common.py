"""What the declarations share."""

from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.resampling import Draws
from htc_cli.request.options import Options

# The panels of `htc --help`: the question that each command answers.
TYPICAL = "Do the typical values differ?"
SPREAD = "Does the spread differ?"
SHARES = "Do the shares differ?"
RELATED = "Do two measurements go together?"
CLUSTERING = "What does the clustering look like?"
TRIALS = "Did a trial with few clusters work, and how large should one be?"
TRUST = "Can I trust these tests?"
PIPELINES = "How do I use htc in scripts?"


def hypothesis(options: Options, null: float = 0.0) -> Hypothesis:
    """The hypothesis that the options state, with the test's own default null value."""
    return Hypothesis(
        null if options.mu is None else options.mu, options.alternative, options.conf_level
    )


def draws(options: Options, default: int | None = None) -> Draws | None:
    """The resampling that the options ask for."""
    number = options.resamples or default
    return Draws(number, options.seed, options.tick) if number else None


def by_group(finding: Finding, sample: Sample) -> Finding:
    """Name the engine's per-level estimates after the groups."""
    assert finding.per_level is not None
    finding.estimates = dict(zip(sample.groups, finding.per_level.tolist(), strict=True))
    return finding


def two_groups(sample: Sample, sign: str = "-") -> str:
    """`(first - second)`."""
    return f"({sample.groups[0]} {sign} {sample.groups[1]})"
