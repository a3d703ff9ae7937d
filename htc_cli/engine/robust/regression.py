"""Tests in a regression, with the CR2 variance and Satterthwaite's df (Bell and McCaffrey 2002).

Everything is worked in coordinates in which the total information is the identity, and in which
a hypothesis has orthonormal rows T. There a cluster's information is B, and a = T·(I − B)^(−½).
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, sum_by
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import add_interval, require_variation
from htc_cli.engine.robust.box import box_finding
from htc_cli.engine.robust.regression_design import ModelMatrix
from htc_cli.engine.robust.regression_fit import GAUSSIAN, Family, RegressionFit, solve

ALONE = 1e-10  # an eigenvalue of I − B below this is a direction that only that cluster has
LEAST_SEEN = 0.99  # of a term's variance, the share that must show between clusters
LIGHT = 0.02  # below this Frobenius norm of B, a power series is quicker than eigenvectors


class LoneClusterError(Exception):
    """The term under test rests on this one cluster."""

    def __init__(self, cluster: int) -> None:
        super().__init__(cluster)
        self.cluster = cluster


def _adjusted(rows: Floats, leverage: Floats) -> Floats:
    """rows·(I − B)^(−½) for each cluster's B, as a pseudo-inverse.

    The traces add up to p over all clusters, so at most p/LIGHT of them need eigenvectors.
    """
    norms = np.sqrt(np.einsum("ijk,ijk->i", leverage, leverage))
    light = norms < LIGHT
    adjusted = np.broadcast_to(rows, (len(leverage), *rows.shape))
    if light.any():
        for k in range(math.ceil(-15 / math.log10(max(norms[light].max(), 1e-15))), 0, -1):
            adjusted = adjusted @ leverage
            adjusted *= 1 - 0.5 / k
            adjusted += rows
    if not light.all():
        values, vectors = np.linalg.eigh(leverage[~light])
        stretch = (1 - values >= ALONE) / np.sqrt(np.maximum(1 - values, ALONE))
        adjusted = np.array(adjusted, order="C")
        adjusted[~light] = (rows @ vectors * stretch[:, None]) @ vectors.swapaxes(1, 2)
    return adjusted


class _Sandwich:
    """The sums over clusters for J hypotheses of q rows each."""

    def __init__(self, contrasts: Floats, root: Floats) -> None:
        """`contrasts` is (J, q, p), and `root`′·`root` the inverse of the information."""
        count, self.q, p = contrasts.shape
        vectors, triangle = np.linalg.qr(root @ contrasts.swapaxes(1, 2))
        self.rows = vectors.swapaxes(1, 2).reshape(-1, p)  # T
        self.units = triangle.swapaxes(1, 2)  # Ω^½
        self.variance, self.seen = np.zeros(count), np.zeros(count)
        self._own, self._shared = np.zeros(count), np.zeros((count, p, p))

    def add(self, a: Floats, leverage: Floats, score: Floats) -> tuple[Floats, Floats]:
        """Take in some clusters. Gives their Ω^(−½)·u and their part of `seen`."""
        (m, p), count = score.shape, len(self.seen)
        u = (a @ score[:, :, None]).reshape(m, count, self.q)
        a, b = (part.reshape(m, count, self.q, p) for part in (a, a @ leverage))
        d, squares = a @ b.swapaxes(2, 3), b @ b.swapaxes(2, 3)
        seen = np.einsum("ijkk->ij", d - squares)
        self.variance += np.einsum("ijk,ijk->j", u, u)
        self.seen += seen.sum(axis=0)
        self._own += np.einsum("ijkl,ijkl->j", d, d - 2 * squares)
        stacked = b.swapaxes(0, 1).reshape(count, -1, p)
        self._shared += stacked.swapaxes(1, 2) @ stacked
        return u, seen

    def df(self, j: int) -> float:
        """η."""
        return float(self.seen[j] ** 2 / (self.q * (self._own[j] + np.sum(self._shared[j] ** 2))))

    def std_error(self, j: int) -> float:
        """Of a hypothesis with one row."""
        return float(abs(self.units[j, 0, 0]) * math.sqrt(self.variance[j]))


class Coefficient(NamedTuple):
    """One term, on the scale of the estimate. One that rests on a single cluster has no test."""

    estimate: float | None
    std_error: float | None = None
    df: float | None = None
    p_value: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None


def _ratio(log: float | None) -> float | None:
    return None if log is None or log > 700 else math.exp(log)


def _t_test(
    fit: RegressionFit, row: Floats, std_error: float, df: float, hypothesis: Hypothesis
) -> Finding:
    origin = math.fsum(row[: fit.design.n_groups]) * fit.design.entries.origin
    estimate = float(row @ fit.beta)
    null = hypothesis.null if fit.family is GAUSSIAN else math.log(hypothesis.null)
    t = (estimate - (null - origin)) / std_error
    finding = Finding(t, "t", laws.t_p_value(t, df, hypothesis.alternative), df=df)
    quantile = partial(laws.t_quantile, df=df)
    add_interval(finding, origin + estimate, std_error, hypothesis, quantile=quantile)
    if fit.family is not GAUSSIAN:
        finding.estimate, finding.conf_high = _ratio(finding.estimate), _ratio(finding.conf_high)
        finding.conf_low = 0.0 if finding.conf_low is None else _ratio(finding.conf_low)
    return finding


def _coefficients(
    fit: RegressionFit, rows: Floats, sums: _Sandwich, floor: float, conf_level: float
) -> list[Coefficient]:
    hypothesis = Hypothesis(float(fit.family is not GAUSSIAN), conf_level=conf_level)
    found = []
    for j, row in enumerate(rows):
        if sums.seen[j] >= LEAST_SEEN and sums.variance[j] > floor:
            test = _t_test(fit, row, sums.std_error(j), sums.df(j), hypothesis)
            found.append(Coefficient(*(getattr(test, name) for name in Coefficient._fields)))
        else:
            estimate = float(row @ fit.beta)
            found.append(Coefficient(estimate if fit.family is GAUSSIAN else _ratio(estimate)))
    return found


def _term_rows(design: ModelMatrix) -> Floats:
    """Each group but the last less the last, then every other column in its own units."""
    rows = np.diag(1 / design.scales)
    rows[: design.n_groups, design.n_groups - 1] = -1
    return np.delete(rows, design.n_groups - 1, axis=0)


def analyse(
    design: ModelMatrix,
    family: Family,
    contrast: Floats,
    hypothesis: Hypothesis,
    terms: Sequence[str] = (),
) -> Finding:
    """Test the contrast. With a name for each term, also list the coefficients.

    Unless the family is Gaussian, the null value, the estimates and their bounds are ratios.
    """
    fit, information = solve(design, family)
    root = np.linalg.inv(np.linalg.cholesky(information))
    q, k, rows = len(contrast), design.n_groups, _term_rows(design)
    cluster_weights = sum_by(design.entries.cluster, design.weights)
    test, each = _Sandwich(contrast[None], root), _Sandwich(rows[:, None], root)
    u, unseen = np.empty((len(cluster_weights), q)), np.empty(len(cluster_weights))
    wanted = np.vstack([test.rows, each.rows]) if terms else test.rows
    for clusters, parts in design.blocks():
        leverage, score, _ = fit.sums(parts, len(clusters), root)
        a = _adjusted(wanted, leverage)
        shifts, seen = test.add(a[:, :q], leverage, score)
        u[clusters] = shifts[:, 0]
        unseen[clusters] = np.einsum("ijk,jk->i", test.rows @ leverage, test.rows) - seen[:, 0]
        if terms:
            each.add(a[:, q:], leverage, score)
    if test.seen[0] < LEAST_SEEN * q:
        raise LoneClusterError(int(unseen.argmax()))
    floor = fit.rounding**2 * float(cluster_weights @ cluster_weights / information[:k, :k].sum())
    variance = require_variation(test.variance[0], q * floor)
    if q == 1:
        finding = _t_test(fit, contrast[0], test.std_error(0), test.df(0), hypothesis)
    else:
        origins = np.array([math.fsum(row[:k]) for row in contrast]) * design.entries.origin
        gap = np.linalg.solve(test.units[0], contrast @ fit.beta + origins)
        finding = box_finding(gap @ gap / variance, u, q, test.df(0))
    finding.per_level = family.mean(design.entries.origin + fit.beta[:k])
    if terms:
        found = _coefficients(fit, rows, each, floor, hypothesis.conf_level)
        finding.details["coefficients"] = [
            {"term": term, **row._asdict()} for term, row in zip(terms, found, strict=True)
        ]
    return finding
