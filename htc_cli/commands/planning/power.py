"""`power`: the chance that a trial finds an effect, and how large the trial must be."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import running
from htc_cli.analysis.jobs import Reader
from htc_cli.commands.declaration import PLANNING, Command, Help
from htc_cli.commands.planning import curves, pilots, trial_designs
from htc_cli.commands.planning.curves import Answer
from htc_cli.commands.planning.pilots import Described, PlannedTrial
from htc_cli.commands.planning.scenarios import SOLVERS, Effect, Scenario
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.cluster_means import SIZE_POWERS
from htc_cli.engine.gaussian.planning import Trial
from htc_cli.errors import Note, UntestableError, listed, quoted, usage
from htc_cli.records import Record, exit_code
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import OPEN_UNIT, POSITIVE, Option
from htc_cli.results import Rows

HELP = Help(
    PLANNING,
    "The chance of finding an effect, or the clusters needed to find it.",
    "For the two-sided analysis of htc means. A pilot FILE and OUTCOME, with or without arms, "
    "give the sizes, the sd and the intraclass correlation, and limits that show how uncertain "
    "the power is. Lists in --effect, --icc and --weights give a row for each combination.",
    (
        "htc power --mean-size 30 --icc 0.05 --sd 10 --effect 4 --solve clusters",
        "htc power --proportions 0.3,0.2 --mean-size 30 --icc 0.05 --solve clusters",
        "htc power sample_data/trial.csv score -c clinic -g arm --effect 3,4,5",
    ),
    "effect proportions sd icc clusters_per_arm mean_size solve target plot",
    {
        "effect": "The difference to find; a list gives scenarios",
        "proportions": "For a yes-or-no outcome: each arm's share",
        "sd": "The outcome's total sd",
        "solve": "Find the clusters, the size or the effect",
        "target": "The power to reach; 0.8 by default",
        "plot": "Draw power curves; alone, in the terminal",
    },
)
OPTIONS = (
    Option(
        "effect",
        "number",
        "The difference between two arms to find, or the value of --contrast, or the slope on "
        "--term.",
        listed=True,
    ),
    Option(
        "means",
        "number",
        "For more arms: each arm's mean, which --solve effect scales.",
        listed=True,
    ),
    Option(
        "proportions",
        "number",
        "For a yes-or-no outcome: each arm's share, such as 0.3,0.2. They set the sd. --solve "
        "effect keeps the first and moves the rest.",
        valid=OPEN_UNIT,
        listed=True,
    ),
    Option(
        "sd",
        "number",
        "The outcome's total sd. Without it or a pilot it is 1, so the effect is in standard "
        "deviations.",
        valid=POSITIVE,
    ),
    trial_designs.ICC._replace(help=f"{trial_designs.ICC.help} A pilot's OUTCOME can give it."),
    Option(
        "solve",
        "choice",
        "Find the fewest clusters, the smallest mean cluster size, or the smallest effect.",
        choices=tuple(SOLVERS),
    ),
    Option(
        "target",
        "number",
        "With --solve: the power to reach.",
        default=0.8,
        valid=OPEN_UNIT,
        known_as="power",
    ),
    Option(
        "weights",
        "choice",
        "The analysis's weights. reml takes the ICC as known; the others' power is exact.",
        default=("reml",),
        choices=("reml", *SIZE_POWERS),
        listed=True,
    ),
    Option(
        "variance_df",
        "number",
        "The degrees of freedom behind --sd, which give limits for the power.",
        valid=POSITIVE,
    ),
    shared.CONF_LEVEL._replace(help="The level of those limits."),
    shared.ALPHA._replace(panel="Options"),
    *pilots.OPTIONS,
)
FIELDS = (
    *("test", "effect", "means", "icc", "sd", "power", "power_low", "power_high", "conf_level"),
    *("variance_df", "target", "n_clusters", "clusters_per_arm", "design_effect"),
    *("mean_size", "proportions", "effect_unit", "solve", "weights", "type1_error"),
    *("groups", "term", "contrast", "mean_size_per_arm", "warnings", "error"),
)
NO_CLUSTERING = Note(
    "zero_icc",
    "the pilot's intraclass correlation is estimated at 0, so this plan ignores clustering and may "
    "be too hopeful. Try a few values, such as --icc 0.01,0.05.",
)


class PowerOptions(NamedTuple):
    """The options that say what is supposed, and what is to be found."""

    target: float
    conf_level: float
    alpha: float
    weights: tuple[str, ...]
    effect: tuple[float, ...] = ()
    means: tuple[float, ...] = ()
    proportions: tuple[float, ...] = ()
    sd: float | None = None
    icc: tuple[float, ...] = ()
    solve: str | None = None
    variance_df: float | None = None

    @property
    def arms(self) -> tuple[float, ...]:
        """Each arm's mean or proportion, if given."""
        return self.means or self.proportions

    def check(self) -> None:
        """Refuse what no design could answer."""
        if self.solve != "effect" and not (self.effect or self.arms):
            raise usage(
                "add --effect, the difference to find, or --proportions, or --solve effect."
            )
        if len(self.means) == 1:
            raise usage("--means needs a mean for each arm, such as 0,2,3. Or use --effect.")
        if len(self.proportions) == 1:
            raise usage("--proportions needs a share for each arm, such as 0.3,0.2.")
        if self.solve and self.target <= self.alpha:
            raise usage("--target must be above --alpha, which is the power with no effect at all.")


