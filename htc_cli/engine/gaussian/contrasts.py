"""The F test of Cβ = μ, whichever way β was estimated."""

import math
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.gaussian.reml import Components
from htc_cli.engine.inference import add_interval


class GaussianFit(NamedTuple):
    """Coefficients, their covariance, and the denominator df and scale of their F test."""

    coefficients: Floats
    covariance: Floats
    df: float
    scale: float = 1.0


def f_test(
    model: Model,
    fit: GaussianFit,
    contrast: Floats,
    hypothesis: Hypothesis,
    components: Components | None = None,
) -> Finding:
    """With one row in C, also the estimate, its t interval and one-sided p-values."""
    k, rows = model.n_groups, len(contrast)
    origin = np.array([math.fsum(row[:k]) for row in contrast]) * model.origin
    coefficients = model.baseline + fit.coefficients
    estimate = contrast @ coefficients
    gap = estimate - (hypothesis.null - origin)
    covariance = contrast @ fit.covariance @ contrast.T
    f = fit.scale * float(gap @ np.linalg.solve(covariance, gap)) / rows
    finding = Finding(f, "F", laws.f_tail(f, rows, fit.df), df=rows, df_denominator=fit.df)
    if rows == 1:
        std_error = math.sqrt(covariance[0, 0])
        t = float(gap[0]) / std_error
        finding.p_value = laws.t_p_value(t, fit.df, hypothesis.alternative)
        add_interval(
            finding,
            float(estimate[0] + origin[0]),
            std_error,
            hypothesis,
            quantile=lambda p: laws.t_quantile(p, fit.df),
        )
    finding.per_level = model.origin + coefficients[:k]
    finding.details.update(
        cluster_variance=components.cluster if components else None,
        residual_variance=components.residual if components else None,
        icc=components.icc if components else None,
    )
    return finding


def ordinary_p_value(model: Model, contrast: Floats, hypothesis: Hypothesis) -> float:
    """The same test by least squares on the rows, ignoring clusters."""
    s = model.cross_products(np.ones(len(model.distinct_sizes)), 1.0)
    inverse = np.linalg.inv(s[:-1, :-1])
    coefficients = inverse @ s[:-1, -1]
    df = model.n_rows - model.p
    variance = (s[-1, -1] - coefficients @ s[:-1, -1]) / df
    return f_test(
        model, GaussianFit(coefficients, variance * inverse, df), contrast, hypothesis
    ).p_value
