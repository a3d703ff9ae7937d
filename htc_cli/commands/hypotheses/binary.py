"""`prop` and `mcnemar`."""

import numpy as np

from htc_cli.analysis import design_checks as checks
from htc_cli.analysis.jobs import Reads
from htc_cli.arrays import Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    SHARES,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.common import Claim, by_group, two_groups
from htc_cli.data.values.labels import in_order
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.reweighted import means, proportions
from htc_cli.errors import InputError, listed, quoted, suggestion
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import excludes
from htc_cli.request.options import OPEN_UNIT, Option
from htc_cli.request.plan import Lookup, Needs


def _needs(outcome: Variable, lookup: Lookup, *, paired: str | None = None) -> Needs:
    other = () if paired is None else (lookup.variable(paired),)
    return Needs(outcome.name, labels=(outcome, *other))


def _successes(sample: Sample, success: str | None, table: bool) -> tuple[Ints, str]:
    """The successes in each cluster and group, and the label that counts as one."""
    factor = sample.labels[0]
    if table:
        success = factor.levels[1]
    elif success is None:
        success = factor.success(sample.needs.name)
    elif (success := factor.spelling(success)) not in factor.levels:
        message = f"--success: {quoted(sample.needs.name)} has no value {quoted(success)}. "
        raise InputError("unknown_level", message + suggestion(success, factor.levels))
    return sample.successes(success), success


def _prop(
    sample: Sample, *, claim: Claim, p: float, success: str | None, table: bool, variance: str
) -> Finding:
    successes, success = _successes(sample, success, table)
    checks.require_clusters(sample)
    if not sample.groups:
        shares = successes[:, 0] / sample.layout.sizes
        finding = proportions.one_proportion(shares, claim.hypothesis(p), variance)
        finding.named(variance, "Cluster-weighted test of a proportion", "proportion")
        finding.estimates = {success: float(shares.mean())}
    else:
        cells = Cells.from_successes(successes, sample.layout.counts)
        if len(sample.groups) == 2:
            finding = means.two_sample(cells, claim.hypothesis(), (-1, 1))
            quantity = f"difference in proportions {two_groups(sample)}"
        else:
            finding, quantity = means.several_samples(cells), "proportions"
        by_group(finding, sample).named("jackknife", "Group-weighted test of proportions", quantity)
    finding.details["success"] = success
    remedy = ""
    if sample.groups and sample.layout.between and not sample.labels[0].is_truth:
        remedy = (
            f"The groups are whole clusters, so try htc means on '{sample.needs.name}=={success}'."
        )
    return checks.large_sample(finding, sample, checks.UNDECIDED if table else remedy)


def _naive_prop(
    sample: Sample, *, claim: Claim, p: float, success: str | None, table: bool
) -> float:
    successes = _successes(sample, success, table)[0].sum(axis=0)
    rows = sample.layout.counts.sum(axis=0)
    if not sample.groups:
        return classical.binomial(int(successes[0]), int(rows[0]), claim.hypothesis(p))
    direction = claim.alternative if len(rows) == 2 else "two-sided"
    return classical.contingency(np.column_stack([successes, rows - successes]), direction)


def _pair_counts(sample: Sample) -> tuple[Ints, list[str]]:
    """Each cluster's two-by-two table, and the label that is a success in each column."""
    names = [variable.name for variable in sample.needs.labels]
    first, second = sample.labels
    if (first.is_truth and second.is_truth) or max(len(first.levels), len(second.levels)) > 2:
        successes = [first.success(names[0]), second.success(names[1])]
    else:
        common = list(dict.fromkeys(first.levels + second.levels))
        if len(common) > 2:
            raise InputError(
                "not_binary",
                f"{listed(names)} must use the same two labels, and they have {listed(common)}. "
                "Use a comparison for each, such as 'COLUMN==LABEL'.",
            )
        if len(first.levels) < len(common):
            common = [common[i] for i in in_order(common)]
        successes = [first._replace(levels=common).success(names[0])] * 2
    hits = (first.indicator(successes[0]), second.indicator(successes[1]))
    return sample.counts(*hits)[:, 0], successes


def _mcnemar(sample: Sample, *, variance: str) -> Finding:
    counts, successes = _pair_counts(sample)
    checks.require_clusters(sample)
    sizes = counts.sum(axis=(1, 2))
    finding = proportions.paired_proportions(counts[:, 1, 0] - counts[:, 0, 1], sizes, variance)
    by_rows = variance in proportions.BY_ROWS
    title = (
        f"Clustered McNemar test ({variance.title()})"
        if by_rows
        else "Cluster-weighted McNemar test"
    )
    names = [variable.name for variable in sample.needs.labels]
    for name, hits in zip(names, (counts[:, 1], counts[:, :, 1]), strict=True):
        shares = hits.sum(axis=1) / sizes
        finding.estimates[name] = float(np.average(shares, weights=sizes if by_rows else None))
    finding.details.update(paired=names[1], success=" / ".join(dict.fromkeys(successes)))
    return checks.large_sample(finding.named(variance, title, "paired proportions"), sample)


def _naive_mcnemar(sample: Sample) -> float:
    table = _pair_counts(sample)[0].sum(axis=0)
    return classical.binomial(int(table[1, 0]), int(table[1, 0] + table[0, 1]), Hypothesis(0.5))


PROP = declare_test(
    "prop",
    Help(
        SHARES,
        "One proportion, or proportions by group.",
        "The outcome has two values, or is a comparison such as 'math>=65'. Success is 1, true or "
        "yes; of any other two labels it is the last. It needs about 30 clusters.",
        "htc prop sample_data/schools.csv 'math>=65' -c school --p 0.6",
    ),
    (
        shared.GROUP,
        Option(
            "p",
            "number",
            "The proportion under the null hypothesis.",
            default=0.5,
            valid=OPEN_UNIT,
        ),
        Option(
            "success",
            "text",
            "The label that counts as a success.",
            "LEVEL",
            accepts="str | int | bool",
        ),
        Option(
            "variance",
            "choice",
            "Without --group: how to estimate the variance.",
            default="sand.null",
            choices=("sand.null", "sand.est", "emp", "MoM"),
        ),
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its failures and "
            "successes.",
        ),
        shared.ALTERNATIVE,
        shared.CONF_LEVEL,
    ),
    Reads(_needs, "binary"),
    _prop,
    _naive_prop,
    [excludes("group", "p", "variance"), excludes("table", "success")],
)

MCNEMAR = declare_test(
    "mcnemar",
    Help(
        SHARES,
        "Paired proportions, such as before and after.",
        "Both columns have two values, or are comparisons. It needs about 30 clusters.",
        "htc mcnemar sample_data/schools.csv passed -c school --paired passed_before",
    ),
    (
        shared.PAIRED._replace(
            help="The column to compare OUTCOME with, row by row.", required=True
        ),
        Option(
            "variance",
            "choice",
            "obuchowski and yang weight by rows, not by clusters.",
            default="MoM",
            choices=("MoM", "emp", "obuchowski", "yang"),
        ),
        shared.NO_DIRECTION,
    ),
    Reads(_needs, "binary"),
    _mcnemar,
    _naive_mcnemar,
)
