"""`--trials`: a row of counts stands for that many rows of successes and failures."""

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect.accumulator import CodedChunk
from htc_cli.collect.sample import Sample
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.numbers import bad_cell
from htc_cli.engine.moments import Moments
from htc_cli.errors import InputError, quoted
from htc_cli.request.inputs import ByRole, Inputs


def excess(inputs: Inputs, rows: CodedChunk) -> InputError | None:
    """The error for a row with more successes than trials, if there is one."""
    successes, trials = inputs.numbers["outcome"], inputs.numbers["trials"]
    if not (wrong := rows.numbers[successes] > rows.numbers[trials]).any():
        return None
    made = rows.numbers[trials][wrong.argmax()]
    problem = f"is more than the {made:.0f} of {quoted(trials.name)}"
    remedy = "Successes cannot outnumber trials. Check that --trials names the total."
    return bad_cell(rows.chunk, successes.column, wrong, problem, remedy, "bad_trials")


def rows_stood_for(trials: Floats) -> Floats:
    """A row's trials, or 1 where they are blank."""
    return np.where(np.isnan(trials), 1, trials)


def whole(sums: Floats) -> Ints:
    """Sums of counts, without their rounding."""
    return np.rint(sums).astype(np.int64)


def unfold(sample: Sample) -> Sample:
    """Each entry as up to two, its failures and its successes, that count identical rows."""
    inputs = sample.inputs
    if sample.moments is None:
        hits, trials = (whole(sample.numbers[role]) for role in ("outcome", "trials"))
    else:
        hits, trials = (whole(sample.moments_of(role).sums(0)) for role in ("outcome", "trials"))
    counts = np.column_stack([trials - hits, hits])
    entry, is_hit = np.nonzero(counts)
    others = [x[entry] for x in sample.numbers.without("outcome", "trials")]
    anchor = np.array(others).reshape(len(others), len(entry))
    return Sample(
        inputs._replace(
            numbers=inputs.numbers.without("outcome", "trials"),
            labels=ByRole(outcome=inputs.numbers["outcome"]) | inputs.labels,
        ),
        sample.cluster[entry],
        Factor(sample.group[entry], sample.groups) if sample.groups else None,
        ByRole(outcome=Factor(is_hit, ["0", "1"], is_truth=True))
        | sample.labels.map(lambda factor: factor.take(entry)),
        moments=Moments(counts[entry, is_hit], anchor, np.zeros_like(anchor), None),
        cluster_labels=sample.cluster_labels,
    )
