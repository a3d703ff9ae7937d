"""`--table`: files with one row for each cluster, and a column for each category or group."""

from collections.abc import Sequence

import numpy as np

from htc_cli.collect.sample import Sample
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import usage
from htc_cli.request.plan import Inputs


def table_inputs(columns: Sequence[Variable], takes: str) -> Inputs:
    """All the OUTCOME columns make one test."""
    if takes == "binary" and len(columns) != 2:
        raise usage("prop --table needs two columns: the failures, then the successes.")
    if len(columns) < 2 or any(column.condition for column in columns):
        raise usage("--table needs two or more plain columns, one for each category or group.")
    numbers = tuple(column._replace(is_count=takes != "numbers") for column in columns)
    return Inputs(", ".join(column.name for column in columns), numbers, detail="rows")


def unfold(rows: Sample) -> Sample:
    """The sample that the table's cells stand for."""
    names = [variable.name for variable in rows.inputs.numbers]
    table = np.column_stack(rows.values)
    gaps = np.isnan(table)

    def labels(row: int) -> dict[str, str]:
        return rows.cluster_labels(rows.cluster[row])

    if not rows.inputs.numbers[0].is_count:
        row, column = np.nonzero(~gaps)
        dropped = rows.n_dropped + int(gaps.all(axis=1).sum())
        group = Factor(column, names)
        values = [table[row, column]]
        return Sample(
            rows.inputs, row, group, values=values, n_dropped=dropped, cluster_labels=labels
        )
    unknown = np.asarray(gaps.any(axis=1))
    row, column = np.nonzero((table > 0) & ~unknown[:, None])
    none = np.empty((0, len(row)))
    return Sample(
        Inputs(rows.inputs.name),
        row,
        Factor(rows.group[row], rows.groups) if rows.groups else None,
        [Factor(column, names)],
        moments=Moments(table[row, column].astype(np.int64), none, none, None),
        n_dropped=rows.n_dropped + int(unknown.sum()),
        cluster_labels=labels,
    )
