"""Weighted means of a sample, and the errors and warnings for thin or lopsided data."""

import shlex
from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import UntestableError, quoted

DOMINANT_SHARE = 0.1
DOMINANT_TIMES = 5  # the mean share of the group's clusters


def _of_group(sample: Sample, k: int) -> str:
    return f" of the group {quoted(sample.groups[k])}" if sample.groups else ""


def require_denominators(sample: Sample, denominators: Floats, name: str) -> None:
    """Each group's denominators must be positive in two clusters at least."""
    for k, column in enumerate(denominators.T):
        total = column.sum()
        if total == 0:
            raise UntestableError(
                "zero_denominator",
                f"{quoted(name)} is 0 in all rows{_of_group(sample, k)}, so there is nothing to "
                "divide by. Check --per and --where.",
            )
        if column.max() >= total * (1 - 1e-12):
            raise UntestableError(
                "group_in_one_cluster",
                f"the cluster {quoted(sample.cluster_name(int(column.argmax())))} holds all the "
                f"{quoted(name)}{_of_group(sample, k)}, so the variation between clusters is "
                "unknown. Check --per and --cluster.",
            )


def why_sparse(means: WeightedMeans, sample: Sample, categories: Sequence[str] = ()) -> str | None:
    """What makes the groups' data too sparse for a large-sample test, if anything does."""
    if not (sparse := means.sparse).any():
        return None
    j = int(sparse.argmax())
    group = quoted(sample.groups[int((means.guard[j] - means.variances[j] / 2).argmax())])
    what = f"the category {quoted(categories[j])}" if categories else "events or large values"
    return f"the group {group} has too few clusters with {what} to show how much it varies"


def warn_if_few_events(finding: Finding, sample: Sample, means: WeightedMeans) -> None:
    """Even the small-sample test rejects too often if a few clusters make all the variance."""
    if not (few := means.resting_on_few).any():
        return
    j, k = np.argwhere(few)[0]
    rests = "cannot be seen, as the events or large values are all elsewhere"
    if means.variances[j, k]:
        cluster = quoted(sample.cluster_name(int(np.abs(means.u[j, k]).argmax())))
        rests = f"rests on a few clusters with events or large values, above all {cluster}"
    finding.warn(
        "few_events",
        f"the variation{_of_group(sample, k)} {rests}. The p-value may be too small and the "
        "interval too narrow. Treat the result as undecided until there is more data.",
    )


def warn_if_dominated(finding: Finding, sample: Sample, leverage: Floats, present: Bools) -> None:
    """Name a cluster that carries much of its group's weight. The arrays run (K, M)."""
    usual = leverage.sum(axis=1) / present.sum(axis=1)
    largest = leverage.max(axis=1)
    dominant = (largest > DOMINANT_SHARE) & (largest > DOMINANT_TIMES * usual)
    if not dominant.any():
        return
    k = int((largest * dominant).argmax())
    i = int(leverage[k].argmax())
    (column, label), *more = sample.cluster_labels(i).items()
    remedy = "Check it, and whether the result holds without it"
    if column and not more:
        remedy += f": --where {shlex.quote(f'{column}!={label}')}"
    finding.warn(
        "dominant_cluster",
        f"the cluster {quoted(sample.cluster_name(i))} carries {largest[k]:.0%} of the weight"
        f"{_of_group(sample, k)}, so the p-value may be too small. {remedy}",
    )
