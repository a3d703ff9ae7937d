"""From a sample to the test of `regress`: its hypothesis in words, and why a fit fails."""

import math
import shlex

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.claims import Claim, two_groups
from htc_cli.commands.hypotheses.regress_data import (
    Regression,
    as_numbers,
    crossed_sample,
)
from htc_cli.commands.hypotheses.regress_model import RegressionModel, regression_model, telling_of
from htc_cli.commands.hypotheses.terms import LinearHypothesis
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.robust.regression import LoneClusterError, RegressionTest
from htc_cli.engine.robust.regression_design import ModelMatrix
from htc_cli.engine.robust.regression_fit import FAMILIES, SeparationError
from htc_cli.errors import UntestableError, listed, quoted

TITLES = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


def measure(design: ModelMatrix, options: Regression) -> str:
    """What a family that gives ratios gives the ratio of."""
    if options.family == "binomial":
        return "odds"
    y = design.entries.y
    return "rate" if options.exposure or np.any((y != 0) & (y != 1)) else "risk"


def _tested(model: RegressionModel, options: Regression, shift: float | None) -> LinearHypothesis:
    """The hypothesis. `shift` is the null value, on the scale of the coefficients."""
    sample, design = model.sample, model.design
    term, plain = sample.inputs.term, options.family == "gaussian"
    factor, sign = model.covariates.factors.get(str(term)), "-" if plain else "/"
    ratio = "" if plain else f"{measure(design, options)} ratio"
    by = (
        f"by {term} ({factor.levels[0]} {sign} {factor.levels[1]})"
        if factor
        else f"per unit of {term}"
    )
    if options.interact:
        matrix = design.term_contrast(design.names[-1])
        terms.require_single(len(matrix), shift)
        if len(matrix) > 1:
            return LinearHypothesis(matrix, f"effects of {term} in the groups")
        what = f"ratio of {ratio}s" if ratio else "difference in differences"
        if plain and not factor:
            what, by = "difference in slopes", f"on {term}"
        return LinearHypothesis(matrix, f"{what} {two_groups(sample, sign)} {by}")
    matrix, words = terms.tested(sample, design, options.contrast, shift)
    for row in options.contrast if model.absorbed else ():
        if abs(math.fsum(row)) > 1e-9 * max(map(abs, row)):
            raise UntestableError(
                "term_in_one_cluster",
                f"a --contrast that does not sum to 0 takes in the effects of "
                f"{quoted(str(model.absorbed))}, each of which rests on a single cluster. Make it "
                "sum to 0, or leave out that factor.",
            )
    if plain or (len(matrix) > 1 and words != "means"):
        return LinearHypothesis(matrix, words)
    if len(matrix) > 1:
        return LinearHypothesis(matrix, measure(design, options).removesuffix("s") + "s")
    of = by if term else "of the contrast" if options.contrast else two_groups(sample, "/")
    return LinearHypothesis(matrix, f"{ratio} {of}")


def _separation(
    sample: Sample, design: ModelMatrix, options: Regression, columns: list[int]
) -> UntestableError:
    name = sample.inputs.name
    if culprits := list(dict.fromkeys(design.names[j] for j in columns if j >= design.n_groups)):
        found = f"{listed(culprits)} predicts {quoted(name)} perfectly in some rows"
        remedy = "Leave that out or merge its rare levels, or compare"
        slopes = {variable.name for variable in sample.inputs.numbers.all("covariate")}
        if set(culprits) <= slopes - {sample.inputs.term}:
            remedy = "If it has few values, name it with --factor. Or leave it out, or compare"
    else:
        groups = listed([sample.groups[k] for k in columns])
        found, remedy = f"{quoted(name)} is always the same in the group {groups}", "Compare"
    if options.trials:
        remedy += f" the shares by differences: htc prop --trials {shlex.quote(options.trials)}."
        return UntestableError("separation", f"{found} (separation). {remedy}")
    outcome = "" if (typed := as_numbers(sample, options)) == name else f" on {shlex.quote(typed)}"
    spare = [f"--{option}" for option in ("exposure", "success") if getattr(options, option)]
    without = f", without {' and '.join(spare)}" if spare else ""
    return UntestableError(
        "separation",
        f"{found}, so a ratio is 0 or infinite (separation). {remedy} by differences: "
        f"--family gaussian{outcome}{without}.",
    )


def _lone_cluster(sample: Sample, words: str, error: LoneClusterError) -> UntestableError:
    if error.crossed:
        labels = crossed_sample(sample).cluster_labels
        (column,), (label,) = labels.columns, labels.of(error.cluster)
        cluster = f"{quoted(label)} of {quoted(column)}"
    else:
        cluster = quoted(sample.cluster_name(error.cluster))
    return UntestableError(
        "term_in_one_cluster",
        f"what is tested ({words}) rests on the single cluster {cluster}, so its variation between "
        "clusters is unknown. Merge a level that only one cluster has, or leave out a covariate "
        "that singles a cluster out.",
    )


def _require_clusters(sample: Sample, options: Regression) -> None:
    if options.interact:
        requirements.require_clusters(sample)
    else:
        terms.require_compared(sample, options.contrast)


def hypothesis_of(claim: Claim, options: Regression) -> Hypothesis:
    """The null value is a difference of 0, or a ratio of 1, unless `--mu` gives one."""
    return claim.hypothesis(0.0 if options.family == "gaussian" else 1.0)


def _fitted(
    model: RegressionModel, options: Regression, null: float, *, table: bool
) -> tuple[RegressionTest, str]:
    """The fit with its contrast, and that in words."""
    shift = null if options.family == "gaussian" else math.log(null)
    matrix, words = _tested(model, options, shift)
    try:
        return RegressionTest(model.design, FAMILIES[options.family], matrix, table=table), words
    except SeparationError as error:
        raise _separation(model.sample, model.design, options, error.columns) from None
    except LoneClusterError as error:
        raise _lone_cluster(model.sample, words, error) from None


def analyse(
    sample: Sample, claim: Claim, options: Regression, *, table: bool = False, naive: bool = False
) -> tuple[Finding, RegressionModel, RegressionTest]:
    """The test alone, or ready to give the `table` of coefficients."""
    _require_clusters(sample, options)
    model, hypothesis = (
        regression_model(sample, options, naive=naive),
        hypothesis_of(claim, options),
    )
    with telling_of(model.separated):
        if model.separated:
            _require_clusters(model.sample, options)
        test, words = _fitted(model, options, hypothesis.null, table=table)
        finding = test.finding(hypothesis)
    finding.rows_left_out = sample.n_obs - model.sample.n_obs
    finding.clusters_left_out = sample.n_clusters - model.sample.n_clusters
    weighting = "Row" if options.per else "Group" if sample.groups else "Cluster"
    title = f"{weighting}-weighted {TITLES[options.family]} regression"
    return finding.named(options.family, title, words), model, test
