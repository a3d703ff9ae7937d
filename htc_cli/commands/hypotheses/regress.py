"""`regress`."""

import math
import shlex
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import RELATED, Help, declare_test
from htc_cli.commands.hypotheses import terms, weights
from htc_cli.commands.hypotheses.claims import Claim, by_group, two_groups
from htc_cli.commands.hypotheses.regress_data import (
    Regression,
    as_numbers,
    crossed_sample,
    regress_inputs,
    success_of,
)
from htc_cli.commands.hypotheses.regress_model import RegressionModel, regression_model, telling_of
from htc_cli.commands.hypotheses.regress_warnings import (
    check_by_score,
    warn_if_thin,
    warn_of_absence,
    warn_of_separated,
)
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.commands.hypotheses.small_sample import PER_ROW
from htc_cli.commands.hypotheses.terms import Covariates, LinearHypothesis
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.robust.regression import Coefficient, LoneClusterError, RegressionTest
from htc_cli.engine.robust.regression_absorbed import AbsorbedMatrix
from htc_cli.engine.robust.regression_design import ModelMatrix
from htc_cli.engine.robust.regression_fit import FAMILIES, SeparationError
from htc_cli.errors import HtcError, UntestableError, listed, quoted
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import Option

TITLES = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


def _coefficients(
    model: RegressionModel, test: RegressionTest, options: Regression, conf_level: float
) -> list[dict[str, object]]:
    """A row for each term. A level is set against the last one."""
    sample, design = model.sample, model.design
    sign, found = "-" if options.family == "gaussian" else "/", iter(test.coefficients(conf_level))

    def against_last(name: object, levels: list[str]) -> list[str]:
        return [f"{name} ({level} {sign} {levels[-1]})" for level in levels[:-1]]

    def fitted(names: list[str]) -> list[tuple[str, Coefficient]]:
        return [(name, next(found)) for name in names]

    groups = against_last(options.group, sample.groups)
    names = {name: [name] for name in model.covariates.slopes}
    rows = fitted([*(groups[k] for k in design.compared), *names])
    for name, factor in model.covariates.factors.items():
        if name != model.absorbed:
            names[name] = against_last(name, factor.levels)
            rows += fitted(names[name])
        elif isinstance(design, AbsorbedMatrix) and model.fits_indicators:
            effects = map(Coefficient, design.level_effects(test.fit.beta).tolist())
            rows += zip(against_last(name, factor.levels), effects, strict=True)
    if options.interact:
        others = names[str(sample.inputs.term)]
        rows += fitted([f"{group} x {other}" for group in groups for other in others])
    return [{"term": term, **row._asdict()} for term, row in rows]


def _measure(design: ModelMatrix, options: Regression) -> str:
    """What a family that gives ratios gives the ratio of."""
    if options.family == "binomial":
        return "odds"
    y = design.entries.y
    return "rate" if options.exposure or np.any((y != 0) & (y != 1)) else "risk"


def _tested(model: RegressionModel, options: Regression, shift: float | None) -> LinearHypothesis:
    """The hypothesis. `shift` is the null value, on the scale of the coefficients."""
    sample, design = model.sample, model.design
    term, plain = sample.inputs.term, options.family == "gaussian"
    factor, sign = model.covariates.factors.get(str(term)), "-" if plain else "/"
    ratio = "" if plain else f"{_measure(design, options)} ratio"
    by = (
        f"by {term} ({factor.levels[0]} {sign} {factor.levels[1]})"
        if factor
        else f"per unit of {term}"
    )
    if options.interact:
        matrix = design.term_contrast(design.names[-1])
        terms.require_single(len(matrix), shift)
        if len(matrix) > 1:
            return LinearHypothesis(matrix, f"effects of {term} in the groups")
        what = f"ratio of {ratio}s" if ratio else "difference in differences"
        if plain and not factor:
            what, by = "difference in slopes", f"on {term}"
        return LinearHypothesis(matrix, f"{what} {two_groups(sample, sign)} {by}")
    matrix, words = terms.tested(sample, design, options.contrast, shift)
    for row in options.contrast if model.absorbed else ():
        if abs(math.fsum(row)) > 1e-9 * max(map(abs, row)):
            raise UntestableError(
                "term_in_one_cluster",
                f"a --contrast that does not sum to 0 takes in the effects of "
                f"{quoted(str(model.absorbed))}, each of which rests on a single cluster. Make it "
                "sum to 0, or leave out that factor.",
            )
    if plain or (len(matrix) > 1 and words != "means"):
        return LinearHypothesis(matrix, words)
    if len(matrix) > 1:
        return LinearHypothesis(matrix, _measure(design, options).removesuffix("s") + "s")
    of = by if term else "of the contrast" if options.contrast else two_groups(sample, "/")
    return LinearHypothesis(matrix, f"{ratio} {of}")


