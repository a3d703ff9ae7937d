"""`power`: the chance that a trial finds an effect, and how large the trial must be."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from htc_cli.analysis import running
from htc_cli.analysis.command import Clash, Help, excludes, needs_option, refuse_clashes
from htc_cli.arrays import Floats
from htc_cli.commands.hypotheses.common import TRIALS
from htc_cli.commands.hypotheses.models import COVARIATE
from htc_cli.commands.planning import trial_designs
from htc_cli.commands.planning.trial_designs import Pilot
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.cluster_means import least_squares
from htc_cli.engine.gaussian.planning import Trial
from htc_cli.errors import UntestableError, usage
from htc_cli.report.chart import Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.options import OPEN_UNIT, POSITIVE, Option, Options, parse_options
from htc_cli.results import Record, Report, exit_code

DEFAULT_TARGET = 0.8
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
        f"With --solve: the power to reach. Default: {DEFAULT_TARGET}.",
        valid=OPEN_UNIT,
    ),
    Option(
        "variance_df",
        "number",
        "The degrees of freedom behind --sd, which give limits for the power.",
        valid=POSITIVE,
    ),
    shared.CONF_LEVEL._replace(help="The level of those limits. Default: 0.95."),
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


class Setting(NamedTuple):
    """Everything that power depends on, beside the effect."""

    trial: Trial
    icc: float
    sd: float
    variance_df: float | None
    options: Options

    def powers(self, means: Floats) -> list[float]:
        """The power, then its limits if the variance was estimated."""
        factors = [1.0]
        if self.variance_df:
            factors += planning.variance_factors(self.variance_df, self.options.conf_level)
        omega = self.trial.noncentrality(self.icc, means / self.sd)
        df = self.trial.n_arms - 1
        return [planning.power(omega * f, df, self.trial.df, self.options.alpha) for f in factors]

    def scale_for(self, means: Floats, target: float) -> float:
        """What these means must be multiplied by to give the target power."""
        trial, alpha = self.trial, self.options.alpha
        omega = planning.needed_noncentrality(target, trial.n_arms - 1, trial.df, alpha)
        return self.sd * math.sqrt(omega / trial.noncentrality(self.icc, means))


def _clashes(options: Options, has_pilot: bool) -> Iterator[Clash]:
    yield from excludes(options, "means", "effect")
    yield from needs_option(options, "solve", "target")
    if options.get("solve") == "effect":
        yield Clash("effect", "with --solve effect")
    if options.get("solve") == "clusters":
        yield from (Clash(name, "with --solve clusters") for name in ("sizes", "clusters_per_arm"))
    if not has_pilot:
        yield Clash("covariate", "without a data file and its OUTCOME")
    if not has_pilot or "sd" in options.values:
        yield from needs_option(options, "variance_df", "conf_level")


def _equal_arms(pilot: Pilot | None, options: Options, icc: float, per_arm: int) -> Trial:
    """A trial with this many clusters in each arm, like the pilot's or as described."""
    if pilot is None:
        n_arms = len(options.get("means", ()))
        return Trial.of(trial_designs.described_arms(options, [per_arm], n_arms))
    return pilot.trial.resized(per_arm, icc)


def _arm_means(options: Options, effect: float | None, n_arms: int) -> Floats:
    means = options.get("means") or (1.0 if effect is None else effect, 0.0)
    if len(means) != n_arms:
        raise usage(f"the design has {n_arms} arms. Give the mean of each with --means.")
    return np.array(means)


