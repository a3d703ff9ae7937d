"""From the names that the user typed to a plan of what to collect from the source."""

import os
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from htc_cli.data.source import Source
from htc_cli.data.values import conditions
from htc_cli.data.values.labels import clean_typed
from htc_cli.data.values.profiles import Profile, profiles
from htc_cli.data.values.variables import Variable
from htc_cli.errors import InputError, listed, quoted, usage

ROW_NAMES = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
MAX_UNNAMED = 70_000  # columns taken without being named; more than a genome has genes
# With `--against`, the files are the groups.
FILE = Variable("file", "file")
FILES = ("current", "baseline")


class Selection(NamedTuple):
    """The options that say which rows and columns are wanted, as they were typed."""

    outcomes: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    group: str | None = None
    levels: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    control: str | None = None
    unmatched: bool = False
    match: str | None = None
    zero_fill: bool = False
    pairwise: bool = False
    all: bool = False
    exclude: tuple[str, ...] = ()
    table: bool = False
    resamples: int | None = None  # draws need the clusters in the order of their labels
    roles: tuple[tuple[str, str], ...] = ()  # each flag that names a column, and that name

    @property
    def expected_names(self) -> list[str]:
        """Names that should be in the header, which helps to find it."""
        names = [*self.outcomes, *self.where, *(name for _, name in self.roles)]
        return [conditions.OPERATOR.split(name)[0] for name in names]


class Plan(NamedTuple):
    """Which rows a pass keeps, and the labels that sort them into cells."""

    clusters: tuple[Variable, ...] = ()
    group: Variable | None = None
    splits: tuple[Variable, ...] = ()  # the labels of `--by`
    where: tuple[Variable, ...] = ()
    levels: tuple[str, ...] = ()
    rows_are_clusters: bool = False  # as with `--table`
    match: Variable | None = None  # the column of `--match`, unless it is among the other keys

    @property
    def keys(self) -> list[Variable]:
        """The labels that make up a cell."""
        return [*self.clusters, *filter(None, [self.group, self.match]), *self.splits]

    @property
    def columns(self) -> list[str]:
        """The columns that it reads."""
        return [variable.column for variable in (*self.keys, *self.where)]

    def map(self, change: Callable[[Variable], Variable]) -> "Plan":
        """With each variable changed, but for the group: two files are themselves the groups."""
        clusters, splits, where = (
            tuple(map(change, variables)) for variables in (self.clusters, self.splits, self.where)
        )
        match = self.match and change(self.match)
        return self._replace(clusters=clusters, splits=splits, where=where, match=match)


