"""The columns of a model matrix X: which are independent, and the contrasts that test them."""

from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import EPS, Floats, Ints
from htc_cli.engine.gaussian.mixing import Mixing
from htc_cli.errors import UntestableError, listed

COLLINEAR = 1e-10  # a column is lost when less than this share of its variation is its own


def independent(products: Floats, floor: float | Floats) -> list[int]:
    """The columns whose sum of squares, beyond what earlier ones explain, is above the floor."""
    left, floors, kept = products.copy(), np.broadcast_to(floor, len(products)), []
    for j in range(len(left)):
        if left[j, j] > floors[j]:
            kept.append(j)
            left[j:, j:] -= np.outer(left[j, j:], left[j, j:] / left[j, j])
    return kept


def independent_rows(rows: Floats) -> Floats:
    """Without the contrasts that follow from earlier ones. None may be all zeros."""
    unit = rows / np.abs(rows).max(axis=1, keepdims=True)
    return rows[independent(unit @ unit.T, COLLINEAR)]


class Columns:
    """One indicator for each group, then the covariates, centred and divided by `scales`.

    So the first coefficients are the group means at the covariates' averages. The indicators of
    one covariate share its name. `basis` turns the coefficients of these columns into those that
    are reported.
    """

    def __init__(self, names: Sequence[str], n_groups: int) -> None:
        self.names, self.n_groups, self.p = list(names), n_groups, len(names)
        self.scales: Floats = np.ones(self.p)
        self.basis: Floats = np.eye(self.p)

    def scale_by(self, sd: Floats, magnitudes: Floats, mixing: Mixing | None = None) -> None:
        """Take the covariates' standard deviations as scales, if they are more than rounding."""
        k = self.n_groups
        if mixing:
            own = slice(k, k + len(mixing.matrix))
            for j in np.flatnonzero(mixing.changed & (sd[: len(mixing.matrix)] <= mixing.floors)):
                raise self._collinear(k + int(j), k + np.flatnonzero(mixing.matrix[:, j]))
            self.basis[own, own] = mixing.matrix
        for j in np.flatnonzero(sd <= 4 * EPS * magnitudes):
            raise constant_covariate(self.names[k + j])
        self.scales[k : k + len(sd)] = sd
        self.basis /= self.scales

    def _collinear(
        self, j: int, partners: Ints, where: str = "", instead: str = ""
    ) -> UntestableError:
        names = dict.fromkeys(self.names[i] for i in partners)
        others = [name for name in names if name != self.names[j]]
        relation = f"collinear with {listed(others)}" if others else "constant"
        return UntestableError(
            "collinear",
            f"the covariate {listed([self.names[j]])} is {relation}{where}. "
            f"Leave it out{instead or '.'}",
        )

    def require_independent(
        self, products: Floats, floor: float | Floats, where: str = "", instead: str = ""
    ) -> None:
        """Name the first column of X that the ones before it explain."""
        for j in sorted(set(range(len(products))) - set(independent(products, floor))):
            slopes = np.linalg.solve(products[:j, :j], products[:j, j])
            raise self._collinear(j, np.flatnonzero(np.abs(slopes) > 1e-6), where, instead)

    def group_contrast(self, weights: Floats | None = None) -> Floats:
        """Contrasts over the groups: those given, or else their successive differences."""
        k = self.n_groups
        rows = -np.diff(np.eye(k), axis=0) if weights is None else weights
        return rows @ self.basis[:k]

    def term_contrast(self, name: str) -> Floats:
        """The coefficients of one covariate, in its own units."""
        chosen = [j for j in range(self.n_groups, self.p) if self.names[j] == name]
        return self.basis[chosen]


def constant_covariate(name: str) -> UntestableError:
    """The error for a covariate with one value."""
    return UntestableError(
        "collinear", f"the covariate {listed([name])} is constant. Leave it out."
    )
