"""`ttest` and `oneway`."""

import math
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis import thin
from htc_cli.analysis.choosing import Inference, choose
from htc_cli.analysis.jobs import Reads
from htc_cli.arrays import EPS, ratio
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TYPICAL, Help, declare_test
from htc_cli.commands.hypotheses import per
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
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.margins import Margin
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, excludes, only_with
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup, Needs


def _needs(
    outcome: Variable,
    lookup: Lookup,
    *,
    how: Inference,
    paired: str | None = None,
    group: str | None,
    cluster: tuple[str, ...],
    naive: bool,
) -> Needs:
    numbers: tuple[Variable, ...] = (outcome,)
    if paired is not None:
        # The second variable tells how large the inputs are, and so what is mere rounding.
        other = lookup.variable(paired)
        numbers = (outcome._replace(minus=other), other)
    denominator = per.denominator(lookup, how.per, cluster)
    in_sd = how.margin is not None and how.margin.unit == "sd"
    detail = "spread" if naive or in_sd or (group is None and not how.small) else "means"
    if naive and (denominator or how.ratio or how.margin):
        detail = "rows"
    return Needs(outcome.name, numbers + denominator, detail=detail)


def _last_sd(cells: Cells, *, by_rows: bool) -> float:
    """The standard deviation of the last group's rows, under the test's weights."""
    counts, means = cells.layout.counts[:, -1], cells.means[:, -1]
    weights = counts if by_rows else cells.layout.cell_weights[:, -1]
    squares = (
        ratio(cells.squares[:, -1], counts) + (means - np.average(means, weights=weights)) ** 2
    )
    sd = math.sqrt(np.average(squares, weights=weights))
    return sd if sd > 4 * EPS * cells.magnitude else 0.0


def _question(sample: Sample, claim: Claim, how: Inference) -> Question:
    question = question_of(how, claim.hypothesis(float(how.ratio)))
    if how.margin is None or how.margin.unit != "sd":
        return question
    sd = _last_sd(sample.cells, by_rows=how.per == "row")
    return question._replace(margin=Margin(how.margin.size * sd))


def _small(sample: Sample, how: Inference) -> SmallMeans:
    return SmallMeans(sample, how, lambda: per.totals_of(sample, how.per))


def _measure(sample: Sample, how: Inference, cluster: tuple[str, ...], finding: Finding) -> str:
    """What `--per` makes the mean of, in words, which go in the `details` too."""
    assert how.per is not None
    outcome, unit = sample.needs.numbers[0], per.unit_of(sample, how.per, cluster)
    name = f"({outcome.name} - {outcome.minus.name})" if outcome.minus else outcome.name
    finding.details.update(per=unit, estimand=f"{name} per {unit}")
    return f"{name} per {unit}"


def _named(
    finding: Finding, sample: Sample, how: Inference, cluster: tuple[str, ...], method: str
) -> Finding:
    paired = sample.needs.numbers[0].minus
    what = _measure(sample, how, cluster, finding) if how.per else "means"
    weighted = "" if how.per else "group-weighted " if sample.groups else "cluster-weighted "
    if sample.groups:
        kind, quantity = "Two-sample", comparing(finding, sample, what, ratio=how.ratio)
        by_group(finding, sample)
    else:
        kind = "Paired" if paired else "One-sample"
        quantity = what if how.per else "mean difference" if paired else "mean"
        assert finding.estimate is not None
        finding.estimates = {quantity: finding.estimate}
    if paired:
        finding.details["paired"] = paired.name
    title = f"{kind} {weighted}test of {'the ratio of ' * how.ratio}{what}"
    return finding.named(method, title, quantity)