class Lookup:
    """Finds the variables that the user means."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.parsed: dict[str, conditions.Condition] = {}  # the comparisons, as they were typed
        self._variables: dict[str, Variable] = {}
        self._profiles: dict[str, Profile] = {}

    def column(self, typed: str) -> Variable:
        """A plain column."""
        name = self.source.resolve(typed)
        return Variable(name, name)

    def comparison(self, typed: str) -> Variable:
        """A comparison such as `math>=65`."""
        condition = self.parsed[typed.strip()] = conditions.parse(typed, self.source)
        return Variable(typed.strip(), condition.column, condition)

    def variable(self, typed: str) -> Variable:
        """A column if there is one of that name, else a comparison."""
        if typed not in self._variables:
            plain = self.source.has(typed) or not conditions.OPERATOR.search(typed)
            self._variables[typed] = self.column(typed) if plain else self.comparison(typed)
        return self._variables[typed]

    def optional(self, typed: str | None) -> Variable | None:
        """The variable of an option that need not be given."""
        return None if typed is None else self.variable(typed)

    def judge(self, variables: Sequence[Variable]) -> None:
        """Find the kinds of several variables in one look at the file."""
        fresh = [v.column for v in variables if not v.condition and v.column not in self._profiles]
        self._profiles |= profiles(self.source, fresh)

    def kind(self, variable: Variable) -> str:
        """`number`, `binary`, `text`, `other` or `empty`."""
        self.judge([variable])
        return "binary" if variable.condition else self._profiles[variable.column].kind

    def judged(self, kind: str) -> list[str]:
        """The columns that have so far been found to be of this kind."""
        return [column for column, profile in self._profiles.items() if profile.kind == kind]

    def is_glob(self, typed: str) -> bool:
        """Whether this is a pattern. An exact name wins, and so does a comparison on a column."""
        compared = (typed[: m.start()] for m in conditions.OPERATOR.finditer(typed))
        named = self.source.has(typed) or any(map(self.source.has, compared))
        return not named and any(sign in typed for sign in "*?[")

    def matching(self, pattern: str) -> list[str]:
        """The columns that a glob matches: in its own letter case if any do."""
        names = [name for name in self.source.names if not ROW_NAMES.fullmatch(name)]
        found = [name for name in names if fnmatchcase(name, pattern)] or [
            name for name in names if fnmatchcase(name.casefold(), pattern.strip().casefold())
        ]
        if not found:
            raise InputError(
                "unknown_column",
                f"the pattern {quoted(pattern)} matches no column of {self.source.name}. "
                f"Its columns are {listed(names, 12)}.",
            )
        return found


def named_in_either(lookups: Sequence[Lookup], typed: str) -> list[str]:
    """The names that a name, a comparison or a glob stands for, in any file that has them."""
    found, errors = [], []
    for lookup in lookups:
        try:
            if typed in lookup.source.names:
                found.append(typed)
            elif lookup.is_glob(typed):
                found += lookup.matching(typed)
            else:
                found.append(lookup.variable(typed).name)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def excluded_names(lookups: Sequence[Lookup], exclude: Sequence[str]) -> set[str]:
    """The outcomes that `--exclude` stands for."""
    return {name for typed in exclude for name in named_in_either(lookups, typed)}


def require_not_too_wide(n_columns: int, what: str, source: Source) -> None:
    """So many tests take minutes, and such a file is more often on its side."""
    if n_columns > MAX_UNNAMED:
        raise InputError(
            "too_large",
            f"{what} takes at most {MAX_UNNAMED:,} columns, and {source.name} has {n_columns:,} "
            "to test. Check that its rows and columns are not swapped, or name the outcomes with "
            "a glob, which has no limit: '*' takes every column.",
        )


def choose_outcomes(
    lookups: Sequence[Lookup], selection: Selection, suitable: Callable[[list[str]], list[str]]
) -> list[Variable]:
    """Expand names, comparisons, globs and `--all`, less `--exclude`.

    `suitable` picks, from the columns that have no role, those that `--all` stands for. The
    outcomes are those of the first lookup.
    """
    lookup, source = lookups[0], lookups[0].source
    taken = {lookup.variable(name).name: role for role, name in selection.roles}
    found: list[Variable] = []
    for text in selection.outcomes:
        if lookup.is_glob(text):
            free = [name for name in lookup.matching(text) if name not in taken]
            if not free:
                raise usage(f"the pattern {quoted(text)} matches only columns with another role.")
            found += [Variable(name, name) for name in free]
            continue
        if not source.has(text) and os.path.isfile(text):
            raise usage(f"{text} is a file, not a column. To read several files, quote the glob.")
        found.append(lookup.variable(text))
        if role := taken.get(found[-1].name):
            raise usage(f"{quoted(text)} is both an outcome and {role}. Name another column.")
    excluded = excluded_names(lookups, selection.exclude)
    if selection.all:
        used = {lookup.variable(name).column for _, name in selection.roles}
        used |= excluded | {variable.name for variable in found}
        free = [name for name in source.names if name not in used and not ROW_NAMES.fullmatch(name)]
        require_not_too_wide(len(free), "--all", source)
        found += [Variable(name, name) for name in suitable(free)]
    found = [variable for variable in dict.fromkeys(found) if variable.name not in excluded]
    for variable in found:
        source.resolve(variable.column)  # a name that the header holds twice is an error
    return found


def make_plan(lookup: Lookup, selection: Selection) -> Plan:
    """Resolve the clusters, groups and filters."""
    clusters = tuple(dict.fromkeys(map(lookup.column, selection.cluster)))
    group = None if selection.group is None else lookup.variable(selection.group)
    by = tuple(dict.fromkeys(map(lookup.variable, selection.by)))
    if group and (group in by or (group,) == clusters):
        other = "--by" if group in by else "--cluster"
        raise usage(f"{quoted(group.name)} is both --group and {other}. Name another column.")
    match = lookup.optional(selection.match)
    if match and match == group:
        raise usage(f"{quoted(match.name)} is both --group and --match. Name another column.")
    if match in (*clusters, *by):
        match = None
    where = [lookup.comparison(text) for text in selection.where]
    # Text conditions go first, so that they can keep a row with a bad number from being read.
    where.sort(key=lambda variable: bool(variable.condition and variable.condition.as_numbers))
    levels = tuple(clean_typed(selection.levels, lookup.source.conventions))
    if len(set(levels)) < len(levels) or "" in levels:
        raise usage("--levels has an empty or repeated label. Name each group once: --levels A,B")
    return Plan(clusters, group, by, tuple(where), levels, selection.table, match)


def translated(variable: Variable, lookup: Lookup, other: Lookup) -> Variable:
    """The same variable in another file, in that file's spellings and conventions."""
    column, condition = other.source.resolve(variable.column), variable.condition
    if condition and lookup.parsed.get(variable.name) == condition:
        condition = other.comparison(variable.name).condition
    return variable._replace(
        column=column,
        condition=condition and condition._replace(column=column),
        minus=variable.minus and translated(variable.minus, lookup, other),
    )
