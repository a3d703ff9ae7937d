"""The small-sample t test of one mean, or of two groups' difference or ratio."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import UNBOUNDED, add_interval, require_variation
from htc_cli.engine.robust import margins
from htc_cli.engine.robust.margins import Margin, Tails
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import UntestableError

SECOND = np.array([0.0, 1.0])


class Question(NamedTuple):
    """A hypothesis, with the range of the quantity and any margin. A margin is never in `sd`."""

    hypothesis: Hypothesis
    limits: tuple[float, float] = UNBOUNDED
    ratio: bool = False
    margin: Margin | None = None
    equivalent: bool = False


def answer(
    question: Question,
    name: str,
    at: Callable[[float], Tails],
    relative: Callable[[float], Tails] | None = None,
    reference: float | None = None,
) -> Finding:
    """The test at the null value, or at the ends of the margin.

    A margin in percent is of the null value, unless it is of an estimated `reference`. Then
    `relative` tests at a share of that.
    """
    null, alternative, _ = question.hypothesis
    if question.margin is None:
        tails = at(null)
        return Finding(tails.statistic, name, tails.p_value(alternative), alternative=alternative)
    size, unit = question.margin
    width = size / 100 * abs(null if reference is None else reference) if unit else size
    low, high = margins.ends(null, width, question.limits)
    if unit and relative:
        lower, upper = relative(-size / 100), relative(size / 100)
    else:
        lower, upper = at(low), at(high)
    p_value, statistic = margins.decide(lower, upper, alternative, equivalent=question.equivalent)
    details = {"margin": [low, high], "equivalent": question.equivalent}
    return Finding(statistic, name, p_value, alternative=alternative, details=details)


def _tails(means: WeightedMeans, contrast: Floats, null: float = 0.0) -> Tails:
    variance = require_variation(means.variance(contrast)[0])
    gap = means.centred[0] @ contrast - (null - means.origin * contrast.sum())
    return margins.t_tails(float(gap) / math.sqrt(variance), means.df)


def _second_mean(means: WeightedMeans) -> float:
    """θ₂, or 0 if it is within rounding of that."""
    second = float(means.theta[0, 1])
    return second if abs(second) > 4 * EPS * means.magnitude else 0.0


def _difference(means: WeightedMeans, question: Question, shift: float) -> Finding:
    contrast = np.array([1.0, -1.0][: means.n_groups])

    def at(null: float) -> Tails:
        return _tails(means, contrast, null - shift)

    if means.n_groups == 1:
        finding = answer(question, "t", at)
    else:
        second = _second_mean(means)
        step = SECOND * np.sign(second)
        finding = answer(
            question, "t", at, lambda share: _tails(means, contrast - share * step), second
        )
    estimate = shift + means.origin * contrast.sum() + means.centred[0] @ contrast
    std_error = math.sqrt(means.variance(contrast)[0])
    quantile = partial(laws.t_quantile, df=means.df)
    estimate = min(max(float(estimate), question.limits[0]), question.limits[1])
    return add_interval(
        finding, estimate, std_error, question.hypothesis, question.limits, quantile
    )


def _fieller(means: WeightedMeans, estimate: float, t: float) -> tuple[float, float] | None:
    """The ratios at which the statistic is t and −t, as steps from the estimate."""
    residual = np.array([1.0, -estimate])
    curvature = means.theta[0, 1] ** 2 - t * t * means.variance(SECOND)[0]
    if curvature <= 0:
        return None
    lean = t * means.covariance(residual, SECOND)[0]
    reach = math.sqrt(lean**2 + curvature * means.variance(residual)[0])
    return -t * (lean + reach) / curvature, -t * (lean - reach) / curvature


def _ratio(means: WeightedMeans, question: Question) -> Finding:
    if (second := _second_mean(means)) == 0:
        raise UntestableError(
            "zero_denominator",
            "the second group's estimate is 0, so the ratio is undefined. "
            "Leave out --ratio to test the difference.",
        )
    hypothesis, (lowest, _) = question.hypothesis, question.limits
    upside_down = f"the second group's mean is {second:.4g}, so a larger ratio is a lower mean"
    if second < 0 and (question.margin or hypothesis.alternative != "two-sided"):
        raise UntestableError(
            "negative_baseline",
            f"{upside_down}, and a one-sided test or a margin would point the wrong way. "
            "Leave out --ratio to test the difference.",
        )
    estimate = max(lowest, float(means.theta[0, 0]) / second)
    finding = answer(question, "t", lambda mu: _tails(means, np.sign(second) * np.array([1, -mu])))
    finding.estimate, finding.null_value = estimate, hypothesis.null
    finding.std_error = math.sqrt(means.variance(np.array([1, -estimate]))[0]) / abs(second)
    finding.conf_level = hypothesis.conf_level
    if second < 0:
        finding.warn(
            "negative_baseline",
            f"{upside_down}. Read the change in percent, which has the right sign, or leave out "
            "--ratio.",
        )
    varies = bool(means.variances.all())
    steps = _fieller(means, estimate, -laws.t_quantile(hypothesis.outside, means.df))
    if varies and steps:
        low = lowest if hypothesis.alternative == "less" else max(lowest, estimate + steps[0])
        finding.conf_low = low if math.isfinite(low) else None
        finding.conf_high = None if hypothesis.alternative == "greater" else estimate + steps[1]
    else:
        why = "the second group is not clearly away from 0" if varies else "a group does not vary"
        finding.warn(
            "unbounded_interval",
            f"{why}, so the ratio has no interval. The p-value holds. "
            "Leave out --ratio for an interval of the difference.",
        )
    return finding


def t_test(means: WeightedMeans, question: Question, shift: float = 0.0) -> Finding:
    """The test and interval of θ, of `shift` + θ₁ − θ₂, or of θ₁/θ₂ (Fieller 1954)."""
    finding = _ratio(means, question) if question.ratio else _difference(means, question, shift)
    finding.df, finding.per_level = means.df, means.theta[0]
    return finding
