"""`chisq`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, attempt, choose, p_words
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Floats, Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import weights
from htc_cli.commands.hypotheses.small_sample import FORMS, PER_ROW, SmallMeans, form_rule
from htc_cli.data.values.conditions import split_list
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import tables
from htc_cli.engine.robust import omnibus
from htc_cli.engine.robust.means import FEW_CLUSTERS, Totals, WeightedMeans
from htc_cli.errors import InputError, UntestableError, listed, quoted, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Refuse, excludes, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option, is_list
from htc_cli.request.plan import Lookup

MAX_TABLE_CELLS = 2500
CLEAR = 0.001  # a p-value of homogeneity that is worth a warning when independence finds nothing
NullShares = list[float] | dict[str, float]


def _parse_shares(value: Any) -> NullShares:
    """`0.5,0.3,0.2`, `1/3,2/3` or `a=0.5,b=0.5`."""
    if hasattr(value, "items"):
        items = [f"{name}={share}" for name, share in value.items()]
    else:
        items = list(map(str, value)) if is_list(value) else split_list(str(value))
    parts = [item.rpartition("=") for item in items]
    try:
        shares = [float(Fraction(share) if "/" in share else share) for _, _, share in parts]
    except (ValueError, ZeroDivisionError, OverflowError):
        shares = []
    names = {name.strip() for name, sign, _ in parts if sign}
    if len(shares) < 2 or len(names) not in (0, len(shares)) or not all(s > 0 for s in shares):
        raise usage("--p needs a share above 0 for each category: 0.5,0.3,0.2 or a=0.5,b=0.3,c=0.2")
    if abs((total := math.fsum(shares)) - 1) > 1e-6:
        raise usage(
            f"the shares of --p add up to {total:g}, not 1. Fractions such as 1/3 work too."
        )
    shares = [share / total for share in shares]
    return {part[0].strip(): s for part, s in zip(parts, shares, strict=True)} if names else shares


def _null_shares(sample: Sample, p: NullShares | None, table: bool) -> tuple[Factor, Floats]:
    """The categories of a test of fit, and their shares under the null."""
    factor, name = sample.labels["outcome"], quoted(sample.inputs.name)
    if p is None:
        factor = factor if table else _varied(sample)
        return factor, np.full(len(factor.levels), 1 / len(factor.levels))
    if isinstance(p, list):
        if len(p) != len(factor.levels):
            raise usage(
                f"--p has {len(p)} shares and {name} has {len(factor.levels)} categories: "
                f"{listed(factor.levels)}. Give one for each, or name them: a=0.5,b=0.3,c=0.2"
            )
        return factor, np.array(p)
    shares = {factor.spelling(typed): share for typed, share in p.items()}
    if len(shares) < len(p):
        raise usage("--p names one category twice. Give each a single share.")
    if unnamed := [level for level in factor.levels if level not in shares]:
        raise usage(f"--p gives no share for {listed(unnamed)} of {name}. Name every category.")
    levels = factor.levels + [level for level in shares if level not in factor.levels]
    return Factor(factor.codes, levels), np.array([shares[level] for level in levels])


def _varied(sample: Sample) -> Factor:
    factor = sample.labels["outcome"].present()
    if len(factor.levels) < 2:
        raise UntestableError(
            "no_variation",
            f"{quoted(sample.inputs.name)} is always {listed(factor.levels)}, so there are no "
            "shares to compare. Check the outcome and --where.",
        )
    return factor


def _weighted(finding: Finding, inference: Inference, by: str) -> str:
    """How the title starts. With `--per row`, the `details` say so too."""
    if inference.per:
        finding.details.update(per=inference.per, estimand="shares of all rows")
    test = "test" if finding.statistic_name == "F" else "chi-square test"
    return f"{'Row' if inference.per else by}-weighted {test}"


def _totals(sample: Sample, factor: Factor, counts: Ints, inference: Inference) -> Totals:
    """The categories' shares. `counts` are the sample's rows in each."""
    table = counts if sample.weights is None else sample.weight_by(factor)
    return Totals.of_counts(table, sample.layout, by_rows=bool(inference.per))


def _fit(
    sample: Sample, inference: Inference, p: NullShares | None, table: bool, variance: str
) -> Finding:
    factor, null = _null_shares(sample, p, table)
    counts = sample.counts(factor)
    small = SmallMeans(sample, inference, lambda: _totals(sample, factor, counts, inference))

    def named(finding: Finding) -> Finding:
        for key in ("observed", "expected"):
            finding.details[key] = dict(zip(factor.levels, finding.details[key], strict=True))
        finding.estimates = finding.details["observed"]
        title = f"{_weighted(finding, inference, 'Cluster')} of fit"
        return finding.named("fit", title, "shares and the null shares")

    def sparse() -> str | None:
        if not (scarce := omnibus.scarce_categories(counts[:, 0], null)).any():
            return None
        label = quoted(factor.levels[scarce.argmax()])
        return f"the category {label} is in under {FEW_CLUSTERS} clusters, and far below its share"

    return choose(
        sample,
        inference,
        lambda: named(tables.goodness_of_fit(counts[:, 0], null, variance)),
        lambda: named(small.warned(omnibus.fit_test(small.means, null))),
        sparse,
    )


def _named(
    finding: Finding, inference: Inference, method: str, rows: list[str], columns: list[str]
) -> Finding:
    for key in finding.details.keys() & {"observed", "expected"}:
        table = zip(rows, finding.details[key], strict=True)
        finding.details[key] = {row: dict(zip(columns, line, strict=True)) for row, line in table}
    start = _weighted(finding, inference, "Cluster" if method == "independence" else "Group")
    return finding.named(method, f"{start} of {method}", "groups' shares")


class _Homogeneity:
    """The test that compares the groups' shares. A variable fixed in clusters is the group."""

    def __init__(self, sample: Sample, inference: Inference, factor: Factor, counts: Ints) -> None:
        self.inference, self.columns = inference, factor.levels
        outcome = Layout(counts.sum(axis=1))
        if outcome.between and not sample.layout.between and outcome.clusters_per_group.min() > 1:
            counts, self.columns = counts.swapaxes(1, 2), sample.groups
            sample, factor = sample.regrouped(factor), Factor(sample.group, sample.groups)
        self.sample, self.counts = sample, counts
        self.small = SmallMeans(
            sample, inference, lambda: _totals(sample, factor, counts, inference), self.columns
        )

    def _named(self, finding: Finding) -> Finding:
        return _named(finding, self.inference, "homogeneity", self.sample.groups, self.columns)

    def published(self) -> Finding:
        """The Wald test."""
        return self._named(tables.homogeneity(self.counts))

    def small_form(self) -> Finding:
        """The F test."""
        finding = self.small.f_test()
        finding.details["observed"] = np.clip(self.small.means.theta.T, 0, 1)
        return self._named(finding)


