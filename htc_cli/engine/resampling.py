"""Resampled p-values, and the redraws that several tests share."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import RANK_TOLERANCE
from htc_cli.errors import InputError

BATCH_VALUES = 1 << 20  # numbers held at once while drawing
MAX_VALUES = 3e10  # numbers drawn in all: some minutes of work

Redraw = Callable[["np.random.Generator", int], Floats]


class Draws(NamedTuple):
    """How many times to resample, from which seed, and whom to tell of the share done."""

    number: int
    seed: int
    tick: Callable[[float], None] = lambda share: None

    def run(self, redraw: Redraw, values_per_draw: int) -> Iterator[Floats]:
        """The statistics of all draws, in batches of bounded memory."""
        most = int(MAX_VALUES // values_per_draw)
        if self.number > most:
            raise InputError(
                "too_large",
                f"{self.number:,} resamples of this data would take too long. Use at most "
                f"--resamples {most}, or leave it out: with this much data the large-sample "
                "p-value serves.",
            )
        rng = np.random.default_rng(self.seed)
        step = max(1, BATCH_VALUES // values_per_draw)
        for done in range(0, self.number, step):
            self.tick(done / self.number)
            yield redraw(rng, min(step, self.number - done))


def resample(
    finding: Finding, draws: Draws, observed: float, redraw: Redraw, values_per_draw: int
) -> Finding:
    """Replace the p-value by (b+1)/(B+1). A test with no direction uses the upper tail.

    A draw whose statistic is NaN counts in both tails.
    """
    slack = 1e-9 * abs(observed) + 1e-12 if np.isfinite(observed) else 0.0
    below = above = 1
    for batch in draws.run(redraw, values_per_draw):
        below += len(batch) - int(np.sum(batch > observed + slack))
        above += len(batch) - int(np.sum(batch < observed - slack))
    total = draws.number + 1
    finding.p_value = laws.sided(below / total, above / total, finding.alternative or "greater")
    finding.details.update(resamples=draws.number, seed=draws.seed)
    return finding


def change_signs(finding: Finding, draws: Draws, terms: Floats) -> Finding:
    """Change the signs of whole clusters' terms: one number each, or one vector each."""
    if terms.ndim == 1:
        scaled = terms / np.sqrt(terms @ terms)
    else:
        basis, lengths, _ = np.linalg.svd(terms, full_matrices=False)
        scaled = basis[:, lengths**2 > RANK_TOLERANCE * lengths[0] ** 2]

    def statistic(signs: Floats) -> Floats:
        total = signs @ scaled
        return total if terms.ndim == 1 else np.sum(total**2, axis=1)

    def redraw(rng: "np.random.Generator", count: int) -> Floats:
        return statistic(2.0 * rng.integers(0, 2, (count, len(terms)), dtype=np.int8) - 1)

    observed = float(statistic(np.ones((1, len(terms))))[0])
    return resample(finding, draws, observed, redraw, terms.size)


def shuffled(rng: "np.random.Generator", values: Sequence[float] | Floats, count: int) -> Floats:
    """`count` independent shuffles of the values, one in each row."""
    copies = np.tile(np.asarray(values, dtype=np.float64), (count, 1))
    return rng.permuted(copies, axis=1, out=copies)