def _solved(
    pilot: Pilot | None, options: Options, icc: float, effect: float | None
) -> tuple[Setting, Floats]:
    """The setting and the arms' means of one row, after solving for what is asked."""
    sd, variance_df = options.get("sd"), options.get("variance_df")
    if sd is None and pilot and pilot.model:
        # The pilot's own correlation gives its sd, whatever --icc supposes for the new trial.
        own = pilot.icc() if pilot.model.has_within_variation else icc
        sd = math.sqrt(least_squares(pilot.model, pilot.trial.precisions(own))[1])
        variance_df = variance_df or pilot.trial.df
    solve, target = options.get("solve"), options.get("target", DEFAULT_TARGET)
    if solve == "clusters":
        trial = _equal_arms(pilot, options, icc, 2)
    elif pilot:
        trial = pilot.trial
    else:
        arms = trial_designs.typed_arms(options, len(options.get("means", ())))
        trial = trial_designs.checked(Trial.of(arms))
    setting = Setting(trial, icc, sd or 1.0, variance_df, options)
    means = _arm_means(options, effect, trial.n_arms)
    if solve == "effect":
        return setting, means * setting.scale_for(means, target)
    if solve == "clusters":

        def sized(per_arm: int) -> Setting:
            return setting._replace(trial=_equal_arms(pilot, options, icc, per_arm))

        least = 2 + trial.n_covariates // trial.n_arms
        setting = sized(planning.fewest_per_arm(lambda m: sized(m).powers(means)[0], target, least))
    return setting, means


def _record(setting: Setting, means: Floats) -> Record:
    trial, powers = setting.trial, setting.powers(means)
    return dict(zip(("power", "power_low", "power_high"), powers, strict=False)) | {
        "effect": float(means[0] - means[1]) if trial.n_arms == 2 else None,
        "means": means if setting.options.get("means") else None,
        "sd": setting.sd,
        "conf_level": setting.options.conf_level if setting.variance_df else None,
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
            reach.append(setting.scale_for(shape, max(0.99, (1 + setting.options.alpha) / 2)))
    effects = np.linspace(0, max(reach), 61)
    series = []
    for label, (setting, shape) in shapes.items():
        powers = np.array([setting.powers(effect * shape) for effect in effects]).T
        series.append(Series(label, effects, *powers))
    x_label = "effect" if len(rows[0][1]) == 2 else "largest less smallest mean"
    return Chart("lines", "Power", x_label, "power", series)


def power(
    file: str | None,
    outcome: str | None,
    given: Mapping[str, Any],
    progress: running.Progress,
    *,
    with_chart: bool = False,
) -> tuple[Report, Chart | None]:
    """One row for each intraclass correlation and effect."""
    options = Options(parse_options(OPTIONS, given))
    refuse_clashes(options, _clashes(options, outcome is not None))
    solve = options.get("solve")
    if solve != "effect" and not options.values.keys() & {"effect", "means"}:
        raise usage("add --effect, the difference to find, or --solve effect.")
    means = options.get("means", (0, 1))
    if len(means) < 2 or (solve == "effect" and min(means) == max(means)):
        raise usage("--means needs a mean for each arm, such as 0,2,3. For two arms, use --effect.")
    if solve and options.get("target", DEFAULT_TARGET) <= options.alpha:
        raise usage("--target must be above --alpha, which is the power with no effect at all.")
    if file is None:
        trial_designs.refuse_file_options(options)
    pilot = None if file is None else trial_designs.from_file(file, outcome, options, progress)
    iccs = options.get("icc") or ([pilot.icc()] if pilot and pilot.model else None)
    if iccs is None:
        raise usage("add --icc, the intraclass correlation, or give a pilot FILE and its OUTCOME.")
    records, rows, errors = [], [], []
    for icc in iccs:
        for effect in options.get("effect", [None]):
            record: Record = dict.fromkeys(FIELDS)
            record |= {"test": "power", "icc": icc, "effect": effect, "means": options.get("means")}
            record["target"] = options.get("target", DEFAULT_TARGET) if solve else None
            record["warnings"] = list(pilot.notes) if pilot else []
            try:
                with running.guarded_arithmetic():
                    row = _solved(pilot, options, icc, effect)
                    record |= _record(*row)
                rows.append(row)
            except UntestableError as error:
                record["error"] = error.note
                errors.append(error.exit_code)
            records.append(record)
    report = Report("power", records, options.alpha, exit_code=exit_code(errors))
    return report, _curves(rows) if with_chart and rows else None
