"""The options that shape a design, and their checks."""

from collections.abc import Iterator, Sequence

from htc_cli.collect import memory
from htc_cli.commands.planning import trial_designs
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation.designs import DESIGNS, Design
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given
from htc_cli.request.options import BELOW_ONE, Option, Range, from_to

MAX_ROWS = 200_000_000
MAX_LOG_RATE = 20
PANEL, ARMS_PANEL = "Parameters of the design", "Sizes in the designs with arms"
NAME = Option("design", "choice", "", "DESIGN", choices=tuple(DESIGNS), required=True)
ABOUT = "The designs: " + "; ".join(f"{name}, {d.about}" for name, d in DESIGNS.items()) + "."
EFFECT = Option(
    "effect",
    "number",
    "The shift of the outcome or of the first group, or the slope. 1 + effect multiplies the first "
    "group's "
    + ", ".join(f"{d.scaled} in {name}" for name, d in DESIGNS.items() if d.scaled)
    + ".",
    default=0.0,
    valid=from_to(-100, 100),
)


def _parameter(option: Option, panel: str = PANEL) -> Option:
    """The option, with help that lists the designs that take it and their defaults."""
    users: dict[str, list[str]] = {}
    for name, design in DESIGNS.items():
        if (default := design.defaults.get(option.name)) is not None:
            values = default if isinstance(default, tuple) else [default]
            shown = ",".join(value if isinstance(value, str) else f"{value:g}" for value in values)
            users.setdefault(shown, []).append(name)
    defaults = "; ".join(f"{value} in {', '.join(names)}" for value, names in users.items())
    words = f"{option.help} Default: {defaults}." if users else option.help
    return option._replace(help=words, panel=panel, default=None)


PARAMETERS = tuple(
    map(
        _parameter,
        (
            Option(
                "n_clusters",
                "integer",
                "The clusters in all groups together.",
                valid=from_to(2, 10**7),
            ),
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
                "Between a cluster's groups (means), its pairs or its rows. In ranksum: one value, "
                "or one for each group's share of the clusters.",
                valid=Range(lambda x: -1 < x < 1, " between -1 and 1"),
                listed=True,
            ),
            Option(
                "share",
                "number",
                "The share of successes, or of rows that are not zero.",
                valid=from_to(1e-6, 1 - 1e-6),
            ),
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
            Option(
                "noise",
                "number",
                "The first group's sd over the others'.",
                valid=from_to(0.001, 1000),
            ),
            Option("slope_sd", "number", "The sd of the clusters' slopes.", valid=from_to(0, 100)),
            Option("weight_sd", "number", "The sd of the log weights.", valid=from_to(0, 5)),
        ),
    )
)
SIZES = tuple(_parameter(option, ARMS_PANEL) for option in trial_designs.DESIGN_OPTIONS)
OPTIONS = (shared.SEED, *PARAMETERS, *SIZES)


def _clashes(*, design: str, given: Given) -> Iterator[Clash]:
    for option in (*PARAMETERS, *(() if DESIGNS[design].has_arms else SIZES)):
        if option.name not in (*DESIGNS[design].defaults, "n_clusters"):
            yield Clash(option.name, f"to the design {design}")
    if "sizes" in given or "clusters_per_arm" in given:
        yield Clash("n_clusters", "with --sizes or --clusters-per-arm")


RULES = (_clashes, trial_designs.ONE_DESCRIPTION)


def _with_arms(p: Parameters, sizing: Sizing, given: Given) -> Parameters:
    """`--n-clusters` or `--groups` alone splits the clusters evenly."""
    if "clusters_per_arm" not in given and ("n_clusters" in given or p.groups != 2):
        total = p.n_clusters if "n_clusters" in given else sum(sizing.clusters_per_arm)
        p, sizing = (
            p._replace(n_clusters=total or p.n_clusters),
            sizing._replace(clusters_per_arm=()),
        )
    required_groups = p.groups if "groups" in given else 0
    if sizing.sizes or sizing.clusters_per_arm:
        arms = trial_designs.typed_arms(sizing, required_groups)
    else:
        counts = [(p.n_clusters + p.groups - 1 - arm) // p.groups for arm in range(p.groups)]
        arms = trial_designs.described_arms(sizing, counts, p.groups)
    if required_groups not in (0, len(arms)):
        raise usage(f"--groups is {required_groups}, but the design has {len(arms)} arms.")
    return p._replace(arms=arms, groups=len(arms), n_clusters=sum(map(len, arms)))


def _check_correlation(name: str, p: Parameters) -> None:
    if name != "ranksum" and len(p.correlation) > 1:
        raise usage(f"--correlation takes one value in the design {name}.")
    if len(p.correlation) not in (1, p.groups):
        raise usage(f"--correlation takes one value, or one for each of the {p.groups} groups.")
    together = p.size if "size" in DESIGNS[name].defaults else p.groups
    if p.structure == "exchangeable" and 1 + (together - 1) * min(p.correlation) < 0:
        raise usage(f"--correlation cannot be below {-1 / (together - 1):.3g} in this design.")


def _check_effects(name: str, p: Parameters, effects: Sequence[float]) -> None:
    shifts, scaled = (
        [effect * share for effect in effects for share in p.pattern],
        DESIGNS[name].scaled,
    )
    if scaled and min(shifts) <= -1:
        raise usage(f"in {name}, a {scaled} is multiplied by 1 + effect, which must be above 0.")
    if scaled == "share" and p.share * (1 + max(shifts)) >= 1:
        raise usage(f"in {name}, --share times 1 + effect must be below 1.")
    if name in ("logistic", "counts", "claims") and max(map(abs, shifts)) > MAX_LOG_RATE:
        raise usage(f"in {name}, the effect is a logarithm, and at most {MAX_LOG_RATE} in size.")


def _check_rows(design: Design, p: Parameters) -> None:
    per_cluster = p.size if "size" in design.defaults else 6 * p.groups * (1 + p.informative)
    rows = sum(arm.sum() for arm in p.arms) or p.n_clusters * per_cluster
    if rows > min(MAX_ROWS, memory.available() / 100):
        raise usage(
            f"this design has about {rows:,.0f} rows, too many to hold. Use fewer clusters."
        )


def parameters_of(
    name: str, typed: Parameters, sizing: Sizing, given: Given, effects: tuple[float, ...]
) -> Parameters:
    """The typed parameters, with the design's defaults for the rest, checked."""
    design = DESIGNS[name]
    unset = {key: value for key, value in design.defaults.items() if key not in given}
    sizing = sizing._replace(**{key: unset.pop(key) for key in Sizing._fields if key in unset})
    p = typed._replace(effect=effects[0], **unset)
    if p.n_clusters < p.groups:
        raise usage("--n-clusters must be at least --groups.")
    if design.has_arms:
        p = _with_arms(p, sizing, given)
    if len(p.pattern) not in (1, p.groups):
        raise usage(f"--pattern needs one number for each of the {p.groups} groups.")
    _check_correlation(name, p)
    _check_effects(name, p, effects)
    _check_rows(design, p)
    return p
