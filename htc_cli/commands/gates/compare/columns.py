"""The columns of two files, paired by name: what has become of each, and what to count of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow.compute as pc

from htc_cli.collect.accumulator import SubsetKey
from htc_cli.collect.column_counts import MOST_FOLLOWED, GapCounts, LabelCounts, NumberBins
from htc_cli.collect.deciles import Survey
from htc_cli.collect.levels import MAX_LEVELS
from htc_cli.data import arrow
from htc_cli.data.source import Conventions, Source
from htc_cli.data.values.contents import NO, YES, distinct_texts
from htc_cli.data.values.floats import is_numeric
from htc_cli.data.values.infinities import finite_numbers
from htc_cli.data.values.labels import GAPS, clean
from htc_cli.data.values.profiles import Profile, profiles
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.engine.robust.drift import MOST_CATEGORIES
from htc_cli.errors import HtcError, InputError, Note, quoted, usage
from htc_cli.request.plan import (
    ROW_NAMES,
    Lookup,
    Selection,
    excluded_names,
    named_in_either,
    require_not_too_wide,
)

KINDS = {"number": "numbers", "text": "labels", "binary": "labels", "other": "nested values"}
TOO_MANY = f"over {MAX_LEVELS:,} labels"


@dataclass
class ComparedColumn:
    """A column's variable in the current file and in the baseline, and how they are compared.

    `kind` is `cluster`, or what to count: `gaps`, `labels`, `numbers`, or if empty, nothing.
    """

    name: str
    variables: tuple[Variable | None, ...]
    kind: str = ""
    fault: str = ""  # what is broken, whatever the rows hold
    remark: str = ""  # what to say of a column that is not broken
    chosen: bool = True  # if not, it is shown only if it has changed
    is_text: bool = False  # of a column of clusters
    found: Sequence[Profile] = ()
    survey: Survey | None = None
    cause: HtcError | None = None  # of the fault, if that is a bad cell
    notes: list[Note] = field(default_factory=list)

    def accumulator(
        self, file: int, conventions: Conventions, subsets: Mapping[SubsetKey, int]
    ) -> GapCounts:
        """What to count in the current file (0) or the baseline (1)."""
        variable, own = self.variables[file], self.found[file]
        assert variable is not None
        if self.survey:
            return NumberBins(variable, conventions, self.survey.cuts, subsets)
        among_labels = own.kind == "text" and not own.is_date
        if self.kind != "labels":
            return GapCounts(variable, conventions, among_labels)
        counts = LabelCounts(variable, conventions, among_labels)
        if own.n_levels > MOST_FOLLOWED:
            counts.forget_labels()
        return counts

    def inspect(self, current: GapCounts, baseline: GapCounts) -> None:
        """Find the faults that show only once every cell has been read."""
        if baseline.bad_cell:
            raise baseline.bad_cell
        if current.bad_cell:
            self.fault = f"no longer {'numbers' if self.kind == 'numbers' else 'readable'}"
            self.cause = current.bad_cell
        elif (
            isinstance(current, NumberBins)
            and isinstance(baseline, NumberBins)
            and current.unit != baseline.unit
            and current.bins.any()
        ):
            before, now = (
                f"text with {c.unit}" if c.unit else "numbers" for c in (baseline, current)
            )
            self.fault = f"{before} turned to {now}"

    def settle(self, survey: Survey | InputError) -> None:
        """Take in what the baseline's numbers showed."""
        if isinstance(survey, InputError):
            self.kind = "labels"
            message = f"{survey.message} Until then, the column is compared as labels."
            if not 0 < self.found[1].n_levels <= MOST_CATEGORIES:  # a few, such as 1, 2 and 3+
                self.notes.append(Note("compared_as_labels", message))
        elif survey.are_ids:
            self.kind, self.remark = "gaps", "ids"
        else:
            self.survey = survey


def _variable(lookup: Lookup, name: str) -> Variable | None:
    try:
        return lookup.variable(name)
    except InputError as error:
        if error.code != "unknown_column":
            raise
    return None


def _paired(
    lookups: Sequence[Lookup], names: Sequence[str], *, plain: bool
) -> list[ComparedColumn]:
    """A name matches its own spelling first, and otherwise one that no other column claims."""
    found = []
    exact = [set(lookup.source.names) for lookup in lookups]
    for name in names:
        variables = []
        for lookup, own, other in zip(lookups, exact, reversed(exact), strict=True):
            variable = _variable(lookup, name) if lookup.source.has(name) or not plain else None
            claimed = variable and name not in own and name in other and variable.name in other
            variables.append(None if claimed else variable)
        found.append(ComparedColumn(name, tuple(variables)))
    return found


