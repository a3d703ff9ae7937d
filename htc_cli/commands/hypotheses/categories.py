"""`chisq`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    SHARES,
    Help,
    declare_test,
)
from htc_cli.data.values.conditions import split_list
from htc_cli.data.values.factors import Factor
from htc_cli.engine import classical
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import tables
from htc_cli.errors import InputError, UntestableError, listed, quoted, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Refuse, excludes, only_with
from htc_cli.request.options import Option, is_list
from htc_cli.request.plan import Needs

MAX_TABLE_CELLS = 2500
Shares = list[float] | dict[str, float]


def _parse_shares(value: Any) -> Shares:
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


def _null_shares(sample: Sample, p: Shares | None, table: bool) -> tuple[Factor, Floats]:
    """The categories of a test of fit, and their shares under the null."""
    factor, name = sample.labels[0], quoted(sample.needs.name)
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
    factor = sample.labels[0].present()
    if len(factor.levels) < 2:
        raise UntestableError(
            "no_variation",
            f"{quoted(sample.needs.name)} is always {listed(factor.levels)}, so there are no "
            "shares to compare. Check the outcome and --where.",
        )
    return factor


def _fit(sample: Sample, p: Shares | None, table: bool, variance: str) -> Finding:
    factor, null = _null_shares(sample, p, table)
    finding = tables.goodness_of_fit(sample.counts(factor)[:, 0], null, variance)
    for key in ("observed", "expected"):
        finding.details[key] = dict(zip(factor.levels, finding.details[key], strict=True))
    finding.estimates = finding.details["observed"]
    title = "Cluster-weighted chi-square test of fit"
    return checks.large_sample(finding.named("fit", title, "shares and the null shares"), sample)


def _association(sample: Sample, method: str | None, variance: str, refuse: Refuse) -> Finding:
    factor = _varied(sample)
    if len(factor.levels) * len(sample.groups) > MAX_TABLE_CELLS:
        raise InputError(
            "too_large",
            f"a table of {len(sample.groups)} groups by {len(factor.levels)} categories is over "
            f"the limit of {MAX_TABLE_CELLS:,} cells. Merge levels; "
            "for a measurement use htc oneway.",
        )
    counts = sample.counts(factor)
    rows, columns = sample.groups, factor.levels
    fixed_outcome = Layout(counts.sum(axis=1)).between
    degenerate = sample.layout.between or fixed_outcome
    method = method or ("homogeneity" if degenerate else "independence")
    if method == "independence":
        if degenerate:
            raise UntestableError(
                "no_variation",
                "independence is tested inside clusters, and one of the two variables is constant "
                "in every cluster. Use --method homogeneity.",
            )
        finding = tables.independence(counts, variance)
    else:
        refuse("variance", "to the test of homogeneity, which this design needs")
        if fixed_outcome and not sample.layout.between:
            counts, rows, columns = counts.swapaxes(1, 2), columns, rows
            sample = sample.regrouped(factor)
            checks.require_clusters(sample)
        finding = tables.homogeneity(counts)
    for key in finding.details.keys() & {"observed", "expected"}:
        table = zip(rows, finding.details[key], strict=True)
        finding.details[key] = {row: dict(zip(columns, line, strict=True)) for row, line in table}
    weighted = "Cluster" if method == "independence" else "Group"
    finding.named(method, f"{weighted}-weighted chi-square test of {method}", "groups' shares")
    return checks.large_sample(finding, sample, checks.UNDECIDED)


def _chisq(
    sample: Sample,
    *,
    p: Shares | None,
    table: bool,
    method: str | None,
    variance: str,
    refuse: Refuse,
) -> Finding:
    checks.require_clusters(sample)
    if sample.groups:
        return _association(sample, method, variance, refuse)
    return _fit(sample, p, table, variance)


def _naive_chisq(sample: Sample, *, p: Shares | None, table: bool) -> float:
    if sample.groups:
        return classical.contingency(sample.counts(_varied(sample)).sum(axis=0))
    factor, null = _null_shares(sample, p, table)
    return classical.fit(sample.counts(factor).sum(axis=(0, 1)), null)


def _chisq_clashes(*, method: str | None) -> Iterator[Clash]:
    if method == "homogeneity":
        yield Clash("variance", "with --method homogeneity", "method")


CHISQ = declare_test(
    "chisq",
    Help(
        SHARES,
        "Shares of categories against given shares, or between groups.",
        "Without --group it tests the fit to --p. With --group it tests whether the categories "
        "and the groups are associated. It needs about 30 clusters.",
        "htc chisq sample_data/schools.csv activity -c school -g gender",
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
            "With --group. Default: independence, or homogeneity if either variable is constant "
            "inside clusters.",
            choices=("independence", "homogeneity"),
        ),
        Option(
            "variance",
            "choice",
            "How to estimate the variance.",
            default="MoM",
            choices=("MoM", "sand.null", "sand.est", "emp"),
        ),
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its counts by category.",
        ),
        shared.NO_DIRECTION,
    ),
    Reads(lambda outcome, lookup: Needs(outcome.name, labels=(outcome,)), "categories"),
    _chisq,
    _naive_chisq,
    [excludes("group", "p"), only_with("group", "method"), _chisq_clashes],
)
