"""`prop`."""

import math
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Floats, Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import experiments, out_of, per, weights
from htc_cli.commands.hypotheses.claims import SEVERAL, Claim, Resampling, by_group, comparing
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    MU_OR_RATIO,
    PER_ROW,
    RATIO,
    SmallMeans,
    form_rule,
    margin_options,
    question_of,
)
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means, proportions
from htc_cli.engine.robust import contrasts, omnibus
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.engine.robust.proportion import binomial_test
from htc_cli.errors import InputError, quoted, suggestion, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Refuse, excludes, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import OPEN_UNIT, Option
from htc_cli.request.plan import Lookup


def _inputs(
    outcome: Variable,
    lookup: Lookup,
    *,
    group: str | None,
    weight: str | None,
    trials: str | None,
    naive: bool,
    covariate: tuple[str, ...],
) -> Inputs:
    column = weights.weight_of(lookup, weight)
    numbers = ByRole(weight=column) if group else weights.for_counting(column)
    inputs = Inputs(
        outcome.name,
        numbers,
        ByRole(outcome=outcome),
        "rows" if naive and column else "means",
        averaged=experiments.covariates_of(lookup, covariate),
    )
    return weights.with_trials(inputs, lookup, trials)


def _takes(*, trials: str | None) -> str:
    return "numbers" if trials else "binary"


def _successes(sample: Sample, success: str | None, table: bool) -> tuple[Floats | Ints, str]:
    """The successes in each cluster and group, and the label that counts as one."""
    factor = sample.labels["outcome"]
    if table:
        success = factor.levels[1]
    elif success is None:
        success = factor.success(sample.inputs.name)
    elif (success := factor.spelling(success)) not in factor.levels:
        message = f"--success: {quoted(sample.inputs.name)} has no value {quoted(success)}. "
        raise InputError("unknown_level", message + suggestion(success, factor.levels))
    return sample.successes(success), success


def _question(sample: Sample, claim: Claim, inference: Inference, p: float) -> Question:
    if not sample.groups:
        return question_of(inference, claim.hypothesis(p), (0, 1))
    limits = (0, math.inf) if inference.ratio else (-1, 1)
    return question_of(inference, claim.hypothesis(float(inference.ratio)), limits)


def _totals(cells: Cells, unit: str | None) -> Totals:
    """With `--per cluster`, a cell is one trial, which any of its rows makes a success."""
    if unit != "cluster":
        return Totals.of(cells, by_rows=unit == "row")
    present = cells.layout.present
    return Totals((cells.means > 0).astype(np.float64), present.astype(np.float64), present)


def _named(
    finding: Finding, sample: Sample, inference: Inference, success: str, method: str
) -> Finding:
    by_rows = inference.per == "row"
    weighted = "Row" if by_rows else "Group" if sample.groups and not inference.per else "Cluster"
    of_what = {"row": " of all rows", "cluster": " of clusters with a success"}.get(
        inference.per or "", ""
    )
    what = f"proportions{of_what}"
    if not sample.groups:
        assert finding.estimate is not None
        finding.estimates = {success: finding.estimate}
        subject, quantity = "a proportion", f"proportion{of_what}"
    else:
        subject, quantity = "the ratio of proportions" if inference.ratio else "proportions", what
        if len(by_group(finding, sample).estimates) == 2:
            quantity = comparing(finding, sample, what, ratio=inference.ratio)
    if inference.per:
        finding.details = {"per": inference.per, "estimand": quantity} | finding.details
    finding.details["success"] = success
    return finding.named(method, f"{weighted}-weighted test of {subject}", quantity)


def _prop(
    sample: Sample,
    *,
    claim: Claim,
    inference: Inference,
    resampling: Resampling,
    p: float,
    success: str | None,
    table: bool,
    variance: str,
    refuse: Refuse,
) -> Finding:
    successes, label = _successes(sample, success, table)
    if (k := len(sample.groups)) > 2:
        for name in ("ratio", "margin", "mu", "covariate", "resamples"):
            refuse(name, SEVERAL)
        inference = inference._replace(ratio=False, margin=None)
    requirements.require_clusters(sample)
    cells = Cells.from_successes(successes, sample.layout)
    small = SmallMeans(sample, inference, lambda: _totals(cells, inference.per))
    small = experiments.refined(small, resampling)
    question = _question(sample, claim, inference, p)

    def published() -> Finding:
        if k == 0:
            finding = proportions.one_proportion(cells.means[:, 0], question.hypothesis, variance)
        elif k == 2:
            finding = means.Difference.of(cells).test(question.hypothesis, question.limits)
        else:
            finding = means.several_samples(cells)
        return _named(finding, sample, inference, label, "jackknife" if k else variance)

    def small_form() -> Finding:
        if k == 0:
            n = sample.n_clusters if inference.per == "cluster" else weights.rows_counted(sample)
            finding = binomial_test(small.means, n, question)
            small.warned(finding, events=True)
        else:
            finding = small.t_test(question) if k == 2 else small.f_test()
        return _named(finding, sample, inference, label, "")

    finding = experiments.chosen(small, published, small_form)
    if table:
        out_of.warn_of_table(finding, sample)
    return finding