def choose(lookups: Sequence[Lookup], selection: Selection) -> list[ComparedColumn]:
    """The cluster columns, then the OUTCOMEs or else all the rest, in the current file's order."""
    excluded = excluded_names(lookups, selection.exclude)
    names = [name for typed in selection.outcomes for name in named_in_either(lookups, typed)]
    if not selection.outcomes:
        everything = (name for lookup in lookups for name in lookup.source.names)
        names = [name for name in everything if not ROW_NAMES.fullmatch(name)]
    names = [name for name in names if name not in excluded]
    if not selection.outcomes:
        require_not_too_wide(len(set(names)), "compare", lookups[0].source)
    splits = {lookups[0].variable(typed) for typed in selection.by}
    columns: dict[tuple[Variable | None, ...], ComparedColumn] = {}
    for column in _paired(lookups, selection.cluster, plain=True):
        column.name = next(filter(None, column.variables)).name
        column.kind, column.chosen = "cluster", False
        columns[column.variables] = column
    for column in _paired(lookups, names, plain=not selection.outcomes):
        if column.variables[0] not in splits:
            columns.setdefault(column.variables, column).chosen = True
    if not any(column.chosen for column in columns.values()):
        raise usage(f"no column of {lookups[0].source.name} is left to compare. Check --exclude.")
    return list(columns.values())


def _stored_as(source: Source, variable: Variable) -> str:
    """`numbers` or `text`, if the file's own types say so."""
    kind = None if variable.condition else source.column_type(variable.column)
    kind = getattr(kind, "value_type", kind)
    if kind is not None and is_numeric(kind):
        return "numbers"
    return "text" if kind is not None and arrow.is_text(kind) else ""


def _only_numbers(source: Source, variable: Variable, found: Profile) -> bool:
    """Whether every cell is a number or a gap, and not just those of the first rows."""
    if not found.only_numbers or _stored_as(source, variable) == "numbers":
        return found.only_numbers
    readers = Readers(source.conventions)
    try:
        for chunk in source.chunks([variable.column]):
            finite_numbers(readers, variable, chunk)
    except InputError as error:
        if error.code != "bad_cell":
            raise
        return False
    return True


def _is_yes_or_no(source: Source, variable: Variable, found: Profile) -> bool:
    """Whether the first rows hold only that: as words, as letters, or as 1 and 0."""
    if found.kind == "binary" or found.n_levels > 4:
        return found.kind == "binary"
    values = next(source.chunks([variable.column])).columns[variable.column]
    texts = pc.ascii_lower(clean(distinct_texts(values)[0], source.conventions))
    return bool(arrow.among(texts, ["0", "1", *YES, *NO, *GAPS, *source.conventions.na]).all())


def _classify(column: ComparedColumn, sources: Sequence[Source], both: Sequence[Variable]) -> None:
    current, baseline = column.found
    now, before = KINDS.get(current.kind), KINDS.get(baseline.kind)
    stored = list(map(_stored_as, sources, both))
    if current.clock_parts and baseline.clock_parts:  # durations or times of day, as before
        now = before
    if {now, before} == {"numbers", "labels"} and all(
        map(_is_yes_or_no, sources, both, column.found)
    ):
        now = before = "labels"
    # A column of numbers and words is judged by its majority, which can tip either way.
    mixed = {now, before} == {"numbers", "labels"} and not any(
        map(_only_numbers, sources, both, column.found)
    )
    if now and before and now != before and not mixed:
        column.fault = f"{before} turned to {now}"
    elif now == before == "numbers" and {*stored} == {"numbers", "text"}:
        column.fault = f"stored as {stored[0]}, no longer as {stored[1]}"
    elif before == "numbers":
        column.kind = "numbers"
    elif current.is_date or baseline.is_date or before != "labels":
        column.kind, column.remark = "gaps", "dates" if baseline.is_date else before or ""
    else:
        column.kind = "labels"


def _judged(source: Source, variables: Sequence[Variable]) -> dict[str, Profile]:
    """Numbers in text may turn out to be labels, so their levels are counted."""
    typed = {v.column for v in variables if _stored_as(source, v) == "numbers"}
    texts = [v.column for v in variables if v.column not in typed]
    return profiles(source, typed) | profiles(source, texts, levels=True)


def classify(lookups: Sequence[Lookup], columns: Sequence[ComparedColumn]) -> None:
    """Decide how each column is compared, from the first rows of both files."""
    sources, pairs = [lookup.source for lookup in lookups], []
    for column in columns:
        current, baseline = column.variables
        if not current:
            column.fault = "the column is gone"
        elif not baseline:
            column.remark = "a new column"
        elif lacking := sources[0].partial.get(current.column):
            column.fault = f"the column is gone from {lacking}"
        elif lacking := sources[1].partial.get(baseline.column):
            column.remark = "not compared"
            message = (
                f"{lacking} lacks the column {quoted(column.name)}, so it was not compared. "
                "Give --against a glob that leaves that file out, or add --exclude."
            )
            column.notes.append(Note("columns_left_out", message))
        elif column.kind != "cluster":
            pairs.append((column, (current, baseline)))
        else:
            column.is_text = _has_text_labels(lookups, column)
    judged = [
        _judged(source, [both[file] for _, both in pairs if not both[file].condition])
        for file, source in enumerate(sources)
    ]
    for column, both in pairs:
        column.found = [
            Profile("binary") if variable.condition else own[variable.column]
            for variable, own in zip(both, judged, strict=True)
        ]
        _classify(column, sources, both)


def _has_text_labels(lookups: Sequence[Lookup], column: ComparedColumn) -> bool:
    """Whether a column of clusters is text, and not dates, in either file."""
    found = [
        profiles(lookup.source, [variable.column])[variable.column]
        for lookup, variable in zip(lookups, column.variables, strict=True)
        if variable
    ]
    return any(own.kind == "text" for own in found) and not any(own.is_date for own in found)
