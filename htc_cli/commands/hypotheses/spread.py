"""`var` and `levene`."""

import math
from collections.abc import Iterator

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.choosing import Inference, choose, small_sample_advice
from htc_cli.analysis.jobs import Reads
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import SPREAD, Help, declare_test
from htc_cli.commands.hypotheses.common import Claim, by_group, comparing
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
from htc_cli.engine.reweighted import means, spread
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.margins import Margin
from htc_cli.engine.robust.means import Totals
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.options import Option, Range
from htc_cli.request.plan import Lookup, Needs

ENOUGH_FOR_RATIO = 100  # clusters; it rejects 7.2% of true nulls with 30, and 5.6% with 100


def _needs(outcome: Variable, lookup: Lookup, *, naive: bool, margin: Margin | None) -> Needs:
    return Needs(outcome.name, (outcome,), detail="rows" if naive and margin else "spread")


def _small(sample: Sample, how: Inference) -> SmallMeans:
    """Squares are always skewed, and the ratio holds its level, so it is not checked for that."""
    how = how._replace(ratio=False)
    return SmallMeans(sample, how, lambda: Totals.of(spread.squared_deviations(sample.cells)))


def _question(claim: Claim, how: Inference) -> Question:
    limits = (0.0, math.inf) if how.ratio else UNBOUNDED
    return question_of(how, claim.hypothesis(float(how.ratio)), limits)


def _var(sample: Sample, *, claim: Claim, how: Inference) -> Finding:
    checks.require_two_groups(sample, "var", "htc levene")
    checks.require_clusters(sample)
    small, question, ratio = _small(sample, how), _question(claim, how), how.ratio
    how = how._replace(ratio=False)  # this ratio has a published form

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
                + small_sample_advice(how, small_form),
            )
        return named(finding)

    return choose(sample, how, published, small_form, small.sparse)


def _var_clashes(*, ratio: bool, mu: float | None, margin: Margin | None) -> Iterator[Clash]:
    if ratio and mu is not None and mu <= 0:
        raise usage("with --ratio, --mu is a ratio of variances and must be above 0.")
    if not ratio and mu and not margin:
        yield Clash("naive", "with --mu: no classical test has that null. Try --ratio", "mu")


def _naive_var(sample: Sample, *, claim: Claim, how: Inference) -> float:
    if how.margin:
        return _small(sample.unclustered(), how).t_test(_question(claim, how)).p_value
    return classical.variances(sample.cells, claim.mu or 1.0, claim.alternative)


def _levene(sample: Sample, *, how: Inference, center: str, trim: float) -> Finding:
    checks.require_clusters(sample)
    cells = spread.distances_from_centres(
        sample.values[0], sample.cluster, sample.group, sample.layout, center, trim
    )
    small = SmallMeans(sample, how, lambda: Totals.of(cells))

    def named(finding: Finding) -> Finding:
        centre = "trimmed mean" if trim else center.replace("-", " ")
        title = f"Group-weighted Levene test (centre: {centre})"
        finding.details |= {"center": center} | ({"trim": trim} if trim else {})
        return by_group(finding, sample).named(center, title, "mean distances from the centre")

    return choose(
        sample,
        how,
        lambda: named(means.several_samples(cells)),
        lambda: named(small.f_test()),
        small.sparse,
    )


def _levene_clashes(*, center: str) -> Iterator[Clash]:
    if center != "mean":
        yield Clash("trim", "without --center mean")


def _naive_levene(sample: Sample, *, center: str, trim: float) -> float:
    center = "trimmed" if trim else "mean" if center == "mean" else "median"
    return classical.on_rows("levene", *sample.by_group(), center=center, proportiontocut=trim)


VAR = declare_test(
    "var",
    Help(
        SPREAD,
        "Two groups' variances.",
        "Tests the difference of the variances, which holds its level better than their ratio. "
        "For skewed data or more groups, use htc levene. Below about 30 clusters, add "
        "--small-sample.",
        "htc var sample_data/schools.csv math -c school -g gender",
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
    Reads(_needs),
    _var,
    _naive_var,
    [_var_clashes, form_rule()],
)

LEVENE = declare_test(
    "levene",
    Help(
        SPREAD,
        "Several groups' spread.",
        "Compares how far the rows lie from the centre of their group. Below about 30 clusters, "
        "add --small-sample.",
        "htc levene sample_data/schools.csv math -c school -g activity",
    ),
    (
        shared.GROUPS,
        Option(
            "center",
            "choice",
            "The centre of each group.",
            default="weighted-median",
            choices=("weighted-median", "median", "mean"),
        ),
        Option(
            "trim",
            "number",
            "With --center mean: the share of weight to cut from each tail.",
            valid=Range(lambda x: 0 <= x < 0.5, " from 0 to below 0.5"),
            default=0.0,
        ),
        *FORMS,
        shared.NO_DIRECTION,
    ),
    Reads(lambda outcome, lookup: Needs(outcome.name, (outcome,), detail="rows")),
    _levene,
    _naive_levene,
    [_levene_clashes, form_rule()],
)
