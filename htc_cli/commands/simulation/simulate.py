"""`simulate`: one seeded data set, as a table."""

from collections.abc import Mapping, Sequence
from typing import IO, Any

import pyarrow as pa

from htc_cli.analysis.command import Help
from htc_cli.arrays import Ints
from htc_cli.commands.hypotheses.common import TRUST
from htc_cli.commands.simulation import designs
from htc_cli.data import arrow
from htc_cli.request.options import Options, parse_options

HELP = Help(
    TRUST,
    "Write a made-up data set whose truth is known.",
    "The columns are cluster, group (if the design has groups), x, and for pairs also y. With "
    "--effect 0 the null hypothesis is true.",
    "htc simulate means --n-clusters 30 --effect 0.5",
)
OPTIONS = (designs.EFFECT, *designs.OPTIONS)


def labelled(codes: Ints, labels: Sequence[str]) -> pa.Array:
    """Codes as text."""
    return arrow.strings(labels).take(arrow.from_numpy(codes))


def simulate(name: str, given: Mapping[str, Any]) -> pa.Table:
    """The data of the first run of `study` with the same seed."""
    name, options = designs.NAME.parse(name), Options(parse_options(OPTIONS, given))
    design, effect = designs.DESIGNS[name], options.get("effect", 0.0)
    p = designs.parameters_of(name, options, (effect,))._replace(effect=effect)
    rows = design.draw(p, options.seed)
    columns = {"cluster": arrow.from_numpy(rows.cluster + 1)}
    if rows.group is not None:
        columns["group"] = labelled(rows.group, designs.labels(p.groups, "A"))
    for column, values in zip("xy", rows.outcomes, strict=False):
        columns[column] = arrow.from_numpy(values)
        if design.outcome == "category":
            columns[column] = labelled(values.astype(int), designs.labels(p.categories, "a"))
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def write(table: pa.Table, file: IO[bytes], kind: str) -> None:
    """As `csv` or `parquet`. No label of a design needs quotes."""
    if kind == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, file)
        return
    import pyarrow.csv

    file.write(",".join(table.column_names).encode() + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(table, file, options)
