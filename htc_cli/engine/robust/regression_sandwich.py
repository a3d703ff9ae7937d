"""A regression's CR2 variance and Satterthwaite's df (Bell and McCaffrey 2002).

Everything is worked in coordinates in which the total information is the identity, and in which
a hypothesis has orthonormal rows T. There a cluster's information is B, and a = T·(I − B)^(−½).
A cluster that touches few columns is worked in an orthonormal basis of those alone.
"""

import math
from functools import cached_property

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine.robust.regression_design import Block
from htc_cli.engine.robust.regression_fit import RegressionFit

ALONE = 1e-10  # an eigenvalue of I − B below this is a direction that only that cluster has
LIGHT = 0.02  # below this Frobenius norm of B, a power series is quicker than eigenvectors


class Whitening:
    """The change to coordinates in which this information is the identity."""

    def __init__(self, information: Floats) -> None:
        self.root: Floats = np.linalg.inv(np.linalg.cholesky(information))

    @cached_property
    def inverse(self) -> Floats:
        """Of the information."""
        return self.root.T @ self.root


class Hypotheses:
    """J hypotheses of q rows each, from contrasts that run (J, q, p)."""

    def __init__(self, contrasts: Floats, whitening: Whitening) -> None:
        self.count, self.q, p = contrasts.shape
        vectors, triangle = np.linalg.qr(whitening.root @ contrasts.swapaxes(1, 2))
        self.whitening, self.rows = whitening, vectors.swapaxes(1, 2).reshape(-1, p)  # T
        self.units = triangle.swapaxes(1, 2)  # Ω^½

    @cached_property
    def by_column(self) -> Floats:
        """What each row makes of a score in each column of X, (p, J·q)."""
        return np.asarray(self.whitening.root.T @ self.rows.T)


class BlockSums:
    """The B and the score of each cluster of a block."""

    def __init__(self, fit: RegressionFit, block: Block, whitening: Whitening) -> None:
        self.clusters, self.columns, root = block.clusters, block.columns, whitening.root
        self._whitening = whitening
        if (columns := block.columns) is not None:
            lower = np.linalg.cholesky(whitening.inverse[columns[:, :, None], columns[:, None]])
            root, self.back = lower.swapaxes(1, 2), np.linalg.inv(lower)
        self.leverage, self.score, _, _, self._frame = fit.sums(block, root)
        self.copies: Floats | Ints = np.ones(len(self.clusters))
        if (copies := fit.design.entries.copies) is not None:
            self.copies = copies[self.clusters]
            self.leverage /= self.copies[:, None, None]
            self.score /= self.copies[:, None]

    def rows_of(self, hypotheses: Hypotheses) -> Floats:
        """T in each cluster's coordinates, (clusters, J·q, w)."""
        if self.columns is None:
            return np.broadcast_to(hypotheses.rows, (len(self.clusters), *hypotheses.rows.shape))
        return hypotheses.by_column[self.columns].swapaxes(1, 2) @ self.back.swapaxes(1, 2)

    def explained(self, score: Floats) -> Floats:
        """Each cluster's part A·δ in a total score, where δ is the step that would remove it."""
        if self.columns is None:
            return self.leverage @ (self._whitening.root @ score)
        step = (self._whitening.inverse @ score)[self.columns]
        return (self.leverage @ (self.back @ step[:, :, None]))[:, :, 0]

    def adjusted(self, rows: Floats) -> Floats:
        """rows·(I − B)^(−½) for each cluster, as a pseudo-inverse.

        The traces add up to p over all clusters, so at most p/LIGHT of them need eigenvectors.
        """
        leverage = self.leverage
        if rows.shape[1] > (width := leverage.shape[1]):
            return rows @ self.adjusted(np.broadcast_to(np.eye(width), leverage.shape))
        norms = np.sqrt(np.einsum("ijk,ijk->i", leverage, leverage))
        light, adjusted = norms < LIGHT, rows
        if light.any():
            for k in range(math.ceil(-15 / math.log10(max(norms[light].max(), 1e-15))), 0, -1):
                adjusted = adjusted @ leverage
                adjusted *= 1 - 0.5 / k
                adjusted += rows
        if not light.all():
            values, vectors = np.linalg.eigh(leverage[~light])
            stretch = (1 - values >= ALONE) / np.sqrt(np.maximum(1 - values, ALONE))
            adjusted = np.array(adjusted, order="C")
            adjusted[~light] = (rows[~light] @ vectors * stretch[:, None]) @ vectors.swapaxes(1, 2)
        return adjusted

    @cached_property
    def adjusted_score(self) -> Floats:
        """(I − B)^(−½)·s."""
        return self.adjusted(self.score[:, None])[:, 0]

    def applied(self, hypotheses: Hypotheses, vectors: Floats) -> Floats:
        """T times a vector for each cluster, (clusters, J·q). This alone serves thin blocks."""
        if self._frame is not None:
            vectors = np.einsum("ijk,ik->ij", self._frame, vectors)
        if self.columns is None:
            return np.asarray(vectors @ hypotheses.rows.T)
        return (vectors[:, None] @ self.back @ hypotheses.by_column[self.columns])[:, 0]


