"""The errors and warnings that follow from a sample's design, whatever the test."""

from collections.abc import Sequence

from htc_cli.collect.sample import Sample
from htc_cli.data.values.conditions import NUMBER
from htc_cli.engine.finding import Finding
from htc_cli.errors import InputError, UntestableError, counted, listed, quoted

ENOUGH_CLUSTERS = 30
ENOUGH_PER_GROUP = 10
ENOUGH_PER_DF = 10
UNDECIDED = "Treat a p-value near --alpha as undecided."


def _if_continuous(sample: Sample) -> str:
    if len(sample.groups) > 10 and all(map(NUMBER.fullmatch, sample.groups)):
        return " If the groups are really a measurement, use: htc cor"
    return ""


def require_rows(sample: Sample, asked_groups: list[str]) -> None:
    """There must be rows, in every group that was asked for."""
    if sample.n_obs == 0:
        reason = (
            f"all {counted(sample.n_dropped, 'row')} selected have a gap. Check the columns"
            if sample.n_dropped
            else "the selection is empty. Check --where and --levels"
        )
        raise UntestableError("no_rows", f"no rows are left: {reason}.")
    if absent := [group for group in asked_groups if group not in sample.groups]:
        raise UntestableError(
            "empty_group",
            f"the group {listed(absent)} has no rows left. Check --levels and --where.",
        )


def require_clusters(sample: Sample, compared: Sequence[str] | None = None) -> None:
    """There must be two clusters, and with groups, two groups that are each in two clusters.

    `compared` names the groups that matter, if not all do.
    """
    if sample.n_clusters < 2:
        raise UntestableError(
            "too_few_clusters",
            "all rows are in a single cluster, and a test needs several. Check --cluster.",
        )
    if len(sample.groups) == 1 and compared is None:
        raise UntestableError(
            "one_group",
            f"only the group {quoted(sample.groups[0])} has rows, so there is nothing to compare. "
            "Check --group and --where.",
        )
    found = sample.layout.clusters_per_group.tolist() if sample.groups else []
    lone = [group for group, count in zip(sample.groups, found, strict=True) if count < 2]
    if lone := [group for group in lone if compared is None or group in compared]:
        remedy = "Leave it out with --levels" if len(sample.groups) > 2 else "Check --cluster"
        raise UntestableError(
            "group_in_one_cluster",
            f"the group {listed(lone, 3)} is found in a single cluster, so its variation between "
            f"clusters is unknown. {remedy}.{_if_continuous(sample)}",
        )


def require_two_groups(sample: Sample, what: str, instead: str) -> None:
    """Point to the test for several groups."""
    if len(sample.groups) > 2:
        raise InputError(
            "too_many_groups",
            f"{what} compares two groups, and there are {len(sample.groups)}: "
            f"{listed(sample.groups)}. Use {instead} for all of them, --levels A,B to pick two, "
            f"or --pairwise.{_if_continuous(sample)}",
        )


def why_few(sample: Sample, df: float = 1, enough: int = ENOUGH_CLUSTERS) -> str | None:
    """How the clusters are too few to trust a large-sample test, if they are."""
    m, found = sample.n_clusters, sample.layout.clusters_per_group
    if m < enough:
        return f"{m} clusters is few for this large-sample test"
    if found.min() < ENOUGH_PER_GROUP:
        group = quoted(sample.groups[found.argmin()])
        return (
            f"the group {group} is in only {found.min():.0f} clusters, which is few for this test"
        )
    if m < ENOUGH_PER_DF * df:
        return f"{m} clusters is few for a large-sample test on {df:g} df"
    if len(found) > 1 and sample.layout.between and (each := df / (len(found) - 1)) > 1:
        # A small group supplies most of the variance, so count clusters as Welch's df does,
        # to the nearest whole one.
        shares = 1 / found
        if shares.sum() ** 2 / (shares**3).sum() < ENOUGH_PER_DF * each - 0.5:
            group = quoted(sample.groups[found.argmin()])
            return (
                f"the group {group} is in {found.min():.0f} clusters, which is few for a "
                "large-sample test of so many categories"
            )
    return None


def warn_of_few(finding: Finding, problem: str, remedy: str = UNDECIDED) -> None:
    """Large-sample tests reject too often with few clusters."""
    finding.warn("few_clusters", f"{problem}, so the p-value may be too small. {remedy}")


def warn_if_incomplete(finding: Finding, sample: Sample, of_files: bool = False) -> None:
    """The absence of a group can itself be informative."""
    layout = sample.layout
    if not layout.between and layout.share_incomplete > 0.25:
        finding.warn(
            "incomplete_clusters",
            "over a quarter of the clusters are in only one file, and count twice as much there as "
            "the others. Add --unmatched to count each file's clusters equally."
            if of_files
            else "over a quarter of the clusters lack a group. If that is tied to the "
            "outcome, no weighting repairs it: check why the groups are absent.",
        )
