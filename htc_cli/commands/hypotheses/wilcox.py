"""`wilcox`."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.forms import Form, Inference, choose, small_sample_advice
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses.claims import SEVERAL, Claim, Resampling
from htc_cli.commands.hypotheses.paired import describe_pair
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    SmallMeans,
    form_rule,
    margin_options,
    question_of,
)
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import no_variation
from htc_cli.engine.ranks import rosner, signed_rank
from htc_cli.engine.ranks.rank_sum import rank_sum
from htc_cli.engine.ranks.weighted import Ranking, subtract
from htc_cli.engine.resampling import Draws
from htc_cli.engine.robust.means import Totals
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Refuse, excludes, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

AUTHORS = {"ds": "Datta-Satten", "dd": "Dutta-Datta", "rgl": "Rosner-Glynn-Lee"}
ENOUGH_FOR_DD = 40  # clusters; with 30, it rejects 6 to 7% of true nulls
WITHIN = "in a within design, where clusters hold both groups"


class RankOptions(NamedTuple):
    """The options of a rank test."""

    method: str | None = None
    exact: bool = False
    mu: float = 0.0
    alternative: str = "two-sided"
    refuse: Refuse = lambda name, reason: None


class Ranked:
    """A sample's values less the paired column and `--mu`, sorted at most once."""

    def __init__(self, sample: Sample, mu: float) -> None:
        self.sample, self.mu = sample, mu
        values = [sample.numbers["outcome"], *sample.numbers.all("paired")]
        self.x = subtract(*values, np.where(sample.group == 0, mu, 0.0) if mu else 0.0)

    @cached_property
    def ranking(self) -> Ranking:
        """The order of the values; with no groups, of their sizes."""
        return Ranking(self.x if self.sample.groups else np.abs(self.x), self.sample.cluster)

    def totals(self) -> Totals:
        """The mid-ranks under the group weights; with no groups, signed."""
        sample, layout = self.sample, self.sample.layout
        weights = layout.row_weights(sample.cluster, sample.group)
        scores = weights * self.ranking.scaled(weights)
        totals = sample.by_cell(scores if sample.groups else scores * np.sign(self.x))
        return Totals(totals, layout.cell_weights, layout.present, magnitude=len(scores) ** 0.5)

    def named(self, finding: Finding, method: str, way: str = "") -> Finding:
        """With the test's title, and the quantity under test."""
        sample, mu = self.sample, self.mu
        if not sample.groups:
            finding.null_value, quantity = mu, "location"
            if "paired" in sample.inputs.numbers:
                quantity = "location shift"
                describe_pair(finding, sample)
        else:
            (first, second), quantity = sample.groups[:2], "groups' distributions"
            if mu:
                finding.details["mu"] = mu
            if finding.estimate is not None:
                quantity = f"P({first}{f' - {mu:g}' if mu else ''} > {second})"
                finding.estimates = {quantity: finding.estimate}
            elif method == "rgl":
                quantity, finding.null_value = f"location shift ({first} - {second})", mu
        finding.details["exact"] = finding.statistic_name in ("W", "T")
        title = f"Clustered Wilcoxon {'rank-sum' if sample.groups else 'signed-rank'} test"
        return finding.named(
            method, f"{title} ({AUTHORS[method]}{way})" if method else title, quantity
        )


def _inputs(
    outcome: Variable, lookup: Lookup, *, paired: str | None, stratum: str | None
) -> Inputs:
    numbers = ByRole(outcome=outcome, paired=lookup.optional(paired))
    return Inputs(outcome.name, numbers, ByRole(stratum=lookup.optional(stratum)), "rows")


def _strata(sample: Sample) -> Ints:
    """Each cluster's stratum."""
    strata = np.zeros(sample.n_clusters, dtype=np.intp)
    if factor := sample.labels.get("stratum"):
        strata[sample.cluster] = codes = factor.present().codes
        if np.any(strata[sample.cluster] != codes):
            raise usage("--stratum must be the same in all rows of a cluster. Name another column.")
    return strata


def _signed_rank(ranked: Ranked, ranks: RankOptions, method: str, redraws: Draws | None) -> Finding:
    x, cluster = ranked.x, ranked.sample.cluster
    if method == "ds":
        return signed_rank.datta_satten(x, cluster, ranks.alternative, redraws)
    return signed_rank.rosner(x, cluster, ranks.alternative, exact=ranks.exact, draws=redraws)


def _rank_sum(ranked: Ranked, ranks: RankOptions, method: str, redraws: Draws | None) -> Finding:
    sample, x = ranked.sample, ranked.x
    layout, alternative = sample.layout, ranks.alternative
    if method != "rgl":
        finding = rank_sum(ranked.ranking, sample.group, layout, method, alternative, redraws)
    elif layout.between:
        strata = _strata(sample)
        finding = rosner.between(
            x, sample.cluster, layout, strata, alternative, exact=ranks.exact, draws=redraws
        )
    else:
        ranks.refuse("exact", f"{WITHIN}. Use --resamples")
        ranks.refuse("stratum", WITHIN)
        finding = rosner.within(x, sample.cluster, sample.group, layout, alternative, redraws)
    if method != "dd" and not layout.between:
        finding.warn(
            "size_not_corrected",
            f"{method} does not correct for the size of the groups inside clusters. "
            "--method dd does.",
        )
    return finding


