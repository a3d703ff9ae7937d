"""`power`: the chance that a trial finds an effect, and how large the trial must be."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import running
from htc_cli.analysis.jobs import Reader
from htc_cli.arrays import Floats
from htc_cli.commands.declaration import TRIALS, Command, Help
from htc_cli.commands.hypotheses.models import COVARIATE
from htc_cli.commands.planning import trial_designs
from htc_cli.commands.planning.trial_designs import Pilot, Sizing
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.cluster_means import least_squares
from htc_cli.engine.gaussian.planning import Trial
from htc_cli.errors import UntestableError, usage
from htc_cli.records import Record, exit_code
from htc_cli.report.chart import Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import OPEN_UNIT, POSITIVE, Option
from htc_cli.results import Rows

HELP = Help(
    TRIALS,
    "The chance of finding an effect, or the clusters needed to find it.",
    "For the analysis of htc means. A pilot FILE and OUTCOME give the sizes, the sd and the "
    "intraclass correlation, and limits that show how uncertain the power is.",
    "htc power --mean-size 30 --icc 0.05 --sd 10 --effect 4 --solve clusters",
)
OPTIONS = (
    Option("effect", "number", "Differences between two arms to find.", listed=True),
    Option(
        "means",
        "number",
        "For more arms: each arm's mean, which --solve effect scales.",
        listed=True,
    ),
    Option("sd", "number", "The outcome's total sd. Default: the pilot's, or 1.", valid=POSITIVE),
    trial_designs.ICC,
    Option(
        "solve",
        "choice",
        "Find the fewest clusters or the smallest effect.",
        choices=("clusters", "effect"),
    ),
    Option(
        "target",
        "number",
        "With --solve: the power to reach.",
        default=0.8,
        valid=OPEN_UNIT,
    ),
    Option(
        "variance_df",
        "number",
        "The degrees of freedom behind --sd, which give limits for the power.",
        valid=POSITIVE,
    ),
    shared.CONF_LEVEL._replace(help="The level of those limits."),
    shared.ALPHA._replace(panel="Options"),
    *trial_designs.DESIGN_OPTIONS,
    COVARIATE._replace(panel=trial_designs.PILOT),
    *trial_designs.FILE_OPTIONS,
)
FIELDS = (
    *("test", "effect", "means", "icc", "sd", "power", "power_low", "power_high", "conf_level"),
    *("variance_df", "target", "n_clusters", "clusters_per_arm", "design_effect"),
    *("warnings", "error"),
)


class Question(NamedTuple):
    """The options that say what is supposed, and what is to be found."""

    target: float
    conf_level: float
    alpha: float
    effect: tuple[float, ...] = ()
    means: tuple[float, ...] = ()
    sd: float | None = None
    icc: tuple[float, ...] = ()
    solve: str | None = None
    variance_df: float | None = None


class Setting(NamedTuple):
    """Everything that power depends on, beside the effect."""

    trial: Trial
    icc: float
    sd: float
    variance_df: float | None
    asked: Question

    def powers(self, means: Floats) -> list[float]:
        """The power, then its limits if the variance was estimated."""
        factors = [1.0]
        if self.variance_df:
            factors += planning.variance_factors(self.variance_df, self.asked.conf_level)
        omega = self.trial.noncentrality(self.icc, means / self.sd)
        df = self.trial.n_arms - 1
        return [planning.power(omega * f, df, self.trial.df, self.asked.alpha) for f in factors]

    def scale_for(self, means: Floats, target: float) -> float:
        """What these means must be multiplied by to give the target power."""
        trial, alpha = self.trial, self.asked.alpha
        omega = planning.needed_noncentrality(target, trial.n_arms - 1, trial.df, alpha)
        return self.sd * math.sqrt(omega / trial.noncentrality(self.icc, means))


def _clashes(*, given: Given, solve: str | None) -> Iterator[Clash]:
    if solve == "effect":
        yield Clash("effect", "with --solve effect")
    if solve == "clusters":
        yield from (Clash(name, "with --solve clusters") for name in ("sizes", "clusters_per_arm"))
    if "outcome" not in given:
        yield Clash("covariate", "without a data file and its OUTCOME")
    if ("outcome" not in given or "sd" in given) and "variance_df" not in given:
        yield Clash("conf_level", "without --variance-df")


def _equal_arms(
    pilot: Pilot | None, sizing: Sizing, n_arms: int, icc: float, per_arm: int
) -> Trial:
    """A trial with this many clusters in each arm, like the pilot's or as described."""
    if pilot is None:
        return Trial.of(trial_designs.described_arms(sizing, [per_arm], n_arms))
    return pilot.trial.resized(per_arm, icc)


def _arm_means(asked: Question, effect: float | None, n_arms: int) -> Floats:
    means = asked.means or (1.0 if effect is None else effect, 0.0)
    if len(means) != n_arms:
        raise usage(f"the design has {n_arms} arms. Give the mean of each with --means.")
    return np.array(means)


