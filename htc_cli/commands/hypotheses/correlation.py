"""`cor`."""

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.command import Command, Help, options_of_test
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.common import RELATED, hypothesis
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.moments import Moments
from htc_cli.engine.ranks import correlation as rank_correlation
from htc_cli.engine.reweighted.correlation import pearson
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options
from htc_cli.request.plan import Lookup, Needs

RANK_METHODS = {
    "spearman": (rank_correlation.spearman, "rho", "spearmanr"),
    "kendall": (rank_correlation.kendall, "tau", "kendalltau"),
}


def _needs(outcome: Variable, options: Options, lookup: Lookup) -> Needs:
    numbers = (outcome, lookup.variable(str(options.with_)))
    return Needs(
        outcome.name, numbers, detail="rows" if options.method in RANK_METHODS else "spread"
    )


def _cluster_moments(sample: Sample) -> Moments:
    sample = sample.summarised()
    assert sample.moments is not None
    return sample.moments.take(np.argsort(sample.cluster))


def _cor(sample: Sample, options: Options) -> Finding:
    checks.require_clusters(sample)
    method = options.method or "pearson"
    if method in RANK_METHODS:
        correlate, symbol, _ = RANK_METHODS[method]
        finding = correlate(sample.values[0], sample.values[1], sample.cluster, hypothesis(options))
    else:
        finding, symbol = pearson(_cluster_moments(sample), hypothesis(options)), "cor"
    assert finding.estimate is not None
    finding.estimates = {symbol: finding.estimate}
    finding.details["with"] = sample.needs.numbers[1].name
    finding.named(method, f"Cluster-weighted {method.title()} correlation", "correlation")
    return checks.large_sample(finding, sample)


def _naive(sample: Sample, options: Options) -> float:
    if options.method in RANK_METHODS:
        name = RANK_METHODS[options.method][2]
        return classical.on_rows(name, *sample.values, alternative=options.alternative)
    return classical.pearson(_cluster_moments(sample), options.alternative)


COR = Command(
    "cor",
    Help(
        RELATED,
        "The correlation of two columns.",
        "Pearson measures a straight-line relation; Spearman and Kendall use only the order of "
        "the values. It needs about 30 clusters.",
        "htc cor sample_data/schools.csv math --with read -c school",
    ),
    options_of_test(
        Option("with_", "column", "The other column."),
        Option("method", "choice", "Default: pearson.", choices=("pearson", *RANK_METHODS)),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
        shared.NAIVE,
    ),
    _needs,
    _cor,
    _naive,
    required=("with_",),
)
