"""Whether rows, or whole groups of a cluster, seem to be missing for a reason."""

import math

import numpy as np

from htc_cli.arrays import EPS, Bools, Floats, ones
from htc_cli.engine import laws
from htc_cli.engine.cells import Layout
from htc_cli.engine.finding import Hypothesis
from htc_cli.engine.robust import contrasts, omnibus
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.errors import UntestableError

DIFFERENCE = np.array([1.0, -1.0])
CLEAR = 0.001  # the p-value below which the groups' shares of blanks differ
LIKELY = 0.05  # and below which the incomplete clusters move a difference


def shares_differ(blanks: Floats, layout: Layout) -> bool:
    """The small-sample test, by rows, of the groups' shares of blanks. These are not all equal."""
    if layout.clusters_per_group.min() < 2:
        return False
    means = WeightedMeans(Totals(blanks, layout.denominators(by_rows=True), layout.present))
    try:
        if layout.n_groups > 2:
            return omnibus.f_test(means).p_value < CLEAR
        return contrasts.t_test(means, contrasts.Question(Hypothesis())).p_value < CLEAR
    except UntestableError:  # they differ by the same amount in every cluster
        return True


def _of_differences(covariance: Floats) -> Floats:
    """The variance of each group's mean less each other's."""
    own = covariance.diagonal()
    return np.asarray(np.maximum(0, own[:, None] + own - 2 * covariance))


def _noise(means: WeightedMeans, u: Floats, complete: Bools, moved: Floats, held: Floats) -> Floats:
    """The jackknife covariance of the complete clusters' means less those of all the clusters."""
    (k, m), h = u.shape, means.leverage
    sums, products = np.zeros(k), np.zeros((k, k))
    for block in means.blocks:
        own, root = u[:, block], np.sqrt(1 - h[:, block])
        share = np.where(complete[block], h[:, block], 0)
        residuals = np.where(complete[block], own * root, 0)
        shifts = (residuals - moved[:, None] * share) / (held[:, None] - share) - own / root
        sums += shifts @ ones(shifts.shape[1])
        products += shifts @ shifts.T
    return np.asarray((m - 1) / m * (products - sums[:, None] * sums / m))


def moves_a_difference(means: WeightedMeans, complete: Bools) -> bool:
    """Whether some θ_k − θ_l is another in the complete clusters alone, clearly and by much."""
    components, k, m = means.u.shape
    h, least = means.leverage, 16 * EPS * means.magnitude
    held, residuals = np.zeros(k), np.zeros((components, k))
    for block in means.blocks:
        chosen = complete[block].astype(np.float64)
        held += h[:, block] @ chosen
        residuals += (means.u[:, :, block] * np.sqrt(1 - h[:, block])) @ chosen
    largest = 0.0  # t, among the gaps that are over half a standard error
    for j, (u, moved) in enumerate(zip(means.u, residuals / held, strict=True)):
        if k == 2:
            variances = means.variance(DIFFERENCE)[j]
            if abs(moved[0] - moved[1]) <= max(math.sqrt(variances) / 2, least):
                continue
        else:
            variances = _of_differences(u @ u.T)
        gaps = np.abs(moved[:, None] - moved)
        large = gaps > np.maximum(np.sqrt(variances) / 2, least)
        if not np.count_nonzero(large):
            continue
        noise = np.sqrt(_of_differences(_noise(means, u, complete, moved, held)))[large]
        largest = max(largest, float((gaps[large] / noise).max()) if noise.all() else math.inf)
    if largest in (0, math.inf):
        return largest > 0
    return bool(laws.f_tail(largest**2, 1, m - 1) * components * k * (k - 1) / 2 < LIKELY)
