"""Tail areas and quantiles.

Importing scipy.special doubles the time of a small run, so the normal, t and F laws of the
common tests do without it. The tests hold them to SciPy's values.
"""

import math
from functools import lru_cache

import numpy as np


def normal_tail(z: float) -> float:
    """P(Z > z)."""
    return 0.5 * math.erfc(z / math.sqrt(2))


@lru_cache(maxsize=256)
def normal_quantile(p: float) -> float:
    """The z with P(Z < z) = p, by Newton's method on the log of the tail, from above."""
    tail = min(p, 1 - p)
    z = math.sqrt(-2 * math.log(2 * tail))
    for _ in range(8):
        beyond = normal_tail(z)
        z += math.log(beyond / tail) * beyond * math.sqrt(math.tau) * math.exp(z * z / 2)
    return math.copysign(z, p - 0.5)


def chi_square_tail(x: float, df: float) -> float:
    """P(χ² > x)."""
    if df == 1:
        return 2 * normal_tail(math.sqrt(x))
    from scipy.special import chdtrc

    return float(chdtrc(df, x))


def chi_square_quantile(p: float, df: float) -> float:
    """The x with P(χ² < x) = p."""
    from scipy.special import gammaincinv

    return 2 * float(gammaincinv(df / 2, p))


def _log_beta(a: float, b: float) -> float:
    small, large = sorted((a, b))
    if large < 1e4:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    # Stirling's series for the difference of the two large terms, which would cancel.
    total = a + b
    rise = (large - 0.5) * math.log1p(small / large) + small * (math.log(total) - 1)
    return math.lgamma(small) - rise + small / (12 * large * total)


def _beta_below(odds: float, a: float, b: float) -> float:
    """I_x(a, b) at x = odds/(1 + odds), by the continued fraction of DLMF 8.17.22."""
    if odds * (b + 1) > a + 1:
        return 1 - _beta_below(1 / odds, b, a)
    if odds == 0:
        return 0.0
    x = odds / (1 + odds)
    front = math.exp(-a * math.log1p(1 / odds) - b * math.log1p(odds) - _log_beta(a, b)) / a
    value, top, bottom, m = 1.0, 1.0, 0.0, 0.0
    while m < 50_000.0:  # an odd term, then an even one; all in floats, which is faster
        last = a + 2.0 * m + 1.0
        term = -(a + m) * (a + b + m) * (x / ((last - 1.0) * last))
        top, bottom = (1.0 + term / top) or 1e-300, 1.0 / ((1.0 + term * bottom) or 1e-300)
        value *= top * bottom
        if abs(top * bottom - 1.0) < 1e-15:
            break
        m += 1.0
        term = m * (b - m) * (x / (last * (last + 1.0)))
        top, bottom = (1.0 + term / top) or 1e-300, 1.0 / ((1.0 + term * bottom) or 1e-300)
        value *= top * bottom
    return front / value


def f_tail(f: float, df: float, df_denominator: float) -> float:
    """P(F > f), or NaN if f or the degrees of freedom are undefined."""
    if math.isnan(f) or min(df, df_denominator) <= 0:
        return math.nan
    if f <= 1e-300:
        return 1.0
    return _beta_below(float(df_denominator / df / f), float(df_denominator / 2), float(df / 2))


def t_p_value(t: float, df: float, alternative: str) -> float:
    """The p-value of Student's t."""
    beyond = f_tail(t * t, 1, df) / 2
    if math.isnan(beyond):
        return beyond
    return (
        sided(1 - beyond, beyond, alternative) if t > 0 else sided(beyond, 1 - beyond, alternative)
    )


@lru_cache(maxsize=256)  # a batch asks for the same few again and again
def t_quantile(p: float, df: float) -> float:
    """The t with P(T < t) = p, by Newton's method on the log of the tail against log t."""
    tail, t = min(p, 1 - p), abs(normal_quantile(p))
    if df > 10:  # the series in 1/df leaves a step or two
        t += t * (t * t + 1) / (4 * df) + t * ((5 * t * t + 16) * t * t + 3) / (96 * df * df)
    for _ in range(100 if t else 0):
        beyond = f_tail(t * t, 1, df) / 2
        log_density = -(df + 1) / 2 * math.log1p(t * t / df) - _log_beta(df / 2, 0.5)
        step = math.log(beyond / tail) * beyond * math.sqrt(df) / (t * math.exp(log_density))
        t *= math.exp(min(step, 10))
        if t > 1e140:  # as with a small fraction of a df; its square would overflow
            return math.copysign(math.inf, p - 0.5)
        if abs(step) < 1e-8:
            break
    return math.copysign(t, p - 0.5)


def f_critical(alpha: float, df: float, df_denominator: float) -> float:
    """The f with P(F > f) = alpha."""
    from scipy.special import fdtri

    return 1 / float(fdtri(df_denominator, df, alpha))


def noncentral_f_tail(f: float, df: float, df_denominator: float, noncentrality: float) -> float:
    """P(F > f), as a Poisson mixture of central tails. SciPy 1.14's own has only four digits."""
    from scipy.special import betainc, gammaln, xlogy

    mean = noncentrality / 2
    reach = 10 * math.sqrt(mean) + 30
    # The terms of a wide mixture change so smoothly that a few hundred stand for them all.
    counts = np.arange(max(0, int(mean - reach)), mean + reach, max(1, int(math.sqrt(mean) / 16)))
    logs = xlogy(counts, mean) - gammaln(counts + 1)
    tails = betainc(df_denominator / 2, df / 2 + counts, df_denominator / (df_denominator + df * f))
    return float(np.average(tails, weights=np.exp(logs - logs.max())))


def sided(lower: float, upper: float, alternative: str) -> float:
    """The p-value for an alternative, given both tails."""
    if alternative == "two-sided":
        return min(1.0, 2 * min(lower, upper))
    return lower if alternative == "less" else upper
