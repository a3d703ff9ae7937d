"""`ttest`."""

import math
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.forms import Inference
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import EPS, ratio
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import experiments, per, weights
from htc_cli.commands.hypotheses.caps import CAP, Cap
from htc_cli.commands.hypotheses.claims import Claim, Resampling, by_group, comparing
from htc_cli.commands.hypotheses.paired import describe_pair
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    MU_OR_RATIO,
    RATIO,
    form_rule,
    margin_options,
    question_of,
)
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.margins import Margin
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, excludes, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup


def mean_inputs(
    outcome: Variable,
    lookup: Lookup,
    *,
    inference: Inference,
    paired: str | None = None,
    group: str | None,
    cluster: tuple[str, ...],
    naive: bool,
    weight: str | None,
    covariate: tuple[str, ...] = (),
) -> Inputs:
    # Beside the difference, the paired column tells how large the inputs are, and so what is mere
    # rounding.
    other = lookup.optional(paired)
    denominator = per.denominator(lookup, inference.per, cluster)
    in_sd = inference.margin is not None and inference.margin.unit == "sd"
    detail = "spread" if naive or in_sd or (group is None and not inference.small) else "means"
    if naive and (denominator or weight or inference.ratio or inference.margin):
        detail = "rows"
    numbers = ByRole(outcome=outcome._replace(minus=other), paired=other, denominator=denominator)
    numbers |= ByRole(weight=weights.weight_of(lookup, weight))
    averaged = experiments.covariates_of(lookup, covariate)
    return Inputs(outcome.name, numbers, detail=detail, averaged=averaged)


def _last_sd(cells: Cells, *, by_rows: bool) -> float:
    """The standard deviation of the last group's rows, under the test's weights."""
    counts, means = cells.layout.weights[:, -1], cells.means[:, -1]
    shares = cells.layout.denominators(by_rows=by_rows)[:, -1]
    squares = ratio(cells.squares[:, -1], counts) + (means - np.average(means, weights=shares)) ** 2
    sd = math.sqrt(np.average(squares, weights=shares))
    return sd if sd > 4 * EPS * cells.magnitude else 0.0


def _question(sample: Sample, claim: Claim, inference: Inference) -> Question:
    question = question_of(inference, claim.hypothesis(float(inference.ratio)))
    if inference.margin is None or inference.margin.unit != "sd":
        return question
    sd = _last_sd(sample.cells, by_rows=inference.per == "row")
    return question._replace(margin=Margin(inference.margin.size * sd))


def _named(
    finding: Finding,
    sample: Sample,
    inference: Inference,
    cluster: tuple[str, ...],
    cap: Cap | None,
    method: str,
) -> Finding:
    paired = sample.inputs.numbers.get("paired")
    what = f"mean changes from {paired.name}" if paired and sample.groups else "means"
    if inference.per:
        what = per.measure(finding, sample, inference.per, cluster, cap)
    weighted = "" if inference.per else "group-weighted " if sample.groups else "cluster-weighted "
    if sample.groups:
        kind, quantity = "Two-sample", comparing(finding, sample, what, ratio=inference.ratio)
        by_group(finding, sample)
    else:
        kind = "Paired" if paired else "One-sample"
        quantity = what if inference.per else "mean difference" if paired else "mean"
        assert finding.estimate is not None
        finding.estimates = {quantity: finding.estimate}
    if paired:
        describe_pair(finding, sample, inference.per)
    subject = f"the ratio of {what}" if inference.ratio else what
    return finding.named(method, f"{kind} {weighted}test of {subject}", quantity)


def _ttest(
    sample: Sample,
    *,
    claim: Claim,
    inference: Inference,
    resampling: Resampling,
    cluster: tuple[str, ...],
    variance: str,
    cap: Cap | None,
) -> Finding:
    requirements.require_two_groups(sample, "ttest", "htc oneway")
    requirements.require_clusters(sample)
    small = experiments.refined(per.small_means(sample, inference, cap), resampling)

    def published() -> Finding:
        if sample.groups:
            difference = sample.remembered("difference", lambda: means.Difference.of(sample.cells))
            finding = difference.test(claim.hypothesis())
        else:
            finding = means.one_sample(sample.cells, claim.hypothesis(), variance)
            warnings.warn_if_few_events(finding, sample, small.means)
        return _named(
            finding, sample, inference, cluster, cap, "jackknife" if sample.groups else variance
        )

    def small_form() -> Finding:
        finding = small.t_test(_question(sample, claim, inference), events=not sample.groups)
        return _named(finding, sample, inference, cluster, cap, "")

    return experiments.chosen(small, published, small_form)


def _naive_ttest(sample: Sample, *, claim: Claim, inference: Inference) -> float:
    by_column = "denominator" in sample.inputs.numbers or "weight" in sample.inputs.numbers
    if not (by_column or inference.ratio or inference.margin):
        return classical.t_test(sample.cells, claim.hypothesis())
    rows = sample.unclustered()
    return per.small_means(rows, inference).t_test(_question(rows, claim, inference)).p_value


def _ttest_clashes(*, inference: Inference, group: str | None, mu: float | None) -> Iterator[Clash]:
    if inference.margin and inference.margin.unit == "%" and not group and not mu:
        yield Clash("margin", "in percent of a null value of 0. Give --mu, or a plain number")
    if inference.margin and inference.margin.unit == "sd" and inference.per not in (None, "row"):
        yield Clash("margin", "in sd with this --per. Give a plain number or a percentage", "per")


TTEST = declare_test(
    "ttest",
    Help(
        COMPARING,
        "One mean, a paired difference, or two groups' means.",
        "Every cluster counts equally, so the answer is about a typical row of a typical cluster, "
        "even if large clusters differ from small ones. For revenue per user or clicks per view, "
        "add --per. Below about 30 clusters, add --small-sample.",
        (
            "htc ttest sample_data/schools.csv math -c school -g gender",
            "htc ttest sample_data/orders.csv revenue -c user -g arm --per cluster --ratio",
            "htc ttest sample_data/schools.csv read -c school --paired math",
        ),
        "cluster group control paired per ratio better small_sample where by output",
    ),
    (
        shared.GROUP,
        shared.PAIRED._replace(
            help="Test OUTCOME minus this column, row by row. With --group, compare those changes."
        ),
        MU_OR_RATIO,
        per.PER,
        CAP,
        weights.WEIGHT,
        RATIO,
        *margin_options("0.5 in the outcome's units, 2% or 0.2sd"),
        *experiments.OPTIONS,
        *FORMS,
        Option(
            "variance",
            "choice",
            "Without --group: take the variance at the null value (MoM) or around "
            "the estimate (emp).",
            choices=("MoM", "emp"),
            default="MoM",
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(mean_inputs),
    _ttest,
    _naive_ttest,
    [
        excludes("group", "variance"),
        only_with("group", "ratio"),
        weights.weight_clashes,
        *experiments.RULES,
        form_rule("ratio", "weight", "covariate", "resamples", units=("", "%", "sd")),
        per.per_clashes,
        _ttest_clashes,
    ],
)