def _suits_independence(sample: Sample, counts: Ints) -> bool:
    """It sees only clusters in which both variables vary, so one stray row could be the test."""
    mixed = sample.layout.groups_held > 1
    both = mixed & (Layout(counts.sum(axis=1)).groups_held > 1)
    return bool(2 * mixed.sum() >= len(mixed) and 10 * both.sum() >= len(both))


def _association(
    sample: Sample, inference: Inference, variance: str, alpha: float, refuse: Refuse
) -> Finding:
    factor = _varied(sample)
    if len(factor.levels) * len(sample.groups) > MAX_TABLE_CELLS:
        raise InputError(
            "too_large",
            f"a table of {len(sample.groups)} groups by {len(factor.levels)} categories is over "
            f"the limit of {MAX_TABLE_CELLS:,} cells. Merge levels; "
            "for a measurement use htc oneway.",
        )
    counts = sample.counts(factor)
    other = _Homogeneity(sample, inference, factor, counts)
    fixed = sample.layout.between or Layout(counts.sum(axis=1)).between
    by_variance = "variance" in inference.given and not fixed
    by_default = not (inference.method or inference.small or by_variance) and _suits_independence(
        sample, counts
    )
    if not (inference.method == "independence" or by_variance or by_default):
        refuse("variance", "to the test of homogeneity, which this design needs")
        inference = inference._replace(given=set(inference.given) - {"variance"})
        return choose(
            other.sample,
            inference,
            other.published,
            other.small_form,
            other.small.sparse,
            means=lambda: other.small.means,
        )
    if fixed:
        rest = ", without --variance" if "variance" in inference.given else ""
        raise UntestableError(
            "no_variation",
            "independence is tested inside clusters, and one of the two variables is constant in "
            f"every cluster. Use --method homogeneity{rest}.",
        )

    def published() -> Finding:
        finding = tables.independence(counts, variance)
        return _named(finding, inference, "independence", sample.groups, factor.levels)

    finding = choose(
        sample, inference, published, other.small_form, means=lambda: other.small.means
    )
    overall = attempt(other.small_form) if by_default and finding.p_value >= alpha else None
    if overall and overall.p_value < CLEAR:
        finding.warn(
            "differs_between_clusters",
            "independence looks only inside clusters and finds nothing, but the groups' overall "
            f"shares differ. --method homogeneity --small-sample gives {p_words(overall)}.",
        )
    return finding


