"""`quantile`."""

import math
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.forms import SMALL, Inference
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Floats, Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses.claims import Claim, by_group, comparing
from htc_cli.commands.hypotheses.small_sample import (
    MU_OR_RATIO,
    PER_ROW,
    RATIO,
    form_rule,
    margin_options,
    question_of,
)
from htc_cli.commands.hypotheses.weights import WEIGHT, weight_clashes, weight_of
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import UNBOUNDED
from htc_cli.engine.robust import quantiles
from htc_cli.engine.robust.means import FEW_CLUSTERS, Totals, WeightedMeans
from htc_cli.engine.robust.quantiles import Distribution
from htc_cli.errors import UntestableError, counted
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import OPEN_UNIT, Option
from htc_cli.request.plan import Lookup

SIDES = ["below", "at", "above"]
NEARER = "Try a --q nearer 0.5, or get more clusters."


def _inputs(outcome: Variable, lookup: Lookup, *, weight: str | None) -> Inputs:
    numbers = ByRole(outcome=outcome, weight=weight_of(lookup, weight))
    return Inputs(outcome.name, numbers, detail="rows")


def _name(q: float) -> str:
    """`median`, or `95th percentile`."""
    if q == 0.5:
        return "median"
    percent = f"{100 * q:.10g}"
    endings = {} if percent in ("11", "12", "13") else {"1": "st", "2": "nd", "3": "rd"}
    return f"{percent}{endings.get(percent[-1], 'th')} percentile"


def _distributions(sample: Sample, *, by_rows: bool) -> list[Distribution]:
    x = sample.numbers["outcome"]
    weights = sample.weights if by_rows else sample.layout.row_weights(sample.cluster, sample.group)
    members = (np.flatnonzero(sample.group == k) for k in range(sample.layout.n_groups))
    return [Distribution(x[rows], None if weights is None else weights[rows]) for rows in members]


def _sides(sample: Sample, values: list[float]) -> Floats | Ints:
    """The weight in each cell that lies below its group's value, at it, and above it."""
    x, own = sample.numbers["outcome"], np.take(values, sample.group)
    return sample.weight_by(Factor(np.add(x >= own, x > own, dtype=np.intp), SIDES))


def _require_varying(sample: Sample, scores: WeightedMeans, values: list[float], q: float) -> None:
    if not scores.variances.all():
        k = int(scores.variances[0].argmin())
        raise UntestableError(
            "no_variation",
            f"the {_name(q)}{requirements.of_group(sample, k)} is {values[k]:.7g}, and the share "
            "of rows below it is the same in all clusters, so it has no standard error. Check "
            "that the outcome is not constant, or try another --q.",
        )


def _warn_if_few_beyond(finding: Finding, sample: Sample, sides: Floats | Ints, q: float) -> None:
    for side, weights in (("above", sides[:, :, 1:]), ("below", sides[:, :, :2])):
        found = np.count_nonzero(weights.any(axis=2), axis=0)
        if found.min() < FEW_CLUSTERS:
            whose = requirements.of_group(sample, int(found.argmin()))
            finding.warn(
                "few_beyond",
                f"rows at or {side} the {_name(q)}{whose} are found in only "
                f"{counted(int(found.min()), 'cluster')}, so the p-value may be too small. "
                + (warnings.UNDECIDED if q == 0.5 else NEARER),
            )
            return


def _warn_if_unbounded(finding: Finding, q: float, *, ratio: bool) -> None:
    ends = {"lower": (finding.conf_low, "less"), "upper": (finding.conf_high, "greater")}
    lacking = [
        name for name, (end, side) in ends.items() if end is None and side != finding.alternative
    ]
    if lacking:
        why = f"too few clusters lie beyond the {_name(q)}"
        if ratio:
            why += ", or the second group's is not clearly above 0"
        remedy = "Get more clusters, or lower --conf-level." if q == 0.5 else NEARER
        finding.warn(
            "unbounded_interval",
            f"{why}, so the interval has no {' or '.join(lacking)} end. {remedy}",
        )


