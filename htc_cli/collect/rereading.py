"""Reading again, for the rare model whose covariates must be mixed before they are summed."""

from collections.abc import Callable, Sequence

import numpy as np

from htc_cli.collect.outcomes import Outcome, accumulator_of
from htc_cli.collect.passes import ScanRequest, collect
from htc_cli.collect.scan import Scan
from htc_cli.engine.gaussian.mixing import Mixing, improved
from htc_cli.engine.moments import Moments

MOST_REREADS = 2
ROWS_JUDGED = 20_000


def _covariate_moments(outcome: Outcome) -> Moments | None:
    """Those of its cells, or of an even sample of its rows as one cell."""
    inputs = outcome.inputs
    if outcome.moments is not None:
        filled = np.flatnonzero(outcome.moments.counts)
        return outcome.moments.of_variables(inputs.summed.places("covariate")).take(filled)
    if not outcome.rows:
        return None
    step = 1 + sum(len(entry) for entry, _ in outcome.rows) // ROWS_JUDGED
    values = np.hstack([np.array([x[::step] for x in chunk]) for _, chunk in outcome.rows])
    whole = values[inputs.numbers.places("covariate")][:, ~np.isnan(values).any(axis=0)]
    if whole.size == 0:
        return None
    return Moments.of(np.zeros(whole.shape[1], dtype=np.intp), list(whole), 1, spread=True)


def _better_mixing(outcomes: Sequence[Outcome]) -> Mixing | None:
    """For one outcome, which has an accumulator for each source."""
    inputs, total = outcomes[0].inputs, None
    for moments in map(_covariate_moments, outcomes if inputs.may_mix else ()):
        if moments is not None and len(moments.counts):
            total = moments.merged_into(total, np.zeros(len(moments.counts), dtype=np.intp), 1)
    if total is None or total.products is None or not np.isfinite(total.products).all():
        return None
    means, covariance = total.anchor + total.offset, total.products / total.weights
    return improved(inputs.mixing, means[:, 0], covariance[:, :, 0])


def may_happen(request: ScanRequest) -> bool:
    """Whether the source may be needed again."""
    return any(isinstance(own, Outcome) and own.inputs.may_mix for own in request.accumulators)


def well_conditioned(
    requests: Sequence[ScanRequest], scans: Sequence[Scan], tick: Callable[[float], None]
) -> Sequence[Scan]:
    """These scans, or new ones if some covariates are too nearly collinear to sum as they are."""
    for _ in range(MOST_REREADS if may_happen(requests[0]) else 0):
        gathered = [scan.gathered(Outcome) for scan in scans]
        with np.errstate(all="ignore"):
            mixings = list(map(_better_mixing, zip(*gathered, strict=True)))
        if not any(mixings):
            break
        again = []
        for request, outcomes in zip(requests, gathered, strict=True):
            inputs = [
                own.inputs._replace(mixing=mixing or own.inputs.mixing)
                for own, mixing in zip(outcomes, mixings, strict=True)
            ]
            again.append(request._replace(accumulators=list(map(accumulator_of, inputs))))
        scans = collect(again, tick)
    return scans
