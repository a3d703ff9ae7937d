"""`simulate`: one seeded data set, as a table."""

import pyarrow as pa

from htc_cli.commands.declaration import SIMULATING, Command, Help
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation import parameters
from htc_cli.commands.simulation.designs import DESIGNS
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.request.binding import Given

HELP = Help(
    SIMULATING,
    "Write a made-up data set whose truth is known.",
    "The columns are cluster, group (if the design has groups), the outcome x, and in some designs "
    f"y, z, views or exposure. With --effect 0 the null hypothesis is true. {parameters.ABOUT}",
    (
        "htc simulate means --n-clusters 30 --effect 0.5",
        "htc simulate trial --clusters-per-arm 8 --mean-size 20 --icc 0.05",
    ),
    "effect n_clusters seed output",
    {"effect": "The true effect; 0 by default", "output": "Write a .csv or .parquet file"},
)
OPTIONS = (parameters.EFFECT, *parameters.OPTIONS)


def _simulate(
    *, design: str, typed: Parameters, sizing: Sizing, given: Given, seed: int
) -> pa.Table:
    """The data of the first run of `study` with the same seed."""
    p = parameters.parameters_of(design, typed, sizing, given, (typed.effect,))
    return DESIGNS[design].table(DESIGNS[design].draw(p, seed), p)


SIMULATE = Command(
    "simulate", HELP, (parameters.NAME,), OPTIONS, _simulate, "data", parameters.RULES
)
