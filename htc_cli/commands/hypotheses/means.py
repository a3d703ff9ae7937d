"""`ttest` and `oneway`."""

from collections.abc import Iterator

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.command import Clash, Command, Help, excludes, options_of_test
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.common import TYPICAL, by_group, hypothesis, two_groups
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options
from htc_cli.request.plan import Lookup, Needs


def _needs(outcome: Variable, options: Options, lookup: Lookup) -> Needs:
    numbers: tuple[Variable, ...] = (outcome,)
    if options.paired is not None:
        # The second variable tells how large the inputs are, and so what is mere rounding.
        other = lookup.variable(options.paired)
        numbers = (outcome._replace(minus=other), other)
    only_means = options.group is not None and not options.naive
    return Needs(outcome.name, numbers, detail="means" if only_means else "spread")


def _ttest(sample: Sample, options: Options) -> Finding:
    checks.require_two_groups(sample, "ttest", "htc oneway")
    checks.require_clusters(sample)
    if sample.groups:
        finding = by_group(means.two_sample(sample.cells, hypothesis(options)), sample)
        title, quantity = "Two-sample group-weighted test of means", "difference in means"
        finding.named("jackknife", title, f"{quantity} {two_groups(sample)}")
        return checks.large_sample(finding, sample)
    variance = options.variance or "MoM"
    finding = means.one_sample(sample.cells, hypothesis(options), variance)
    if options.paired is None:
        finding.named(variance, "One-sample cluster-weighted test of means", "mean")
    else:
        finding.named(variance, "Paired cluster-weighted test of means", "mean difference")
        finding.details["paired"] = sample.needs.numbers[1].name
    assert finding.estimate is not None
    finding.estimates = {finding.quantity: finding.estimate}
    return checks.large_sample(finding, sample, "Try: htc wilcox --resamples 10000")


def _ttest_clashes(options: Options) -> Iterator[Clash]:
    yield from excludes(options, "group", "paired", "variance")


def _oneway(sample: Sample, options: Options) -> Finding:
    if options.table:
        checks.require_rows(sample, [variable.name for variable in sample.needs.numbers])
    checks.require_clusters(sample)
    finding = by_group(means.several_samples(sample.cells), sample)
    finding.named("jackknife", "Group-weighted one-way test of means", "means")
    return checks.large_sample(finding, sample)


TTEST = Command(
    "ttest",
    Help(
        TYPICAL,
        "One mean, a paired difference, or two groups' means.",
        "Every cluster counts equally, so the answer is about a typical row of a typical cluster, "
        "even if large clusters differ from small ones. It needs about 30 clusters.",
        "htc ttest sample_data/schools.csv math -c school -g gender",
    ),
    options_of_test(
        shared.GROUP,
        shared.PAIRED,
        shared.MU,
        Option(
            "variance",
            "choice",
            "Without --group: take the variance at the null value (MoM, the default) or around "
            "the estimate (emp).",
            choices=("MoM", "emp"),
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
        shared.NAIVE,
    ),
    _needs,
    _ttest,
    lambda sample, options: classical.t_test(sample.cells, hypothesis(options)),
    _ttest_clashes,
)

ONEWAY = Command(
    "oneway",
    Help(
        TYPICAL,
        "Several groups' means.",
        "The clustered form of one-way analysis of variance. It says whether any groups differ; "
        "htc ttest --pairwise says which. It needs about 30 clusters.",
        "htc oneway sample_data/schools.csv read -c school -g activity",
    ),
    options_of_test(
        shared.GROUP,
        Option(
            "table",
            "flag",
            "The file has one row per cluster, and the OUTCOMEs are its groups' means, blank "
            "where a group is absent.",
        ),
        shared.NO_DIRECTION,
        shared.NAIVE,
    ),
    _needs,
    _oneway,
    lambda sample, options: classical.anova(sample.cells),
    lambda options: excludes(options, "table", "group", "naive"),
    required=("group",),
)
