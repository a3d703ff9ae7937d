"""What `regress` reads, and a sample as the entries of a regression."""

import shlex
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.terms import Contrasts, Covariates, model_needs
from htc_cli.data.values.variables import Variable
from htc_cli.engine.robust.regression_design import Entries
from htc_cli.errors import InputError, counted, quoted, suggestion
from htc_cli.request.plan import Lookup, Needs

MOST_STREAMED = 16  # numeric columns; the summaries of more would outgrow most files' rows


class Regression(NamedTuple):
    """The options that describe the model and what to test in it."""

    family: str = "gaussian"
    group: str | None = None
    term: str | None = None
    covariate: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    interact: str | None = None
    contrast: Contrasts = ()
    exposure: str | None = None
    success: str | None = None
    per: str | None = None


def regress_needs(
    outcome: Variable, lookup: Lookup, *, asked: Regression, naive: bool, scheduler: str | None
) -> Needs:
    """The outcome comes first among its kind, and the exposure last among the numbers.

    `Needs.term` is the column of `--term` or of `--interact`.
    """
    term = asked.term or asked.interact
    needs = model_needs(outcome, lookup, term=term, covariate=asked.covariate, factor=asked.factor)
    numbers, labels = needs.numbers, needs.labels
    if asked.family == "gaussian":
        streams = len(numbers) <= MOST_STREAMED or scheduler is not None
    else:
        if asked.family == "binomial" or asked.success or lookup.kind(outcome) == "text":
            numbers, labels = numbers[1:], (outcome, *labels)
        if asked.exposure:
            numbers += (lookup.variable(asked.exposure),)
        streams = not numbers
    detail = "spread" if streams and not naive else "rows"
    return needs._replace(numbers=numbers, labels=labels, detail=detail)


def covariates_of(sample: Sample, asked: Regression) -> Covariates:
    """Neither the outcome nor the exposure is a covariate."""
    return Covariates.of(sample, others=bool(asked.exposure))


def success_of(sample: Sample, asked: Regression) -> str | None:
    """The label that counts as an event, if the outcome is read as labels."""
    needs = sample.needs
    if not needs.labels or needs.labels[0].name != needs.name:
        return None
    factor = sample.labels[0]
    if asked.success is None:
        return factor.success(needs.name)
    if (success := factor.spelling(asked.success)) not in factor.levels:
        message = f"--success: {quoted(needs.name)} has no value {quoted(success)}. "
        raise InputError("unknown_level", message + suggestion(success, factor.levels))
    return success


def _counts(y: Floats, name: str) -> Floats:
    if len(bad := y[(y < 0) | (y != np.rint(y))]):
        raise InputError(
            "not_counts",
            f"--family poisson needs counts, and {quoted(name)} is negative or not whole in "
            f"{counted(len(bad), 'row')}, such as {bad[0]:.10g}. For a rate, give its count as the "
            "outcome and its denominator as --exposure. For a measurement, use --family gaussian.",
        )
    return y


def _exposure(sample: Sample) -> Floats:
    exposure, name = sample.values[-1], sample.needs.numbers[-1].name
    if bad := int(np.count_nonzero(exposure <= 0)):
        raise InputError(
            "bad_exposure",
            f"an exposure must be above 0, and {quoted(name)} is 0 or negative in "
            f"{counted(bad, 'row')}. Correct them, or add --where {shlex.quote(f'{name}>0')}.",
        )
    return exposure


def entries_of(sample: Sample, asked: Regression) -> Entries:
    """The rows or their summaries, with the group weights unless `--per row` is given."""
    covariates, success, moments = (
        covariates_of(sample, asked),
        success_of(sample, asked),
        sample.moments,
    )
    y: Floats
    origin, products = 0.0, None
    if moments is None:
        numbers = list(sample.values[: len(sample.values) - bool(asked.exposure)])
        magnitudes = np.array([max(x.max(), -x.min()) for x in numbers])
    else:
        origins, centred = moments.centred_means()
        numbers, magnitudes = list(centred), moments.magnitudes()
    if success is not None:
        y = sample.labels[0].indicator(success).codes.astype(np.float64)
        magnitudes = np.append(1.0, magnitudes)
    elif asked.family == "poisson":
        y = _counts(numbers.pop(0), sample.needs.name)
    elif moments is None:
        origin = float(numbers[0].mean())
        y = numbers.pop(0) - origin
    else:
        y, origin, products = numbers.pop(0), float(origins[0]), moments.products
    return Entries(
        sample.cluster,
        sample.group,
        np.ones(len(y)) if asked.per else sample.layout.row_weights(sample.cluster, sample.group),
        y,
        numbers,
        [factor.codes for factor in covariates.factors.values()],
        magnitudes,
        origin,
        _exposure(sample) if asked.exposure else None,
        None if moments is None else moments.counts,
        products,
    )
