"""Blanks that may mean something: counting them by cell, and filling them with zero."""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Bools, Floats, Ints, compact, sum_by
from htc_cli.data.values.comparer import COMPARE
from htc_cli.data.values.conditions import NUMBER, TRUTHS, Condition
from htc_cli.data.values.factors import FILLED, Factor
from htc_cli.data.values.variables import Variable
from htc_cli.errors import Note, quoted

FILLED_ROLES = ("outcome", "denominator", "means", "counts")  # the last two are those of --table


class Blanks(NamedTuple):
    """What blanks did to some cells. With `--match`, a cluster and group may have several."""

    cluster: Ints
    group: Ints
    rows: Ints
    outcomes: Ints  # the rows with a blank outcome
    fillable: Bools  # whether some outcome or denominator is blank
    usable: Bools  # whether some row has no gap
    groups: list[str]  # the label of each code in `group`

    def take(self, cells: Ints) -> "Blanks":
        """Those of these cells that have rows, a cluster and a group."""
        *arrays, groups = self
        cells = cells[
            (self.cluster[cells] >= 0) & (self.group[cells] >= 0) & (self.rows[cells] > 0)
        ]
        return Blanks._make([*(column[cells] for column in arrays), groups])


def _at_zero(condition: Condition | None) -> int:
    """What a column, or a comparison on it, is where the column is 0, or no."""
    if condition is None or condition.dates:
        return 0
    sign, values = condition.operator, condition.values
    if sign in COMPARE:
        return int(bool(NUMBER.fullmatch(values[0])) and COMPARE[sign](0.0, float(values[0])))
    if condition.as_numbers:
        is_named = 0 in map(float, values)
    else:
        is_named = any(TRUTHS.get(value.lower()) == "0" for value in values)
    return int(is_named != (sign == "!="))


def filled_numbers(values: Floats, variable: Variable) -> Floats:
    """A plain variable's values under `--zero-fill`."""
    blank = np.isnan(values)
    return np.where(blank, _at_zero(variable.condition), values) if blank.any() else values


def filled_labels(factor: Factor, variable: Variable) -> Factor:
    """An outcome's labels under `--zero-fill`. If none means no, blanks get their own level."""
    if not (blank := factor.codes < 0).any():
        return factor
    if not factor.levels:
        factor = Factor(factor.codes, ["0", "1"], is_truth=True)
    if factor.is_truth:
        return factor._replace(codes=np.where(blank, _at_zero(variable.condition), factor.codes))
    for code, level in enumerate(factor.levels):
        if TRUTHS.get(level.lower()) == "0":
            return factor._replace(codes=np.where(blank, code, factor.codes))
    return Factor(factor.codes + 1, [FILLED, *factor.levels])


def notes_on_groups(column: str, cluster: Ints, group: Ints, rows: Ints) -> list[Note]:
    """Warn if the group seems to be written on only some of a cluster's rows."""
    if len(group) == 0 or group.min() >= 0 or 10 * rows[group < 0].sum() <= rows.sum():
        return []
    known, blank, k = (cluster >= 0) & (group >= 0), (cluster >= 0) & (group < 0), group.max() + 2
    pairs, _ = compact(cluster[known] * k + group[known])
    agrees = sum_by(pairs // k, np.ones(len(pairs)), cluster.max() + 1) == 1
    lost = rows[blank][agrees[cluster[blank]]].sum()
    if 10 * lost <= rows.sum():
        return []
    message = (
        f"{quoted(column)} is blank in {lost / rows.sum():.0%} of the rows, which were dropped, "
        "though the other rows of their clusters agree on a group. If it is written only once for "
        'each cluster, fill it down with --query: see "Fill a group down" in docs/sql.md.'
    )
    return [Note("missing_groups", message)]
