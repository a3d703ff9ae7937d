"""`--table`: files with one row for each cluster, and a column for each category or group."""

from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Domain, Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import usage
from htc_cli.request.inputs import ByRole, Inputs


def _is_no_count(values: Floats) -> Bools:
    return (values < 0) | (values > np.floor(values)) | (values > 1e15)


COUNT = Domain(_is_no_count, "is not a count", "--table needs whole numbers of rows, from 0 up.")


def table_inputs(columns: Sequence[Variable], takes: str) -> Inputs:
    """All the OUTCOME columns make one test."""
    if takes == "binary" and len(columns) != 2:
        raise usage("prop --table needs two columns: the failures, then the successes.")
    if len(columns) < 2 or any(column.condition for column in columns):
        raise usage("--table needs two or more plain columns, one for each category or group.")
    numbers: ByRole[Variable]
    if takes == "numbers":
        numbers = ByRole(means=list(columns))
    else:
        numbers = ByRole(counts=[column._replace(domain=COUNT) for column in columns])
    return Inputs(", ".join(column.name for column in columns), numbers, detail="rows")


def unfold(rows: Sample) -> Sample:
    """The sample that the table's cells stand for."""
    names = [variable.name for variable in rows.inputs.numbers]
    table = np.column_stack(list(rows.numbers))
    gaps, labels = np.isnan(table), rows.cluster_labels.take(rows.cluster)
    if "means" in rows.numbers:
        row, column = np.nonzero(~gaps)
        dropped = rows.n_dropped + int(gaps.all(axis=1).sum())
        group = Factor(column, names)
        numbers = ByRole(outcome=table[row, column])
        return Sample(
            rows.inputs, row, group, numbers=numbers, n_dropped=dropped, cluster_labels=labels
        )
    unknown = np.asarray(gaps.any(axis=1))
    row, column = np.nonzero((table > 0) & ~unknown[:, None])
    return Sample(
        Inputs(rows.inputs.name),
        row,
        Factor(rows.group[row], rows.groups) if rows.groups else None,
        ByRole(outcome=Factor(column, names)),
        moments=Moments.of_counts(table[row, column].astype(np.int64)),
        n_dropped=rows.n_dropped + int(unknown.sum()),
        cluster_labels=labels,
    )
