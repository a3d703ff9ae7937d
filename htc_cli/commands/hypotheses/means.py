"""`ttest` and `oneway`."""

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    TYPICAL,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.common import Claim, by_group, two_groups
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import excludes
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup, Needs


def _needs(
    outcome: Variable, lookup: Lookup, *, paired: str | None = None, group: str | None, naive: bool
) -> Needs:
    numbers: tuple[Variable, ...] = (outcome,)
    if paired is not None:
        # The second variable tells how large the inputs are, and so what is mere rounding.
        other = lookup.variable(paired)
        numbers = (outcome._replace(minus=other), other)
    only_means = group is not None and not naive
    return Needs(outcome.name, numbers, detail="means" if only_means else "spread")


def _ttest(sample: Sample, *, claim: Claim, paired: str | None, variance: str) -> Finding:
    checks.require_two_groups(sample, "ttest", "htc oneway")
    checks.require_clusters(sample)
    if sample.groups:
        finding = by_group(means.two_sample(sample.cells, claim.hypothesis()), sample)
        title, quantity = "Two-sample group-weighted test of means", "difference in means"
        finding.named("jackknife", title, f"{quantity} {two_groups(sample)}")
        return checks.large_sample(finding, sample)
    finding = means.one_sample(sample.cells, claim.hypothesis(), variance)
    if paired is None:
        finding.named(variance, "One-sample cluster-weighted test of means", "mean")
    else:
        finding.named(variance, "Paired cluster-weighted test of means", "mean difference")
        finding.details["paired"] = sample.needs.numbers[1].name
    assert finding.estimate is not None
    finding.estimates = {finding.quantity: finding.estimate}
    return checks.large_sample(finding, sample, "Try: htc wilcox --resamples 10000")


def _naive_ttest(sample: Sample, *, claim: Claim) -> float:
    return classical.t_test(sample.cells, claim.hypothesis())


def _oneway(sample: Sample, *, table: bool) -> Finding:
    if table:
        checks.require_rows(sample, [variable.name for variable in sample.needs.numbers])
    checks.require_clusters(sample)
    finding = by_group(means.several_samples(sample.cells), sample)
    finding.named("jackknife", "Group-weighted one-way test of means", "means")
    return checks.large_sample(finding, sample)


TTEST = declare_test(
    "ttest",
    Help(
        TYPICAL,
        "One mean, a paired difference, or two groups' means.",
        "Every cluster counts equally, so the answer is about a typical row of a typical cluster, "
        "even if large clusters differ from small ones. It needs about 30 clusters.",
        "htc ttest sample_data/schools.csv math -c school -g gender",
    ),
    (
        shared.GROUP,
        shared.PAIRED,
        shared.MU,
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
    [excludes("group", "paired", "variance")],
)

ONEWAY = declare_test(
    "oneway",
    Help(
        TYPICAL,
        "Several groups' means.",
        "The clustered form of one-way analysis of variance. It says whether any groups differ; "
        "htc ttest --pairwise says which. It needs about 30 clusters.",
        "htc oneway sample_data/schools.csv read -c school -g activity",
    ),
    (
        shared.GROUPS,
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its groups' means, blank "
            "where a group is absent.",
        ),
        shared.NO_DIRECTION,
    ),
    Reads(_needs),
    _oneway,
    lambda sample: classical.anova(sample.cells),
    [excludes("table", "group", "naive")],
)
