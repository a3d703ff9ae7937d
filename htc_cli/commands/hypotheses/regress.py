"""`regress`."""

import math
from collections.abc import Iterator
from contextlib import suppress

from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import terms, weights
from htc_cli.commands.hypotheses.claims import Claim, by_group
from htc_cli.commands.hypotheses.regress_analysis import analyse, hypothesis_of, measure
from htc_cli.commands.hypotheses.regress_data import (
    Regression,
    regress_inputs,
    success_of,
)
from htc_cli.commands.hypotheses.regress_model import RegressionModel
from htc_cli.commands.hypotheses.regress_warnings import (
    check_by_score,
    warn_if_thin,
    warn_of_absence,
    warn_of_separated,
)
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.commands.hypotheses.small_sample import PER_ROW
from htc_cli.commands.hypotheses.terms import Covariates
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.regression import Coefficient, RegressionTest
from htc_cli.engine.robust.regression_absorbed import AbsorbedMatrix
from htc_cli.engine.robust.regression_fit import FAMILIES
from htc_cli.errors import HtcError
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import Option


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


def _describe(
    finding: Finding, sample: Sample, model: RegressionModel, options: Regression
) -> None:
    """Name the estimates, and say in the details what was fitted."""
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        what = "mean" if options.family == "gaussian" else measure(model.design, options)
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
        check_by_score(finding, test, hypothesis_of(claim, options), alpha)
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
        COMPARING,
        "A difference, odds ratio or rate ratio, adjusted for covariates.",
        "Each cluster counts equally, so it stays valid when cluster size is tied to the outcome. "
        "It assumes nothing about the variances, and works from about six clusters. "
        f"{terms.PAIRWISE_HELP}",
        (
            "htc regress sample_data/schools.csv math -c school -g gender --covariate read",
            "htc regress sample_data/trial.csv recovered -c clinic -g arm --family binomial",
            "htc regress sample_data/trial.csv score -c clinic --covariate age --term age",
        ),
        "cluster group control family covariate factor term exposure where output",
        {
            "family": "gaussian, binomial (odds) or poisson (rates)",
            "exposure": "With poisson: the time or the size behind a count",
        },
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
