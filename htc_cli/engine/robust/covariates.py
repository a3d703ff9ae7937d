"""Two groups of whole clusters, less what their covariates predict (Deng et al. 2013)."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from htc_cli.arrays import EPS, Bools, Floats, Ints, sum_by
from htc_cli.engine.gaussian.columns import COLLINEAR, constant_covariate
from htc_cli.engine.robust import margins
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.errors import UntestableError, counted, listed, quoted

CLUSTERS_PER_TERM = 5
DIFFERENCE = np.array([1.0, -1.0])


class Predictors(NamedTuple):
    """The columns of x, with mean 0 and sd 1 over the clusters."""

    columns: Floats  # (p, M)
    names: list[str]  # each column's covariate
    is_marker: list[bool]  # whether a column marks the clusters that lack its covariate
    rounding: Floats  # (p,): of each column's values

    @classmethod
    def of(cls, means: Floats, names: Sequence[str], most_rows: float = 1) -> Self:
        """From each cluster's means, (covariates, M), which are NaN where it has no value."""
        rounding = EPS * (4 + most_rows)  # of a mean, as a share of its size
        found: list[tuple[Floats, str, bool]] = []
        for x, name in zip(means, names, strict=True):
            blank = np.isnan(x)
            known = x[~blank]
            if len(known) == 0:
                raise UntestableError(
                    "empty_covariate",
                    f"the covariate {quoted(name)} is blank in all the rows in use. Leave it out.",
                )
            if np.ptp(known) > rounding * np.abs(known).max():
                found.append((np.where(blank, known.mean(), x), name, False))
            elif not blank.any():
                raise constant_covariate(name)
            if blank.any():
                found.append((blank.astype(np.float64), name, True))
        raw, owners, is_marker = zip(*found, strict=True)
        columns = np.array(raw)
        sizes = np.abs(columns).max(axis=1)
        columns /= sizes[:, None]
        columns -= columns.mean(axis=1, keepdims=True)
        sd = np.sqrt(np.mean(columns**2, axis=1))
        return cls(
            columns / sd[:, None], list(owners), list(is_marker), EPS * math.sqrt(most_rows) / sd
        )


class Prediction(NamedTuple):
    """What x predicts of each cluster's total, f, and how well."""

    values: Floats
    rank: int
    variance_removed: float


def _less_means(values: Floats, group: Ints) -> Floats:
    return values - (sum_by(group, values) / np.bincount(group)).take(group)


def _inverse(columns: Floats) -> tuple[Floats, int]:
    """The pseudo-inverse of the columns' products, and their rank."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    kept = values > COLLINEAR * columns.shape[1]
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum())


def _require_estimable(x: Predictors, within: Floats, rank: int) -> None:
    m = x.columns.shape[1]
    if m < (needed := CLUSTERS_PER_TERM * (rank + 1)):
        markers = ", with one for the blanks of a covariate," if any(x.is_marker) else ""
        raise UntestableError(
            "too_few_clusters",
            f"adjusting for {counted(rank, 'term')}{markers} needs at least {needed} clusters, "
            f"and the data has {m}. Use fewer covariates, or none.",
        )
    if rank < _inverse(x.columns)[1]:
        alone = [
            name for name, own in zip(x.names, within, strict=True) if own @ own <= COLLINEAR * m
        ]
        names = list(dict.fromkeys(alone or x.names))
        raise UntestableError(
            "collinear",
            f"a cluster's group can be told from its {listed(names)}, so adjusting would take the "
            "effect away. Use only what was measured before the groups were formed.",
        )


def predict(totals: Totals, x: Predictors, group: Ints) -> Prediction:
    """Regress e = y − θ·d on x, with a θ and an intercept for each code in `group`."""
    y, d = totals.by_cluster()
    e = _less_means(y - (sum_by(group, y) / sum_by(group, d)).take(group) * d, group)
    within = np.array([_less_means(column, group) for column in x.columns])
    inverse, rank = _inverse(within)
    _require_estimable(x, within, rank)
    slopes = inverse @ (within @ e)
    slopes += inverse @ (within @ (e - slopes @ within))  # takes out the rounding of the first
    left = e - slopes @ within
    rounding = EPS * totals.magnitude * d.max() + np.abs(slopes) @ x.rounding
    if left @ left <= len(e) * (8 * rounding) ** 2:
        raise UntestableError(
            "no_variation",
            "the outcome does not vary between clusters once the covariates are allowed for. "
            "Check that it is not constant, and that no covariate is made from it.",
        )
    return Prediction(slopes @ x.columns, rank, max(0.0, float(1 - (left @ left) / (e @ e))))


def subtracted(totals: Totals, prediction: Prediction) -> Totals:
    """y − f, over the same denominators."""
    return totals._replace(totals=totals.totals - prediction.values[:, None] * totals.present)


class AdjustedMeans(WeightedMeans):
    """The means of y − f. Their variance allows for the error of the slopes, and of x̄."""

    def __init__(self, totals: Totals, prediction: Prediction) -> None:
        super().__init__(subtracted(totals, prediction))
        m = self.n_clusters
        self._inflation = (m - 2) / (m - 2 - prediction.rank)  # c
        per_weight = self.total(self.present) / (m * self.weights)
        self._terms = self._inflation * self.u + np.outer(per_weight, prediction.values)

    @cached_property
    def df(self) -> float:
        return super().df / self._inflation

    def covariance(self, first: Floats, second: Floats) -> Floats:
        smaller = self.effective.argmin()
        guard = self._inflation**2 * np.maximum(0, self.borrowed())
        found = self.total((first @ self._terms) * (second @ self._terms))
        return np.asarray(found + first[smaller] * second[smaller] * guard)


def balance(x: Predictors, present: Bools) -> list[float]:
    """For each column, the p-value of the small-sample test that the groups have the same mean."""
    totals = present[:, :, None] * x.columns.T[:, None]
    means = WeightedMeans(Totals(totals, present.astype(np.float64), present))
    t = means.centred @ DIFFERENCE / np.sqrt(means.variance(DIFFERENCE))
    return [margins.t_tails(float(own), means.df).p_value("two-sided") for own in t]
