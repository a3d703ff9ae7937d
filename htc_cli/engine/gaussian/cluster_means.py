"""Weighted least squares on cluster means."""

from contextlib import suppress

import numpy as np

from htc_cli.arrays import EPS, Floats, ratio
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.gaussian import reml
from htc_cli.engine.gaussian.columns import COLLINEAR, independent
from htc_cli.engine.gaussian.contrasts import GaussianFit, f_test
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.inference import require_variation, too_few_clusters
from htc_cli.errors import UntestableError, counted

SIZE_POWERS = {"equal": 0.0, "size": 1.0, "inverse-size": -1.0}
MOST_UNDERSTATED = 1.4  # true over claimed variance; below it, a 5% test rejects under 10%


def least_squares(model: Model, weights: Floats) -> tuple[GaussianFit, float]:
    """The fit to the cluster means, and its weighted residual mean square on M − p df."""
    df = model.n_clusters - model.p
    if df < 1:
        raise too_few_clusters(model.n_clusters, model.p + 1)
    x, y = model.means[:, :-1], model.means[:, -1]
    model.require_independent_means()
    inverse = np.linalg.inv(x.T @ (x * weights[:, None]))
    coefficients = inverse @ (x.T @ (weights * y))
    squares = float(weights @ (y - x @ coefficients) ** 2)
    require_variation(squares / weights.sum(), model.rounding + (64 * EPS) ** 2 * y.var())
    return GaussianFit(coefficients, squares / df * inverse, df), squares / df


def _inverse_variances(model: Model) -> Floats:
    """n_i/s_i²."""
    single = int(np.sum(model.sizes == 1))
    constant = int(np.sum(model.cluster_squares <= model.sizes * model.rounding)) - single
    if single or constant:
        found = f"{counted(single, 'cluster')} with a single row"
        found = found if single else f"{counted(constant, 'cluster')} with a constant outcome"
        raise UntestableError(
            "no_cluster_variance",
            f"inverse-variance weights need a variance from every cluster, and the data has "
            f"{found}. Use --weights reml.",
        )
    return model.sizes * (model.sizes - 1) / model.cluster_squares


def _understatement(
    model: Model, weights: Floats, inverse: Floats, variances: Floats, contrast: Floats
) -> float:
    """The contrast's true variance over what the fit expects, if the means have these variances.

    `inverse` is (X′WX)⁻¹.
    """
    x = model.means[:, :-1]
    leverage = weights * np.sum(x @ inverse * x, axis=1)
    mean_square = (weights * variances) @ (1 - leverage) / (model.n_clusters - model.p)
    loadings = contrast @ inverse @ x.T * weights
    true, claimed = loadings * variances @ loadings.T, mean_square * contrast @ inverse @ contrast.T
    return float(np.trace(np.linalg.solve(claimed, true))) / len(contrast)


def variance_ratio(model: Model, weights: Floats, contrast: Floats) -> float | None:
    """The CR2 variance of a contrast of the cluster means, over what their residuals imply.

    It is near 1 if the weights suit every cluster. A term that varies inside clusters has none.
    """
    if model.varies_within(contrast):
        return None
    z = model.means * np.sqrt(weights / weights.mean())[:, None]
    # A covariate that varies inside clusters may add nothing to the other columns' means.
    order = np.argsort(model.varying, kind="stable")
    kept = order[independent(z[:, order].T @ z[:, order], COLLINEAR * model.n_clusters)]
    basis, triangle = np.linalg.qr(z[:, kept])
    squares = (z[:, -1] - basis @ (z[:, -1] @ basis)) ** 2
    df, left = model.n_clusters - len(kept), 1 - np.sum(basis**2, axis=1)
    if df < 1 or squares.mean() <= model.rounding:
        return None
    tested = basis @ np.linalg.qr(np.linalg.solve(triangle.T, contrast[:, kept].T))[0]
    robust = np.sum(tested**2, axis=1) @ ratio(squares, left * (left >= COLLINEAR))
    return float(robust / len(contrast) / (squares.sum() / df))


def analyse(
    model: Model, contrast: Floats, hypothesis: Hypothesis, weighting: str, *, nobound: bool = False
) -> Finding:
    """Test the contrast with one of the five weightings."""
    components, used = None, weighting
    weights: Floats
    if weighting == "reml" and not model.has_within_variation:
        used = "equal"
    if used == "reml":
        components = reml.fit(model, nobound=nobound)
        weights = 1 / (components.cluster + components.residual / model.sizes)
    else:
        with suppress(UntestableError):  # here the components are only reported
            components = reml.fit(model)
        weights = (
            model.sizes ** SIZE_POWERS[used] if used in SIZE_POWERS else _inverse_variances(model)
        )
    fit, mean_square = least_squares(model, weights)
    finding = f_test(model, fit, contrast, hypothesis, components)
    finding.method = used
    finding.details["variance_ratio"] = variance_ratio(model, weights, contrast)
    if used != weighting:
        finding.warn(
            "equal_weights",
            "the outcome does not vary inside clusters, beyond what covariates explain, so the "
            "clusters got equal weights. --weights equal asks for that directly.",
        )
    if used in ("inverse-size", "inverse-variance"):
        finding.warn(
            "liberal_method",
            f"{used} weights miss their level in many designs. Use --weights reml.",
        )
    elif used != "reml" and components is not None:
        variances = components.cluster + components.residual / model.sizes
        inverse = fit.covariance / mean_square
        if _understatement(model, weights, inverse, variances, contrast) > MOST_UNDERSTATED:
            finding.warn(
                "liberal_method",
                f"with these cluster sizes, {used} weights reject too often. Use --weights reml.",
            )
    return finding
