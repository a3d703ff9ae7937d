"""Tests of a quantile: Woodruff's (1952) interval, and for two groups two narrowed ones joined.

A quantile is uncertain because the share of the weight below it is. The small-sample variance of
that share gives a range of shares, which the distribution function turns into values.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import no_variation
from htc_cli.engine.robust.contrasts import Question, answer
from htc_cli.engine.robust.margins import Tails, t_tails
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import UntestableError

SLACK = 1e-12  # a share that falls this little short of p has reached it
NARROWEST = 1e-6  # an r/s below this is the rounding of 0


class Distribution:
    """The weighted distribution function F of one group's rows."""

    def __init__(self, x: Floats, weights: Floats | None = None) -> None:
        totals = np.arange(len(x) + 1, dtype=np.float64)
        if weights is None:
            self.values = np.sort(x)
        else:
            order = np.argsort(x)
            self.values = x[order]
            totals[1:] = np.cumsum(weights[order], dtype=np.longdouble)  # to stay within SLACK
        self._shares = totals / totals[-1]  # of the first 0, 1, 2… rows

    def at_or_below(self, x: float) -> float:
        """F(x)."""
        return float(self._shares[self.values.searchsorted(x, "right")])

    def below(self, x: float) -> float:
        """F(x−)."""
        return float(self._shares[self.values.searchsorted(x, "left")])

    def quantile(self, p: float) -> float:
        """Q(p), the smallest value with F ≥ p. Beyond the data it is infinite."""
        if not 0 < p <= 1:
            return math.inf if p > 1 else -math.inf
        return float(self.values[self._shares[1:].searchsorted(p - SLACK)])

    def scores(self, q: float) -> list[float]:
        """For a row below Q(q), at it and above it: scores whose weighted mean is q."""
        value = self.quantile(q)
        before = self.below(value)
        return [1.0, (q - before) / (self.at_or_below(value) - before), 0.0]

    def width(self, q: float, reach: float) -> float:
        """From Q(q − reach) to Q(q + reach), inside the range of the values."""
        ends = [self.quantile(q - reach), self.quantile(q + reach)]
        return float(np.ptp(np.clip(ends, self.values[0], self.values[-1])))


class Band(NamedTuple):
    """A group's quantile, with the standard error of the share below it."""

    rows: Distribution
    q: float
    error: float

    def end(self, t: float) -> float:
        """The value t errors above the quantile."""
        return self.rows.quantile(self.q + t * self.error)

    def above(self, x: float) -> float:
        """By how many errors the quantile lies above x."""
        return (self.q - self.rows.at_or_below(x)) / self.error

    def below(self, x: float) -> float:
        """By how many errors the quantile lies below x."""
        return (self.rows.below(x) - self.q) / self.error


def _rounding(*terms: float) -> float:
    """How far a sum or product of these may lie from a value that it equals on paper."""
    largest = max(map(abs, terms))
    if largest < 2**52 and all(float(term).is_integer() for term in terms):
        return 0.0
    return 4 * math.ulp(largest)


def _apart(upper: Band, lower: Band, moved: Callable[[float], float]) -> float:
    """The t at which the upper band's low end meets the other's high end, once that is `moved`.

    Along the lower group's values one count of errors falls and the other rises, so the least of
    their larger lies where they cross.
    """
    values = lower.rows.values

    def errors(i: int) -> tuple[float, float]:
        if i == len(values):
            return upper.above(math.inf), lower.below(math.inf)
        return upper.above(moved(float(values[i]))), lower.below(values[i])

    def has_crossed(i: int) -> bool:
        falling, rising = errors(i)
        return rising >= falling

    crossing = bisect_left(range(len(values)), True, key=has_crossed)
    return min(max(errors(i)) for i in (max(0, crossing - 1), crossing))


def _narrowed(bands: Sequence[Band], scores: WeightedMeans, units: Sequence[float]) -> list[Band]:
    """Two bands with r in place of s, so that their widths add up to that of the difference."""
    widths = np.array([band.rows.width(band.q, 2 * band.error) for band in bands]) / units
    if not widths.any():
        return list(bands)
    contrast = widths / widths.sum() * [1, -1] / [band.error for band in bands]
    narrowing = float(np.linalg.norm(contrast @ scores.u[0]))
    if narrowing < NARROWEST:
        raise no_variation()
    return [band._replace(error=band.error * narrowing) for band in bands]


class OneQuantile(NamedTuple):
    """Woodruff's test and interval. `null` is what a margin's ends were worked out from."""

    band: Band
    null: float

    def statistics(self, mu: float) -> tuple[float, float]:
        """T⁺ and T⁻."""
        slack = 0.0 if mu == self.null else _rounding(mu, self.null)
        return self.band.above(mu + slack), self.band.below(mu - slack)

    def end(self, t: float) -> float:
        """The estimate at t = 0, and an end of the interval at ±t."""
        return self.band.end(t)