def _small_form(ranked: Ranked, small: SmallMeans, claim: Claim) -> Finding:
    k = len(ranked.sample.groups)
    hypothesis = claim._replace(mu=None).hypothesis(0.5 if k else 0.0)
    if k > 2:
        finding = small.f_test()
    elif k == 2:
        finding = small.t_test(question_of(small.inference, hypothesis, (0, 1)), 0.5)
    else:
        finding = small.t_test(question_of(small.inference, hypothesis))
        finding.estimate = finding.std_error = None
        finding.conf_low = finding.conf_high = finding.conf_level = None
    return ranked.named(finding, "")


def _warn_of_level(finding: Finding, sample: Sample, inference: Inference, small: Form) -> None:
    """The rates behind these warnings are in docs/validation.md."""
    enough = ENOUGH_FOR_DD if finding.method == "dd" else warnings.ENOUGH_CLUSTERS
    if "resamples" in finding.details:
        approximate = not sample.layout.between and finding.method != "rgl"
        if approximate and warnings.why_few(sample, enough=enough):
            finding.warn(
                "approximate_resampling",
                "with groups inside clusters, resampling is approximate, and with so few clusters "
                "it rejects up to 9% of true nulls at the 5% level. "
                + small_sample_advice(inference, small),
            )
    elif (left := finding.details.get("clusters_not_zero", enough)) < enough <= sample.n_clusters:
        problem = f"without the zeros only {left} clusters are left, which is few for this test"
        warnings.warn_of_few(finding, problem, "Add --resamples 10000.")


def _wilcox(
    sample: Sample,
    *,
    ranks: RankOptions,
    inference: Inference,
    claim: Claim,
    resampling: Resampling,
) -> Finding:
    if ranks.method == "rgl":
        requirements.require_two_groups(sample, "--method rgl", "the default method")
    if (k := len(sample.groups)) > 2:
        if ranks.mu:
            raise usage("--mu does not apply to more than two groups. Pick two with --levels.")
        ranks.refuse("margin", SEVERAL)
    requirements.require_clusters(sample)
    if all(x.min() == x.max() for x in sample.numbers):
        raise no_variation()
    ranked = Ranked(sample, ranks.mu)
    small = SmallMeans(sample, inference, ranked.totals)
    small_form = partial(_small_form, ranked, small, claim)
    method = ranks.method or ("ds" if sample.layout.between else "dd")

    def published() -> Finding:
        finding = (_rank_sum if k else _signed_rank)(ranked, ranks, method, resampling.draws)
        if finding.statistic_name in ("W", "T"):
            ranked.named(finding, method, ", exact")
        else:
            ranked.named(finding, method, ", resampled" if resampling.draws else "")
        _warn_of_level(finding, sample, inference, small_form)
        return finding

    enough: int | None = ENOUGH_FOR_DD if method == "dd" and k == 2 else warnings.ENOUGH_CLUSTERS
    if resampling.draws or (ranks.exact and sample.layout.between):
        enough = None
    return choose(sample, inference, published, small_form, small.sparse, enough)


def _naive(sample: Sample, *, ranks: RankOptions, inference: Inference, claim: Claim) -> float:
    if inference.margin and len(sample.groups) == 2:
        rows = Ranked(sample.unclustered(), ranks.mu)
        return _small_form(rows, SmallMeans(rows.sample, inference, rows.totals), claim).p_value
    x = Ranked(sample, ranks.mu).x
    parts = [x[sample.group == k] for k in range(max(1, len(sample.groups)))]
    if len(parts) > 2:
        return classical.on_rows("kruskal", *parts)
    name = "mannwhitneyu" if sample.groups else "wilcoxon"
    return classical.on_rows(name, *parts, alternative=ranks.alternative)


def _clashes(*, method: str | None, group: str | None) -> Iterator[Clash]:
    if method != "rgl":
        yield from (Clash(name, "without --method rgl") for name in ("exact", "stratum"))
    if method == "dd" and group is None:
        yield Clash("method", "as dd without --group. The signed-rank test has ds and rgl")


WILCOX = declare_test(
    "wilcox",
    Help(
        COMPARING,
        "The same questions by ranks, for skewed data, scores and outliers.",
        "Without --group it is the signed-rank test, and with it the rank-sum test for two or "
        "more groups. Below about 30 clusters, add --small-sample.",
        (
            "htc wilcox sample_data/eyes.csv after --paired before -c patient",
            "htc wilcox sample_data/eyes.csv before -c patient -g carrier",
            "htc wilcox sample_data/trial.csv score -c clinic -g arm --small-sample",
        ),
        "cluster group control paired small_sample where by output",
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
        *margin_options("0.05, around the chance of one half that the first group is larger"),
        *FORMS,
        shared.ALTERNATIVE,
        shared.CONF_LEVEL._replace(help="For two groups, small-sample: the level of the interval."),
    ),
    InputSpec(_inputs),
    _wilcox,
    _naive,
    [
        excludes("group", "paired"),
        excludes("exact", "resamples"),
        only_with("group", "stratum", "margin"),
        form_rule(units=("",)),
        only_with("resamples", "seed"),
        _clashes,
    ],
)
