"""Tests in a regression, for one set of clusters or for two that cross."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints, compact, sum_by
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import require_variation
from htc_cli.engine.robust.box import box_df
from htc_cli.engine.robust.regression_design import Block, ModelMatrix
from htc_cli.engine.robust.regression_fit import GAUSSIAN, Family, solve, solve_under
from htc_cli.engine.robust.regression_sandwich import BlockSums, Hypotheses, Sandwich, Whitening
from htc_cli.engine.robust.wald import RobustVariance, as_ratio, wald_test

LEAST_SEEN = 0.99  # of a term's variance, the share that must show between clusters
EVEN_ENOUGH = 1 / 3  # of the clusters: if in effect fewer make up the variance, it is skewed


class LoneClusterError(Exception):
    """The term under test rests on this one cluster, which may be of the crossed set."""

    def __init__(self, cluster: int, crossed: bool) -> None:
        super().__init__(cluster, crossed)
        self.cluster, self.crossed = cluster, crossed


class Coefficient(NamedTuple):
    """One term, on the scale of the estimate. One that rests on a single cluster has no test."""

    estimate: float | None
    std_error: float | None = None
    df: float | None = None
    p_value: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None


def _term_rows(design: ModelMatrix) -> Floats:
    """The groups less the last, then every other column in its own units."""
    basis, k = design.basis, design.n_groups
    return np.vstack([basis[design.compared] - basis[k - 1], basis[k:]])


class RegressionTest:
    """A fit and the test of a contrast in it; with `table`, that of each term too.

    Unless the family is Gaussian, the null value, the estimates and their bounds are ratios.
    """

    def __init__(
        self, design: ModelMatrix, family: Family, contrast: Floats, *, table: bool = False
    ) -> None:
        self.design, self._contrast, self._ratio = design, contrast, family is not GAUSSIAN
        self.fit, total = solve(design, family)
        self._whitening, entries = Whitening(total.information[0]), design.entries
        self._rows = _term_rows(design)
        wanted = [contrast[None], self._rows[:, None]] if table else [contrast[None]]
        self._sets = [Hypotheses(contrasts, self._whitening) for contrasts in wanted]
        squares = sum_by(entries.cluster, design.weights) ** 2
        squares = squares if entries.copies is None else squares / entries.copies
        self._floor = self.fit.rounding**2 * float(squares.sum()) / total.weight

        sandwiches, self._u = self._sandwiches(design.blocks, entries.cluster, crossed=False)
        self._box_df = box_df(self._u, len(contrast), entries.copies)
        self._sandwiches_of = [[sandwich] for sandwich in sandwiches]
        self._traces = [sandwich.variance for sandwich in sandwiches]
        if entries.crossed is not None:
            self._cross(entries.crossed)

    def _sandwiches(
        self, blocks: Iterable[Block], cluster: Ints, *, crossed: bool
    ) -> tuple[list[Sandwich], Floats]:
        """The sums over one set of clusters, and each cluster's Ω^(−½)·u for the contrast."""
        (m, q), sandwiches = (cluster.max() + 1, len(self._contrast)), [*map(Sandwich, self._sets)]
        test, *others = sandwiches
        u, unseen = np.empty((m, q)), np.empty(m)
        for block in blocks:
            sums = BlockSums(self.fit, block, self._whitening)
            shifts, seen = test.add(sums)
            rows = sums.rows_of(test.hypotheses)
            u[block.clusters] = shifts[:, 0]
            unseen[block.clusters] = (
                np.einsum("ijk,ijk->i", rows @ sums.leverage, rows) - seen[:, 0]
            )
            for sandwich in others:
                sandwich.add(sums)
        if test.seen[0] < LEAST_SEEN * q:
            raise LoneClusterError(int(unseen.argmax()), crossed)
        return sandwiches, u

    def _cross(self, crossed: Ints) -> None:
        """Take the largest of each set's variance and the two-way one, and the smaller df."""
        design = self.design
        sandwiches, u = self._sandwiches(design.blocks_of(crossed), crossed, crossed=True)
        self._box_df = min(self._box_df, box_df(u, len(self._contrast)))
        overlaps = [np.zeros(own.count) for own in self._sets]
        pairs = compact(
            design.entries.cluster.astype(np.int64) * (int(crossed.max()) + 1) + crossed
        )[1]
        for block in design.blocks_of(pairs, may_be_thin=True):
            sums = BlockSums(self.fit, block, self._whitening)
            for overlap, own in zip(overlaps, self._sets, strict=True):
                squares = np.sum(sums.applied(own, sums.adjusted_score) ** 2, axis=0)
                overlap += squares.reshape(own.count, -1).sum(axis=1)
        for j, (second, overlap) in enumerate(zip(sandwiches, overlaps, strict=True)):
            a, b = self._traces[j], second.variance
            self._traces[j] = np.max([a, b, a + b - overlap], axis=0)
            self._sandwiches_of[j].append(second)

    def _variance(self, which: int, j: int, box: float) -> RobustVariance:
        df = min(sandwich.df(j) for sandwich in self._sandwiches_of[which])
        return RobustVariance(self._sets[which].units[j], float(self._traces[which][j]), df, box)

    def _wald(self, rows: Floats, variance: RobustVariance, hypothesis: Hypothesis) -> Finding:
        k = self.design.n_groups
        origin = np.array([math.fsum(row[:k]) for row in rows]) * self.design.origin
        return wald_test(
            rows @ self.fit.beta, variance, hypothesis, ratio=self._ratio, origin=origin
        )

    def finding(self, hypothesis: Hypothesis) -> Finding:
        """The test of the contrast."""
        require_variation(self._traces[0][0], len(self._contrast) * self._floor)
        finding = self._wald(self._contrast, self._variance(0, 0, self._box_df), hypothesis)
        finding.per_level = self.fit.family.mean(self.design.group_means(self.fit.beta))
        return finding

    def coefficients(self, conf_level: float) -> Sequence[Coefficient]:
        """The `table`."""
        hypothesis, found = Hypothesis(float(self._ratio), conf_level=conf_level), []
        seen = np.min([sandwich.seen for sandwich in self._sandwiches_of[1]], axis=0)
        for j, row in enumerate(self._rows):
            if seen[j] >= LEAST_SEEN and self._traces[1][j] > self._floor:
                test = self._wald(row[None], self._variance(1, j, 1.0), hypothesis)
                found.append(Coefficient(*(getattr(test, name) for name in Coefficient._fields)))
            else:
                estimate = float(row @ self.fit.beta)
                found.append(Coefficient(as_ratio(estimate) if self._ratio else estimate))
        return found

    @property
    def is_skewed(self) -> bool:
        """Whether a few clusters make up most of the contrast's variance."""
        z = np.sum(self._u**2, axis=1)
        z /= z.max()
        return bool(z.sum() ** 2 / (z @ z) < EVEN_ENOUGH * len(z))

    def score_test(self, hypothesis: Hypothesis) -> Finding:
        """The test of a ratio with its variance taken at the best fit under the null hypothesis."""
        fit, total = solve_under(self.fit, self._contrast, math.log(hypothesis.null))
        whitening = Whitening(total.information[0])
        tested = Hypotheses(self._contrast[None], whitening)
        step, u = whitening.inverse @ total.score[0], np.empty(self._u.shape)  # δ
        for block in self.design.blocks:
            sums = BlockSums(fit, block, whitening)
            left = (sums.score - sums.explained(total.score[0]))[:, None]
            u[block.clusters] = sums.applied(tested, sums.adjusted(sums.adjusted(left))[:, 0])
        df = self._sandwiches_of[0][0].df(0)
        variance = RobustVariance(tested.units[0], float(np.sum(u**2)), df, box_df(u, tested.q))
        return wald_test(self._contrast @ step, variance, hypothesis._replace(null=0.0))
