"""`means` and `mixed`."""

from collections.abc import Iterator
from typing import NamedTuple

from htc_cli.analysis.jobs import Reads
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TRIALS, Help, declare_test
from htc_cli.commands.hypotheses import regress, terms
from htc_cli.commands.hypotheses.common import Claim, by_group
from htc_cli.commands.hypotheses.regress_data import Regression
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.commands.hypotheses.terms import Contrasts, Covariates
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian import cluster_means, mixed
from htc_cli.engine.gaussian.contrasts import ordinary_p_value
from htc_cli.errors import UntestableError, quoted
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given
from htc_cli.request.options import Option

DF_NAMES = {
    "kenward-roger": "Kenward-Roger df",
    "between-within": "between-within df",
    "kenward-roger-sas": "Kenward-Roger df, as in SAS",
}


MOST_VARIANCE_RATIO = 1.25**2


class Asked(NamedTuple):
    """The options that these commands share with `regress`."""

    term: str | None = None
    covariate: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    contrast: Contrasts = ()
    mu: float | None = None
    alternative: str = "two-sided"
    conf_level: float = 0.95

    @property
    def claim(self) -> Claim:
        """The options that state the hypothesis."""
        return Claim(self.mu, self.alternative, self.conf_level)

    @property
    def stated(self) -> dict[str, object]:
        """The options that are not at their defaults."""
        defaults = Asked(mu=0.0)._asdict()
        return {name: value for name, value in self._asdict().items() if value != defaults[name]}


def _regress_instead(sample: Sample, asked: Asked, rerun: Rerun) -> str:
    """The same test by `regress`, if it can be made."""
    try:
        regress.analyse(sample, asked.claim, Regression(contrast=asked.contrast))
    except UntestableError as error:
        return f"htc regress assumes less, but cannot help here: {error.message}"
    return f"For a test that does not assume this, use: {rerun.line('regress', **asked.stated)}"


def _finish(finding: Finding, sample: Sample, asked: Asked, rerun: Rerun, nobound: bool) -> Finding:
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        finding.estimates = {"mean": float(finding.per_level[0])}
    covariates = Covariates.of(sample)
    finding.details["nobound"] = nobound
    terms.warn_of_many_labels(finding, covariates, asked.factor)
    if (finding.details["variance_ratio"] or 0) > MOST_VARIANCE_RATIO:
        finding.warn(
            "unequal_variances",
            "the model assumes that all clusters vary alike, but those that weigh most in this "
            "test vary more, so the p-value may be too small. "
            + _regress_instead(sample, asked, rerun),
        )
    return terms.describe_terms(finding, covariates, sample.needs.term, asked.contrast)


def _means(
    sample: Sample, *, asked: Asked, scope: Scope, reading: ReadOptions, weights: str, nobound: bool
) -> Finding:
    terms.require_between(sample)
    terms.require_compared(sample, asked.contrast)
    model, hypothesis = terms.build_model(sample), asked.claim.hypothesis()
    matrix, words = terms.tested(sample, model, asked.contrast, asked.mu)
    finding = cluster_means.analyse(model, matrix, hypothesis, weights, nobound=nobound)
    finding.named(finding.method, f"Analysis of cluster means ({finding.method} weights)", words)
    return _finish(finding, sample, asked, Rerun(scope, reading), nobound)


def _mixed(
    sample: Sample, *, asked: Asked, scope: Scope, reading: ReadOptions, ddf: str, nobound: bool
) -> Finding:
    terms.require_compared(sample, asked.contrast)
    model, rerun = terms.build_model(sample), Rerun(scope, reading)
    matrix, words = terms.tested(sample, model, asked.contrast, asked.mu)
    finding = mixed.analyse(model, matrix, asked.claim.hypothesis(), ddf, nobound=nobound)
    if model.varies_within(matrix):
        subject = quoted(term) if (term := sample.needs.term) else "the group"
        unlike = "It" if term else f"Unlike {terms.plain_test(sample)}, it"
        finding.warn(
            "within_design",
            f"{subject} varies inside clusters, and the model assumes that its effect is the same "
            f"in all of them. {unlike} rejects far too often if the effect varies. "
            + _regress_instead(sample, asked, rerun),
        )
    finding.named(ddf, f"Random-intercept model ({DF_NAMES[ddf]})", words)
    return _finish(finding, sample, asked, rerun, nobound)


def _naive(sample: Sample, *, asked: Asked) -> float:
    model = terms.build_model(sample)
    matrix = terms.tested(sample, model, asked.contrast, asked.mu).matrix
    return ordinary_p_value(model, matrix, asked.claim.hypothesis())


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
    Reads(terms.model_needs),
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
    Reads(terms.model_needs),
    _mixed,
    _naive,
    RULES,
)
