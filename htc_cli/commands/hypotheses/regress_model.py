"""Which rows and columns a regression is fitted to: levels that separate, and absorbed factors."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.regress_data import Regression, entries_of, row_weights
from htc_cli.commands.hypotheses.terms import Covariates
from htc_cli.data.values.factors import Factor
from htc_cli.engine.robust.regression_absorbed import AbsorbedMatrix, lies_within, linked_groups
from htc_cli.engine.robust.regression_design import ModelMatrix, RegressionData
from htc_cli.errors import InputError, UntestableError, listed, quoted, usage


class RegressionModel(NamedTuple):
    """The rows that are fitted, their covariates, and X."""

    sample: Sample
    covariates: Covariates
    design: ModelMatrix
    separated: dict[str, list[str]]  # by covariate: the levels whose rows were left out

    @property
    def absorbed(self) -> str | None:
        """The factor that has no columns in X."""
        return self.design.factor if isinstance(self.design, AbsorbedMatrix) else None

    @property
    def fits_indicators(self) -> bool:
        """Whether X would be within the limit with a column for each absorbed level."""
        more = len(self.covariates.factors[self.absorbed].levels) - 1 if self.absorbed else 0
        return self.design.p + more <= terms.MAX_COLUMNS


def _separated_levels(
    factors: dict[str, Factor], y: Floats, family: str
) -> tuple[Bools, dict[str, list[str]]]:
    """The entries that are left when no level lacks an event, or for `binomial` a failure."""
    kept, events = np.ones(len(y), dtype=np.bool_), y > 0
    found: dict[str, list[str]] = {}
    while True:
        before = np.count_nonzero(kept)
        for name, (codes, levels, _) in factors.items():
            rows, hits = (np.bincount(codes, own, len(levels)) for own in (kept, kept & events))
            alike = (hits == 0) | (hits == rows) if family == "binomial" else hits == 0
            for code in np.flatnonzero(alike & (rows > 0)):
                found.setdefault(name, []).append(levels[code])
            kept &= ~alike[codes]
        if np.count_nonzero(kept) == before:
            return kept, found


def levels_in_words(separated: dict[str, list[str]]) -> str:
    """`"plan" is "old"`."""
    return " or ".join(f"{quoted(name)} is {listed(own, 5)}" for name, own in separated.items())


@contextmanager
def telling_of(separated: dict[str, list[str]]) -> Iterator[None]:
    """An error may hold only for the rows that are left, so it says which those are."""
    try:
        yield
    except UntestableError as error:
        if not separated:
            raise
        left_out = f"The rows where {levels_in_words(separated)} separate, and were left out first."
        raise UntestableError(error.code, f"{error.message} {left_out}") from None


def _part(sample: Sample, kept: Bools) -> Sample:
    entries = np.flatnonzero(kept)
    return Sample(
        sample.inputs,
        sample.cluster[entries],
        Factor(sample.group[entries], sample.groups) if sample.groups else None,
        sample.labels.map(lambda factor: factor.take(entries)),
        numbers=sample.numbers.map(lambda values: values[entries]),
        moments=sample.moments and sample.moments.take(entries),
        cluster_labels=sample.cluster_labels,
    )


def _without_separated(
    sample: Sample, covariates: Covariates, entries: RegressionData, options: Regression
) -> tuple[Bools, dict[str, list[str]]] | None:
    """Nothing goes if a group or a level under test would: the fit then names the separation."""
    if options.family == "gaussian":
        return None
    term = str(sample.inputs.term)
    kept, separated = _separated_levels(covariates.without(term).factors, entries.y, options.family)
    if not separated:
        return None
    compared = [sample.group]
    if term in covariates.factors:
        compared.append(covariates.factors[term].codes)
    if all(np.bincount(codes, kept).all() for codes in compared):
        return kept, separated
    return None


def _absorbable(sample: Sample, covariates: Covariates) -> str | None:
    """Of the factors that lie within the clusters and are not under test, the largest."""
    factors, inputs = covariates.factors, sample.inputs
    names = [name for name in inputs.ids if name in factors and name != inputs.term]
    inside = [name for name in names if lies_within(factors[name].codes, sample.cluster)]
    return max(inside, key=lambda name: len(factors[name].levels), default=None)


def _require_crossing(sample: Sample) -> None:
    codes, name = sample.labels["crossed"].codes, sample.inputs.labels["crossed"].name
    if lies_within(codes, sample.cluster):
        found, remedy = f"each label of {quoted(name)} lies in one cluster", "Leave it out"
    elif lies_within(sample.cluster, codes):
        found = f"each cluster lies in one label of {quoted(name)}"
        remedy = f"Use --cluster {shlex.quote(name)} alone"
    else:
        return
    raise usage(f"--crossed needs a column that crosses --cluster, and {found}. {remedy}.")


def _column_names(sample: Sample, covariates: Covariates, options: Regression) -> list[str]:
    term = sample.inputs.term
    try:
        names = covariates.column_names(sample)
        if options.interact:
            products = names.count(str(term)) * (len(sample.groups) - 1)
            names = terms.within_limit(names + [f"{options.group} x {term}"] * products)
    except InputError as error:
        if options.family != "gaussian":
            raise
        advice = "One --factor whose levels each lie in one cluster may have any number of them."
        crossed = sample.labels.get("crossed")
        for name, factor in covariates.without(str(term)).factors.items():
            if crossed and name in sample.inputs.ids and lies_within(factor.codes, crossed.codes):
                advice += f" For {quoted(name)}, swap the columns of --cluster and --crossed."
                break
        raise InputError(error.code, f"{error.message} {advice}") from None
    return names


def _absorbing(
    sample: Sample, covariates: Covariates, entries: RegressionData, options: Regression, name: str
) -> AbsorbedMatrix:
    others, level = covariates.without(name), covariates.factors[name].codes
    design = AbsorbedMatrix(
        entries._replace(factors=others.codes),
        _column_names(sample, others, options),
        sample.inputs.term if options.interact else None,
        sample.inputs.mixing,
        name,
        level,
    )
    if len(design.dropped) > 1 and not options.interact:
        raise UntestableError(
            "collinear",
            f"the factor {quoted(name)} is collinear with --group: the group "
            f"{quoted(sample.groups[design.dropped[0]])} shares none of its levels with "
            f"{quoted(sample.groups[-1])}. Leave the factor out, or compare the groups' changes "
            "with --interact.",
        )
    return design


def _apart(sample: Sample, entries: RegressionData) -> RegressionData:
    """Every row a cluster of its own. A summary must be of identical rows."""
    copies = None if sample.moments is None else sample.moments.counts
    return entries._replace(cluster=np.arange(len(entries.y)), crossed=None, copies=copies)


def _design(
    sample: Sample,
    covariates: Covariates,
    entries: RegressionData,
    options: Regression,
    *,
    naive: bool,
) -> ModelMatrix:
    absorbed, dropped = _absorbable(sample, covariates), []
    if absorbed and not naive:
        return _absorbing(sample, covariates, entries, options, absorbed)
    if absorbed:  # of groups that share no level, only the last level's keep all their columns
        level = covariates.factors[absorbed].codes
        linked = linked_groups(sample.group, level)
        dropped = sorted(set(linked.tolist()) - {linked[sample.group[level.argmax()]]})
    return ModelMatrix(
        _apart(sample, entries) if naive else entries,
        _column_names(sample, covariates, options),
        sample.inputs.term if options.interact else None,
        sample.inputs.mixing,
        dropped,
    )


def regression_model(
    sample: Sample, options: Regression, *, naive: bool = False
) -> RegressionModel:
    """With `naive`, the rows count equally and are independent, and nothing is absorbed."""
    covariates = Covariates.of(sample)
    covariates.require_varying()
    if options.crossed:
        _require_crossing(sample)
    weights = row_weights(sample, by_rows=naive or options.per is not None)
    entries = entries_of(sample, covariates, weights, options)
    separated: dict[str, list[str]] = {}
    if found := _without_separated(sample, covariates, entries, options):
        kept, separated = found
        sample = _part(sample, kept)
        slopes, factors = Covariates.of(sample)
        covariates = Covariates(slopes, {k: v for k, v in factors.items() if len(v.levels) > 1})
        entries = entries_of(sample, covariates, weights[kept], options)
    with telling_of(separated):
        design = _design(sample, covariates, entries, options, naive=naive)
    return RegressionModel(sample, covariates, design, separated)
