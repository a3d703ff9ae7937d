"""What a sample must have for any test to run, and the errors that say what it lacks."""

from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.data.values.conditions import NUMBER
from htc_cli.errors import InputError, UntestableError, counted, listed, quoted

NEARLY_ALL = 1 - 1e-6  # of a group's weight; past that in one cluster, rounding decides the df


def _if_continuous(sample: Sample) -> str:
    if len(sample.groups) > 10 and all(map(NUMBER.fullmatch, sample.groups)):
        return " If the groups are really a measurement, use: htc cor"
    return ""


def require_rows(sample: Sample, required_groups: list[str]) -> None:
    """There must be rows, in every group that was asked for."""
    if sample.n_obs == 0:
        reason = (
            f"all {counted(sample.n_dropped, 'row')} selected have a gap. Check the columns"
            if sample.n_dropped
            else "the selection is empty. Check --where and --levels"
        )
        raise UntestableError("no_rows", f"no rows are left: {reason}.")
    if absent := [group for group in required_groups if group not in sample.groups]:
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
    if compared is None and (weight := sample.inputs.numbers.get("weight")):
        require_denominators(sample, np.asarray(sample.layout.weights), weight.name, "--weight")


def require_two_groups(sample: Sample, what: str, instead: str) -> None:
    """Point to the test for several groups."""
    if len(sample.groups) > 2:
        raise InputError(
            "too_many_groups",
            f"{what} compares two groups, and there are {len(sample.groups)}: "
            f"{listed(sample.groups)}. Use {instead} for all of them, --levels A,B to pick two, "
            f"or --pairwise.{_if_continuous(sample)}",
        )


def of_group(sample: Sample, k: int) -> str:
    """Words that name the k-th group, if there are groups."""
    return f" of the group {quoted(sample.groups[k])}" if sample.groups else ""


def require_denominators(
    sample: Sample, denominators: Floats, name: str, option: str = "--per"
) -> None:
    """Each group's denominators must be positive in two clusters at least."""
    for k, column in enumerate(denominators.T):
        total = column.sum()
        if total == 0:
            raise UntestableError(
                "zero_denominator",
                f"{quoted(name)} is 0 in all rows{of_group(sample, k)}, so there is nothing to "
                f"divide by. Check {option} and --where.",
            )
        if column.max() >= total * NEARLY_ALL:
            raise UntestableError(
                "group_in_one_cluster",
                f"the cluster {quoted(sample.cluster_name(int(column.argmax())))} holds all the "
                f"{quoted(name)}{of_group(sample, k)}, so the variation between clusters is "
                f"unknown. Check {option} and --cluster.",
            )
