"""The designs of `simulate` and `study`: their recipes, parameters and columns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from htc_cli.collect import memory
from htc_cli.commands.planning import trial_designs
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation import recipes
from htc_cli.commands.simulation.recipes import Parameters, Rows
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given
from htc_cli.request.options import BELOW_ONE, Option, Range, from_to

MAX_ROWS = 200_000_000
PANEL = "Parameters of the design"


class Design(NamedTuple):
    """A recipe, and the defaults of the parameters that it takes. They are the papers' values."""

    recipe: Callable[["np.random.Generator", Parameters], Rows]
    defaults: Mapping[str, Any]
    outcome: str = "number"  # or `binary` or `category`

    def draw(self, parameters: Parameters, seed: int, run: int = 0) -> Rows:
        """The data of one run, which depends on nothing but the seed and the run's number."""
        return self.recipe(np.random.default_rng([seed, run]), parameters)


GROUPS = {"groups": 2, "pattern": (1.0,)}
SERIES = {"correlation": 0.5, "structure": "exchangeable", "missing": 0.0}
DESIGNS = {
    "binary": Design(recipes.binary, {"share": 0.1, "informative": 1.0}, "binary"),
    "categories": Design(recipes.categories, {"categories": 3, "informative": 1.0}, "category"),
    "table": Design(recipes.table, {**GROUPS, "categories": 2, "informative": 1.0}, "category"),
    "pairs": Design(recipes.pairs, {"correlation": 0.8, "informative": 1.0}, "binary"),
    "means": Design(recipes.means, {**GROUPS, "correlation": 0.2, "informative": 1.0}),
    "spread": Design(recipes.spread, {**GROUPS, "distribution": "normal", "informative": 1.0}),
    "ranksum": Design(recipes.ranksum, {**GROUPS, **SERIES, "size": 5, "assignment": "between"}),
    "signed": Design(recipes.signed, {**SERIES, "size": 10}),
    "trial": Design(recipes.trial, {**GROUPS, "icc": 0.05}),
}
TRIAL_SIZES = {"mean_size": (30.0,), "size_ratio": (4.0,)}
NAME = Option("design", "choice", "", "DESIGN", choices=tuple(DESIGNS), required=True)
EFFECT = Option(
    "effect",
    "number",
    "The shift of the outcome, or of the first group. In spread, the first group's variance is "
    "1 + effect times the others'.",
    default=0.0,
    valid=from_to(-100, 100),
)


def _parameter(option: Option) -> Option:
    """The option, with help that lists the designs that take it and their defaults."""
    users: dict[str, list[str]] = {}
    for name, design in DESIGNS.items():
        if (default := design.defaults.get(option.name)) is not None:
            shown = f"{default:g}" if isinstance(default, float) else str(default)
            users.setdefault("1" if option.listed else shown, []).append(name)
    defaults = "; ".join(f"{value} in {', '.join(names)}" for value, names in users.items())
    return option._replace(help=f"{option.help} Default: {defaults}.", panel=PANEL)


