"""The columns of a test, each known by its role: what it is for."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from htc_cli.data.values.variables import Variable
from htc_cli.engine.gaussian.mixing import Mixing

T = TypeVar("T")
R = TypeVar("R")


class ByRole(Generic[T]):
    """Columns, or their values, by role. A role has one, a list of several, or with None, none."""

    def __init__(self, **roles: T | list[T] | None) -> None:
        self.pairs: list[tuple[str, T]] = []
        for role, items in roles.items():
            if items is not None:
                self.pairs += [(role, x) for x in (items if isinstance(items, list) else [items])]

    def all(self, role: str) -> list[T]:
        """Those that have this role."""
        return [item for own, item in self.pairs if own == role]

    def get(self, role: str) -> T | None:
        """The one with this role, if there is one."""
        for own, item in self.pairs:
            if own == role:
                return item
        return None

    def __getitem__(self, role: str) -> T:
        (item,) = self.all(role)
        return item

    def __contains__(self, role: str) -> bool:
        return self.get(role) is not None

    def __iter__(self) -> Iterator[T]:
        return iter([item for _, item in self.pairs])

    def __len__(self) -> int:
        return len(self.pairs)

    def __or__(self, other: "ByRole[T]") -> "ByRole[T]":
        return _of([*self.without(*(role for role, _ in other.pairs)).pairs, *other.pairs])

    def places(self, *roles: str) -> list[int]:
        """Where those with these roles stand among them all."""
        return [j for role in roles for j, (own, _) in enumerate(self.pairs) if own == role]

    def without(self, *roles: str) -> "ByRole[T]":
        """Those with any other role."""
        return _of([pair for pair in self.pairs if pair[0] not in roles])

    def holding(self, items: Iterable[R]) -> "ByRole[R]":
        """The same roles, with another item in place of each."""
        return _of((role, item) for (role, _), item in zip(self.pairs, items, strict=True))

    def map(self, change: Callable[[T], R]) -> "ByRole[R]":
        """The same roles, with each item changed."""
        return self.holding(map(change, self))


def _of(pairs: Iterable[tuple[str, T]]) -> ByRole[T]:
    found: ByRole[T] = ByRole.__new__(ByRole)
    found.pairs = list(pairs)
    return found


NO_COLUMNS: ByRole[Any] = ByRole()


class Inputs(NamedTuple):
    """What one outcome's tests read, beside the clusters and groups."""

    name: str
    numbers: ByRole[Variable] = NO_COLUMNS
    labels: ByRole[Variable] = NO_COLUMNS
    detail: str = "means"  # `means`, `spread` (also sums of products) or `rows`
    term: str | None = None  # the covariate under test
    zero_fill: bool = False  # whether a blank outcome or denominator is 0
    ids: tuple[str, ...] = ()  # the names of the labels that may have any number of values
    may_mix: bool = False  # whether nearly collinear covariates call for a `mixing`
    mixing: Mixing | None = None  # what the pass makes of the numeric covariates
    averaged: tuple[Variable, ...] = ()  # wanted only as each cluster's mean; a blank drops no row

    @property
    def summed(self) -> ByRole[Variable]:
        """The variables of the moments. A `weight` weights their sums instead."""
        return self.numbers.without("weight")

    @property
    def is_plain(self) -> bool:
        """Whether the moments of the outcome, and of what it is paired with, are all there is."""
        if self.detail == "rows" or self.labels or self.averaged:
            return False
        return all(role in ("outcome", "paired") for role, _ in self.numbers.pairs)

    def map(self, change: Callable[[Variable], Variable]) -> "Inputs":
        """With each variable changed."""
        return self._replace(
            numbers=self.numbers.map(change),
            labels=self.labels.map(change),
            averaged=tuple(map(change, self.averaged)),
        )