def _solved(
    pilot: Pilot | None, asked: Question, sizing: Sizing, icc: float, effect: float | None
) -> tuple[Setting, Floats]:
    """The setting and the arms' means of one row, after solving for what is asked."""
    sd, variance_df = asked.sd, asked.variance_df
    if sd is None and pilot and pilot.model:
        # The pilot's own correlation gives its sd, whatever --icc supposes for the new trial.
        own = pilot.icc() if pilot.model.has_within_variation else icc
        sd = math.sqrt(least_squares(pilot.model, pilot.trial.precisions(own))[1])
        variance_df = variance_df or pilot.trial.df
    solve, target = asked.solve, asked.target
    if solve == "clusters":
        trial = _equal_arms(pilot, sizing, len(asked.means), icc, 2)
    elif pilot:
        trial = pilot.trial
    else:
        arms = trial_designs.typed_arms(sizing, len(asked.means))
        trial = trial_designs.checked(Trial.of(arms))
    setting = Setting(trial, icc, sd or 1.0, variance_df, asked)
    means = _arm_means(asked, effect, trial.n_arms)
    if solve == "effect":
        return setting, means * setting.scale_for(means, target)
    if solve == "clusters":

        def sized(per_arm: int) -> Setting:
            return setting._replace(
                trial=_equal_arms(pilot, sizing, len(asked.means), icc, per_arm)
            )

        least = 2 + trial.n_covariates // trial.n_arms
        setting = sized(planning.fewest_per_arm(lambda m: sized(m).powers(means)[0], target, least))
    return setting, means


def _record(setting: Setting, means: Floats) -> Record:
    trial, powers = setting.trial, setting.powers(means)
    return dict(zip(("power", "power_low", "power_high"), powers, strict=False)) | {
        "effect": float(means[0] - means[1]) if trial.n_arms == 2 else None,
        "means": means if setting.asked.means else None,
        "sd": setting.sd,
        "conf_level": setting.asked.conf_level if setting.variance_df else None,
        "variance_df": setting.variance_df,
        "n_clusters": len(trial.sizes),
        "clusters_per_arm": trial.clusters_per_arm,
        "design_effect": trial.design_effect(setting.icc),
    }


def _curves(rows: list[tuple[Setting, Floats]]) -> Chart:
    """Power against the effect, for each distinct design and intraclass correlation."""
    curves = {f"ICC {s.icc:.3g}, {len(s.trial.sizes)} clusters": (s, means) for s, means in rows}
    shapes = {
        label: (s, means / np.ptp(means) if np.ptp(means) else np.eye(len(means))[0])
        for label, (s, means) in curves.items()
    }
    reach = [float(np.ptp(means)) or setting.sd for setting, means in rows]
    for setting, shape in shapes.values():
        with suppress(UntestableError):
            reach.append(setting.scale_for(shape, max(0.99, (1 + setting.asked.alpha) / 2)))
    effects = np.linspace(0, max(reach), 61)
    series = []
    for label, (setting, shape) in shapes.items():
        powers = np.array([setting.powers(effect * shape) for effect in effects]).T
        series.append(Series(label, effects, *powers))
    x_label = "effect" if len(rows[0][1]) == 2 else "largest less smallest mean"
    return Chart("lines", "Power", x_label, "power", series)


def _power(
    *, read: Reader, data: object, outcome: str | None, asked: Question, sizing: Sizing
) -> Rows:
    """One row for each intraclass correlation and effect."""
    solve, means = asked.solve, asked.means or (0, 1)
    if solve != "effect" and not (asked.effect or asked.means):
        raise usage("add --effect, the difference to find, or --solve effect.")
    if len(means) < 2 or (solve == "effect" and min(means) == max(means)):
        raise usage("--means needs a mean for each arm, such as 0,2,3. For two arms, use --effect.")
    if solve and asked.target <= asked.alpha:
        raise usage("--target must be above --alpha, which is the power with no effect at all.")
    pilot = None if data is None else trial_designs.from_file(read, outcome)
    iccs = asked.icc or ([pilot.icc()] if pilot and pilot.model else None)
    if iccs is None:
        raise usage("add --icc, the intraclass correlation, or give a pilot FILE and its OUTCOME.")
    records, rows, errors = [], [], []
    for icc in iccs:
        for effect in asked.effect or [None]:
            record: Record = dict.fromkeys(FIELDS)
            record |= {"test": "power", "icc": icc, "effect": effect, "means": asked.means or None}
            record["target"] = asked.target if solve else None
            record["warnings"] = list(pilot.notes) if pilot else []
            try:
                with running.guarded_arithmetic():
                    row = _solved(pilot, asked, sizing, icc, effect)
                    record |= _record(*row)
                rows.append(row)
            except UntestableError as error:
                record["error"] = error.note
                errors.append(error.exit_code)
            records.append(record)
    report = Rows("power", records, asked.alpha, exit_code=exit_code(errors))
    report.curves = partial(_curves, rows) if rows else None
    return report


RULES = (excludes("means", "effect"), only_with("solve", "target"), _clashes, *trial_designs.RULES)
POWER = Command("power", HELP, trial_designs.ARGUMENTS, OPTIONS, _power, "curves", RULES)