class Sandwich:
    """The sums over clusters that give each hypothesis its variance and df."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses, count, p = hypotheses, hypotheses.count, hypotheses.rows.shape[1]
        self.variance, self.seen, self._own = np.zeros((3, count))
        # Σ b′b: as it is, and from clusters that touch few columns, its half in the columns of X.
        self._shared, self._half = np.zeros((count, p, p)), np.zeros((count, p, p))
        self._has_half = False

    def add(self, sums: BlockSums) -> tuple[Floats, Floats]:
        """Take in some clusters. Gives their Ω^(−½)·u and their part of `seen`."""
        (m, width), count, q = sums.score.shape, self.hypotheses.count, self.hypotheses.q
        a = sums.adjusted(sums.rows_of(self.hypotheses))
        u = (a @ sums.score[:, :, None]).reshape(m, count, q)
        if q > width:  # the rest depends only on a′a, which fewer rows can give
            triangles = np.linalg.qr(a.reshape(m, count, q, width), mode="r")
            a, q = np.asarray(triangles).reshape(m, -1, width), width
        a, b = (part.reshape(m, count, q, width) for part in (a, a @ sums.leverage))
        if q == 1:  # a product of stacked matrices is slow when they are so small
            d, squares = (np.einsum("ijkw,ijlw->ijkl", part, b) for part in (a, b))
        else:
            d, squares = a @ b.swapaxes(2, 3), b @ b.swapaxes(2, 3)
        seen = np.einsum("ijkk->ij", d - squares)
        self.variance += sums.copies @ np.einsum("ijk,ijk->ij", u, u)
        self.seen += sums.copies @ seen
        self._own += sums.copies @ np.einsum("ijkl,ijkl->ij", d, d - 2 * squares)
        b *= np.sqrt(sums.copies)[:, None, None, None]
        if sums.columns is None:
            stacked = b.swapaxes(0, 1).reshape(count, -1, width)
            self._shared += stacked.swapaxes(1, 2) @ stacked
        else:
            self._scatter((b.reshape(m, -1, width) @ sums.back).reshape(b.shape), sums.columns)
        return u, seen

    def _scatter(self, b: Floats, columns: Ints) -> None:
        """Add each cluster's b′b to the pairs of columns that it touches, once for each pair."""
        first, second = np.triu_indices(columns.shape[1])
        pairs = (columns.T[first] * self._half.shape[1] + columns.T[second]).ravel()
        for half, own in zip(
            self._half, np.ascontiguousarray(b.transpose(1, 2, 3, 0)), strict=True
        ):
            if len(own) == 1:
                products = own[0].take(first, axis=0)
                products *= own[0].take(second, axis=0)
            else:
                products = (own.T @ own.transpose(2, 0, 1))[:, first, second].T
            np.add.at(half.ravel(), pairs, products.ravel())
        self._has_half = True

    def df(self, j: int) -> float:
        """η."""
        shared = self._shared[j]
        if self._has_half:
            half, root = self._half[j], self.hypotheses.whitening.root
            shared = shared + root @ (half + half.T - np.diag(half.diagonal())) @ root.T
        return float(self.seen[j] ** 2 / (self.hypotheses.q * (self._own[j] + np.sum(shared**2))))
