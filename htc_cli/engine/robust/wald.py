"""The t or F test of some coefficients, from each cluster's part in their error."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import add_interval, require_variation
from htc_cli.engine.robust.box import box_df


class RobustVariance(NamedTuple):
    """How the variance V between clusters compares with the model's variance Ω."""

    root: Floats  # Ω^½, with root·root′ = Ω
    trace: float  # tr(Ω⁻¹V)
    df: float  # η
    box_df: float  # f

    @classmethod
    def of(cls, u: Floats, omega: Floats, df: float) -> Self:
        """For V = Σ u_i u_i′, with a row of `u` for each cluster."""
        root = np.linalg.cholesky(omega)
        rows = np.linalg.solve(root, u.T).T
        return cls(root, float(np.sum(rows**2)), df, box_df(rows, len(omega)))


def as_ratio(log: float | None) -> float | None:
    """The ratio with this logarithm, unless it is too large to hold."""
    return None if log is None or log > 700 else math.exp(log)


def wald_test(
    d: Floats,
    variance: RobustVariance,
    hypothesis: Hypothesis,
    *,
    ratio: bool = False,
    origin: Floats | float = 0.0,
) -> Finding:
    """Test `origin` + d: one coefficient by t, with its interval, and several by F against 0.

    With `ratio` they are logarithms, and the null value, the estimate and its bounds are ratios.
    """
    trace, df = require_variation(variance.trace), variance.df
    if len(d) > 1:
        gap, f = np.linalg.solve(variance.root, origin + d), variance.box_df
        statistic = float(gap @ gap / trace)
        p_value = laws.f_tail(statistic, f, f * df)
        return Finding(statistic, "F", p_value, df=f, df_denominator=f * df)
    null = math.log(hypothesis.null) if ratio else hypothesis.null
    std_error = abs(float(variance.root[0, 0])) * math.sqrt(trace)
    t = float((d - (null - origin))[0]) / std_error
    finding = Finding(t, "t", laws.t_p_value(t, df, hypothesis.alternative), df=df)
    quantile = partial(laws.t_quantile, df=df)
    add_interval(finding, float((origin + d)[0]), std_error, hypothesis, quantile=quantile)
    if ratio:
        finding.estimate = as_ratio(finding.estimate)
        finding.conf_high = as_ratio(finding.conf_high)
        finding.conf_low = 0.0 if finding.conf_low is None else as_ratio(finding.conf_low)
    return finding
