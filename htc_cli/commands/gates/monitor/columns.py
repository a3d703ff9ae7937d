"""From the names that the user typed to the columns that are profiled and hashed."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

from htc_cli.collect.batches.cutting import ByLabel, ByPeriod
from htc_cli.collect.batches.profiler import ColumnUses
from htc_cli.data.values.dates.meaning import file_order, numbers_are_dates
from htc_cli.data.values.dates.spellings import ORDERS, format_of
from htc_cli.data.values.profiles import profiles
from htc_cli.data.values.variables import Variable
from htc_cli.errors import InputError, Note, listed, quoted, usage
from htc_cli.request.plan import ROW_NAMES, Lookup, Selection, require_not_too_wide


def _fits(name: str, typed: Sequence[str]) -> bool:
    """Whether a column of an earlier batch is one that these names or globs stand for."""
    folded = name.casefold()
    return any(folded == t or fnmatchcase(folded, t) for t in (t.strip().casefold() for t in typed))


class WatchedColumns:
    """A name that the history knows need not be in this batch: that it is gone is a finding."""

    def __init__(
        self,
        lookup: Lookup,
        selection: Selection,
        key: Sequence[str],
        cutter: ByLabel | ByPeriod | None,
        known: Collection[str],
    ) -> None:
        self.lookup, self.selection, self.known = lookup, selection, known
        self.batch, source = cutter and cutter.column, lookup.source
        every = [name for name in source.names if not ROW_NAMES.fullmatch(name)]
        excluded = {variable.name for variable in self._found(selection.exclude)}
        kept = [name for name in every if name not in excluded and name not in source.partial]
        require_not_too_wide(len(kept), "monitor", source)
        hashed = list(map(lookup.column, kept))
        clusters, keys = self._all_of(selection.cluster), self._all_of(key)
        named = self._found(selection.outcomes) if selection.outcomes else hashed
        profiled = [v for v in dict.fromkeys([*named, *(clusters or ())]) if v.name not in excluded]
        self.partial = [name for name in every if name in source.partial and self.is_watched(name)]
        profiled = [variable for variable in profiled if variable.column not in source.partial]
        if not profiled and not any(map(self.is_watched, known)):
            raise usage(f"no column of {source.name} is left to watch. Check --exclude.")
        self.uses = ColumnUses(profiled, hashed, keys, clusters or ())

    def _found(self, typed: Sequence[str]) -> list[Variable]:
        found, lookup = list[Variable](), self.lookup
        for text in typed:
            try:
                names = lookup.matching(text) if lookup.is_glob(text) else [text]
                found += map(lookup.variable, names)
            except InputError as error:
                self._require_known(text, error)
        return found

    def _all_of(self, typed: Sequence[str]) -> list[Variable] | None:
        """These columns, or None if one is gone."""
        found = []
        for text in typed:
            try:
                found.append(self.lookup.column(text))
            except InputError as error:
                self._require_known(text, error)
                return None
        return list(dict.fromkeys(found))

    def _require_known(self, typed: str, error: InputError) -> None:
        is_known = any(name == typed or _fits(name, [typed]) for name in self.known)
        if error.code != "unknown_column" or not is_known:
            raise error

    def is_watched(self, name: str) -> bool:
        """Whether this run would profile a column of this name, if the batch had it."""
        selection = self.selection
        if name == self.batch or _fits(name, selection.exclude):
            return False
        if selection.outcomes:
            return _fits(name, [*selection.outcomes, *selection.cluster])
        with suppress(InputError):  # an earlier run may have had a comparison as its OUTCOME
            return self.lookup.variable(name).condition is None
        return True

    def warnings(self) -> list[Note]:
        """For the columns that only some of the files have, and for a key that is gone."""
        found = []
        if self.partial:
            lacking = self.lookup.source.partial[self.partial[0]]
            message = (
                f"{listed(self.partial)} cannot be profiled, as {lacking} lacks "
                f"{quoted(self.partial[0])}. Give a glob that leaves that file out, or add "
                "--exclude."
            )
            found.append(Note("columns_left_out", message))
        if self.uses.key is None:
            message = "a column of --key is gone, so repeats were not counted. Name another."
            found.append(Note("columns_left_out", message))
        return found


def cutter_of(lookup: Lookup, typed: str, every: str | None) -> ByLabel | ByPeriod:
    """How the column of `--batch` divides the rows."""
    source, column = lookup.source, lookup.column(typed).column
    found, conventions = profiles(source, [column])[column], source.conventions
    is_dated = found.is_date and not found.clock_parts
    if not is_dated and every and found.kind == "number":
        is_dated = numbers_are_dates(source, column)
    if not is_dated or (not every and re.fullmatch(r"\d{4}-(\d\d|Q\d)", found.example)):
        if every and found.kind != "empty":
            raise usage(f"--every does not apply: column {quoted(column)} holds no dates.")
        return ByLabel(column, conventions)
    form = format_of(conventions.date_format)
    order = form.order if form else file_order(source, column)
    return ByPeriod(column, conventions, every or "day", ORDERS[0] if order == "either" else order)
