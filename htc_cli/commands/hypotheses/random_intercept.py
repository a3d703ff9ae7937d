"""What `means` and `mixed` share: the options and warnings of the random-intercept model."""

from collections.abc import Iterator
from typing import NamedTuple

from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses import regress_analysis, terms
from htc_cli.commands.hypotheses.claims import Claim, by_group
from htc_cli.commands.hypotheses.regress_data import Regression
from htc_cli.commands.hypotheses.rerun import Rerun
from htc_cli.commands.hypotheses.terms import Contrasts, Covariates
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian.contrasts import ordinary_p_value
from htc_cli.errors import UntestableError
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given
from htc_cli.request.options import Option

MOST_VARIANCE_RATIO = 1.25**2


class ModelOptions(NamedTuple):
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
        defaults = ModelOptions(mu=0.0)._asdict()
        return {name: value for name, value in self._asdict().items() if value != defaults[name]}


def regress_instead(sample: Sample, options: ModelOptions, rerun: Rerun) -> str:
    """The same test by `regress`, if it can be made."""
    try:
        regress_analysis.analyse(sample, options.claim, Regression(contrast=options.contrast))
    except UntestableError as error:
        return f"htc regress assumes less, but cannot help here: {error.message}"
    return f"For a test that does not assume this, use: {rerun.line('regress', **options.stated)}"


def finish(
    finding: Finding, sample: Sample, options: ModelOptions, rerun: Rerun, nobound: bool
) -> Finding:
    """Name the estimates and the terms, and warn where the model does not fit."""
    if sample.groups:
        by_group(finding, sample)
    elif finding.per_level is not None:
        finding.estimates = {"mean": float(finding.per_level[0])}
    covariates = Covariates.of(sample)
    finding.details["nobound"] = nobound
    terms.warn_of_many_labels(finding, covariates, options.factor)
    if (finding.details["variance_ratio"] or 0) > MOST_VARIANCE_RATIO:
        finding.warn(
            "unequal_variances",
            "the model assumes that all clusters vary alike, but those that weigh most in this "
            "test vary more, so the p-value may be too small. "
            + regress_instead(sample, options, rerun),
        )
    return terms.describe_terms(finding, covariates, sample.inputs.term, options.contrast)


def naive(sample: Sample, *, options: ModelOptions) -> float:
    """The p-value of ordinary least squares."""
    model = terms.build_model(sample)
    matrix = terms.tested(sample, model, options.contrast, options.mu).matrix
    return ordinary_p_value(model, matrix, options.claim.hypothesis())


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
