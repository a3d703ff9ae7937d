"""A factor's effects taken out of a linear regression, in place of a column for each level."""

from collections.abc import Sequence

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by
from htc_cli.engine.gaussian.columns import COLLINEAR
from htc_cli.engine.gaussian.mixing import Mixing
from htc_cli.engine.robust.regression_design import Index, ModelMatrix, RegressionData
from htc_cli.errors import quoted


def lies_within(inner: Ints, outer: Ints) -> bool:
    """Whether each label of `inner` goes with a single label of `outer`."""
    holder = np.zeros(inner.max() + 1, dtype=outer.dtype)
    holder[inner] = outer
    return bool(np.array_equal(holder[inner], outer))


def linked_groups(group: Ints, level: Ints) -> Ints:
    """For each group, the last one that it is linked to by a chain of shared levels."""
    one_of = np.zeros(level.max() + 1, dtype=np.intp)
    one_of[level] = group
    links = np.eye(group.max() + 1)
    links[group, one_of[level]] = 1
    links += links.T
    for _ in range(len(links).bit_length()):
        links = np.minimum(links @ links, 1)
    return np.asarray(((links > 0) * np.arange(len(links))).max(axis=1))


class AbsorbedMatrix(ModelMatrix):
    """X and y less their weighted means in each level of a factor that lies within the clusters.

    That gives the tests of the model with an indicator for each level (Pustejovsky and Tipton
    2018). Of each set of linked groups, the last loses its column.
    """

    def __init__(
        self,
        entries: RegressionData,
        names: Sequence[str],
        interact: str | None,
        mixing: Mixing | None,
        factor: str,
        level: Ints,
    ) -> None:
        level = level.astype(np.intp, copy=False)
        self.linked = linked_groups(entries.group, level)
        super().__init__(entries, names, interact, mixing, sorted(set(self.linked.tolist())))
        self.factor, self._level = factor, level
        self._level_weights = sum_by(level, self.weights)
        shares = self.weights / self._level_weights[level]
        means = np.zeros((self.p + 1, len(self._level_weights)))
        for column, values in self._terms(slice(None)):
            np.add.at(means.ravel(), column * means.shape[1] + level, shares * values)
        self._means, self._y_means = means[:-1], sum_by(level, shares * self.y)
        self.y, self.origin = self.y - self._y_means[level], 0.0

    @property
    def compared(self) -> list[int]:
        return [k for k in super().compared if self.linked[k] == self.n_groups - 1]

    def matrix(self, index: Index, columns: Ints | None = None) -> Floats:
        x, level = super().matrix(index, columns), self._level[index]
        if columns is None:
            x -= self._means.take(level, axis=1)
        else:
            x -= self._means[columns.T.repeat(len(level) // len(columns), axis=1), level]
        return x

    def _keeps_zeros(self, cluster: Ints) -> bool:
        """Clusters that cut through the levels touch all the columns that those levels do."""
        return cluster is self.entries.cluster

    def require_estimable(self, information: Floats) -> None:
        between = np.einsum("jl,jl,l->j", self._means, self._means, self._level_weights)
        floors = COLLINEAR * (information.diagonal() + between)
        self._require_independent(
            information, floors, f" within the levels of {quoted(self.factor)}"
        )

    def group_means(self, beta: Floats) -> Floats:
        """At the average effect of the levels too: of its own levels, if a group shares none."""
        effects = (self._y_means - beta @ self._means)[self._level]
        linked, counts = self.linked[self.entries.group], self.entries.counts
        totals = sum_by(linked, effects if counts is None else effects * counts)
        averages = totals[self.linked] / np.bincount(linked, counts)[self.linked]
        return self.entries.origin + super().group_means(beta) + averages

    def level_effects(self, beta: Floats) -> Floats:
        """Each level's effect less that of the last."""
        linked = np.zeros(len(self._y_means), dtype=np.intp)
        linked[self._level] = self.linked[self.entries.group]
        effects = self._y_means - beta @ self._means + super().group_means(beta)[linked]
        return np.asarray(effects[:-1] - effects[-1])
