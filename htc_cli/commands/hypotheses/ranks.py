"""`wilcox`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.arrays import Floats, Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    TYPICAL,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.common import Resampling
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import no_variation
from htc_cli.engine.ranks import rosner, signed_rank
from htc_cli.engine.ranks.rank_sum import rank_sum
from htc_cli.engine.ranks.weighted import subtract
from htc_cli.engine.resampling import Draws
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Refuse, excludes, only_with
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup, Needs

AUTHORS = {"ds": "Datta-Satten", "dd": "Dutta-Datta", "rgl": "Rosner-Glynn-Lee"}
ENOUGH_FOR_DD = 40  # clusters; with 30, it rejects 6 to 7% of true nulls
WITHIN = "in a within design, where clusters hold both groups"


class Ranks(NamedTuple):
    """The options of a rank test."""

    method: str | None = None
    exact: bool = False
    mu: float = 0.0
    alternative: str = "two-sided"
    refuse: Refuse = lambda name, reason: None


def _needs(outcome: Variable, lookup: Lookup, *, paired: str | None, stratum: str | None) -> Needs:
    other = () if paired is None else (lookup.variable(paired),)
    strata = () if stratum is None else (lookup.variable(stratum),)
    return Needs(outcome.name, (outcome, *other), strata, "rows")


def _shifted(sample: Sample, mu: float) -> Floats:
    """The outcome less the paired column and `--mu`, which applies to the first group only."""
    shift = mu * (sample.group == 0) if mu else 0.0
    return subtract(*sample.values, shift)


def _strata(sample: Sample) -> Ints:
    """Each cluster's stratum."""
    strata = np.zeros(sample.n_clusters, dtype=np.intp)
    for factor in sample.labels:
        strata[sample.cluster] = codes = factor.present().codes
        if np.any(strata[sample.cluster] != codes):
            raise usage("--stratum must be the same in all rows of a cluster. Name another column.")
    return strata


def _signed_rank(sample: Sample, x: Floats, how: Ranks, redraws: Draws | None) -> Finding:
    method, alternative = how.method or "ds", how.alternative
    if method == "ds":
        finding = signed_rank.datta_satten(x, sample.cluster, alternative, redraws)
    else:
        finding = signed_rank.rosner(x, sample.cluster, alternative, exact=how.exact, draws=redraws)
    finding.null_value, paired = how.mu, len(sample.values) > 1
    if paired:
        finding.details["paired"] = sample.needs.numbers[1].name
    quantity = "location shift" if paired else "location"
    return finding.named(method, "signed-rank", quantity)


def _rank_sum(sample: Sample, x: Floats, how: Ranks, redraws: Draws | None) -> Finding:
    layout, alternative, mu = sample.layout, how.alternative, how.mu
    method = how.method or ("ds" if layout.between else "dd")
    if method != "rgl":
        finding = rank_sum(x, sample.cluster, sample.group, layout, method, alternative, redraws)
    elif layout.between:
        strata = _strata(sample)
        finding = rosner.between(
            x, sample.cluster, layout, strata, alternative, exact=how.exact, draws=redraws
        )
    else:
        how.refuse("exact", f"{WITHIN}. Use --resamples")
        how.refuse("stratum", WITHIN)
        finding = rosner.within(x, sample.cluster, sample.group, layout, alternative, redraws)
    if method != "dd" and not layout.between:
        finding.warn(
            "size_not_corrected",
            f"{method} does not correct for the size of the groups inside clusters. "
            "--method dd does.",
        )
    first, second = sample.groups[:2]
    if mu:
        finding.details["mu"] = mu
    quantity = "groups' distributions"
    if finding.estimate is not None:
        quantity = f"P({first}{f' - {mu:g}' if mu else ''} > {second})"
        finding.estimates = {quantity: finding.estimate}
    elif method == "rgl":
        quantity, finding.null_value = f"location shift ({first} - {second})", mu
    return finding.named(method, "rank-sum", quantity)


