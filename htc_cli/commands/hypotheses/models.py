"""`means` and `mixed`."""

from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    TRIALS,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.common import Claim, by_group, two_groups
from htc_cli.data.values.variables import Variable
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian import cluster_means, mixed
from htc_cli.engine.gaussian.contrasts import ordinary_p_value
from htc_cli.engine.gaussian.model import Model
from htc_cli.errors import InputError, UntestableError, listed, quoted, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup, Needs

MAX_COLUMNS = 200
COVARIATE = Option(
    "covariate",
    "column",
    "Adjust for this column; text becomes indicators. Repeatable.",
    repeat=True,
)


def model_needs(
    outcome: Variable, lookup: Lookup, *, term: str | None = None, covariate: tuple[str, ...] = ()
) -> Needs:
    """The outcome and the covariates. That of `--term` comes first among its kind."""
    typed = [*([term] if term else []), *covariate]
    covariates = list(dict.fromkeys(map(lookup.variable, typed)))
    lookup.judge(covariates)
    labels = tuple(variable for variable in covariates if lookup.kind(variable) == "text")
    numbers = tuple(variable for variable in covariates if variable not in labels)
    term = covariates[0].name if term else None
    return Needs(outcome.name, (outcome, *numbers), labels, "spread", term)


def build_model(sample: Sample) -> Model:
    """The random-intercept model of a sample."""
    sample = sample.summarised()
    assert sample.moments is not None
    factors = [factor.present() for factor in sample.labels]
    names = ["--group" if sample.groups else "the mean"] * max(1, len(sample.groups))
    names += [variable.name for variable in sample.needs.numbers[1:]]
    for variable, factor in zip(sample.needs.labels, factors, strict=True):
        if len(factor.levels) < 2:
            message = f"the covariate {quoted(variable.name)} is constant. Leave it out."
            raise UntestableError("collinear", message)
        names += [variable.name] * (len(factor.levels) - 1)
    if len(names) > MAX_COLUMNS:
        raise InputError(
            "too_large",
            f"the groups and covariates make {len(names):,} columns, and the limit is "
            f"{MAX_COLUMNS}. Each value of a group or a text covariate adds one; merge some.",
        )
    codes = [factor.codes for factor in factors]
    # A fixed order makes the sums the same to the last digit however the sample was selected.
    order = np.lexsort([*codes, sample.group, sample.cluster])
    moments, cluster, group = sample.moments.take(order), sample.cluster[order], sample.group[order]
    return Model(moments, cluster, group, [column[order] for column in codes], names)


def require_between(sample: Sample) -> None:
    """An analysis of cluster means needs each cluster in one group."""
    if not sample.layout.between:
        raise UntestableError(
            "within_design",
            "some clusters hold several groups, and an analysis of cluster means needs one group "
            "in each cluster. Use htc ttest or htc oneway.",
        )


def _compared(sample: Sample, contrast: tuple[float, ...]) -> Sample:
    """The sample grouped by the levels under test, which must each be in two clusters."""
    if sample.needs.labels and sample.needs.labels[0].name == sample.needs.term:
        sample = sample.regrouped(sample.labels[0])
        checks.require_clusters(sample)
    elif sample.needs.term or contrast:
        weights = zip(sample.groups, contrast, strict=False)
        checks.require_clusters(sample, [group for group, weight in weights if weight])
    else:
        checks.require_clusters(sample)
    return sample


def _contrast(
    sample: Sample, model: Model, weights: tuple[float, ...], mu: float | None
) -> tuple[Floats, str]:
    """C, and what Cβ is in words."""
    k = len(sample.groups)
    if term := sample.needs.term:
        contrast, words = model.term_contrast(term), f"slope on {term}"
        if sample.needs.labels and sample.needs.labels[0].name == term:
            levels = sample.labels[0].present().levels
            words = (
                f"difference by {term} ({levels[0]} - {levels[1]})"
                if len(levels) == 2
                else f"levels of {term}"
            )
    elif weights:
        if len(weights) != k or not any(weights):
            raise usage(
                f"--contrast needs one number for each of the {k} groups, not all zero: "
                f"{listed(sample.groups)}."
            )
        contrast, words = model.group_contrast(weights), "contrast"
    else:
        contrast = model.group_contrast()
        words = f"difference in means {two_groups(sample)}" if k == 2 else "means"
    if len(contrast) > 1 and mu:
        raise usage(
            "--mu needs a single comparison. Use --contrast, or pick two groups with --levels."
        )
    return contrast, words


