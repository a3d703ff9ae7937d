"""What `regress` reads, and a sample as the entries of a regression."""

import shlex
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.terms import Contrasts, Covariates, model_inputs
from htc_cli.data.values.variables import Variable
from htc_cli.engine.robust.regression_design import RegressionData
from htc_cli.errors import InputError, counted, quoted, suggestion
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.plan import Lookup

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


def regress_inputs(
    outcome: Variable, lookup: Lookup, *, options: Regression, naive: bool, scheduler: str | None
) -> Inputs:
    """`Inputs.term` is the column of `--term` or of `--interact`."""
    term = options.term or options.interact
    inputs = model_inputs(
        outcome, lookup, term=term, covariate=options.covariate, factor=options.factor
    )
    numbers, labels = inputs.numbers, inputs.labels
    if options.family == "gaussian":
        streams = len(numbers) <= MOST_STREAMED or scheduler is not None
    else:
        if options.family == "binomial" or options.success or lookup.kind(outcome) == "text":
            numbers, labels = numbers.without("outcome"), ByRole(outcome=outcome) | labels
        numbers |= ByRole(exposure=lookup.optional(options.exposure))
        streams = not numbers
    detail = "spread" if streams and not naive else "rows"
    return inputs._replace(numbers=numbers, labels=labels, detail=detail)


def success_of(sample: Sample, options: Regression) -> str | None:
    """The label that counts as an event, if the outcome is read as labels."""
    inputs = sample.inputs
    if "outcome" not in inputs.labels:
        return None
    factor = sample.labels["outcome"]
    if options.success is None:
        return factor.success(inputs.name)
    if (success := factor.spelling(options.success)) not in factor.levels:
        message = f"--success: {quoted(inputs.name)} has no value {quoted(success)}. "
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
    exposure, name = sample.numbers["exposure"], sample.inputs.numbers["exposure"].name
    if bad := int(np.count_nonzero(exposure <= 0)):
        raise InputError(
            "bad_exposure",
            f"an exposure must be above 0, and {quoted(name)} is 0 or negative in "
            f"{counted(bad, 'row')}. Correct them, or add --where {shlex.quote(f'{name}>0')}.",
        )
    return exposure


def entries_of(sample: Sample, options: Regression) -> RegressionData:
    """The rows or their summaries, with the group weights unless `--per row` is given."""
    covariates, success = Covariates.of(sample), success_of(sample, options)
    moments = None if sample.moments is None else sample.moments_of("outcome", "covariate")
    y: Floats
    origin, products = 0.0, None
    if moments is None:
        numbers = [*sample.numbers.all("outcome"), *sample.numbers.all("covariate")]
        magnitudes = np.array([max(x.max(), -x.min()) for x in numbers])
    else:
        origins, centred = moments.centred_means()
        numbers, magnitudes = list(centred), moments.magnitudes()
    if success is not None:
        y = sample.labels["outcome"].indicator(success).codes.astype(np.float64)
        magnitudes = np.append(1.0, magnitudes)
    elif options.family == "poisson":
        y = _counts(numbers.pop(0), sample.inputs.name)
    elif moments is None:
        origin = float(numbers[0].mean())
        y = numbers.pop(0) - origin
    else:
        y, origin, products = numbers.pop(0), float(origins[0]), moments.products
    return RegressionData(
        sample.cluster,
        sample.group,
        np.ones(len(y)) if options.per else sample.layout.row_weights(sample.cluster, sample.group),
        y,
        numbers,
        [factor.codes for factor in covariates.factors.values()],
        magnitudes,
        origin,
        _exposure(sample) if options.exposure else None,
        None if moments is None else moments.counts,
        products,
    )
