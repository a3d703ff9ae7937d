"""`var` and `levene`."""

from collections.abc import Iterator

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    SPREAD,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.common import Claim, by_group, two_groups
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import spread
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.options import Option, Range
from htc_cli.request.plan import Needs

ENOUGH_FOR_RATIO = 100  # clusters; it rejects 7.2% of true nulls with 30, and 5.6% with 100


def _var(sample: Sample, *, claim: Claim, ratio: bool) -> Finding:
    checks.require_two_groups(sample, "var", "htc levene")
    checks.require_clusters(sample)
    stated = claim.hypothesis(float(ratio))
    finding = by_group(spread.two_variances(sample.cells, stated, as_ratio=ratio), sample)
    title = "Two-sample group-weighted test of variances"
    if ratio:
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


def _var_clashes(*, ratio: bool, mu: float | None) -> Iterator[Clash]:
    if ratio and mu is not None and mu <= 0:
        raise usage("with --ratio, --mu is a ratio of variances and must be above 0.")
    if not ratio and mu:
        yield Clash("naive", "with --mu: no classical test has that null. Try --ratio", "mu")


def _naive_var(sample: Sample, *, mu: float | None, alternative: str) -> float:
    return classical.variances(sample.cells, mu or 1.0, alternative)


def _levene(sample: Sample, *, center: str, trim: float) -> Finding:
    checks.require_clusters(sample)
    finding = spread.levene(
        sample.values[0], sample.cluster, sample.group, sample.layout, center, trim
    )
    centre = "trimmed mean" if trim else center.replace("-", " ")
    title = f"Group-weighted Levene test (centre: {centre})"
    by_group(finding, sample).named(center, title, "mean distances from the centre")
    if trim:
        finding.details["trim"] = trim
    return checks.large_sample(finding, sample, checks.UNDECIDED)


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
        "For skewed data or more groups, use htc levene. It needs about 30 clusters.",
        "htc var sample_data/schools.csv math -c school -g gender",
    ),
    (
        shared.GROUPS,
        Option("ratio", "flag", "Test the first variance over the second, not their difference."),
        shared.MU._replace(
            help="The value under the null hypothesis. Default: 0, or 1 with --ratio.", default=None
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    Reads(lambda outcome, lookup: Needs(outcome.name, (outcome,), detail="spread")),
    _var,
    _naive_var,
    [_var_clashes],
)

LEVENE = declare_test(
    "levene",
    Help(
        SPREAD,
        "Several groups' spread.",
        "Compares how far the rows lie from the centre of their group. It needs about 30 clusters.",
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
        shared.NO_DIRECTION,
    ),
    Reads(lambda outcome, lookup: Needs(outcome.name, (outcome,), detail="rows")),
    _levene,
    _naive_levene,
    [_levene_clashes],
)
