"""The small-sample F tests of several groups or categories. None needs a matrix's inverse."""

import numpy as np

from htc_cli.arrays import Bools, Floats, Ints, ratio
from htc_cli.engine.finding import Finding
from htc_cli.engine.inference import require_variation
from htc_cli.engine.robust.box import box_finding
from htc_cli.engine.robust.means import FEW_CLUSTERS, WeightedMeans


def f_test(means: WeightedMeans) -> Finding:
    """Test that all groups have the same mean, or the same share of every category."""
    components, k, m = means.u.shape
    shares = means.weights / means.weights.sum()
    overall = means.centred @ shares
    weights = np.outer(1 / overall if components > 1 else 1, shares)
    rows = (means.u - (shares @ means.u)[:, None]) * np.sqrt(weights)[:, :, None]
    guard = max(0.0, float(means.borrowed(weights * (1 - shares)).sum()))
    noise = require_variation(np.sum(rows**2) + guard, float(np.sum(weights * means.floors)))
    signal = float(np.sum(weights * (means.centred - overall[:, None]) ** 2))
    full = (k - 1) * max(1, components - 1)
    finding = box_finding(signal / noise, rows.reshape(-1, m).T, full, means.df)
    finding.per_level = means.theta[0]
    return finding


def fit_test(means: WeightedMeans, null: Floats) -> Finding:
    """Test the categories' shares against given ones (Rao and Scott 1984)."""
    shares = means.theta[:, 0]
    each = np.where(shares > 0, ratio(means.variances[:, 0], shares), (1 - null) / means.n_clusters)
    statistic = np.sum((shares - null) ** 2 / null) / require_variation(each.sum())
    rows = ratio(means.u[:, 0].T, np.sqrt(shares))
    finding = box_finding(statistic, rows, len(null) - 1, means.df)
    finding.details.update(observed=shares, expected=null)
    return finding


def scarce_categories(counts: Ints, null: Floats) -> Bools:
    """The categories that make a test of fit sparse, from each cluster's counts."""
    shares = (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0)
    return np.asarray((np.count_nonzero(counts, axis=0) < FEW_CLUSTERS) & (shares < null / 1.5))