def _named(finding: Finding, sample: Sample, inference: Inference, q: float) -> Finding:
    name = _name(q)
    finding.details["q"] = q
    if inference.per:
        finding.details.update(per="row", estimand=f"{name} of the rows")
    weighting = "row" if inference.per else "group" if sample.groups else "cluster"
    if not sample.groups:
        assert finding.estimate is not None
        finding.estimates = {name: finding.estimate}
        return finding.named(SMALL, f"One-sample {weighting}-weighted test of the {name}", name)
    quantity = comparing(finding, sample, f"{name}s", ratio=inference.ratio)
    subject = f"the ratio of {name}s" if inference.ratio else f"{name}s"
    title = f"Two-sample {weighting}-weighted test of {subject}"
    return by_group(finding, sample).named(SMALL, title, quantity)


def _quantile(sample: Sample, *, q: float, claim: Claim, inference: Inference) -> Finding:
    requirements.require_two_groups(sample, "quantile", "htc wilcox")
    requirements.require_clusters(sample)
    by_rows = inference.per is not None
    groups = _distributions(sample, by_rows=by_rows)
    values = [rows.quantile(q) for rows in groups]
    sides = _sides(sample, values)
    scored = np.einsum("ikj,kj->ik", sides, [rows.scores(q) for rows in groups])
    scores = WeightedMeans(Totals.of(Cells.from_successes(scored, sample.layout), by_rows=by_rows))
    _require_varying(sample, scores, values, q)
    limits = (0.0, math.inf) if inference.ratio else UNBOUNDED
    question = question_of(inference, claim.hypothesis(float(inference.ratio)), limits)
    finding = quantiles.test(groups, q, scores, question)
    _warn_if_few_beyond(finding, sample, sides, q)
    _warn_if_unbounded(finding, q, ratio=inference.ratio)
    if by_rows and not sample.groups:
        warnings.warn_if_few_events(finding, sample, scores)
    warnings.warn_if_dominated(finding, sample, scores.leverage, scores.present)
    if not by_rows:
        warnings.warn_if_incomplete(finding, sample, "against" in inference.given)
    return _named(finding, sample, inference, q)


def _naive(sample: Sample, *, q: float, claim: Claim, inference: Inference) -> float:
    return _quantile(sample.unclustered(), q=q, claim=claim, inference=inference).p_value


def _clashes(*, inference: Inference, group: str | None, mu: float | None) -> Iterator[Clash]:
    if inference.ratio and mu is not None and mu <= 0:
        yield Clash("mu", f"at {mu:g}: with --ratio it must be above 0", "ratio")
    if inference.margin and inference.margin.unit == "%":
        if not group and not mu:
            yield Clash("margin", "in percent of a null value of 0. Give --mu, or a plain number")
        if group and inference.margin.size >= 100:
            yield Clash("margin", "at 100% or more: a ratio stays above 0. Give a smaller margin")


QUANTILE = declare_test(
    "quantile",
    Help(
        COMPARING,
        "A median or another quantile, of one group or two.",
        "Every cluster counts equally, so the answer is about a typical cluster's rows. For the "
        "95th percentile of all requests, add --q 0.95 --per row. Each group needs about ten "
        "clusters on either side of its quantile.",
        (
            "htc quantile sample_data/orders.csv revenue -c user -g arm --q 0.9",
            "htc quantile sample_data/orders.csv revenue -c user",
            "htc quantile sample_data/sessions.csv latency -c user -g arm --q 0.95 --ratio",
        ),
        "cluster group control q per ratio better where by output",
        {
            "q": "0.95 for the 95th percentile; the median by default",
            "per": "row counts every row equally, not every cluster",
        },
    ),
    (
        shared.GROUP,
        Option(
            "q",
            "number",
            "The share of the rows at or below the quantile: 0.95 for the 95th percentile.",
            default=0.5,
            valid=OPEN_UNIT,
        ),
        MU_OR_RATIO,
        PER_ROW,
        WEIGHT,
        RATIO,
        *margin_options("0.5 in the outcome's units, or 2%"),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs),
    _quantile,
    _naive,
    [only_with("group", "ratio"), weight_clashes, form_rule(), _clashes],
)
