"""`regress`."""

import math
import shlex
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import sum_by
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import RELATED, Help, declare_test
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.claims import Claim, by_group, two_groups
from htc_cli.commands.hypotheses.regress_data import (
    Regression,
    entries_of,
    regress_inputs,
    success_of,
)
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.commands.hypotheses.small_sample import PER_ROW
from htc_cli.commands.hypotheses.terms import Covariates, LinearHypothesis
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust import regression
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.engine.robust.regression_design import ModelMatrix
from htc_cli.engine.robust.regression_fit import FAMILIES, SeparationError
from htc_cli.errors import UntestableError, listed, quoted
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import Option

TITLES = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


def _term_names(sample: Sample, covariates: Covariates, options: Regression) -> list[str]:
    """A name for each coefficient. A level is set against the last one."""
    sign = "-" if options.family == "gaussian" else "/"

    def against_last(name: object, levels: list[str]) -> list[str]:
        return [f"{name} ({level} {sign} {levels[-1]})" for level in levels[:-1]]

    groups = against_last(options.group, sample.groups)
    each = {name: [name] for name in covariates.slopes}
    each |= {name: against_last(name, factor.levels) for name, factor in covariates.factors.items()}
    crossed = each[str(sample.inputs.term)] if options.interact else []
    products = [f"{group} x {other}" for group in groups for other in crossed]
    return [*groups, *(name for names in each.values() for name in names), *products]


def _design(sample: Sample, options: Regression) -> ModelMatrix:
    names, term = Covariates.of(sample).column_names(sample), sample.inputs.term
    if not options.interact:
        return ModelMatrix(entries_of(sample, options), names)
    names += [f"{options.group} x {term}"] * (names.count(str(term)) * (len(sample.groups) - 1))
    return ModelMatrix(entries_of(sample, options), terms.within_limit(names), term)


def _measure(design: ModelMatrix, options: Regression) -> str:
    """What a family that gives ratios gives the ratio of."""
    if options.family == "binomial":
        return "odds"
    return "rate" if options.exposure or design.entries.magnitudes[0] > 1 else "risk"


def _tested(
    sample: Sample, design: ModelMatrix, options: Regression, shift: float | None
) -> LinearHypothesis:
    """The hypothesis. `shift` is the null value, on the scale of the coefficients."""
    term, plain = sample.inputs.term, options.family == "gaussian"
    factor, sign = Covariates.of(sample).factors.get(str(term)), "-" if plain else "/"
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
    if plain or (len(matrix) > 1 and words != "means"):
        return LinearHypothesis(matrix, words)
    if len(matrix) > 1:
        return LinearHypothesis(matrix, _measure(design, options).removesuffix("s") + "s")
    of = by if term else "of the contrast" if options.contrast else two_groups(sample, "/")
    return LinearHypothesis(matrix, f"{ratio} {of}")


def _as_numbers(sample: Sample, options: Regression) -> str:
    """The outcome, as a command that takes only numbers must be given it."""
    name, success = sample.inputs.name, success_of(sample, options)
    if success is None or (
        sample.labels["outcome"].is_truth and success == sample.labels["outcome"].levels[1]
    ):
        return name
    return name if sample.inputs.labels["outcome"].condition else f"{name}=={success}"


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
    outcome = "" if (typed := _as_numbers(sample, options)) == name else f" on {shlex.quote(typed)}"
    spare = [f"--{option}" for option in ("exposure", "success") if getattr(options, option)]
    without = f", without {' and '.join(spare)}" if spare else ""
    return UntestableError(
        "separation",
        f"{found}, so a ratio is 0 or infinite (separation). {remedy} by differences: "
        f"--family gaussian{outcome}{without}.",
    )


