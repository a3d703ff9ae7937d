"""`--cap`: cutting each cluster's total down to a limit, so that a few large ones weigh less."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from htc_cli.arrays import EPS, Floats
from htc_cli.collect.sample import Sample
from htc_cli.engine.inference import no_variation
from htc_cli.errors import UntestableError, quoted, usage
from htc_cli.request.options import Option


class Cap(NamedTuple):
    """A limit, or the percentile of the totals that gives one."""

    size: float
    in_percent: bool

    def limit(self, totals: Floats) -> float:
        """The largest total that is left as it is."""
        if not self.in_percent:
            return self.size
        if len(y := totals[totals != 0]) == 0:
            raise no_variation()
        place = max(0, math.ceil(self.size / 100 * len(y) * (1 - 4 * EPS)) - 1)
        found = float(f"{np.partition(y, place)[place]:.15g}")  # less the rounding of the sum
        if found <= 0:
            raise UntestableError(
                "bad_cap",
                f"--cap {self.size:g}% falls at {found:.7g}, and a cap must be above 0. It suits "
                "totals that are mostly positive: give a higher share, or leave it out.",
            )
        return found


def _parse(value: Any) -> Cap:
    text = str(value).strip()
    try:
        cap = Cap(float(text.removesuffix("%")), text.endswith("%"))
    except ValueError:
        cap = Cap(math.nan, in_percent=False)
    if not 0 < cap.size < math.inf or (cap.in_percent and cap.size > 100):
        raise usage(
            "--cap must be a number above 0, such as 500, or a share up to 100%, such as 99%, "
            f"not {quoted(value)}."
        )
    return cap


CAP = Option(
    "cap",
    "text",
    "With --per cluster: cut each total down to this, such as 500, or to this percentile of the "
    "totals that are not 0, such as 99%.",
    "LIMIT",
    convert=_parse,
    accepts="float | str",
)


class CappedTotals(NamedTuple):
    """Each cell's total after the cap, the cap itself, and how many totals it cut."""

    totals: Floats
    limit: float
    n_capped: int

    @classmethod
    def of(cls, sample: Sample, cap: Cap) -> Self:
        """Apply the cap to the outcome's totals."""
        y = sample.sums("outcome")
        if sample.moments is not None:  # a sale and its refund make 0, whatever the rounding
            own = sample.moments_of("outcome")
            y[np.abs(y) <= 8 * EPS * sample.by_cell(own.counts * np.abs(own.anchor[0]))] = 0
        limit = cap.limit(y)
        return cls(np.minimum(y, limit), limit, int(np.count_nonzero(y > limit * (1 + 1e-14))))
