"""`cor`."""

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, choose
from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import RELATING, Help, declare_test
from htc_cli.commands.hypotheses.claims import Claim
from htc_cli.commands.hypotheses.small_sample import FORMS, form_rule
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import z_test
from htc_cli.engine.moments import Moments
from htc_cli.engine.ranks import correlation as rank_correlation
from htc_cli.engine.reweighted.correlation import pearson
from htc_cli.engine.robust.correlation import jackknife_test
from htc_cli.request import shared_options as shared
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

ENOUGH = 100  # clusters; the published test rejects 9% of true nulls with 30, and 7% with 50
RANK_METHODS = {
    "spearman": (rank_correlation.spearman, "rho", "spearmanr"),
    "kendall": (rank_correlation.kendall, "tau", "kendalltau"),
}


def _inputs(outcome: Variable, lookup: Lookup, *, with_: str, method: str) -> Inputs:
    numbers = ByRole(outcome=outcome, other=lookup.variable(with_))
    return Inputs(outcome.name, numbers, detail="rows" if method in RANK_METHODS else "spread")


def _cluster_moments(sample: Sample) -> Moments:
    sample = sample.summarised()
    return sample.moments_of("outcome", "other").take(np.argsort(sample.cluster))


def _cor(sample: Sample, *, claim: Claim, inference: Inference, method: str) -> Finding:
    requirements.require_clusters(sample)
    if method in RANK_METHODS:
        correlate, symbol, _ = RANK_METHODS[method]
        found = correlate(sample.numbers["outcome"], sample.numbers["other"], sample.cluster)
    else:
        found, symbol = pearson(_cluster_moments(sample)), "cor"

    def named(finding: Finding) -> Finding:
        finding.estimates = {symbol: found.estimate}
        finding.details["with"] = sample.inputs.numbers["other"].name
        title = f"Cluster-weighted {method.title()} correlation"
        return finding.named(method, title, "correlation")

    return choose(
        sample,
        inference,
        lambda: named(z_test(found.estimate, found.variance, claim.hypothesis(), (-1, 1))),
        lambda: named(jackknife_test(found.estimate, found.left_out, claim.hypothesis())),
        enough=ENOUGH,
    )


def _naive(sample: Sample, *, method: str, alternative: str) -> float:
    if method in RANK_METHODS:
        name = RANK_METHODS[method][2]
        return classical.on_rows(
            name, sample.numbers["outcome"], sample.numbers["other"], alternative=alternative
        )
    return classical.pearson(_cluster_moments(sample), alternative)


COR = declare_test(
    "cor",
    Help(
        RELATING,
        "The correlation of two columns.",
        "Pearson measures a straight-line relation; Spearman and Kendall use only the order of "
        "the values. Below about 100 clusters, add --small-sample.",
        (
            "htc cor sample_data/schools.csv math --with read -c school",
            "htc cor sample_data/eyes.csv after --with before -c patient --method kendall",
        ),
        "cluster with_ method small_sample where by output",
        {"with_": "The column to correlate OUTCOME with", "method": "pearson, spearman or kendall"},
    ),
    (
        Option("with_", "column", "The other column.", required=True),
        Option(
            "method",
            "choice",
            "The kind of correlation.",
            default="pearson",
            choices=("pearson", *RANK_METHODS),
        ),
        *FORMS,
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs),
    _cor,
    _naive,
    [form_rule()],
)
