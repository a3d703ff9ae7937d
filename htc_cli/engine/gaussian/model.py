"""The random-intercept model y = Xβ + cluster effect + error, reduced to what its fit needs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from htc_cli.arrays import EPS, Bools, Floats, Ints, compact, sum_by
from htc_cli.engine.gaussian.columns import COLLINEAR, Columns
from htc_cli.engine.gaussian.mixing import Mixing
from htc_cli.engine.moments import Moments


class Model(Columns):
    """Cluster means of [X y], and the pooled within-cluster cross-products W.

    Every fit is of y less `origin` and less X times `baseline`.
    """

    def __init__(
        self,
        moments: Moments,
        cluster: Ints,
        group: Ints,
        factors: Sequence[Ints],
        names: Sequence[str],
        mixing: Mixing | None = None,
    ) -> None:
        """Build from the moments of the outcome and the numeric covariates, in that order.

        An entry of `moments` is the rows that share a cluster, a group and every factor's level.
        A factor gives an indicator for each level but its last. `names` names the columns of X.
        """
        assert moments.products is not None
        super().__init__(names, int(group.max()) + 1)
        count, k, p = moments.counts, self.n_groups, self.p
        origin, centred = moments.centred_means()
        columns = [group == j for j in range(k)] + list(centred[1:])
        columns += [codes == j for codes in factors for j in range(codes.max())]
        z = np.column_stack([*columns, centred[0]]).astype(np.float64)
        self.sizes = sum_by(cluster, count)
        self.n_clusters, self.n_rows = len(self.sizes), int(count.sum())
        averages = count @ z / self.n_rows
        z[:, k:] -= averages[k:]
        self.origin = float(origin[0] + averages[p])

        numeric = [p, *range(k, k + len(origin) - 1)]
        inside, magnitudes = np.zeros((p + 1, p + 1)), np.ones(p + 1)
        inside[np.ix_(numeric, numeric)] = moments.products.sum(axis=2)
        magnitudes[numeric] = moments.magnitudes()
        gaps = z[:, p] - (sum_by(cluster, count * z[:, p]) / self.sizes)[cluster]
        self.cluster_squares = sum_by(cluster, moments.products[0, 0] + count * gaps**2)

        sd = np.sqrt((inside.diagonal() + count @ z**2) / self.n_rows)
        self.scale_by(sd[k:p], magnitudes[k:p], mixing)
        scales = np.append(self.scales, 1.0)
        z /= scales
        inside /= np.outer(scales, scales)
        total = z.T @ (z * count[:, None]) + inside
        self.require_independent(total[:p, :p], COLLINEAR * self.n_rows)

        # From here y is what least squares leaves of it, so a huge effect costs no digits.
        self.baseline: Floats = np.linalg.solve(total[:p, :p], total[:p, p])
        change = np.eye(p + 1)
        change[:p, p] = -self.baseline
        z[:, p] -= z[:, :p] @ self.baseline
        sums = np.column_stack([sum_by(cluster, count * column) for column in z.T])
        self.means: Floats = sums / self.sizes[:, None]
        z -= self.means[cluster]
        self.within: Floats = z.T @ (z * count[:, None]) + change.T @ inside @ change
        self._cancelled = float(inside[p, p])
        self.rounding = float(4 * EPS * magnitudes[p]) ** 2  # a variance this small is rounding

        self.distinct_sizes, size_code = compact(self.sizes.astype(np.intp))
        self.size_counts = np.bincount(size_code)
        parts = np.split(
            self.means[np.argsort(size_code, kind="stable")], np.cumsum(self.size_counts)[:-1]
        )
        self._by_size = np.array([part.T @ part for part in parts])

    def cross_products(self, on_means: Floats, elsewhere: float | Floats) -> Floats:
        """[X y]′ f [X y] for a function f of the covariance matrix.

        f acts as `on_means` (one value for each distinct size, in the last axis) along each
        cluster's mean, and as `elsewhere` across it.
        """
        between = np.tensordot(on_means * self.distinct_sizes, self._by_size, axes=1)
        total: Floats = between + np.asarray(elsewhere)[..., None, None] * self.within
        return total

    def require_independent_means(self) -> None:
        """An analysis of cluster means cannot use what X varies by inside clusters."""
        between = self.cross_products(np.ones(len(self.distinct_sizes)), 0.0)[:-1, :-1]
        self.require_independent(
            between, COLLINEAR * self.n_rows, " in the cluster means", ", or use: htc mixed"
        )

    @cached_property
    def _within_directions(self) -> tuple[Floats, Floats]:
        values, vectors = np.linalg.eigh(self.within[:-1, :-1])
        kept = values > COLLINEAR * self.n_rows
        return values[kept], vectors[:, kept]

    @property
    def within_rank(self) -> int:
        """r, the rank of X after subtracting cluster means."""
        return len(self._within_directions[0])

    @property
    def varying(self) -> Bools:
        """The columns of X that vary inside clusters."""
        return np.asarray(self.within.diagonal()[:-1] > COLLINEAR * self.n_rows)

    def varies_within(self, contrast: Floats) -> bool:
        """Whether any column that the contrast involves varies inside clusters."""
        return bool(contrast[:, self.varying].any())

    @property
    def within_squares(self) -> float:
        """The outcome's sum of squares inside clusters, beyond what X explains."""
        values, vectors = self._within_directions
        return float(self.within[-1, -1] - np.sum((self.within[-1, :-1] @ vectors) ** 2 / values))

    @property
    def has_within_variation(self) -> bool:
        """Whether that sum of squares is more than rounding."""
        floor = 1e-12 * (self._cancelled + self.within[-1, -1]) + self.n_rows * self.rounding
        return self.n_rows - self.n_clusters > self.within_rank and self.within_squares > floor

    @property
    def between_df(self) -> int:
        """M − (p − r), the degrees of freedom left between clusters."""
        return self.n_clusters - (self.p - self.within_rank)