def _separation(
    sample: Sample, design: ModelMatrix, options: Regression, columns: list[int]
) -> UntestableError:
    name = sample.inputs.name
    if culprits := list(dict.fromkeys(design.names[j] for j in columns if j >= design.n_groups)):
        found = f"{listed(culprits)} predicts {quoted(name)} perfectly in some rows"
        remedy = "Leave that out or merge its rare levels, or compare"
    else:
        groups = listed([sample.groups[k] for k in columns])
        found, remedy = f"{quoted(name)} is always the same in the group {groups}", "Compare"
    if options.trials:
        remedy += f" the shares by differences: htc prop --trials {shlex.quote(options.trials)}."
        return UntestableError("separation", f"{found} (separation). {remedy}")
    outcome = "" if (typed := as_numbers(sample, options)) == name else f" on {shlex.quote(typed)}"
    spare = [f"--{option}" for option in ("exposure", "success") if getattr(options, option)]
    without = f", without {' and '.join(spare)}" if spare else ""
    return UntestableError(
        "separation",
        f"{found}, so a ratio is 0 or infinite (separation). {remedy} by differences: "
        f"--family gaussian{outcome}{without}.",
    )


def _lone_cluster(sample: Sample, words: str, error: LoneClusterError) -> UntestableError:
    if error.crossed:
        ((column, label),) = crossed_sample(sample).cluster_labels(error.cluster).items()
        cluster = f"{quoted(label)} of {quoted(column)}"
    else:
        cluster = quoted(sample.cluster_name(error.cluster))
    return UntestableError(
        "term_in_one_cluster",
        f"what is tested ({words}) rests on the single cluster {cluster}, so its variation between "
        "clusters is unknown. Merge a level that only one cluster has, or leave out a covariate "
        "that singles a cluster out.",
    )


def _require_clusters(sample: Sample, options: Regression) -> None:
    if options.interact:
        requirements.require_clusters(sample)
    else:
        terms.require_compared(sample, options.contrast)


def _hypothesis(claim: Claim, options: Regression) -> Hypothesis:
    return claim.hypothesis(0.0 if options.family == "gaussian" else 1.0)


def _fitted(
    model: RegressionModel, options: Regression, null: float, *, table: bool
) -> tuple[RegressionTest, str]:
    """The fit with its contrast, and that in words."""
    shift = null if options.family == "gaussian" else math.log(null)
    matrix, words = _tested(model, options, shift)
    try:
        return RegressionTest(model.design, FAMILIES[options.family], matrix, table=table), words
    except SeparationError as error:
        raise _separation(model.sample, model.design, options, error.columns) from None
    except LoneClusterError as error:
        raise _lone_cluster(model.sample, words, error) from None


def analyse(
    sample: Sample, claim: Claim, options: Regression, *, table: bool = False, naive: bool = False
) -> tuple[Finding, RegressionModel, RegressionTest]:
    """The test alone, or ready to give the `table` of coefficients."""
    _require_clusters(sample, options)
    model, hypothesis = regression_model(sample, options, naive=naive), _hypothesis(claim, options)
    with telling_of(model.separated):
        if model.separated:
            _require_clusters(model.sample, options)
        test, words = _fitted(model, options, hypothesis.null, table=table)
        finding = test.finding(hypothesis)
    finding.rows_left_out = sample.n_obs - model.sample.n_obs
    finding.clusters_left_out = sample.n_clusters - model.sample.n_clusters
    weighting = "Row" if options.per else "Group" if sample.groups else "Cluster"
    title = f"{weighting}-weighted {TITLES[options.family]} regression"
    return finding.named(options.family, title, words), model, test