def analyse(
    sample: Sample, claim: Claim, options: Regression, *, table: bool = False
) -> tuple[Finding, ModelMatrix]:
    """The test alone, or with the `table` of coefficients."""
    if options.interact:
        requirements.require_clusters(sample)
    else:
        terms.require_compared(sample, options.contrast)
    plain = options.family == "gaussian"
    design, hypothesis = _design(sample, options), claim.hypothesis(0.0 if plain else 1.0)
    null = hypothesis.null
    matrix, words = _tested(sample, design, options, null if plain else math.log(null))
    names = _term_names(sample, Covariates.of(sample), options) if table else ()
    try:
        finding = regression.analyse(design, FAMILIES[options.family], matrix, hypothesis, names)
    except SeparationError as error:
        raise _separation(sample, design, options, error.columns) from None
    except regression.LoneClusterError as error:
        raise UntestableError(
            "term_in_one_cluster",
            f"what is tested ({words}) rests on the single cluster "
            f"{quoted(sample.cluster_name(error.cluster))}, so its variation between clusters is "
            "unknown. Merge a level that only one cluster has, or leave out a covariate that "
            "singles a cluster out.",
        ) from None
    weighting = "Row" if options.per else "Group" if sample.groups else "Cluster"
    title = f"{weighting}-weighted {TITLES[options.family]} regression"
    return finding.named(options.family, title, words), design


def _warn(
    finding: Finding, sample: Sample, design: ModelMatrix, options: Regression, rerun: Rerun
) -> None:
    """Of a cluster with much of the weight, and of groups with too few events."""
    entries, present = design.entries, sample.layout.present
    place, weights = entries.cluster * design.n_groups + entries.group, design.weights
    exposed = weights if entries.exposure is None else weights * entries.exposure
    totals, denominators = (
        sum_by(place, values, present.size).reshape(present.shape)
        for values in (weights * entries.y, exposed)
    )
    warnings.warn_if_dominated(
        finding, sample, (denominators / denominators.sum(axis=0)).T, present.T
    )
    shared = np.flatnonzero(sample.layout.clusters_per_group > 1)
    if options.family == "binomial" or not 1 < len(shared) == design.n_groups:
        return
    magnitude = float(entries.magnitudes[0] * weights.sum() / exposed.sum())
    means = WeightedMeans(Totals(totals, denominators, present, entries.origin, magnitude))
    if why := warnings.why_sparse(means, sample):
        per = options.exposure or options.per
        form = {"per": per, "small_sample": not per}
        line = rerun.line(terms.plain_test(sample), _as_numbers(sample, options), **form)
        finding.warn(
            "sparse_data",
            f"{why}, so the p-value may be too small. For a test of the groups that holds here, "
            f"with no covariates, use: {line}",
        )


def _regress(
    sample: Sample, *, claim: Claim, options: Regression, scope: Scope, reading: ReadOptions
) -> Finding:
    finding, design = analyse(sample, claim, options, table=True)
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        what = "mean" if options.family == "gaussian" else _measure(design, options)
        finding.estimates = {what.replace("odds", "risk"): float(finding.per_level[0])}
    covariates, term = Covariates.of(sample), sample.inputs.term
    terms.describe_terms(finding, covariates, term if options.term else None, options.contrast)
    more = {
        "interact": options.interact and term,
        "exposure": options.exposure and sample.inputs.numbers["exposure"].name,
        "success": success_of(sample, options),
        "per": options.per,
        "estimand": options.per and f"{sample.inputs.name} per row",
    }
    finding.details.update({key: value for key, value in more.items() if value is not None})
    terms.warn_of_many_labels(finding, covariates, options.factor)
    _warn(finding, sample, design, options, Rerun(scope, reading))
    return finding


def _naive(sample: Sample, *, claim: Claim, options: Regression) -> float:
    with suppress(UntestableError):
        return analyse(sample.unclustered(), claim, options._replace(per="row"))[0].p_value
    return math.nan


def _takes(*, family: str, success: str | None) -> str:
    return "binary" if family == "binomial" or success else "numbers"


def _clashes(*, given: Given, family: str, mu: float | None) -> Iterator[Clash]:
    terms.require_subject(given)
    if family != "poisson":
        yield Clash("exposure", "without --family poisson", "family")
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
            "gaussian gives a difference, binomial an odds ratio, and poisson a ratio of rates or, "
            "for two values, of risks.",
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
        Option("mu", "number", "The value under the null hypothesis, if not 0, or 1 for a ratio."),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(regress_inputs, _takes),
    _regress,
    _naive,
    (
        _clashes,
        *terms.RULES,
        terms.NEEDS_GROUP,
        only_with("group", "interact"),
        excludes("interact", "term", "contrast"),
    ),
)
