"""The exact law of an F ratio whose observations have unequal variances (Johnson 2007, Theorem 1).

The test rejects when the quadratic form y′(H/a − f·(I − P)/df)y is positive, where P projects on
the fitted columns and H on the a tested ones. Imhof's integral inverts the form's characteristic
function φ.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from htc_cli.arrays import Floats
from htc_cli.errors import UntestableError

Complexes: TypeAlias = NDArray[np.complex128]
ROWS_PER_COLUMN = 40  # beyond it, determinants of p by p cost less than eigenvalues of M by M


def chance_positive(log_phi: Callable[[Floats], Complexes], scale: float, width: int) -> float:
    """P(Q > 0) = ½ + ∫ Im φ(t) d(log t)/π, for a Q of about this scale.

    With log(t·scale) = s − exp(−s), the integrand is smooth and dies away at both ends, so the
    trapezoid rule converges geometrically. The step is halved until two answers agree. `width` is
    the number of values that `log_phi` holds for each t.
    """

    def integrand(points: Floats) -> Complexes:
        parts = np.array_split(points, 1 + len(points) * width // 200_000)
        phi = np.exp(np.concatenate([log_phi(np.exp(s - np.exp(-s)) / scale) for s in parts]))
        return np.asarray(phi * (1 + np.exp(-points)))

    low, high, step = -3.5, 0.5, 0.5
    while high < 80 and abs(integrand(np.array([high]))[0]) > 1e-12:
        high += step if high < 8 else 4 * step
    area = step * integrand(np.arange(low, high, step)).imag.sum()
    for _ in range(14):
        between = integrand(np.arange(low + step / 2, high, step)).imag.sum()
        previous, area, step = area, (area + step * between) / 2, step / 2
        if abs(area - previous) < 1e-8:
            return min(1.0, max(0.0, 0.5 + float(area) / math.pi))
    raise UntestableError(
        "numerical",
        "the exact rate cannot be computed with so few clusters at this --alpha. Add clusters.",
    )


def _central(x: Floats) -> Complexes:
    """Σ −½·log(1 − ix), along each row."""
    return np.asarray(0.5j * np.arctan(x).sum(axis=1) - 0.25 * np.log1p(x**2).sum(axis=1))


class FRatio:
    """The F test of the first `n_tested` columns of an orthonormal basis, against `critical`."""

    def __init__(self, basis: Floats, n_tested: int, variances: Floats, critical: float) -> None:
        self.basis, self.n_tested, self.variances = basis, n_tested, variances
        self.tested = basis[:, :n_tested]
        self.bar = n_tested * critical / (len(basis) - basis.shape[1])  # the form is H − bar(I − P)

    def rejects(self, shift: Floats) -> float:
        """The chance, if the mean of y is `shift` in the tested columns."""
        m, p = self.basis.shape
        above = float(self.variances @ np.sum(self.tested**2, axis=1))
        below = self.bar * float(self.variances @ (1 - np.sum(self.basis**2, axis=1)))
        signal = float(shift @ shift)
        # A normal vector is over 9 times its root mean square length less than once in 10¹³.
        if math.sqrt(signal) > 9 * (math.sqrt(above) + math.sqrt(below)):
            return 1.0
        law = self.by_determinants if m > ROWS_PER_COLUMN * p else self.by_eigenvalues
        return chance_positive(partial(law, shift), above + below + signal, m + p * p)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The weights of the χ², and what gives the roots of their noncentralities."""
        residual = np.eye(len(self.basis)) - self.basis @ self.basis.T
        sd = np.sqrt(self.variances)
        form = self.tested @ self.tested.T - self.bar * residual
        values, vectors = np.linalg.eigh(form * np.outer(sd, sd))
        kept = np.abs(values) > 1e-14 * np.abs(values).max()
        return values[kept], vectors[:, kept].T @ (self.tested / sd[:, None])

    def by_eigenvalues(self, shift: Floats, t: Floats) -> Complexes:
        """log φ(t), as that of a weighted sum of noncentral χ²₁."""
        values, loadings = self._spectrum
        x = 2 * t[:, None] * values
        return np.asarray(_central(x) + (0.5j * x / (1 - 1j * x)) @ (loadings @ shift) ** 2)

    def by_determinants(self, shift: Floats, t: Floats) -> Complexes:
        """log φ(t) in O(Mp²): the form is a multiple of I, plus a matrix of rank p."""
        a, p = self.n_tested, self.basis.shape[1]
        x = -2 * self.bar * t[:, None] * self.variances
        products = (self.basis[:, :, None] * self.basis[:, None, :]).reshape(-1, p * p)
        real = 1 / (1 + x**2)
        r = (real @ products + 1j * (real * x @ products)).reshape(-1, p, p)
        share = 1 / (1 + self.bar)
        core = r - share * np.diag(np.arange(p) < a)
        # The eigenvalues lie below the real axis, which settles the branch of each logarithm.
        roots = np.linalg.eigvals(core)
        log_det = np.sum(np.log(np.abs(roots)) - 1j * np.abs(np.angle(roots)), axis=1)
        log_rest = math.log(self.bar * share)
        mean = np.append(shift, np.zeros(p - a))
        moved = np.sum((mean @ r) * np.linalg.solve(core, mean[None, :, None])[:, :, 0], axis=1)
        return np.asarray(
            _central(x) - (log_det - a * log_rest) / 2 + 1j * t * self.bar * share * moved
        )