PARAMETERS = tuple(
    map(
        _parameter,
        (
            Option("groups", "integer", "The number of groups.", valid=from_to(2, 26)),
            Option(
                "pattern",
                "number",
                "Each group's multiple of the effect, such as 1,-1,0.",
                valid=from_to(-100, 100),
                listed=True,
            ),
            Option(
                "informative",
                "number",
                "How strongly size is tied to the outcome; 0 is not at all.",
                valid=from_to(0, 10),
            ),
            Option(
                "correlation",
                "number",
                "Between a cluster's groups (means), its pairs or its rows.",
                valid=Range(lambda x: -1 < x < 1, " between -1 and 1"),
            ),
            Option("share", "number", "The share of successes.", valid=from_to(1e-6, 1 - 1e-6)),
            Option("categories", "integer", "The number of categories.", valid=from_to(2, 26)),
            Option(
                "distribution", "choice", "The outcome's law.", choices=("normal", "t4", "chisq4")
            ),
            Option("size", "integer", "The rows in each cluster.", valid=from_to(1, 10**6)),
            Option(
                "structure", "choice", "How rows are correlated.", choices=("exchangeable", "ar1")
            ),
            Option(
                "assignment",
                "choice",
                "Groups of clusters, or of rows.",
                choices=("between", "within"),
            ),
            Option("missing", "number", "The share of rows lost at random.", valid=BELOW_ONE),
            Option("icc", "number", "The intraclass correlation.", valid=BELOW_ONE),
        ),
    )
)
OPTIONS = (
    Option(
        "n_clusters",
        "integer",
        "The clusters in all groups together.",
        default=50,
        valid=from_to(2, 10**7),
    ),
    shared.SEED,
    *PARAMETERS,
    *(
        o._replace(panel="Sizes in the trial design", default=TRIAL_SIZES.get(o.name))
        for o in trial_designs.DESIGN_OPTIONS
    ),
)


def _clashes(*, design: str, given: Given) -> Iterator[Clash]:
    for option in (*PARAMETERS, *(() if design == "trial" else trial_designs.DESIGN_OPTIONS)):
        if option.name not in DESIGNS[design].defaults:
            yield Clash(option.name, f"to the design {design}")
    if "sizes" in given or "clusters_per_arm" in given:
        yield Clash("n_clusters", "with --sizes or --clusters-per-arm")


RULES = (_clashes, trial_designs.ONE_DESCRIPTION)


def _arms(p: Parameters, sizing: Sizing, asked_groups: int) -> Parameters:
    if sizing.sizes or sizing.clusters_per_arm:
        arms = trial_designs.typed_arms(sizing, asked_groups)
    else:
        counts = [(p.n_clusters + p.groups - 1 - arm) // p.groups for arm in range(p.groups)]
        arms = trial_designs.described_arms(sizing, counts, p.groups)
    if asked_groups not in (0, len(arms)):
        raise usage(f"--groups is {asked_groups}, but the design has {len(arms)} arms.")
    return p._replace(arms=arms, groups=len(arms), n_clusters=sum(map(len, arms)))


def parameters_of(
    name: str, typed: Parameters, sizing: Sizing, given: Given, effects: tuple[float, ...]
) -> Parameters:
    """The typed parameters, with the design's defaults for the rest, checked."""
    design = DESIGNS[name]
    defaults = {key: value for key, value in design.defaults.items() if key not in given}
    p = typed._replace(effect=effects[0], **defaults)
    if p.n_clusters < p.groups:
        raise usage("--n-clusters must be at least --groups.")
    if name == "trial":
        p = _arms(p, sizing, p.groups if "groups" in given else 0)
    if len(p.pattern) not in (1, p.groups):
        raise usage(f"--pattern needs one number for each of the {p.groups} groups.")
    together = p.size if "size" in design.defaults else p.groups
    if p.structure == "exchangeable" and 1 + (together - 1) * p.correlation < 0:
        raise usage(f"--correlation cannot be below {-1 / (together - 1):.3g} in this design.")
    if name == "spread" and min(effect * share for effect in effects for share in p.pattern) <= -1:
        raise usage("in spread, a variance is multiplied by 1 + effect, which must be above 0.")
    per_cluster = p.size if "size" in design.defaults else 6 * p.groups * (1 + p.informative)
    rows = sum(arm.sum() for arm in p.arms) or p.n_clusters * per_cluster
    if rows > min(MAX_ROWS, memory.available() / 100):
        raise usage(
            f"this design has about {rows:,.0f} rows, too many to hold. Use fewer clusters."
        )
    return p


def labels(count: int, first: str) -> list[str]:
    """`A`, `B`, … or `a`, `b`, …"""
    return [chr(ord(first) + i % 26) * (1 + i // 26) for i in range(count)]