def _finish(
    finding: Finding, sample: Sample, contrast: tuple[float, ...], nobound: bool
) -> Finding:
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        finding.estimates = {"mean": float(finding.per_level[0])}
    covariates = [variable.name for variable in sample.needs.numbers[1:] + sample.needs.labels]
    finding.details.update(covariates=covariates, nobound=nobound)
    if sample.needs.term:
        finding.details["term"] = sample.needs.term
    if contrast:
        finding.details["contrast"] = contrast
    for variable, factor in zip(sample.needs.labels, sample.labels, strict=True):
        if len(factor.levels) > 20:
            finding.warn(
                "many_indicators",
                f"the covariate {quoted(variable.name)} is text with {len(factor.levels)} values, "
                "and each gets its own term. If it is meant as numbers, remove the units from it.",
            )
    return finding


def _means(
    sample: Sample, *, claim: Claim, weights: str, contrast: tuple[float, ...], nobound: bool
) -> Finding:
    require_between(sample)
    _compared(sample, contrast)
    model = build_model(sample)
    tested, words = _contrast(sample, model, contrast, claim.mu)
    finding = cluster_means.analyse(model, tested, claim.hypothesis(), weights, nobound=nobound)
    title = f"Analysis of cluster means ({finding.method} weights)"
    return _finish(finding.named(finding.method, title, words), sample, contrast, nobound)


def _mixed(
    sample: Sample, *, claim: Claim, ddf: str, contrast: tuple[float, ...], nobound: bool
) -> Finding:
    compared = _compared(sample, contrast)
    model = build_model(sample)
    tested, words = _contrast(sample, model, contrast, claim.mu)
    finding = mixed.analyse(model, tested, claim.hypothesis(), ddf, nobound=nobound)
    if not compared.layout.between:
        finding.warn(
            "within_design",
            "the model assumes the same group effect in every cluster, and rejects far too often "
            "if it varies. With groups inside clusters, prefer htc ttest or htc oneway.",
        )
    df = "Kenward-Roger" if ddf == "kenward-roger" else ddf
    return _finish(
        finding.named(ddf, f"Random-intercept model ({df} df)", words), sample, contrast, nobound
    )


def _naive(sample: Sample, *, claim: Claim, contrast: tuple[float, ...]) -> float:
    model = build_model(sample)
    return ordinary_p_value(
        model, _contrast(sample, model, contrast, claim.mu)[0], claim.hypothesis()
    )


def _clashes(*, given: Given, weights: str = "reml") -> Iterator[Clash]:
    if "group" not in given and "term" not in given:
        raise usage("name what to test: --group for the groups' means, or --term for a covariate.")
    if weights != "reml":
        yield Clash("nobound", "without --weights reml", "weights")


RULES = (
    _clashes,
    excludes("term", "contrast"),
    excludes("pairwise", "contrast", "term"),
    only_with("group", "contrast"),
)
MODEL_OPTIONS = (
    COVARIATE,
    Option("term", "column", "Test this covariate instead of the groups."),
    Option(
        "contrast", "number", "Test this sum of the groups' means, such as 1,1,-2.", listed=True
    ),
    shared.MU,
    Option("nobound", "flag", "Let the between-cluster variance be negative."),
    shared.ALTERNATIVE,
    shared.CONF_LEVEL,
)

MEANS = declare_test(
    "means",
    Help(
        TRIALS,
        "Compare groups of whole clusters by their means, however few.",
        "The first choice for a cluster-randomised trial. It works from two clusters per arm, and "
        "assumes roughly normal cluster means whose level is not tied to cluster size.",
        "htc means sample_data/trial.csv score -c clinic -g arm --covariate age",
    ),
    (
        shared.GROUP,
        Option(
            "weights",
            "choice",
            "How to weight the clusters. reml holds its level best.",
            default="reml",
            choices=("reml", "equal", "size", "inverse-size", "inverse-variance"),
        ),
        *MODEL_OPTIONS,
    ),
    Reads(model_needs),
    _means,
    _naive,
    RULES,
)

MIXED = declare_test(
    "mixed",
    Help(
        TRIALS,
        "The random-intercept model, with small-sample degrees of freedom.",
        "Fits each cluster its own level by REML. Unlike htc means, it also uses how covariates "
        "vary inside clusters.",
        "htc mixed sample_data/trial.csv score -c clinic -g arm --covariate age",
    ),
    (
        shared.GROUP,
        Option(
            "ddf",
            "choice",
            "How to set the denominator degrees of freedom.",
            default="kenward-roger",
            choices=("kenward-roger", "between-within"),
        ),
        *MODEL_OPTIONS,
    ),
    Reads(model_needs),
    _mixed,
    _naive,
    RULES,
)
