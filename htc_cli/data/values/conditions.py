"""Comparisons such as `math>=65` and `arm in a,b`. They are parsed, never run as code."""

import csv
import re
import uuid
from typing import NamedTuple

from htc_cli.data import arrow
from htc_cli.data.source import Conventions, Source
from htc_cli.data.values.dates.meaning import Dates, dates_of, is_date, numbers_are_dates
from htc_cli.data.values.durations import read_clocks
from htc_cli.data.values.notation import (
    FALSE_WORDS,
    SPACERS,
    TRUE_WORDS,
    TWO_WAYS,
    grammar,
    other_mark,
    without_unit,
)
from htc_cli.data.values.printing import UUID
from htc_cli.data.values.profiles import Profile, profiles
from htc_cli.errors import Note, quoted, usage

OPERATOR = re.compile(r"==|!=|<=|>=|<|>|=|\s+in\s+|(?i:\s+is\s+(?:not\s+)?missing\s*$)")
IS_MISSING, IS_PRESENT = "is missing", "is not missing"
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
ORDERINGS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
TRUTHS = dict.fromkeys(("1", *TRUE_WORDS), "1") | dict.fromkeys(("0", *FALSE_WORDS), "0")


class Condition(NamedTuple):
    """A comparison of one column with fixed values."""

    column: str
    operator: str  # "==" also stands for `in`
    values: tuple[str, ...]
    as_numbers: bool
    doubt: Note | None = None
    dates: Dates | None = None


