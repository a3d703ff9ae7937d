"""The baseline's deciles: the one thing for which `compare` holds rows, a few columns at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.collect.census import Frame, Key
from htc_cli.collect.joining import split
from htc_cli.data import threads
from htc_cli.data.source import Chunk, Source
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.robust import drift
from htc_cli.errors import InputError
from htc_cli.request.plan import Plan

MOST_HELD = 1 << 25  # values; the columns that do not fit wait for another pass


class Survey(NamedTuple):
    """What the baseline's values say about a numeric column."""

    cuts: Floats  # as in `Watch`
    are_ids: bool
    may_be_ids: bool  # among the rows that `--where` left out


class _Held:
    """The values of one column, or why they cannot be read as numbers."""

    def __init__(self, variable: Variable, source: Source) -> None:
        self.variable, self.readers = variable, Readers(source.conventions, as_written=True)
        self.values: list[Floats] = []
        self.error: InputError | None = None

    def add(self, chunk: Chunk) -> None:
        try:
            if not self.error:
                self.values.append(self.readers.numbers(self.variable, chunk))
        except InputError as error:
            self.error, self.values = error.with_traceback(None), []

    def survey(self, rows: Sequence[Ints] | None) -> Survey | InputError:
        """`rows` holds those of each part, unless all rows make up a single one."""
        if self.error:
            return self.error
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
    source: Source, plan: Plan, variables: Sequence[Variable], tick: Callable[[float], None]
) -> tuple[list[Key], list[Survey | InputError]]:
    keys: list[Key] = []
    found: list[Survey | InputError] = []
    room = len(variables)
    while len(found) < len(variables):
        frame, cells, n_rows = Frame(plan, source.conventions), [], 0
        held = [_Held(variable, source) for variable in variables[len(found) :][:room]]
        for chunk, cell in frame.read(source, [column.variable.column for column in held]):
            n_rows += chunk.n_rows
            room = max(1, min(room, MOST_HELD // n_rows))
            del held[room:]
            cells.append(cell.astype(np.int32))
            threads.spread(partial(_Held.add, chunk=chunk), held)
            tick((len(found) + chunk.share * len(held)) / len(variables))
        keys, part = frame.parts()
        rows = None
        if not frame.is_one_part:
            rows = split(part.take(np.concatenate(cells or [part])), len(keys))[: len(keys)]
        del cells
        found += threads.spread(partial(_Held.survey, rows=rows), held)
    return keys, found


def survey(
    source: Source, plan: Plan, variables: Sequence[Variable], tick: Callable[[float], None]
) -> tuple[dict[Key, int], list[Survey | InputError]]:
    """The row of the cuts for each combination of `--by`, and each column's survey.

    Ids are known by the whole file, as a selection of them need not be consecutive.
    """
    with np.errstate(all="ignore"):
        keys, found = _passes(source, plan, variables, tick)
        doubtful = {
            place: own
            for place, own in enumerate(found)
            if plan.where and isinstance(own, Survey) and own.may_be_ids and not own.are_ids
        }
        whole = plan._replace(where=(), splits=())
        _, again = _passes(source, whole, [variables[i] for i in doubtful], lambda share: None)
    for (place, own), second in zip(doubtful.items(), again, strict=True):
        found[place] = own._replace(are_ids=isinstance(second, Survey) and second.are_ids)
    return {key: row for row, key in enumerate(keys)}, found
