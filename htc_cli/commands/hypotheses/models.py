"""`means` and `mixed`."""

from collections.abc import Iterator
from typing import NamedTuple

from htc_cli.analysis.jobs import Reads
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TRIALS, Help, declare_test
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.common import Claim, by_group
from htc_cli.commands.hypotheses.terms import (
    COVARIATE,
    Contrasts,
    Covariates,
    build_model,
    model_needs,
    require_between,
)
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian import cluster_means, mixed
from htc_cli.engine.gaussian.contrasts import ordinary_p_value
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given
from htc_cli.request.options import Option

__all__ = ["COVARIATE", "MEANS", "MIXED", "build_model", "model_needs", "require_between"]

DF_NAMES = {
    "kenward-roger": "Kenward-Roger df",
    "between-within": "between-within df",
    "kenward-roger-sas": "Kenward-Roger df, as in SAS",
}


class Asked(NamedTuple):
    """The options that both commands have."""

    contrast: Contrasts = ()
    factor: tuple[str, ...] = ()
    nobound: bool = False


def _finish(finding: Finding, sample: Sample, asked: Asked) -> Finding:
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        finding.estimates = {"mean": float(finding.per_level[0])}
    covariates = Covariates.of(sample)
    finding.details["nobound"] = asked.nobound
    terms.warn_of_many_labels(finding, covariates, asked.factor)
    return terms.describe_terms(finding, covariates, sample.needs.term, asked.contrast)


def _means(sample: Sample, *, claim: Claim, asked: Asked, weights: str) -> Finding:
    require_between(sample)
    terms.require_compared(sample, asked.contrast)
    model = build_model(sample)
    matrix, words = terms.tested(sample, model, asked.contrast, claim.mu)
    finding = cluster_means.analyse(
        model, matrix, claim.hypothesis(), weights, nobound=asked.nobound
    )
    title = f"Analysis of cluster means ({finding.method} weights)"
    return _finish(finding.named(finding.method, title, words), sample, asked)


def _mixed(sample: Sample, *, claim: Claim, asked: Asked, ddf: str) -> Finding:
    terms.require_compared(sample, asked.contrast)
    model = build_model(sample)
    matrix, words = terms.tested(sample, model, asked.contrast, claim.mu)
    finding = mixed.analyse(model, matrix, claim.hypothesis(), ddf, nobound=asked.nobound)
    if model.varies_within(matrix):
        finding.warn(
            "within_design",
            "the model assumes the same effect in every cluster, and rejects far too often "
            "if it varies. With a term that varies inside clusters, prefer htc regress.",
        )
    title = f"Random-intercept model ({DF_NAMES[ddf]})"
    return _finish(finding.named(ddf, title, words), sample, asked)


def _naive(sample: Sample, *, claim: Claim, asked: Asked) -> float:
    model = build_model(sample)
    matrix = terms.tested(sample, model, asked.contrast, claim.mu).matrix
    return ordinary_p_value(model, matrix, claim.hypothesis())


def _clashes(*, given: Given, weights: str = "reml") -> Iterator[Clash]:
    terms.require_subject(given)
    if weights != "reml":
        yield Clash("nobound", "without --weights reml", "weights")


RULES = (_clashes, *terms.RULES, terms.NEEDS_GROUP)
MODEL_OPTIONS = (
    *terms.OPTIONS,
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
        "assumes roughly normal cluster means whose level is not tied to cluster size. "
        f"{terms.PAIRWISE_HELP}",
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
        f"vary inside clusters. {terms.PAIRWISE_HELP}",
        "htc mixed sample_data/trial.csv score -c clinic -g arm --covariate age",
    ),
    (
        shared.GROUP,
        Option(
            "ddf",
            "choice",
            "How to set the denominator degrees of freedom. kenward-roger-sas ignores the "
            "clusters when their variance is estimated at 0.",
            default="kenward-roger",
            choices=tuple(DF_NAMES),
        ),
        *MODEL_OPTIONS,
    ),
    Reads(model_needs),
    _mixed,
    _naive,
    RULES,
)