def split_list(text: str) -> list[str]:
    """`a,b,"c,d"` as three items."""
    line = text.replace("\r", " ").replace("\n", " ")
    return [item.strip() for item in next(csv.reader([line], skipinitialspace=True), [])]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`" else text


def missing(column: str, source: Source, *, negated: bool = False) -> Condition:
    """`COLUMN is missing`. It is `as_numbers` if gaps are spelt as they are among numbers."""
    profile = profiles(source, [column])[column]
    as_numbers = profile.kind != "text" or profile.is_date
    return Condition(column, IS_PRESENT if negated else IS_MISSING, (), as_numbers)


def parse(text: str, source: Source) -> Condition:
    """Read `COLUMN OP VALUE`. The first operator with a column's name before it is the one."""
    splits = [(_unquoted(text[: m.start()].strip()), m) for m in OPERATOR.finditer(text)]
    if not splits:
        raise usage(
            f"{quoted(text)} is not a comparison. Write COLUMN OP VALUE, with OP one of "
            "== != < <= > >=, or COLUMN in a,b,c, or COLUMN is missing, or COLUMN is not missing. "
            "Put it in quotes, so the shell leaves it alone."
        )
    typed, match = next((split for split in splits if source.has(split[0])), splits[0])
    column, sign, right = source.resolve(typed), match.group().strip(), text[match.end() :].strip()
    if sign.lower().endswith("missing"):
        return missing(column, source, negated="not" in sign.lower())
    if not right or right[0] in "<>=":
        raise usage(f"the comparison {quoted(text)} needs one operator and then a value.")
    more = re.search(
        r"(?:\s(?:and|or)\s|[&|,])\s*([^&|,<>=!]+?)\s*(?:[<>=]|!=)", right, re.IGNORECASE
    )
    if more and source.has(more[1]):
        raise usage(
            f"{quoted(text)} holds several comparisons. Give each its own --where, or for one of "
            "several values, write COLUMN in a,b."
        )
    if sign == "in" and right[0] + right[-1] in ("()", "[]"):
        right = right[1:-1].strip() or right
    values = tuple(map(_unquoted, split_list(right) if sign == "in" else [right]))
    if not values:
        raise usage(f"the comparison {quoted(text)} lists no values. Write COLUMN in a,b.")
    typed_as = Condition(column, "==" if sign in ("=", "in") else sign, values, False)
    return _understood(typed_as, source, text, in_quotes=right[0] in "'\"")


def _understood(condition: Condition, source: Source, text: str, *, in_quotes: bool) -> Condition:
    """Decide whether a comparison is of numbers, dates or text."""
    column, sign, values, *_ = condition
    profile, conventions = profiles(source, [column])[column], source.conventions
    if profile.kind == "binary" and all(value.lower() in TRUTHS for value in values):
        return Condition(column, sign, tuple(TRUTHS[value.lower()] for value in values), True)
    ordering = sign in ORDERINGS
    if not in_quotes and (spans := _durations(condition, profile, conventions)):
        return Condition(column, sign, spans, True)
    if profile.kind == "number" and not profile.unit and (ordering or profile.only_numbers):
        _refuse_units(condition, text)
    numbers = tuple(_number(value, profile, conventions, ordering=ordering) for value in values)
    numeric = all(map(NUMBER.fullmatch, numbers))
    # Ids too long for a float, and values in quotes, are matched as text.
    exact = in_quotes or any(re.fullmatch(r"[+-]?\d{16,}", value) for value in values)
    if numeric and (profile.kind == "number" if ordering else profile.only_numbers and not exact):
        return Condition(column, sign, numbers, True, _doubt_of_mark(values, conventions))
    may_be_dates = profile.is_date or (profile.kind == "number" and not numeric)
    if (
        may_be_dates
        and all(is_date(value, conventions) for value in values)
        and (profile.is_date or numbers_are_dates(source, column))
    ):
        return condition._replace(dates=dates_of(column, values, source, equality=not ordering))
    if ordering:
        return condition._replace(doubt=_doubt_of_order(condition, profile, text))
    if source.column_type(column) == UUID:
        return condition._replace(values=tuple(map(_with_dashes, values)))
    return condition


def _durations(condition: Condition, profile: Profile, conventions: Conventions) -> tuple[str, ...]:
    """Values such as 1:30:00 in the unit of a column of durations, and else nothing."""
    unit = conventions.time_units.get(condition.column, "")
    clocks = read_clocks(arrow.strings(condition.values))
    if profile.kind != "number" or not (unit or profile.clock_parts):
        return ()
    if clocks is None or not clocks.valid.all():
        return ()
    if clocks.short.any() and profile.clock_parts != 2:
        if profile.is_date:  # hours and minutes, as among times of day
            return ()
        value = condition.values[int(clocks.short.argmax())]
        raise usage(f"{quoted(value)} may be hours or minutes. Write {value}:00 or 0:{value:0>5}.")
    return tuple(f"{number!r}" for number in clocks.in_unit(unit or "s").tolist())


def _refuse_units(condition: Condition, text: str) -> None:
    """A sheet holds a cell that shows 10% as 0.1, and nothing tells such a column from others."""
    for bare, unit in map(without_unit, condition.values):
        if unit:
            remedy = f"Write {bare}."
            if unit == "%" and NUMBER.fullmatch(bare):
                share = f"{float(bare) / 100:.15g}"
                remedy = (
                    f"Write {share} for a sheet's percent cells or other fractions, else {bare}."
                )
            raise usage(
                f"{quoted(text)} has a value in {unit}, but column {quoted(condition.column)} "
                f"holds plain numbers. {remedy}"
            )


def _with_dashes(value: str) -> str:
    return str(uuid.UUID(value)) if re.fullmatch("(-?[0-9a-fA-F]){32}", value) else value


def _number(value: str, profile: Profile, conventions: Conventions, *, ordering: bool) -> str:
    """A value as Python writes numbers. In an ordering it may be written like the cells."""
    mark = "," if "," in (conventions.decimal, conventions.usual_mark) else "."
    if ordering:
        bare, unit = without_unit(value)
        if unit and profile.unit and unit != profile.unit:
            raise usage(
                f"{quoted(value)} is compared with a column in {profile.unit}. Use that unit."
            )
        value = bare if unit == profile.unit else value
        sure = conventions.usual_mark or conventions.decimal
        if sure and not NUMBER.fullmatch(value) and re.fullmatch(grammar(mark), value, re.ASCII):
            value = re.sub(f"[{other_mark(mark)}{SPACERS}]", "", value)
    return value.replace(",", ".") if mark == "," else value


def _doubt_of_mark(values: tuple[str, ...], conventions: Conventions) -> Note | None:
    commas = "," in (conventions.decimal, conventions.usual_mark)
    for value in values if commas else ():
        if "." in value and re.fullmatch(TWO_WAYS, without_unit(value)[0]):
            return Note(
                "assumed_decimal",
                f"in a comparison, {quoted(value)} is read with a decimal point. Write "
                f"{value.replace('.', ',')} to confirm that, or else {value.replace('.', '')}.",
            )
    return None


def _doubt_of_order(condition: Condition, profile: Profile, text: str) -> Note | None:
    """Text is in the order of dates only if both sides start with the year."""
    column, (value,) = quoted(condition.column), condition.values
    year_first = all(re.match(r"\d{4}(?:-|Q\d|$)", side) for side in (value, profile.example))
    if profile.is_date and not year_first:
        raise usage(
            f"column {column} holds dates or times, and {quoted(value)} is not one. Write it as "
            "2024-02-13, 2024-02-13T14:30 or 14:30."
        )
    if profile.kind == "empty" or (year_first and "-" in value and not profile.is_date):
        return None
    if re.match(r"\d{4}-\d\d-\d\d", value) and not year_first:
        cells = f"cells such as {quoted(profile.example)}" if profile.example else "its cells"
        raise usage(
            f"{quoted(text)} compares column {column} with a date, but {cells} are not dates that "
            "htc knows. Give their form with --date-format, in strptime codes such as %d%m%Y."
        )
    return Note(
        "compared_as_text",
        f"{quoted(text)} compares alphabetically, since the column and the value are not both "
        "numbers or dates. If you meant another order, check the value, give --date-format, or "
        "list labels: COLUMN in a,b",
    )
