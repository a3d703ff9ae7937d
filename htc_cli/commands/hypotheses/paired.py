"""The two columns of a paired test, which is about their difference alone."""

import numpy as np

from htc_cli.arrays import Floats, ratio
from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding


def _means(sample: Sample, role: str, per: str | None) -> Floats:
    """Each group's mean of a variable, with the weights that the test gives the difference."""
    layout, sums = sample.layout, sample.sums(role)
    if "denominator" in sample.inputs.numbers:
        denominators = sample.sums("denominator")
    elif per is not None and per != "row":
        denominators = layout.present.astype(np.float64)
    else:
        denominators = layout.denominators(by_rows=per == "row")
        sums = denominators * ratio(sums, layout.weights)
    return np.asarray(sums.sum(axis=0) / denominators.sum(axis=0))


def describe_pair(finding: Finding, sample: Sample, per: str | None = None) -> None:
    """Add the paired column's name, and both columns' means in each group."""
    outcome, paired = sample.inputs.numbers["outcome"], sample.inputs.numbers["paired"]
    finding.details["paired"] = paired.name
    with np.errstate(all="ignore"):  # ranks work on values whose sums overflow
        before, after = _means(sample, "paired", per), _means(sample, "outcome", per)
        if outcome.minus:
            after = after + before
    if np.isfinite([before, after]).all():
        finding.details["paired_means"] = {sample.inputs.name: after, paired.name: before}