def _chisq(
    sample: Sample,
    *,
    inference: Inference,
    p: NullShares | None,
    table: bool,
    variance: str,
    alpha: float,
    refuse: Refuse,
) -> Finding:
    requirements.require_clusters(sample)
    if sample.groups:
        return _association(sample, inference, variance, alpha, refuse)
    return _fit(sample, inference, p, table, variance)


def _naive_chisq(
    sample: Sample, *, inference: Inference, p: NullShares | None, table: bool
) -> float:
    if sample.weights is not None:
        rows = sample.unclustered()
        factor, null = (_varied(rows), None) if rows.groups else _null_shares(rows, p, table)
        means = WeightedMeans(_totals(rows, factor, rows.counts(factor), inference))
        return (omnibus.f_test(means) if null is None else omnibus.fit_test(means, null)).p_value
    if sample.groups:
        return classical.contingency(sample.counts(_varied(sample)).sum(axis=0))
    factor, null = _null_shares(sample, p, table)
    return classical.fit(sample.counts(factor).sum(axis=(0, 1)), null)


def _inputs(outcome: Variable, lookup: Lookup, *, weight: str | None, naive: bool) -> Inputs:
    numbers = ByRole(weight=weights.weight_of(lookup, weight))
    detail = "rows" if naive and numbers else "means"
    return Inputs(outcome.name, numbers, ByRole(outcome=outcome), detail)


def _chisq_clashes(*, method: str | None) -> Iterator[Clash]:
    if method == "homogeneity":
        yield Clash("variance", "with --method homogeneity", "method")


CHISQ = declare_test(
    "chisq",
    Help(
        COMPARING,
        "Shares of categories against given shares, or between groups.",
        "Without --group it tests the fit to --p. With --group it tests whether the categories "
        "and the groups are associated. Below about 30 clusters, add --small-sample.",
        (
            "htc chisq sample_data/schools.csv activity -c school -g gender",
            "htc chisq sample_data/sessions.csv arm -c user --p control=0.5,treatment=0.5",
        ),
        "cluster group p small_sample where by output",
        {"p": "Without groups: the shares to test against"},
    ),
    (
        shared.GROUP,
        Option(
            "p",
            "text",
            "The shares under the null hypothesis: 0.5,0.3,0.2 or a=0.5,b=0.3,c=0.2. "
            "Default: equal.",
            "SHARES",
            convert=_parse_shares,
            accepts="Sequence[float] | Mapping[str, float] | str",
        ),
        Option(
            "method",
            "choice",
            "With --group. Default: independence if most clusters hold several groups and the "
            "outcome varies inside them, else homogeneity.",
            choices=("independence", "homogeneity"),
        ),
        Option(
            "variance",
            "choice",
            "How to estimate the variance.",
            default="MoM",
            choices=("MoM", "sand.null", "sand.est", "emp"),
        ),
        PER_ROW,
        weights.WEIGHT,
        *FORMS,
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its counts by category.",
        ),
        shared.NO_DIRECTION,
    ),
    InputSpec(_inputs, "categories"),
    _chisq,
    _naive_chisq,
    [
        excludes("group", "p"),
        only_with("group", "method"),
        _chisq_clashes,
        weights.weight_clashes,
        form_rule("weight"),
    ],
)