def _ttest(
    sample: Sample, *, claim: Claim, how: Inference, cluster: tuple[str, ...], variance: str
) -> Finding:
    checks.require_two_groups(sample, "ttest", "htc oneway")
    checks.require_clusters(sample)
    small = _small(sample, how)

    def published() -> Finding:
        if sample.groups:
            finding = means.two_sample(sample.cells, claim.hypothesis())
        else:
            finding = means.one_sample(sample.cells, claim.hypothesis(), variance)
            thin.warn_if_few_events(finding, sample, small.means)
        return _named(finding, sample, how, cluster, "jackknife" if sample.groups else variance)

    def small_form() -> Finding:
        finding = small.t_test(_question(sample, claim, how), events=not sample.groups)
        return _named(finding, sample, how, cluster, "")

    return choose(sample, how, published, small_form, small.sparse)


def _naive_ttest(sample: Sample, *, claim: Claim, how: Inference) -> float:
    if not (per.divides(sample) or how.ratio or how.margin):
        return classical.t_test(sample.cells, claim.hypothesis())
    rows = sample.unclustered()
    return _small(rows, how).t_test(_question(rows, claim, how)).p_value


def _ttest_clashes(*, how: Inference, group: str | None, mu: float | None) -> Iterator[Clash]:
    if how.margin and how.margin.unit == "%" and not group and not mu:
        yield Clash("margin", "in percent of a null value of 0. Give --mu, or a plain number")
    if how.margin and how.margin.unit == "sd" and how.per not in (None, "row"):
        yield Clash("margin", "in sd with this --per. Give a plain number or a percentage", "per")


def _oneway(sample: Sample, *, how: Inference, cluster: tuple[str, ...], table: bool) -> Finding:
    if table:
        checks.require_rows(sample, [variable.name for variable in sample.needs.numbers])
    checks.require_clusters(sample)
    small = _small(sample, how)

    def named(finding: Finding) -> Finding:
        what = _measure(sample, how, cluster, finding) if how.per else "means"
        title = f"{'One' if how.per else 'Group-weighted one'}-way test of {what}"
        return by_group(finding, sample).named("jackknife", title, what)

    return choose(
        sample,
        how,
        lambda: named(means.several_samples(sample.cells)),
        lambda: named(small.f_test()),
        small.sparse,
    )


def _naive_oneway(sample: Sample, *, how: Inference) -> float:
    if per.divides(sample):
        return _small(sample.unclustered(), how).f_test().p_value
    return classical.anova(sample.cells)


TTEST = declare_test(
    "ttest",
    Help(
        TYPICAL,
        "One mean, a paired difference, or two groups' means.",
        "Every cluster counts equally, so the answer is about a typical row of a typical cluster, "
        "even if large clusters differ from small ones. For revenue per user or clicks per view, "
        "add --per. Below about 30 clusters, add --small-sample.",
        "htc ttest sample_data/schools.csv math -c school -g gender",
    ),
    (
        shared.GROUP,
        shared.PAIRED,
        MU_OR_RATIO,
        per.PER,
        RATIO,
        *margin_options("0.5 in the outcome's units, 2% or 0.2sd"),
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
    Reads(_needs),
    _ttest,
    _naive_ttest,
    [
        excludes("group", "paired", "variance"),
        only_with("group", "ratio"),
        form_rule("ratio", units=("", "%", "sd")),
        per.per_clashes,
        _ttest_clashes,
    ],
)

ONEWAY = declare_test(
    "oneway",
    Help(
        TYPICAL,
        "Several groups' means.",
        "The clustered form of one-way analysis of variance. It says whether any groups differ; "
        "htc ttest --pairwise says which. Below about 30 clusters, add --small-sample.",
        "htc oneway sample_data/schools.csv read -c school -g activity",
    ),
    (
        shared.GROUPS,
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its groups' means, blank "
            "where a group is absent.",
        ),
        per.PER,
        *FORMS,
        shared.NO_DIRECTION,
    ),
    Reads(_needs),
    _oneway,
    _naive_oneway,
    [excludes("table", "group", "naive", "per"), form_rule(), per.per_clashes],
)