class QuantileDifference(NamedTuple):
    """The same for Q₁ − Q₂."""

    first: Band
    second: Band
    null: float

    def statistics(self, mu: float) -> tuple[float, float]:
        """T⁺ and T⁻."""

        def moved(shift: float, x: float) -> float:
            return x + shift + (_rounding(x, shift, self.null) if shift else 0.0)

        return (
            _apart(self.first, self.second, partial(moved, mu)),
            _apart(self.second, self.first, partial(moved, -mu)),
        )

    def end(self, t: float) -> float:
        """The estimate at t = 0, and an end of the interval at ±t."""
        return self.first.end(t) - self.second.end(-t)


class QuantileRatio(NamedTuple):
    """The same for Q₁/Q₂."""

    first: Band
    second: Band

    def statistics(self, mu: float) -> tuple[float, float]:
        """T⁺ and T⁻."""

        def moved(factor: float, x: float) -> float:
            return x if factor == 1 else x * factor + 4 * math.ulp(x * factor)

        return (
            _apart(self.first, self.second, partial(moved, mu)),
            _apart(self.second, self.first, partial(moved, 1 / mu)),
        )

    def end(self, t: float) -> float:
        """The estimate at t = 0, and an end of the interval at ±t."""
        top, bottom = self.first.end(t), self.second.end(-t)
        if bottom <= 0:
            return math.inf
        return top / bottom if top > 0 else 0.0


def _ratio(bands: Sequence[Band], scores: WeightedMeans, remedy: str) -> QuantileRatio:
    quantiles = [band.end(0) for band in bands]
    if min(quantiles) <= 0:
        raise UntestableError(
            "zero_denominator",
            f"the groups' quantiles are {quantiles[0]:.7g} and {quantiles[1]:.7g}, and their ratio "
            f"needs both above 0. {remedy}",
        )
    return QuantileRatio(*_narrowed(bands, scores, quantiles))


def _tails(statistics: tuple[float, float], side: str, df: float) -> Tails:
    up, down = statistics
    signed = {"greater": up, "less": -down, "two-sided": max(0.0, up) - max(0.0, down)}
    return Tails(signed[side] + 0.0, t_tails(down, df).above, t_tails(up, df).above)


def _answer(
    question: Question,
    tested: OneQuantile | QuantileDifference | QuantileRatio,
    bands: Sequence[Band],
    scores: WeightedMeans,
) -> Finding:
    """The test at the null value, or the one-sided tests at a margin's ends."""
    null, alternative, _ = question.hypothesis

    def side(beyond_null: float) -> str:
        if question.margin is None:
            return alternative
        return "greater" if (beyond_null > 0) != question.equivalent else "less"

    def at(mu: float) -> Tails:
        return _tails(tested.statistics(mu), side(mu - null), scores.df)

    if not (isinstance(tested, QuantileDifference) and question.margin and question.margin.unit):
        return answer(question, "t", at)
    ratio = _ratio(bands, scores, "Give --margin in the outcome's units.")

    def relative(share: float) -> Tails:
        return _tails(ratio.statistics(1 + share), side(share), scores.df)

    return answer(question, "t", at, relative, bands[1].end(0))


def test(
    groups: Sequence[Distribution], q: float, scores: WeightedMeans, question: Question
) -> Finding:
    """The test and interval of Q, Q₁ − Q₂ or Q₁/Q₂, given the means of the rows' `scores`.

    Those must vary between clusters in every group.
    """
    hypothesis, errors = question.hypothesis, np.sqrt(scores.variances[0]).tolist()
    bands = [Band(rows, q, error) for rows, error in zip(groups, errors, strict=True)]
    tested: OneQuantile | QuantileDifference | QuantileRatio
    if len(bands) == 1:
        tested = OneQuantile(bands[0], hypothesis.null)
    elif question.ratio:
        tested = _ratio(bands, scores, "Leave out --ratio to test the difference.")
    else:
        first, second = _narrowed(bands, scores, (1, 1))
        tested = QuantileDifference(first, second, hypothesis.null)
    finding = _answer(question, tested, bands, scores)
    t = -laws.t_quantile(hypothesis.outside, scores.df)
    low = question.limits[0] if hypothesis.alternative == "less" else tested.end(-t)
    high = math.inf if hypothesis.alternative == "greater" else tested.end(t)
    finding.conf_low = low if math.isfinite(low) else None
    finding.conf_high = high if math.isfinite(high) else None
    finding.estimate, finding.null_value = tested.end(0), hypothesis.null
    finding.df, finding.conf_level = scores.df, hypothesis.conf_level
    finding.per_level = np.array([band.end(0) for band in bands])
    return finding
