"""Exact laws of the Rosner-Glynn-Lee statistics. Doubled mid-ranks are whole numbers, so the
probabilities are built up by shifting and adding, which keeps even the far tails accurate."""

import numpy as np

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.engine import laws
from htc_cli.errors import InputError

MAX_STEPS = 2e10  # about a minute
MAX_TABLE = 6e7  # probabilities held at once: about 500 MB


def _require_feasible(steps: float, table: float) -> None:
    if steps > MAX_STEPS or table > MAX_TABLE:
        raise InputError(
            "too_large",
            "an exact test on this much data would take too long or too much memory. "
            "Use --resamples 10000 instead of --exact.",
        )


def _p_value(law: Floats, observed: int, alternative: str) -> float:
    """Both tails include the observed value."""
    lower, upper = float(law[: observed + 1].sum()), float(law[observed:].sum())
    return min(1.0, laws.sided(lower, upper, alternative))


def _doubled(sums: Floats) -> Ints:
    return np.rint(2 * sums).astype(np.int64)


def signed_rank(sums: Floats, alternative: str) -> float:
    """The p-value of ΣS_i over all sign changes of whole clusters."""
    steps = _doubled(sums)
    steps //= np.gcd.reduce(steps)
    sizes = np.sort(np.abs(steps[steps != 0]))
    reach = np.cumsum(sizes, dtype=np.float64)
    _require_feasible(2 * reach.sum(), 2 * reach[-1])
    law, top = np.zeros(int(reach[-1]) + 1), 1
    law[0] = 1
    for size in sizes:
        law[:top] *= 0.5
        law[size : size + top] += law[:top]
        top += size
    return _p_value(law, int(steps[steps > 0].sum()), alternative)


def _add_layer(law: Floats, values: Ints, choose: int) -> Floats:
    """The law after adding the sum of `choose` of the ascending values, picked at random."""
    total = len(values)
    table = np.zeros((choose + 1, len(law) + int(values[total - choose :].sum())))
    table[0, : len(law)] = law
    upto = np.append(0, np.cumsum(values))
    for i, value in enumerate(values):
        # Row j is the law of having picked j of the first i values. It is zero outside low:high.
        for j in range(min(i, choose - 1), max(0, choose - (total - i)) - 1, -1):
            chance = (choose - j) / (total - i)
            low, high = upto[j], len(law) + upto[i] - upto[i - j]
            table[j + 1, low + value : high + value] += chance * table[j, low:high]
            table[j, low:high] *= 1 - chance
    return np.array(table[choose])


def rank_sum(layers: list[tuple[Floats, Bools]], alternative: str) -> float:
    """The p-value of the first group's rank sum over all choices of clusters in each layer."""
    shifted = []
    for sums, first in layers:
        # The sum of the larger group is fixed by that of the smaller, which is cheaper to follow.
        values, chosen = (_doubled(sums), first)
        if 2 * first.sum() > len(first):
            values, chosen = -values, ~first
        shifted.append((values - values.min(), chosen))
    unit = max(1, int(np.gcd.reduce(np.concatenate([values for values, _ in shifted]))))
    observed = sum(int(values[chosen].sum()) for values, chosen in shifted) // unit
    plan = [(np.sort(values) // unit, int(chosen.sum())) for values, chosen in shifted]
    plan.sort(key=lambda layer: -len(layer[0]))
    width, steps, table = 1.0, 0.0, 0.0
    for values, choose in plan:
        added = float(values[len(values) - choose :].sum())
        steps += choose * (len(values) - choose + 1) * (width + added / 4 + 4000)
        width += added
        table = max(table, (choose + 1) * width)
    _require_feasible(steps, table)
    law: Floats = np.ones(1)
    for values, choose in plan:
        law = _add_layer(law, values, choose)
    return _p_value(law, observed, alternative)
