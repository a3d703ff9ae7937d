"""Covariates that look collinear only because they lie far from 0, as the powers of a year do.

Their sums of products hold too few digits of what sets them apart. So each is replaced by what the
earlier ones leave of it, which is the same model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Bools, Floats

WEAK = 1e-4  # with less than this share of its variation its own, a column costs too many digits
UNKNOWN = 1e-10  # with less, what it adds is not known until it has been mixed and summed again
FAR = 10  # standard deviations from 0
LEAST_OWN = 1e-5  # of its sd, what a column near 0 must have to itself


class Mixing(NamedTuple):
    """The columns that are fitted: the centred covariates times a unit triangular matrix."""

    centres: Floats
    sds: Floats
    matrix: Floats

    @property
    def changed(self) -> Bools:
        """The columns that are not just a covariate."""
        return np.asarray(np.count_nonzero(self.matrix, axis=0) > 1)

    @property
    def distance(self) -> float:
        """How far from 0 the covariates lie, in standard deviations."""
        varying = self.sds > 0
        return float(np.max(np.abs(self.centres[varying]) / self.sds[varying], initial=0))

    @property
    def floors(self) -> Floats:
        """The sd of each column below which it is only the rounding of the covariates."""
        rounding = 256 * EPS * (np.abs(self.centres) + self.sds) @ np.abs(self.matrix)
        least = np.maximum(rounding, LEAST_OWN * self.sds / self.distance**2)
        return np.where(self.changed, least, 0)

    def applied(self, covariates: Sequence[Floats]) -> list[Floats]:
        """The columns, for some rows."""
        columns = list(covariates)
        for j in np.flatnonzero(self.changed):
            parts = np.flatnonzero(self.matrix[:, j]).tolist()
            columns[j] = self.matrix[parts, j] @ [covariates[i] - self.centres[i] for i in parts]
        return columns


def improved(mixing: Mixing | None, means: Floats, covariance: Floats) -> Mixing | None:
    """A better mixing, if the columns that this one gave, with these moments, need one."""
    sds, step = np.sqrt(np.maximum(covariance.diagonal(), 0)), np.eye(len(means))
    mixing = mixing or Mixing(means, sds, step.copy())
    if mixing.distance < FAR:
        return None
    earlier: list[int] = []
    for j in np.flatnonzero(sds > 4 * EPS * np.abs(means)).tolist():
        links = covariance[earlier, j] / (sds[earlier] * sds[j])
        correlations = covariance[np.ix_(earlier, earlier)] / np.outer(sds[earlier], sds[earlier])
        slopes = np.linalg.solve(correlations, links)
        own = 1 - slopes @ links
        if own < WEAK:
            # A chance slope could make a column vary inside clusters that did not before.
            slopes[slopes**2 < 100 * max(own, 1e-12)] = 0
            step[earlier, j] = -slopes * sds[j] / sds[earlier]
        if own > UNKNOWN:
            earlier.append(j)
    if np.count_nonzero(step) == len(step):
        return None
    return mixing._replace(matrix=mixing.matrix @ step)