def _small_p_value(alone: WeightedMeans, sample: Sample, question: Question) -> float:
    if len(sample.groups) > 2:
        return omnibus.f_test(alone).p_value
    if sample.groups:
        return contrasts.t_test(alone, question).p_value
    return binomial_test(alone, weights.rows_counted(sample), question).p_value


def _naive_prop(
    sample: Sample,
    *,
    claim: Claim,
    inference: Inference,
    p: float,
    success: str | None,
    table: bool,
) -> float:
    if sample.weights is not None:
        apart = sample.unclustered()
        cells = Cells.from_successes(_successes(apart, success, table)[0], apart.layout)
        alone = WeightedMeans(Totals.of(cells, by_rows=True))
        return _small_p_value(alone, apart, _question(sample, claim, inference, p))
    successes = _successes(sample, success, table)[0].sum(axis=0)
    rows = sample.layout.counts.sum(axis=0)
    if len(rows) <= 2 and (inference.ratio or inference.margin or claim.mu):
        alone = WeightedMeans(Totals.of_single_rows(successes, rows))
        return _small_p_value(alone, sample, _question(sample, claim, inference, p))
    if not sample.groups:
        return classical.binomial(int(successes[0]), int(rows[0]), claim.hypothesis(p))
    direction = claim.alternative if len(rows) == 2 else "two-sided"
    return classical.contingency(np.column_stack([successes, rows - successes]), direction)


def _prop_clashes(*, group: str | None, ratio: bool, mu: float | None) -> Iterator[Clash]:
    if group is None:
        yield Clash("mu", "without --group. For one proportion, use --p")
    elif mu is not None and ratio and mu <= 0:
        raise usage("with --ratio, --mu is a ratio of proportions and must be above 0.")
    elif mu is not None and not ratio and abs(mu) >= 1:
        yield Clash("mu", f"as {mu:g}: a difference of proportions lies between -1 and 1")


PROP = declare_test(
    "prop",
    Help(
        COMPARING,
        "One proportion, or proportions by group.",
        "The outcome has two values, or is a comparison such as 'math>=65'. Success is 1, true or "
        "yes; of any other two labels it is the last. Below about 30 clusters, add "
        "--small-sample.",
        (
            "htc prop sample_data/schools.csv 'math>=65' -c school --p 0.6",
            "htc prop sample_data/trial.csv recovered -c clinic -g arm --small-sample",
            "htc prop sample_data/sessions.csv crashed -c user -g arm --per cluster",
        ),
        "cluster group control p success per ratio better small_sample by output",
        {
            "p": "Without groups: the proportion to test against",
            "per": "row, or cluster for the share with any success",
        },
    ),
    (
        shared.GROUP,
        Option(
            "p",
            "number",
            "The proportion under the null hypothesis.",
            default=0.5,
            valid=OPEN_UNIT,
        ),
        Option(
            "success",
            "text",
            "The label that counts as a success.",
            "LEVEL",
            accepts="str | int | bool",
        ),
        MU_OR_RATIO._replace(help="With --group: the null difference, 0, or the null ratio, 1."),
        PER_ROW._replace(
            help="Count every row equally (row), or take the share of clusters with any success "
            "(cluster), such as conversion per user.",
            choices=per.WORDS,
        ),
        weights.WEIGHT,
        weights.TRIALS,
        RATIO,
        *margin_options("0.02 for two points, or 10% of the proportion"),
        *experiments.OPTIONS,
        *FORMS,
        Option(
            "variance",
            "choice",
            "Without --group: how to estimate the variance.",
            default="sand.null",
            choices=("sand.null", "sand.est", "emp", "MoM"),
        ),
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its failures and "
            "successes.",
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs, _takes),
    _prop,
    _naive_prop,
    [
        excludes("group", "p", "variance"),
        excludes("table", "success", "covariate"),
        only_with("group", "ratio"),
        weights.weight_clashes,
        *experiments.RULES,
        form_rule("ratio", "weight", "covariate", "resamples"),
        per.per_clashes,
        _prop_clashes,
    ],
)