def _clashes(*, given: Given, solve: str | None, weights: tuple[str, ...]) -> Iterator[Clash]:
    found = {"effect": "effect", "clusters": "clusters_per_arm", "size": "mean_size"}
    if solve:
        yield Clash(found[solve], f"with --solve {solve}")
    if solve in ("clusters", "size"):
        yield Clash("sizes", f"with --solve {solve}")
    if solve == "clusters" and "term" in given and set(weights) != {"reml"}:
        yield Clash("weights", "with --term and --solve clusters: exact power needs each cluster")
    if ("outcome" not in given or "sd" in given) and "variance_df" not in given:
        yield Clash("conf_level", "without --variance-df")


def _supposed(
    design: PlannedTrial,
    trial: Trial,
    options: PowerOptions,
    effect: float | None,
    sd: float | None,
) -> Effect:
    """The effect as typed, or for `--solve effect`, its direction."""
    rows, pilot = design.theta_of_means(trial), design.pilot
    what = f"labels in {quoted(pilot.term)}" if pilot and pilot.term else "arms"
    order = f" ({listed(pilot.levels)})" if pilot and pilot.levels else ""
    if not options.arms and len(rows) == 1:
        return Effect(np.array([1.0 if effect is None else effect]), np.eye(1), sd)
    if rows.shape[1] == 1:
        raise usage("--term has a slope here, and no arms. Give the slope with --effect.")
    if len(options.arms) != rows.shape[1]:
        give = (
            "share of each with --proportions"
            if options.proportions
            else "mean of each with --means"
        )
        instead = ", or test one --contrast" if not options.arms and what == "arms" else ""
        raise usage(f"the design has {rows.shape[1]} {what}{order}. Give the {give}{instead}.")
    supposed = Effect(np.array(options.arms), rows, sd)
    nil = np.abs(supposed.theta) <= 1e-12 * np.abs(rows) @ np.abs(supposed.values)
    if options.solve == "effect" and (nil.all() or (not sd and np.ptp(supposed.values) == 0)):
        flag = "--means" if sd else "--proportions"
        raise usage(f"--solve effect scales the effect in {flag}, and these values have none.")
    return supposed


def _variance(
    design: PlannedTrial, options: PowerOptions, icc: float
) -> tuple[float | None, float | None]:
    """The sd, unless proportions set it, and the df behind it, if it was estimated."""
    pilot = design.pilot
    if options.proportions:
        return None, None
    if options.sd is None and pilot and pilot.model:
        return pilot.sd(icc), options.variance_df or pilot.trial.df
    return options.sd or 1.0, options.variance_df


