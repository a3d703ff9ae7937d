"""Where the answer of `regress` may mislead."""

import numpy as np

from htc_cli.analysis import gaps, warnings
from htc_cli.analysis.forms import p_words
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.regress_data import Regression, as_numbers, crossed_sample
from htc_cli.commands.hypotheses.regress_model import RegressionModel, levels_in_words
from htc_cli.commands.hypotheses.rerun import Rerun
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.engine.robust.regression import RegressionTest
from htc_cli.engine.robust.regression_design import ModelMatrix
from htc_cli.engine.robust.regression_fit import SeparationError
from htc_cli.errors import UntestableError, counted, quoted


def _totals(sample: Sample, design: ModelMatrix) -> Totals:
    """The weighted outcome and exposure in each of a sample's clusters and groups."""
    entries, weights = design.entries, design.weights
    exposed = weights if entries.exposure is None else weights * entries.exposure
    totals, denominators = (sample.by_cell(values) for values in (weights * entries.y, exposed))
    magnitude = float(entries.magnitudes[0] * weights.sum() / exposed.sum())
    return Totals(totals, denominators, denominators > 0, entries.origin, magnitude)


def _plain_test(sample: Sample, options: Regression, rerun: Rerun) -> str:
    """The remedy for sparse data."""
    if options.crossed or (options.weight and options.exposure):
        return warnings.UNDECIDED
    per = options.exposure or options.per
    form = {"weight": options.weight} if options.weight else {"per": per, "small_sample": not per}
    line = rerun.line(terms.plain_test(sample), as_numbers(sample, options), **form)
    return f"For a test of the groups that holds here, with no covariates, use: {line}"


def warn_if_thin(
    finding: Finding, model: RegressionModel, options: Regression, rerun: Rerun
) -> bool:
    """Of a cluster with much of the weight, and of groups with too few events. Says if sparse."""
    sample, design = model.sample, model.design
    clusterings = [sample, crossed_sample(sample)] if options.crossed else [sample]
    cells = [_totals(own, design) for own in clusterings]
    for own, (_, denominators, present, *_) in zip(clusterings, cells, strict=True):
        shares = denominators / denominators.sum(axis=0)
        warnings.warn_if_dominated(finding, own, shares.T, present.T)
    shared = np.count_nonzero(cells[0].present.sum(axis=0) > 1)
    if options.family == "binomial" or not 1 < shared == design.n_groups:
        return False
    if why := warnings.why_sparse(WeightedMeans(cells[0]), sample):
        remedy = _plain_test(sample, options, rerun)
        finding.warn("sparse_data", f"{why}, so the p-value may be too small. {remedy}")
    return why is not None


def warn_of_absence(
    finding: Finding, model: RegressionModel, options: Regression, *, of_files: bool
) -> None:
    """Absorbed effects compare the groups inside clusters, so there absence does no harm."""
    if model.sample.groups and not model.absorbed:
        gaps.warn_of_absence(
            finding,
            model.sample,
            lambda: WeightedMeans(_totals(model.sample, model.design)),
            of_files=of_files,
            by_share=not (of_files and options.per),
        )


def warn_of_separated(finding: Finding, model: RegressionModel, options: Regression) -> None:
    """Name the levels whose rows were left out."""
    if not model.separated:
        return
    levels = levels_in_words(model.separated)
    same = "never varies" if options.family == "binomial" else "has no events"
    finding.warn(
        "separated_level",
        f"{quoted(model.sample.inputs.name)} {same} where {levels}. Such a level has no finite "
        f"ratio and says nothing of the other terms, so {counted(finding.rows_left_out, 'row')} "
        "had to be left out. To keep every row, merge rare levels.",
    )


def check_by_score(
    finding: Finding, test: RegressionTest, hypothesis: Hypothesis, alpha: float
) -> None:
    """With skewed counts, a finding should hold up with the variance taken under the null."""
    if not test.is_skewed:
        return
    try:
        score = test.score_test(hypothesis)
    except (UntestableError, SeparationError, ArithmeticError, np.linalg.LinAlgError):
        return  # the null value is too far from the data to be fitted
    finding.details["score_p_value"] = score.p_value
    if finding.p_value < alpha <= score.p_value:
        finding.warn(
            "skewed_counts",
            "a few clusters with large counts make up most of the variance, so the p-value may be "
            f"too small. The score test allows for that, and gives {p_words(score)}. Treat the "
            "result as undecided until there is more data.",
        )
