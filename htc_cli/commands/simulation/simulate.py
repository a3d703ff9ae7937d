"""`simulate`: one seeded data set, as a table."""

from collections.abc import Sequence

import pyarrow as pa

from htc_cli.arrays import Ints
from htc_cli.commands.declaration import TRUST, Command, Help
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation import designs
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.data import arrow
from htc_cli.request.binding import Given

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


def _simulate(
    *, design: str, typed: Parameters, sizing: Sizing, given: Given, seed: int
) -> pa.Table:
    """The data of the first run of `study` with the same seed."""
    p = designs.parameters_of(design, typed, sizing, given, (typed.effect,))
    rows = designs.DESIGNS[design].draw(p, seed)
    columns = {"cluster": arrow.from_numpy(rows.cluster + 1)}
    if rows.group is not None:
        columns["group"] = labelled(rows.group, designs.labels(p.groups, "A"))
    for column, values in zip("xy", rows.outcomes, strict=False):
        columns[column] = arrow.from_numpy(values)
        if designs.DESIGNS[design].outcome == "category":
            columns[column] = labelled(values.astype(int), designs.labels(p.categories, "a"))
    return pa.Table.from_arrays(list(columns.values()), list(columns))


SIMULATE = Command("simulate", HELP, (designs.NAME,), OPTIONS, _simulate, "data", designs.RULES)
