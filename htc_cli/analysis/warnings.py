"""The warnings that any test may give: of few or lopsided clusters, and of sparse data."""

import shlex
from collections.abc import Sequence

import numpy as np

from htc_cli.analysis.requirements import of_group
from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.collect.subsets import Subset
from htc_cli.data.source import WIDE_TO_LONG
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import Note, quoted

ENOUGH_CLUSTERS = 30
ENOUGH_PER_GROUP = 10
ENOUGH_PER_DF = 10
UNDECIDED = "Treat a p-value near --alpha as undecided."
BEYOND_DOUBT = 0.001  # a p-value
DOMINANT_SHARE = 0.1
DOMINANT_TIMES = 5  # the mean share of the group's clusters


def notes_on(subset: Subset) -> list[Note]:
    """The warnings about a subset's data, whatever is done with it."""
    return list(dict.fromkeys(subset.notes))


def remarks_on(subset: Subset) -> list[Note]:
    """What is worth saying of a subset's data, and is no warning."""
    sample = subset.sample
    if not (isinstance(sample, Sample) and sample.n_obs == sample.n_clusters > 1):
        return []
    if "denominator" in subset.inputs.numbers or any(
        note.code == "missing_groups" for note in subset.notes
    ):
        return []
    message = (
        "every cluster has one row, so there is no clustering to correct for. That is right if "
        "the rows are totals; if not, check that --cluster names the clusters. If a cluster's "
        f"measurements are in several columns, {WIDE_TO_LONG}."
    )
    return [Note("single_row_clusters", message)]


def why_few(sample: Sample, df: float = 1, enough: int = ENOUGH_CLUSTERS) -> str | None:
    """How the clusters are too few to trust a large-sample test, if they are."""
    m, found = sample.n_clusters, sample.layout.clusters_per_group
    if m < enough:
        return f"{m} clusters is few for this large-sample test"
    if found[k := found.argmin()] < ENOUGH_PER_GROUP:
        group = quoted(sample.groups[k])
        return f"the group {group} is in only {found[k]:.0f} clusters, which is few for this test"
    if m < ENOUGH_PER_DF * df:
        return f"{m} clusters is few for a large-sample test on {df:g} df"
    if len(found) > 1 and sample.layout.between and (each := df / (len(found) - 1)) > 1:
        # A small group supplies most of the variance, so count clusters as Welch's df does,
        # to the nearest whole one.
        shares = 1 / found
        if shares.sum() ** 2 / (shares**3).sum() < ENOUGH_PER_DF * each - 0.5:
            group = quoted(sample.groups[k])
            return (
                f"the group {group} is in {found[k]:.0f} clusters, which is few for a "
                "large-sample test of so many categories"
            )
    return None


def warn_of_few(finding: Finding, problem: str, remedy: str = UNDECIDED) -> None:
    """Large-sample tests can be far off with few clusters, mostly by rejecting too often."""
    finding.warn("few_clusters", f"{problem}, so the p-value is unreliable. {remedy}")


def why_incomplete(sample: Sample, of_files: bool = False) -> str | None:
    """What to say if many clusters lack a group."""
    if sample.layout.between or sample.layout.share_incomplete <= 0.25:
        return None
    if of_files:
        return (
            "over a quarter of the clusters are in only one file, and count twice as much there as "
            "the others. Add --unmatched to count each file's clusters equally."
        )
    return (
        "over a quarter of the clusters lack a group. If that is tied to the outcome, no weighting "
        "repairs it: check why the groups are absent."
    )


def warn_if_incomplete(finding: Finding, sample: Sample, of_files: bool = False) -> None:
    """The absence of a group can itself be informative."""
    if message := why_incomplete(sample, of_files):
        column = sample.cluster_labels.columns[-1]
        if column and sample.layout.n_complete and not of_files:
            message += f" --match {shlex.quote(column)} keeps the complete clusters."
        finding.warn("incomplete_clusters", message)


def why_sparse(means: WeightedMeans, sample: Sample, categories: Sequence[str] = ()) -> str | None:
    """What makes the groups' data too sparse for a large-sample test, if anything does."""
    if not np.count_nonzero(sparse := means.sparse):
        return None
    j = int(sparse.argmax())
    group = quoted(sample.groups[int((means.guard[j] - means.variances[j] / 2).argmax())])
    what = f"the category {quoted(categories[j])}" if categories else "events or large values"
    return f"the group {group} has too few clusters with {what} to show how much it varies"


def warn_if_few_events(
    finding: Finding, sample: Sample, means: WeightedMeans, alpha: float = 0.05
) -> None:
    """Even the small-sample test rejects too often if a few clusters make all the variance.

    Between two groups of like size it errs by little, so only a narrow finding is in doubt.
    """
    if not np.count_nonzero(few := means.resting_on_few):
        return
    alike = means.n_groups == 2 and 2 * means.effective.min() >= means.effective.max() * (1 - 1e-12)
    if alike and means.variances.all() and not BEYOND_DOUBT <= finding.p_value < alpha:
        return
    j, k = np.argwhere(few)[0]
    rests = "cannot be seen, as the events or large values are all elsewhere"
    if means.variances[j, k]:
        cluster = quoted(sample.cluster_name(int(np.abs(means.u[j, k]).argmax())))
        rests = f"rests on a few clusters with events or large values, above all {cluster}"
    finding.warn(
        "few_events",
        f"the variation{of_group(sample, k)} {rests}. The p-value may be too small and the "
        "interval too narrow. Treat the result as undecided until there is more data.",
    )


def may_be_dominated(means: WeightedMeans) -> bool:
    """A quick look: no group's mean share is less than one over all the clusters."""
    return means.largest_leverage * len(means.repeats) > DOMINANT_TIMES * (1 - 1e-12)


def warn_if_dominated(finding: Finding, sample: Sample, leverage: Floats, present: Bools) -> None:
    """Name a cluster that carries much of its group's weight. The arrays run (K, M)."""
    if leverage.max() <= DOMINANT_SHARE:
        return
    usual = leverage.sum(axis=1) / present.sum(axis=1)
    largest = leverage.max(axis=1)
    dominant = (largest > DOMINANT_SHARE) & (largest > DOMINANT_TIMES * usual)
    if not np.count_nonzero(dominant):
        return
    k = int((largest * dominant).argmax())
    i = int(leverage[k].argmax())
    (column, *more), label = sample.cluster_labels.columns, sample.cluster_name(i)
    remedy = "Check it, and whether the result holds without it"
    if column and not more:
        remedy += f": --where {shlex.quote(f'{column}!={label}')}"
    finding.warn(
        "dominant_cluster",
        f"the cluster {quoted(label)} carries {largest[k]:.0%} of the weight"
        f"{of_group(sample, k)}, so the p-value may be too small. {remedy}",
    )
