"""`--match`: keeping the units, a cluster with a value of a column, that every group has."""

import numpy as np

from htc_cli.arrays import Bools, Ints, compact
from htc_cli.collect.joining import combined
from htc_cli.collect.sample import Sample
from htc_cli.data.values.factors import Factor
from htc_cli.errors import UntestableError, quoted


def is_matched(unit: Ints, group: Ints) -> Bools:
    """Whether each entry's unit has an entry in every group. The unit -1 matches nothing."""
    if len(unit) == 0:
        return np.zeros(0, dtype=bool)
    groups, group = compact(group)
    units, place = compact(unit + 1)
    pairs, _ = compact(place * len(groups) + group)
    complete = np.bincount(pairs // len(groups), minlength=len(units)) == len(groups)
    return np.asarray((complete & (units > 0))[place])


def nothing_matched(column: str) -> UntestableError:
    """The error for a sample that matching has emptied."""
    return UntestableError(
        "nothing_to_compare",
        f"no cluster has a value of {quoted(column)} with a usable row in every group, so --match "
        "leaves nothing to compare. Check the column, or compare fewer groups with --levels or "
        "--pairwise. If each cluster is in one group, leave out --match.",
    )


def pooled(sample: Sample) -> Sample:
    """With one entry again for each cluster, group and combination of labels."""
    if sample.moments is None or sample.n_obs == 0:
        return sample
    place = combined([sample.cluster, sample.group, *(factor.codes for factor in sample.labels)])
    first = np.empty(place.max() + 1, dtype=np.intp)
    first[place] = np.arange(len(place))
    return Sample(
        sample.inputs,
        sample.cluster[first],
        Factor(sample.group[first], sample.groups),
        sample.labels.map(lambda factor: factor.take(first)),
        moments=sample.moments.pooled(place, len(first)),
        cluster_labels=sample.cluster_labels,
    )
