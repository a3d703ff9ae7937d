"""`mcnemar`."""

from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, choose
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses.claims import Claim
from htc_cli.commands.hypotheses.small_sample import FORMS, SmallMeans, form_rule, question_of
from htc_cli.data.values.factors import FILLED
from htc_cli.data.values.labels import in_order
from htc_cli.data.values.variables import Variable
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.reweighted import proportions
from htc_cli.engine.robust.means import Totals
from htc_cli.errors import InputError, listed
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup


def _inputs(outcome: Variable, lookup: Lookup, *, paired: str) -> Inputs:
    return Inputs(outcome.name, labels=ByRole(outcome=outcome, paired=lookup.variable(paired)))


def _pair_counts(sample: Sample) -> tuple[Ints, list[str]]:
    """Each cluster's two-by-two table, and the label that is a success in each column."""
    names = [sample.inputs.name, sample.inputs.labels["paired"].name]
    first, second = sample.labels["outcome"], sample.labels["paired"]
    if (first.is_truth and second.is_truth) or max(len(first.levels), len(second.levels)) > 2:
        successes = [first.success(names[0]), second.success(names[1])]
    else:
        common = list(dict.fromkeys(first.levels + second.levels))
        if FILLED in common:
            common.remove(FILLED)
        if len(common) > 2:
            raise InputError(
                "not_binary",
                f"{listed(names)} must use the same two labels, and they have {listed(common)}. "
                "Use a comparison for each, such as 'COLUMN==LABEL'.",
            )
        if not set(common) <= set(first.levels):
            common = [common[i] for i in in_order(common)]
        if FILLED in first.levels:
            common.insert(0, FILLED)
        successes = [first._replace(levels=common).success(names[0])] * 2
    hits = (first.indicator(successes[0]), second.indicator(successes[1]))
    return sample.counts(*hits)[:, 0], successes


def _mcnemar(sample: Sample, *, claim: Claim, inference: Inference, variance: str) -> Finding:
    counts, successes = _pair_counts(sample)
    requirements.require_clusters(sample)
    sizes, gains = counts.sum(axis=(1, 2)), counts[:, 1, 0] - counts[:, 0, 1]
    names = [sample.inputs.name, sample.inputs.labels["paired"].name]

    def named(finding: Finding, quantity: str, *, by_rows: bool = False) -> Finding:
        for name, hits in zip(names, (counts[:, 1], counts[:, :, 1]), strict=True):
            shares = hits.sum(axis=1) / sizes
            finding.estimates[name] = float(np.average(shares, weights=sizes if by_rows else None))
        finding.details.update(paired=names[1], success=" / ".join(dict.fromkeys(successes)))
        title = f"Clustered McNemar test ({variance.title()})"
        return finding.named(
            variance, title if by_rows else "Cluster-weighted McNemar test", quantity
        )

    def published() -> Finding:
        finding = proportions.paired_proportions(gains, sizes, variance)
        return named(finding, "paired proportions", by_rows=variance in proportions.BY_ROWS)

    def small_form() -> Finding:
        layout = sample.layout
        totals = Totals((gains / sizes)[:, None], layout.cell_weights, layout.present)
        question = question_of(inference, claim.hypothesis(), (-1, 1))
        finding = SmallMeans(sample, inference, lambda: totals).t_test(question)
        return named(finding, f"difference in proportions ({names[0]} - {names[1]})")

    return choose(sample, inference, published, small_form)


def _naive_mcnemar(sample: Sample, *, alternative: str) -> float:
    table = _pair_counts(sample)[0].sum(axis=0)
    changed = int(table[1, 0] + table[0, 1])
    return classical.binomial(int(table[1, 0]), changed, Hypothesis(0.5, alternative))


def _clashes(*, small_sample: bool, alternative: str) -> Iterator[Clash]:
    if not small_sample:
        yield Clash("conf_level", "without --small-sample: the published test has no interval")
        if alternative != "two-sided":
            yield Clash(
                "alternative", "without --small-sample: the published test has no direction"
            )


MCNEMAR = declare_test(
    "mcnemar",
    Help(
        COMPARING,
        "Paired proportions, such as before and after.",
        "Both columns have two values, or are comparisons. Below about 30 clusters, add "
        "--small-sample.",
        (
            "htc mcnemar sample_data/schools.csv passed -c school --paired passed_before",
            "htc mcnemar sample_data/eyes.csv 'after>20' --paired 'before>20' -c patient",
        ),
        "cluster paired small_sample where by output",
        {"paired": "The column to compare OUTCOME with, row by row"},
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
        *FORMS,
        shared.ALTERNATIVE._replace(help="With --small-sample: greater means OUTCOME is larger."),
        shared.CONF_LEVEL._replace(help="With --small-sample: the level of the interval."),
    ),
    InputSpec(_inputs, "binary"),
    _mcnemar,
    _naive_mcnemar,
    [form_rule(), _clashes],
)
