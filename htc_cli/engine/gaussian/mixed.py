"""Generalised least squares in the random-intercept model, with small-sample df."""

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.gaussian import reml
from htc_cli.engine.gaussian.cluster_means import variance_ratio
from htc_cli.engine.gaussian.contrasts import GaussianFit, f_test
from htc_cli.engine.gaussian.model import Model
from htc_cli.errors import UntestableError

PAIRS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def _df_and_scale(a1: float, a2: float, q: int) -> tuple[float, float]:
    """Match the first two moments of an F law (Kenward and Roger 1997)."""
    if abs(a1 - q * a2) <= 1e-9 * a1:
        # One df, or a balanced design: the statistic is exactly F, and the general form is 0/0.
        return 2 * q / a2, 1.0
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    bottom = (1 - c2 * b) ** 2 * (1 - c3 * b)
    df = 4 + (q + 2) * bottom / ((1 - a2 / q) ** 2 * (1 + c1 * b) - bottom)
    return float(df), 1.0 if abs(df - 2) < 0.01 else float(df * (1 - a2 / q) / (df - 2))


def _kenward_roger(
    model: Model, gamma: float, phi: Floats, contrast: Floats
) -> tuple[Floats, float, float]:
    """The adjusted covariance, df and scale, in units where σe² = 1."""
    n = model.distinct_sizes.astype(np.float64)
    spread = 1 + n * gamma
    # The derivatives of V in (σc², σe²): along each cluster's mean, and across it.
    along, across = (n, np.ones_like(n)), (0.0, 1.0)
    p_terms = [-model.cross_products(along[a] / spread**2, across[a])[:-1, :-1] for a in (0, 1)]
    q_terms, information = {}, np.empty((2, 2))
    for a, b in PAIRS:
        on_means, elsewhere = along[a] * along[b], across[a] * across[b]
        q_terms[a, b] = model.cross_products(on_means / spread**3, elsewhere)[:-1, :-1]
        trace = model.size_counts @ (on_means / spread**2)
        trace += elsewhere * (model.n_rows - model.n_clusters)
        overlap = np.trace(phi @ p_terms[a] @ phi @ p_terms[b])
        information[a, b] = (trace - 2 * np.trace(phi @ q_terms[a, b]) + overlap) / 2
    w = np.linalg.inv(information)
    correction = sum(w[a, b] * (q_terms[a, b] - p_terms[a] @ phi @ p_terms[b]) for a, b in PAIRS)
    theta = contrast.T @ np.linalg.solve(contrast @ phi @ contrast.T, contrast)
    moved = [theta @ phi @ term @ phi for term in p_terms]
    a1 = sum(w[a, b] * np.trace(moved[a]) * np.trace(moved[b]) for a, b in PAIRS)
    a2 = sum(w[a, b] * np.trace(moved[a] @ moved[b]) for a, b in PAIRS)
    df, scale = _df_and_scale(a1, a2, len(contrast))
    adjusted = phi + 2 * phi @ correction @ phi
    if not (df > 0 and scale > 0 and np.linalg.eigvalsh(contrast @ adjusted @ contrast.T)[0] > 0):
        raise UntestableError(
            "too_few_clusters",
            "the Kenward-Roger approximation breaks down with so few clusters. "
            "Use --ddf between-within.",
        )
    return adjusted, df, scale


def analyse(
    model: Model, contrast: Floats, hypothesis: Hypothesis, ddf: str, *, nobound: bool = False
) -> Finding:
    """Test the contrast at the REML estimates of the variance components."""
    components = reml.fit(model, nobound=nobound)
    gamma = components.cluster / components.residual
    s = model.cross_products(1 / (1 + model.distinct_sizes * gamma), 1.0)
    phi = np.linalg.inv(s[:-1, :-1])
    df: float
    if ddf == "kenward-roger-sas" and gamma == 0:  # SAS drops a component that it estimates at 0
        covariance, df, scale = phi, model.n_rows - model.p, 1.0
    elif ddf != "between-within":
        covariance, df, scale = _kenward_roger(model, gamma, phi, contrast)
    else:
        within_df = model.n_rows - model.n_clusters - model.within_rank
        covariance, scale = phi, 1.0
        df = within_df if model.varies_within(contrast) else model.between_df
    fit = GaussianFit(phi @ s[:-1, -1], components.residual * covariance, df, scale)
    finding = f_test(model, fit, contrast, hypothesis, components)
    if df < 1:
        finding.warn(
            "few_df",
            f"the Kenward-Roger approximation leaves only {df:.2g} degrees of freedom, so this "
            "test can hardly find any difference. Use --ddf between-within.",
        )
    weights = model.sizes / (1 + model.sizes * gamma)
    finding.details["variance_ratio"] = variance_ratio(model, weights, contrast)
    return finding
