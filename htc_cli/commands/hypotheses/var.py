"""`var`."""

import math
from collections.abc import Iterator

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, choose, small_sample_advice
from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses.claims import Claim, by_group, comparing
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    MU_OR_RATIO,
    RATIO,
    SmallMeans,
    form_rule,
    margin_options,
    question_of,
)
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import UNBOUNDED
from htc_cli.engine.reweighted import spread
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.margins import Margin
from htc_cli.engine.robust.means import Totals
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.plan import Lookup

ENOUGH_FOR_RATIO = 100  # clusters; it rejects 7.2% of true nulls with 30, and 5.6% with 100


def _inputs(outcome: Variable, lookup: Lookup, *, naive: bool, margin: Margin | None) -> Inputs:
    return Inputs(
        outcome.name, ByRole(outcome=outcome), detail="rows" if naive and margin else "spread"
    )


def _small(sample: Sample, inference: Inference) -> SmallMeans:
    """Squares are always skewed, and the ratio holds its level, so it is not checked for that."""
    inference = inference._replace(ratio=False)
    return SmallMeans(sample, inference, lambda: Totals.of(spread.squared_deviations(sample.cells)))


def _question(claim: Claim, inference: Inference) -> Question:
    limits = (0.0, math.inf) if inference.ratio else UNBOUNDED
    return question_of(inference, claim.hypothesis(float(inference.ratio)), limits)


def _var(sample: Sample, *, claim: Claim, inference: Inference) -> Finding:
    requirements.require_two_groups(sample, "var", "htc levene")
    requirements.require_clusters(sample)
    small, question, ratio = _small(sample, inference), _question(claim, inference), inference.ratio
    inference = inference._replace(ratio=False)  # this ratio has a published form

    def named(finding: Finding) -> Finding:
        quantity = comparing(finding, sample, "variances", ratio=ratio)
        title = "Two-sample group-weighted test of variances"
        return by_group(finding, sample).named("ratio" if ratio else "difference", title, quantity)

    def small_form() -> Finding:
        return named(small.t_test(question))

    def published() -> Finding:
        finding = spread.two_variances(sample.cells, question.hypothesis, as_ratio=ratio)
        if ratio and sample.n_clusters < ENOUGH_FOR_RATIO:
            finding.warn(
                "liberal_method",
                f"the ratio rejects too often with under {ENOUGH_FOR_RATIO} clusters. "
                + small_sample_advice(inference, small_form),
            )
        return named(finding)

    return choose(sample, inference, published, small_form, small.sparse)


def _var_clashes(*, ratio: bool, mu: float | None, margin: Margin | None) -> Iterator[Clash]:
    if ratio and mu is not None and mu <= 0:
        raise usage("with --ratio, --mu is a ratio of variances and must be above 0.")
    if not ratio and mu and not margin:
        yield Clash("naive", "with --mu: no classical test has that null. Try --ratio", "mu")


def _naive_var(sample: Sample, *, claim: Claim, inference: Inference) -> float:
    if inference.margin:
        return _small(sample.unclustered(), inference).t_test(_question(claim, inference)).p_value
    return classical.variances(sample.cells, claim.mu or 1.0, claim.alternative)


VAR = declare_test(
    "var",
    Help(
        COMPARING,
        "Two groups' variances.",
        "Tests the difference of the variances, which holds its level better than their ratio. "
        "For skewed data or more groups, use htc levene. Below about 30 clusters, add "
        "--small-sample.",
        (
            "htc var sample_data/schools.csv math -c school -g gender",
            "htc var sample_data/schools.csv read -c school -g gender --ratio",
        ),
        "cluster group control ratio small_sample where by output",
    ),
    (
        shared.GROUPS,
        RATIO,
        MU_OR_RATIO,
        *margin_options("0.5 in the variance's units, or 20%"),
        *FORMS,
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs),
    _var,
    _naive_var,
    [_var_clashes, form_rule()],
)
