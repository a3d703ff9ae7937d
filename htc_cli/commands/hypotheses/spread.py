"""`var` and `levene`."""

from collections.abc import Iterator

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.command import Clash, Command, Help, options_of_test
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.common import SPREAD, by_group, hypothesis, two_groups
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import spread
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options, Range
from htc_cli.request.plan import Needs

ENOUGH_FOR_RATIO = 100  # clusters; it rejects 7.2% of true nulls with 30, and 5.6% with 100


def _var(sample: Sample, options: Options) -> Finding:
    checks.require_two_groups(sample, "var", "htc levene")
    checks.require_clusters(sample)
    stated = hypothesis(options, float(options.ratio))
    finding = by_group(spread.two_variances(sample.cells, stated, as_ratio=options.ratio), sample)
    title = "Two-sample group-weighted test of variances"
    if options.ratio:
        finding.named("ratio", title, f"ratio of variances {two_groups(sample, '/')}")
        if sample.n_clusters < ENOUGH_FOR_RATIO:
            finding.warn(
                "liberal_method",
                f"the ratio rejects too often with under {ENOUGH_FOR_RATIO} clusters. "
                "To test for equal variances, leave out --ratio.",
            )
    else:
        finding.named("difference", title, f"difference in variances {two_groups(sample)}")
    return checks.large_sample(finding, sample, checks.UNDECIDED)


def _var_clashes(options: Options) -> Iterator[Clash]:
    if options.ratio and options.mu is not None and options.mu <= 0:
        raise usage("with --ratio, --mu is a ratio of variances and must be above 0.")
    if not options.ratio and options.mu:
        yield Clash("naive", "with --mu: no classical test has that null. Try --ratio", "mu")


def _naive_var(sample: Sample, options: Options) -> float:
    return classical.variances(sample.cells, options.mu or 1.0, options.alternative)


def _levene(sample: Sample, options: Options) -> Finding:
    checks.require_clusters(sample)
    finding = spread.levene(
        sample.values[0], sample.cluster, sample.group, sample.layout, options.center, options.trim
    )
    centre = "trimmed mean" if options.trim else options.center.replace("-", " ")
    title = f"Group-weighted Levene test (centre: {centre})"
    by_group(finding, sample).named(options.center, title, "mean distances from the centre")
    if options.trim:
        finding.details["trim"] = options.trim
    return checks.large_sample(finding, sample, checks.UNDECIDED)


def _levene_clashes(options: Options) -> Iterator[Clash]:
    if options.center != "mean":
        yield Clash("trim", "without --center mean")


def _naive_levene(sample: Sample, options: Options) -> float:
    center = "trimmed" if options.trim else "mean" if options.center == "mean" else "median"
    return classical.on_rows(
        "levene", *sample.by_group(), center=center, proportiontocut=options.trim
    )


VAR = Command(
    "var",
    Help(
        SPREAD,
        "Two groups' variances.",
        "Tests the difference of the variances, which holds its level better than their ratio. "
        "For skewed data or more groups, use htc levene. It needs about 30 clusters.",
        "htc var sample_data/schools.csv math -c school -g gender",
    ),
    options_of_test(
        shared.GROUP,
        Option("ratio", "flag", "Test the first variance over the second, not their difference."),
        shared.MU._replace(
            help="The value under the null hypothesis. Default: 0, or 1 with --ratio."
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
        shared.NAIVE,
    ),
    lambda outcome, options, lookup: Needs(outcome.name, (outcome,), detail="spread"),
    _var,
    _naive_var,
    _var_clashes,
    required=("group",),
)

LEVENE = Command(
    "levene",
    Help(
        SPREAD,
        "Several groups' spread.",
        "Compares how far the rows lie from the centre of their group. It needs about 30 clusters.",
        "htc levene sample_data/schools.csv math -c school -g activity",
    ),
    options_of_test(
        shared.GROUP,
        Option(
            "center",
            "choice",
            "The centre of each group. Default: weighted-median.",
            choices=("weighted-median", "median", "mean"),
        ),
        Option(
            "trim",
            "number",
            "With --center mean: the share of weight to cut from each tail.",
            valid=Range(lambda x: 0 <= x < 0.5, " from 0 to below 0.5"),
        ),
        shared.NO_DIRECTION,
        shared.NAIVE,
    ),
    lambda outcome, options, lookup: Needs(outcome.name, (outcome,), detail="rows"),
    _levene,
    _naive_levene,
    _levene_clashes,
    required=("group",),
)