def _describe(
    finding: Finding, sample: Sample, model: RegressionModel, options: Regression
) -> None:
    """Name the estimates, and say in the details what was fitted."""
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        what = "mean" if options.family == "gaussian" else _measure(model.design, options)
        finding.estimates = {what.replace("odds", "risk"): float(finding.per_level[0])}
    inputs = sample.inputs
    covariates = Covariates.of(sample) if model.separated else model.covariates
    terms.describe_terms(finding, covariates, options.term and inputs.term, options.contrast)
    more = {
        "interact": options.interact and inputs.term,
        "exposure": options.exposure and inputs.numbers["exposure"].name,
        "success": None if options.trials else success_of(sample, options),
        "per": options.per,
        "estimand": options.per and f"{inputs.name} per {'trial' if options.trials else 'row'}",
        "absorbed": model.absorbed,
        "crossed": options.crossed and inputs.labels["crossed"].name,
    }
    finding.details.update({key: value for key, value in more.items() if value is not None})
    terms.warn_of_many_labels(finding, covariates, options.factor)


def _regress(
    sample: Sample,
    *,
    claim: Claim,
    options: Regression,
    scope: Scope,
    reading: ReadOptions,
    alpha: float,
) -> Finding:
    finding, model, test = analyse(sample, claim, options, table=True)
    finding.details["coefficients"] = _coefficients(model, test, options, claim.conf_level)
    finding.details["score_p_value"] = None
    _describe(finding, sample, model, options)
    warn_of_separated(finding, model, options)
    warn_of_absence(finding, model, options, of_files=scope.against is not None)
    sparse = warn_if_thin(finding, model, options, Rerun(scope, reading))
    if options.family == "poisson" and not (sparse or options.crossed):
        check_by_score(finding, test, _hypothesis(claim, options), alpha)
    return finding


def _naive(sample: Sample, *, claim: Claim, options: Regression) -> float:
    with suppress(HtcError):  # the indicators of an absorbed factor may be too many
        return analyse(sample, claim, options, naive=True)[0].p_value
    return math.nan


def _takes(*, family: str, success: str | None, trials: str | None) -> str:
    return "binary" if (family == "binomial" or success) and not trials else "numbers"


def _clashes(*, given: Given, family: str, mu: float | None) -> Iterator[Clash]:
    terms.require_subject(given)
    if family != "poisson":
        yield Clash("exposure", "without --family poisson", "family")
    if family != "binomial":
        yield Clash("trials", "without --family binomial", "family")
    if family == "gaussian":
        yield Clash("success", "without --family binomial or poisson", "family")
    elif mu is not None and mu <= 0:
        yield Clash("mu", f"at {mu:g}: with --family {family} it is a ratio, above 0")


REGRESS = declare_test(
    "regress",
    Help(
        RELATED,
        "A difference, odds ratio or rate ratio, adjusted for covariates.",
        "Each cluster counts equally, so it stays valid when cluster size is tied to the outcome. "
        "It assumes nothing about the variances, and works from about six clusters. "
        f"{terms.PAIRWISE_HELP}",
        "htc regress sample_data/schools.csv math -c school -g gender --covariate read",
    ),
    (
        shared.GROUP,
        Option(
            "family",
            "choice",
            "gaussian gives a difference, binomial an odds ratio, and poisson a ratio of rates or "
            "amounts or, for two values, of risks.",
            default="gaussian",
            choices=tuple(FAMILIES),
        ),
        *terms.OPTIONS,
        Option(
            "interact",
            "column",
            "Test whether this covariate's effect differs between the groups: a difference in "
            "differences.",
        ),
        Option("exposure", "column", "With --family poisson: what each count is a rate per."),
        Option(
            "success",
            "text",
            "The label that counts as an event.",
            "LEVEL",
            accepts="str | int | bool",
        ),
        PER_ROW,
        weights.WEIGHT,
        weights.TRIALS,
        Option(
            "crossed",
            "column",
            "A second cluster column that crosses the first, as years cross firms. It implies "
            "--per row.",
            implies=(("per", "row"),),
        ),
        Option("mu", "number", "The value under the null hypothesis, if not 0, or 1 for a ratio."),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(regress_inputs, _takes),
    _regress,
    _naive,
    (
        _clashes,
        weights.weight_clashes,
        *terms.RULES,
        terms.NEEDS_GROUP,
        only_with("group", "interact"),
        excludes("interact", "term", "contrast"),
    ),
)
