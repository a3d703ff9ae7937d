"""The data of one test: one outcome, in one subset of the rows, with no gaps."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from htc_cli.arrays import BLOCK, Floats, Ints, compact, sum_by
from htc_cli.data.values.factors import Factor
from htc_cli.engine.cells import Cells, Layout
from htc_cli.engine.moments import Moments
from htc_cli.errors import HtcError, InputError, UntestableError
from htc_cli.request.inputs import NO_COLUMNS, ByRole, Inputs

T = TypeVar("T")

MAX_TABLE = 30_000_000  # clusters × groups × categories, when most of those cells are empty
MAX_WRITTEN_OUT = 5_000_000  # rows, from counts of them


class ClusterLabels(NamedTuple):
    """The cluster columns, and each cluster's label in them. With no column, the name is empty."""

    columns: Sequence[str]
    of: Callable[[int], Sequence[str]]

    def take(self, clusters: Ints) -> "ClusterLabels":
        """Only these clusters, in this order."""
        return self._replace(of=lambda i: self.of(clusters[i]))


NUMBERED = ClusterLabels([""], lambda code: [str(code + 1)])


class Sample:
    """Entries with a cluster and a group. They are rows, or with `moments`, summaries of rows.

    Its columns go by the roles in `inputs`: `labels`, and for rows `numbers`.
    """

    averages: Floats | None = None  # (p, M): each cluster's means of `inputs.averaged`, or NaN

    def __init__(
        self,
        inputs: Inputs,
        cluster: Ints,
        group: Factor | None,
        labels: ByRole[Factor] = NO_COLUMNS,
        *,
        numbers: ByRole[Floats] = NO_COLUMNS,
        moments: Moments | None = None,
        n_dropped: int = 0,
        cluster_labels: ClusterLabels = NUMBERED,
    ) -> None:
        """`cluster_labels` are those of the codes in `cluster`."""
        self.inputs, self.labels = inputs, labels
        self.numbers, self.moments, self.n_dropped = numbers, moments, n_dropped
        used, self.cluster = compact(cluster)
        self.cluster_labels = cluster_labels.take(used)
        present = group.present() if group else Factor(np.zeros(len(cluster), dtype=np.intp), [])
        self.group, self.groups = present.codes, present.levels
        self.n_clusters = len(used)
        self.n_obs = len(cluster) if moments is None else int(moments.counts.sum())
        self._remembered: dict[Hashable, Any] = {}
        self.alike: list[Sample] = []  # it and those of other outcomes in the very same rows

    def of_other_outcome(self, inputs: Inputs, moments: Moments) -> "Sample":
        """The same entries, for an outcome that has the same rows in each. None was tested yet."""
        other = Sample.__new__(Sample)
        vars(other).update(vars(self), inputs=inputs, moments=moments, _remembered={})
        self.alike += [other] if self.alike else [self, other]
        return other

    def remember_for_alike(
        self, key: Hashable, make: Callable[[Sequence["Sample"]], Sequence[object]]
    ) -> None:
        """Work out once what each of the `alike` would. If that fails, each is left to itself."""
        samples = self.alike.copy()
        self.alike.clear()
        with suppress(HtcError, ArithmeticError):
            for sample, found in zip(samples, make(samples), strict=True):
                sample._remembered[key] = found

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What several tests of this sample would each work out. A large one keeps nothing."""
        if len(self.cluster) > BLOCK:
            return make()
        if key not in self._remembered:
            self._remembered[key] = make()
        return cast(T, self._remembered[key])

    def cluster_name(self, i: int) -> str:
        """The i-th cluster, as the file spells it."""
        return " / ".join(self.cluster_labels.of(i))

    def _shape(self, *more: int) -> tuple[int, int]:
        """Clusters by groups, if a table of them by `more` is of a size that can be held."""
        shape = (self.n_clusters, max(1, len(self.groups)))
        size = math.prod([*shape, *more])
        if size > MAX_TABLE and size > 4 * len(self.cluster):
            raise InputError(
                "too_large",
                f"clusters by groups by categories make {size:,} cells, and the limit is "
                f"{MAX_TABLE:,}. Keep fewer levels with --levels or --where.",
            )
        return shape

    @cached_property
    def cells(self) -> Cells:
        """The summaries of the outcome."""
        if self.moments is None:
            return self.cells_of(self.numbers["outcome"])
        (outcome,) = self.inputs.summed.places("outcome")
        return Cells.from_moments(self.moments, self.cluster, self.group, self._shape(), outcome)

    def moments_of(self, *roles: str) -> Moments:
        """Each entry's summaries of the variables with these roles, in this order."""
        assert self.moments is not None
        return self.moments.of_variables(self.inputs.summed.places(*roles))

    @property
    def weights(self) -> Floats | None:
        """The weight of each entry, if the rows have a `weight`."""
        return self.numbers.get("weight") if self.moments is None else self.moments.summed_weights

    def by_cell(self, values: Floats) -> Floats:
        """The sums of a value for each entry, by cluster and group."""
        m, k = self._shape()
        return sum_by(self.cluster * k + self.group, values, m * k).reshape(m, k)

    def sums(self, role: str) -> Floats:
        """The weighted sums of a numeric variable, by cluster and group."""
        if self.moments is not None:
            return self.by_cell(self.moments.sums(*self.inputs.summed.places(role)))
        values = self.numbers[role]
        return self.by_cell(values if self.weights is None else values * self.weights)

    def cells_of(self, values: Floats) -> Cells:
        """The summaries of a value for each row."""
        return Cells.from_rows(values, self.cluster, self.group, self._shape(), self.weights)

    @cached_property
    def layout(self) -> Layout:
        """The rows in each cluster and group."""
        if self.moments is not None and "outcome" in self.inputs.numbers and not self.labels:
            return self.cells.layout
        weights = self.weights
        return Layout.shared(self.counts(), None if weights is None else self.by_cell(weights))

    def _table(self, factors: Sequence[Factor], values: Floats | Ints | None) -> NDArray[Any]:
        """The entries, or the sum of their values, in each cluster, group and level of a factor."""
        sizes = [len(factor.levels) for factor in factors]
        shape = (*self._shape(*sizes), *sizes)
        place = self.cluster * shape[1] + self.group
        for factor in factors:
            place = place * len(factor.levels) + factor.codes
        return np.bincount(place, values, math.prod(shape)).reshape(shape)

    def counts(self, *factors: Factor) -> Ints:
        """The rows in each cluster, group and level of each factor."""
        rows = None if self.moments is None else self.moments.counts
        return self._table(factors, rows).astype(np.int64, copy=False)

    def weight_by(self, *factors: Factor) -> Floats | Ints:
        """Like `counts`, with each row counting for its weight."""
        return self.counts(*factors) if self.weights is None else self._table(factors, self.weights)

    def successes(self, label: str) -> Floats | Ints:
        """The weight of the rows in each cluster and group whose outcome has this label."""
        return self.weight_by(self.labels["outcome"].indicator(label))[:, :, 1]

    def by_group(self) -> list[Floats]:
        """The rows of the outcome, one array for each group."""
        return [self.numbers["outcome"][self.group == k] for k in range(len(self.groups))]

    def regrouped(self, group: Factor) -> "Sample":
        """The same entries, in other groups."""
        return self._with(self.cluster, group, self.labels, self.numbers, self.moments)

    def unclustered(self) -> "Sample":
        """The same rows, each a cluster of its own."""
        group = Factor(self.group, self.groups) if self.groups else None
        labels, numbers = self.labels, self.numbers
        if self.moments is not None:  # then each entry counts identical rows, as with --trials
            assert self.moments.summed_weights is None and not self.moments.offset.any()
            if self.n_obs > MAX_WRITTEN_OUT:
                raise UntestableError("too_large", "there are too many rows to write them out.")
            entry = np.repeat(np.arange(len(self.cluster)), self.moments.counts)
            group, labels = group and group.take(entry), labels.map(lambda own: own.take(entry))
            numbers = self.inputs.numbers.holding(self.moments.anchor[:, entry])
        return Sample(self.inputs, np.arange(self.n_obs), group, labels, numbers=numbers)

    def _with(
        self,
        cluster: Ints,
        group: Factor | None,
        labels: ByRole[Factor],
        numbers: ByRole[Floats],
        moments: Moments | None,
    ) -> "Sample":
        return Sample(
            self.inputs,
            cluster,
            group,
            labels,
            numbers=numbers,
            moments=moments,
            n_dropped=self.n_dropped,
            cluster_labels=self.cluster_labels,
        )

    def summarised(self) -> "Sample":
        """The same rows as summaries, one for each cell."""
        if self.moments is not None:
            return self
        k = self._shape()[1]
        cells, codes = compact(self.cluster * k + self.group)
        values = list(self.numbers.without("weight"))
        moments = Moments.of(codes, values, len(cells), spread=True, weights=self.weights)
        group = Factor(cells % k, self.groups) if self.groups else None
        return self._with(cells // k, group, NO_COLUMNS, NO_COLUMNS, moments)
