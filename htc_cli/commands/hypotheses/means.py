"""`means`."""

from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TRIALS, Help, declare_test
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.random_intercept import (
    MODEL_OPTIONS,
    RULES,
    ModelOptions,
    finish,
    naive,
)
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian import cluster_means
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option


def _means(
    sample: Sample,
    *,
    options: ModelOptions,
    scope: Scope,
    reading: ReadOptions,
    weights: str,
    nobound: bool,
) -> Finding:
    terms.require_between(sample)
    terms.require_compared(sample, options.contrast)
    model, hypothesis = terms.build_model(sample), options.claim.hypothesis()
    matrix, words = terms.tested(sample, model, options.contrast, options.mu)
    finding = cluster_means.analyse(model, matrix, hypothesis, weights, nobound=nobound)
    finding.named(finding.method, f"Analysis of cluster means ({finding.method} weights)", words)
    return finish(finding, sample, options, Rerun(scope, reading), nobound)


MEANS = declare_test(
    "means",
    Help(
        TRIALS,
        "Compare groups of whole clusters by their means, however few.",
        "The first choice for a cluster-randomised trial. It works from two clusters per arm, and "
        "assumes roughly normal cluster means whose level is not tied to cluster size. "
        f"{terms.PAIRWISE_HELP}",
        (
            "htc means sample_data/trial.csv score -c clinic -g arm --covariate age",
            "htc means sample_data/trial.csv score -c clinic -g arm --weights equal",
        ),
        "cluster group control covariate factor weights where output",
        {"weights": "How the clusters' means count; reml by default"},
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
    InputSpec(terms.model_inputs),
    _means,
    naive,
    RULES,
)
