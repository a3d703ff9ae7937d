"""Tail areas and quantiles. The normal law needs no SciPy, which keeps z-tests quick to start."""

import math
from statistics import NormalDist


def normal_tail(z: float) -> float:
    """P(Z > z)."""
    return 0.5 * math.erfc(z / math.sqrt(2))


def normal_quantile(p: float) -> float:
    """The z with P(Z < z) = p."""
    return NormalDist().inv_cdf(p)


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


def t_p_value(t: float, df: float, alternative: str) -> float:
    """The p-value of Student's t."""
    from scipy.special import stdtr

    return sided(float(stdtr(df, t)), float(stdtr(df, -t)), alternative)


def t_quantile(p: float, df: float) -> float:
    """The t with P(T < t) = p."""
    from scipy.special import stdtrit

    return float(stdtrit(df, p))


def f_tail(f: float, df: float, df_denominator: float) -> float:
    """P(F > f)."""
    from scipy.special import fdtrc

    return float(fdtrc(df, df_denominator, f))


def f_critical(alpha: float, df: float, df_denominator: float) -> float:
    """The f with P(F > f) = alpha."""
    from scipy.special import fdtri

    return 1 / float(fdtri(df_denominator, df, alpha))


def sided(lower: float, upper: float, alternative: str) -> float:
    """The p-value for an alternative, given both tails."""
    if alternative == "two-sided":
        return min(1.0, 2 * min(lower, upper))
    return lower if alternative == "less" else upper
