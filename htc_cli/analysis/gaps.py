"""The warnings that rows were not lost by chance: of blank outcomes, and of absent groups."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from htc_cli.analysis import warnings
from htc_cli.arrays import compact, ratio, sum_by
from htc_cli.collect.blanks import Blanks
from htc_cli.collect.sample import Sample
from htc_cli.collect.subsets import Subset
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust import absence
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import Note, quoted

MOST_EMPTIED = 0.01  # of the cells
LEAST_UNEVEN = 0.02  # between the groups' shares of blanks
ENOUGH_COMPLETE = 5  # clusters
FILL = "If a blank means 0, or no, add --zero-fill."
# The kinds of outcome that take no --zero-fill, and what to do about their blanks instead.
NEVER_ZERO = {
    "categories": "If a blank is an answer too, label it, or use htc prop with --zero-fill.",
    "times": "If a blank means no event, give the time when the row was last seen, with --event.",
}


def _emptied(subset: Subset, blanks: Blanks) -> Note | None:
    """A total for each cluster leaves out the clusters whose rows are all blank."""
    if blanks.usable.all():
        return None
    cells, place = compact(blanks.cluster * (blanks.group.max() + 1) + blanks.group)
    emptied = (sum_by(place, blanks.usable) == 0) & (sum_by(place, blanks.fillable) > 0)
    if (share := np.count_nonzero(emptied) / len(cells)) <= MOST_EMPTIED:
        return None
    divisor = subset.inputs.numbers.get("denominator")
    names = quoted(subset.inputs.name) + (f" or {quoted(divisor.name)}" if divisor else "")
    return Note(
        "clusters_dropped",
        f"blanks in {names} leave {share:.0%} of the clusters with no row, so the answer is only "
        "about the rest. If a blank means none, as after a left join, add --zero-fill.",
    )


def _uneven(subset: Subset, blanks: Blanks, remedy: str) -> Note | None:
    """Blanks that fall on one group more than on another bias the comparison."""
    groups, group = compact(blanks.group)
    shares = ratio(sum_by(group, blanks.outcomes), sum_by(group, blanks.rows))
    if len(groups) < 2 or np.ptp(shares) < LEAST_UNEVEN - 1e-12:
        return None
    clusters, cluster = compact(blanks.cluster)
    place, shape = cluster * len(groups) + group, (len(clusters), len(groups))
    rows, lacking = (
        sum_by(place, counts, shape[0] * shape[1]).reshape(shape)
        for counts in (blanks.rows, blanks.outcomes)
    )
    layout = Layout(rows.astype(np.int64))
    if not absence.shares_differ(lacking, layout):
        return None
    most, least = (
        f"{shares[k]:.1%} in {quoted(blanks.groups[groups[k]])}"
        for k in (shares.argmax(), shares.argmin())
    )
    if not layout.between:
        remedy += " To compare only what every group has, add --match COLUMN."
    outcome = (subset.inputs.numbers | subset.inputs.labels)["outcome"]
    remedy += f" To accept the loss, add --where {shlex.quote(f'{outcome.column} is not missing')}."
    return Note(
        "uneven_gaps",
        f"the share of rows where {quoted(subset.inputs.name)} is blank is {most} and {least}. "
        f"Those were dropped, which can make or hide a difference. {remedy}",
    )


def notes_on_blanks(subset: Subset, per: str | None, takes: object) -> list[Note]:
    """The warnings about a test's blank outcomes. `takes` is the kind of outcome that it takes."""
    blanks, found = subset.blanks, []
    if blanks is None or not blanks.fillable.any():
        return []
    if per not in (None, "row"):
        found.append(_emptied(subset, blanks))
    if subset.match is None:
        found.append(_uneven(subset, blanks, NEVER_ZERO.get(str(takes), FILL)))
    return [note for note in found if note]


def warn_of_absence(
    finding: Finding,
    sample: Sample,
    means: Callable[[], WeightedMeans],
    *,
    of_files: bool = False,
    by_share: bool = True,
) -> None:
    """Warn if the clusters that lack a group move the groups' `means` apart or together.

    Where that cannot be judged, the share of such clusters decides, unless `by_share` is off.
    """
    layout = sample.layout
    complete = layout.complete
    if layout.n_complete == layout.n_clusters or layout.between:
        return
    matters = None
    if layout.n_complete >= ENOUGH_COMPLETE:
        with suppress(FloatingPointError):  # a single cluster holds all of a denominator
            found = means()
            moves = partial(absence.moves_a_difference, found, complete)
            matters = sample.remembered(("absence", found), moves)
    if matters:
        column = sample.cluster_labels.columns[-1]
        remedy = f"To compare like with like, add --match {shlex.quote(column)}."
        finding.warn(
            "incomplete_clusters",
            f"the clusters that {'are in only one file' if of_files else 'lack a group'} "
            f"({np.count_nonzero(~complete):,} of {len(complete):,}) clearly change the answer, so "
            "it may only show which are absent. "
            + (remedy if column else "Check why, and leave those rows out of the table."),
        )
    elif by_share and matters is None:
        warnings.warn_if_incomplete(finding, sample, of_files)
    elif by_share and (message := warnings.why_incomplete(sample, of_files)):
        finding.notes.append(Note("incomplete_clusters", message))