def _warn_of_level(finding: Finding, sample: Sample, *, resampled: bool, exact: bool) -> None:
    """The rates behind these warnings are in docs/validation.md."""
    between, k = sample.layout.between, len(sample.groups)
    if resampled:
        enough = ENOUGH_FOR_DD if finding.method == "dd" else checks.ENOUGH_CLUSTERS
        if not between and finding.method != "rgl" and checks.is_small(sample, enough):
            finding.warn(
                "approximate_resampling",
                "with groups inside clusters, resampling is approximate, and with so few clusters "
                f"it rejects up to 9% of true nulls at the 5% level. {checks.UNDECIDED}",
            )
    elif not exact:
        remedy = "Add --resamples 10000" + (
            ", or use --method rgl --exact." if k <= 2 and between else "."
        )
        enough = ENOUGH_FOR_DD if finding.method == "dd" and k == 2 else checks.ENOUGH_CLUSTERS
        checks.warn_if_small(finding, sample, remedy, enough)
        if (left := finding.details.get("clusters_not_zero", enough)) < enough <= sample.n_clusters:
            message = (
                f"without the zeros only {left} clusters are left, which is few for this test."
            )
            finding.warn("few_clusters", f"{message} {remedy}")


def _wilcox(sample: Sample, *, how: Ranks, resampling: Resampling) -> Finding:
    if how.method == "rgl":
        checks.require_two_groups(sample, "--method rgl", "the default method")
    if len(sample.groups) > 2 and how.mu:
        raise usage("--mu does not apply to more than two groups. Pick two with --levels.")
    checks.require_clusters(sample)
    if all(x.min() == x.max() for x in sample.values):
        raise no_variation()
    finding = (_rank_sum if sample.groups else _signed_rank)(
        sample, _shifted(sample, how.mu), how, resampling.draws
    )
    exact = finding.statistic_name in ("W", "T")
    way = ", exact" if exact else ", resampled" if resampling.resamples else ""
    finding.title = f"Clustered Wilcoxon {finding.title} test ({AUTHORS[finding.method]}{way})"
    finding.details["exact"] = exact
    _warn_of_level(finding, sample, resampled=bool(resampling.resamples), exact=exact)
    checks.warn_if_incomplete(finding, sample)
    return finding


def _naive(sample: Sample, *, mu: float, alternative: str) -> float:
    x = _shifted(sample, mu)
    parts = [x[sample.group == k] for k in range(max(1, len(sample.groups)))]
    if len(parts) > 2:
        return classical.on_rows("kruskal", *parts)
    name = "mannwhitneyu" if sample.groups else "wilcoxon"
    return classical.on_rows(name, *parts, alternative=alternative)


def _clashes(*, method: str | None, group: str | None) -> Iterator[Clash]:
    if method != "rgl":
        yield from (Clash(name, "without --method rgl") for name in ("exact", "stratum"))
    if method == "dd" and group is None:
        yield Clash("method", "as dd without --group. The signed-rank test has ds and rgl")


WILCOX = declare_test(
    "wilcox",
    Help(
        TYPICAL,
        "The same questions by ranks, for skewed data, scores and outliers.",
        "Without --group it is the signed-rank test, and with it the rank-sum test for two or "
        "more groups. With few clusters, add --resamples or --exact.",
        "htc wilcox sample_data/eyes.csv after --paired before -c patient",
    ),
    (
        shared.GROUP,
        shared.PAIRED,
        shared.MU._replace(help="Subtract this from the outcome, or from the first group."),
        Option(
            "method",
            "choice",
            "ds corrects for cluster size, dd for group size too, and rgl for neither. "
            "Default: dd if groups vary inside clusters, else ds.",
            choices=tuple(AUTHORS),
        ),
        Option("stratum", "column", "With rgl: compare clusters only inside these strata."),
        Option("exact", "flag", "With rgl: the exact p-value."),
        shared.RESAMPLES,
        shared.SEED,
        shared.ALTERNATIVE,
    ),
    Reads(_needs),
    _wilcox,
    _naive,
    [
        excludes("group", "paired"),
        excludes("exact", "resamples"),
        only_with("group", "stratum"),
        only_with("resamples", "seed"),
        _clashes,
    ],
)
