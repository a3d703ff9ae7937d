"""The baseline's deciles: the one thing for which `compare` holds rows, a few columns at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect import cores
from htc_cli.collect.accumulator import Accumulator, CodedChunk, SubsetKey
from htc_cli.collect.joining import split
from htc_cli.collect.passes import ScanRequest, collect
from htc_cli.data import threads
from htc_cli.data.source import Conventions
from htc_cli.data.values.infinities import finite_numbers
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.robust import drift
from htc_cli.errors import InputError

MOST_HELD = 1 << 25  # values; the columns that do not fit wait for another pass


class Survey(NamedTuple):
    """What the baseline's values say about a numeric column."""

    cuts: Floats  # for each subset, filled up with infinity; then a row for the rest
    are_ids: bool
    may_be_ids: bool  # among the rows that `--where` left out


class _HeldSubsets(Accumulator):
    """The subset of every row. `numbers_of` gains each one that is new."""

    by_subset = True

    def __init__(self, numbers_of: dict[SubsetKey, int]) -> None:
        self.numbers_of = numbers_of
        self.chunks: list[Ints | int] = []  # a number of rows, where all are in the only subset

    def add(self, rows: CodedChunk) -> None:
        if rows.subsets is None:
            self.chunks.append(len(rows.cell))
            return
        for key in rows.subsets.keys:
            self.numbers_of.setdefault(key, len(self.numbers_of))
        self.chunks.append(rows.subsets.numbered(self.numbers_of).astype(np.int32))

    def rows(self) -> list[Ints] | None:
        """Those of each subset, unless all rows make up a single one."""
        if all(isinstance(chunk, int) for chunk in self.chunks):
            return None
        places = [np.zeros(c, dtype=np.int32) if isinstance(c, int) else c for c in self.chunks]
        return split(np.concatenate(places), len(self.numbers_of))


class _HeldValues(Accumulator):
    """The values of one column, or why they cannot be read as numbers."""

    def __init__(self, variable: Variable, conventions: Conventions, place: int) -> None:
        """`place` is the number of columns that have first claim on the room."""
        self.variable, self.readers = variable, Readers(conventions, as_written=True)
        self.values: list[Floats] = []
        self.bad_cell: InputError | None = None
        self.place, self.n_rows = place, 0

    @property
    def columns(self) -> list[str]:
        return [self.variable.column]

    @property
    def fits(self) -> bool:
        return self.place == 0 or self.n_rows * (self.place + 1) <= MOST_HELD

    def add(self, rows: CodedChunk) -> None:
        self.n_rows += rows.chunk.n_rows
        try:
            if self.fits and not self.bad_cell:
                self.values.append(finite_numbers(self.readers, self.variable, rows.chunk)[0])
                return
        except InputError as error:
            self.bad_cell = error.with_traceback(None)
        self.values = []

    def survey(self, rows: Sequence[Ints] | None) -> Survey | InputError:
        """`rows` holds those of each subset, unless all rows make up a single one."""
        if self.bad_cell:
            return self.bad_cell
        x, self.values = np.concatenate(self.values or [np.empty(0)]), []
        cuts = np.full((2 if rows is None else len(rows) + 1, drift.MOST_CUTS), np.inf)
        for own, values in zip(cuts, [x] if rows is None else map(x.take, rows), strict=False):
            if len(ordered := _ordered(values)):
                found = drift.deciles(ordered)
                own[: len(found)] = found
        if rows is not None:
            ordered = _ordered(x)
        return Survey(cuts, drift.are_ids(ordered), drift.are_distinct_wholes(ordered))


def _ordered(values: Floats) -> Floats:
    """Sort in place, and leave out the gaps."""
    values.sort()
    return values[: np.searchsorted(values, np.nan)]


def _passes(
    request: ScanRequest, variables: Sequence[Variable], tick: Callable[[float], None]
) -> tuple[dict[SubsetKey, int], list[Survey | InputError]]:
    subsets: dict[SubsetKey, int] = {} if request.plan.splits else {(): 0}
    found: list[Survey | InputError] = []
    room, conventions = len(variables), request.source.conventions
    while waiting := variables[len(found) :][:room]:
        held = [_HeldValues(variable, conventions, j) for j, variable in enumerate(waiting)]
        places = _HeldSubsets(subsets)
        collect(
            [request._replace(accumulators=[places, *held], scheduler=None)],
            lambda share: tick((len(found) + share * len(waiting)) / len(variables)),
        )
        held = [column for column in held if column.fits]
        with cores.at_most(request.threads):
            found.extend(threads.spread(partial(_HeldValues.survey, rows=places.rows()), held))
        room = len(held)
    return subsets, found


def survey(
    request: ScanRequest, variables: Sequence[Variable], tick: Callable[[float], None]
) -> tuple[dict[SubsetKey, int], list[Survey | InputError]]:
    """The row of the cuts for each combination of `--by`, and each column's survey.

    Ids are known by the whole file, as a selection of them need not be consecutive.
    """
    plan = request.plan
    with np.errstate(all="ignore"):
        subsets, found = _passes(request, variables, tick)
        doubtful = {
            place: own
            for place, own in enumerate(found)
            if plan.where and isinstance(own, Survey) and own.may_be_ids and not own.are_ids
        }
        whole = request._replace(plan=plan._replace(where=(), splits=()))
        _, again = _passes(whole, [variables[i] for i in doubtful], lambda share: None)
    for (place, own), second in zip(doubtful.items(), again, strict=True):
        found[place] = own._replace(are_ids=isinstance(second, Survey) and second.are_ids)
    return subsets, found