def _answer(design: PlannedTrial, options: PowerOptions, row: Record) -> Answer:
    """Solve one row, and fill it in."""
    icc, (sd, variance_df) = row["icc"], _variance(design, options, row["icc"])
    if options.solve == "clusters":
        trial = design.with_clusters(2).trial(icc)
    elif options.solve == "size":
        trial = design.with_size(design.sizing.least_mean_size).checked(icc)
    else:
        trial = design.checked(icc)
    effect = _supposed(design, trial, options, row["effect"], sd)
    scenario = Scenario(design, trial, icc, row["weights"], options.alpha, effect)
    if options.solve:
        scenario = SOLVERS[options.solve](scenario, options.target)
    factors = planning.variance_factors(variance_df, options.conf_level) if variance_df else []
    answer = Answer(scenario, list(map(math.sqrt, factors)))
    trial, effect = scenario.trial, scenario.effect
    (powers,) = answer.powers([effect])
    row |= dict(zip(("power", "power_low", "power_high"), powers, strict=False)) | {
        "effect": effect.theta[0] if len(effect.rows) == 1 else None,
        "means": effect.values if options.means else None,
        "proportions": effect.values if options.proportions else None,
        "sd": effect.total_sd,
        "conf_level": options.conf_level if variance_df else None,
        "variance_df": variance_df,
        "n_clusters": trial.n_clusters,
        "clusters_per_arm": trial.clusters_per_arm,
        **scenario.design.sizes(trial),
        "design_effect": trial.design_effect(icc),
    }
    if scenario.weighting != "reml":
        row["type1_error"] = false_alarms = scenario.rate()(0 * effect.theta)
        if false_alarms >= 2 * options.alpha:
            message = (
                f"{scenario.weighting} weights reject over twice as many true nulls as --alpha "
                "allows, and that counts towards their power. Use --weights reml."
            )
            row["warnings"].append(Note("liberal_method", message))
    return answer


def _power(*, read: Reader, described: Described, options: PowerOptions, sizing: Sizing) -> Rows:
    """One row for each intraclass correlation, effect and weighting."""
    options.check()
    n_arms = len(options.arms)
    if options.solve == "clusters" and described.contrast and not n_arms:
        n_arms = max(2, len(described.contrast[0]))
    design = PlannedTrial.of(read, described, sizing, n_arms)
    pilot = design.pilot
    iccs = options.icc or ([pilot.icc()] if pilot and pilot.model else None)
    if iccs is None:
        raise usage("add --icc, the intraclass correlation, or give a pilot FILE and its OUTCOME.")
    if options.solve == "size" and pilot and pilot.term_varies_within:
        raise usage(
            f"--solve size does not apply to {quoted(pilot.term)}, which varies inside clusters: "
            "its cluster means would change with their size. Use --solve clusters."
        )
    in_units = options.sd or (pilot and pilot.model)
    unit = "proportion" if options.proportions else "outcome" if in_units else "sd"
    records, answers, errors = [], [], []
    for icc, effect, weighting in product(iccs, options.effect or [None], options.weights):
        row: Record = dict.fromkeys(FIELDS) | design.record()
        row |= {"test": "power", "icc": icc, "weights": weighting, "solve": options.solve}
        row |= {"effect": effect, "effect_unit": unit, "means": options.means or None}
        row["proportions"] = options.proportions or None
        row["target"] = options.target if options.solve else None
        if icc == 0 and not options.icc:
            row["warnings"].append(NO_CLUSTERING)
        try:
            with running.guarded_arithmetic():
                answers.append(_answer(design, options, row))
        except UntestableError as error:
            row["error"] = error.note
            errors.append(error.exit_code)
        records.append(row)
    report = Rows("power", records, options.alpha, exit_code=exit_code(errors))
    report.curves = partial(curves.chart, answers, options.solve, unit) if answers else None
    return report


RULES = (
    excludes("means", "effect"),
    excludes("proportions", "effect", "means", "sd", "variance_df", "conf_level"),
    only_with("solve", "target"),
    _clashes,
    *pilots.RULES,
)
POWER = Command("power", HELP, pilots.ARGUMENTS, OPTIONS, _power, "curves", RULES)
