"""What `regress` reads, and a sample as the entries of a regression."""

import shlex
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, compact
from htc_cli.collect.sample import ClusterLabels, Sample
from htc_cli.commands.hypotheses import weights
from htc_cli.commands.hypotheses.terms import Contrasts, Covariates, model_inputs
from htc_cli.data.values.factors import Factor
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
    weight: str | None = None
    trials: str | None = None
    crossed: str | None = None


def regress_inputs(
    outcome: Variable, lookup: Lookup, *, options: Regression, naive: bool, scheduler: str | None
) -> Inputs:
    """`Inputs.term` is the column of `--term` or of `--interact`."""
    term = options.term or options.interact
    inputs = model_inputs(
        outcome, lookup, term=term, covariate=options.covariate, factor=options.factor
    )
    numbers, labels, ids = inputs.numbers, inputs.labels, []
    if options.family == "gaussian":
        streams = len(numbers) <= MOST_STREAMED or scheduler is not None
        ids = [lookup.variable(name).name for name in options.factor]
    else:
        if options.family == "binomial" or options.success or lookup.kind(outcome) == "text":
            numbers, labels = numbers.without("outcome"), ByRole(outcome=outcome) | labels
        numbers |= ByRole(exposure=lookup.optional(options.exposure))
        streams = not numbers
    if options.crossed:
        labels |= ByRole(crossed=lookup.column(options.crossed))
        ids.append(labels["crossed"].name)
    inputs = inputs._replace(
        numbers=numbers | ByRole(weight=weights.weight_of(lookup, options.weight)),
        labels=labels,
        detail="spread" if streams and not naive else "rows",
        ids=tuple(ids),
    )
    return weights.with_trials(inputs, lookup, options.trials)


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


def as_numbers(sample: Sample, options: Regression) -> str:
    """The outcome, as a command that takes only numbers must be given it."""
    name, success = sample.inputs.name, success_of(sample, options)
    if success is None or (
        sample.labels["outcome"].is_truth and success == sample.labels["outcome"].levels[1]
    ):
        return name
    return name if sample.inputs.labels["outcome"].condition else f"{name}=={success}"


def crossed_sample(sample: Sample) -> Sample:
    """The same entries and groups, in the clusters of `--crossed`."""
    crossed, name = sample.labels["crossed"], sample.inputs.labels["crossed"].name
    group = Factor(sample.group, sample.groups) if sample.groups else None
    labels = ClusterLabels([name], lambda i: [crossed.levels[i]])
    return Sample(sample.inputs, crossed.codes, group, cluster_labels=labels)


def _amounts(y: Floats, name: str) -> Floats:
    if len(bad := y[y < 0]):
        raise InputError(
            "not_counts",
            f"--family poisson needs counts or amounts, and {quoted(name)} is negative in "
            f"{counted(len(bad), 'row')}, such as {bad[0]:.10g}. If that is a code for missing, "
            "name it with --na. For a measurement, use --family gaussian.",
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


def row_weights(sample: Sample, *, by_rows: bool) -> Floats:
    """The weight of each entry's rows, apart from `--weight`: 1, or the group weight."""
    if by_rows:
        return np.ones(len(sample.cluster))
    return sample.layout.row_weights(sample.cluster, sample.group)


def entries_of(
    sample: Sample, covariates: Covariates, each_row: Floats, options: Regression
) -> RegressionData:
    """The rows or their summaries, with these weights for each row."""
    success = success_of(sample, options)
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
        y = _amounts(numbers.pop(0), sample.inputs.name)
    elif moments is None:
        origin = float(numbers[0].mean())
        y = numbers.pop(0) - origin
    else:
        y, origin = numbers.pop(0), float(origins[0])
        products = moments.products if moments.counts.max() > 1 else None
    return RegressionData(
        sample.cluster,
        sample.group,
        each_row,
        y,
        numbers,
        covariates.codes,
        magnitudes,
        origin,
        _exposure(sample) if options.exposure else None,
        sample.weights if moments is None else moments.weights,
        products,
        compact(sample.labels["crossed"].codes)[1] if options.crossed else None,
    )
