"""The figures that are watched, and how each is taken from a profile."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from htc_cli.engine.batches.limits import FEWEST_ROWS, FEWEST_USUAL
from htc_cli.engine.batches.profile import ColumnProfile

CALENDAR = frozenset(("year", "quarter", "month", "week", "day", "weekday", "date"))
CLOCK = frozenset(("hour", "dow", "dayofweek", "season", "yr", "wk", "qtr"))
NO_POWER = -2000
Counts = Mapping[str, int]


class Figure(NamedTuple):
    """One watched quantity. `of` says what its label is, such as a `label`, `shape` or `hours`."""

    column: str | None
    name: str
    of: str | None = None
    label: str | None = None


class Labelled(NamedTuple):
    """The counts by label, shape or block of hours in one batch, and their total."""

    batch: str
    counts: Counts
    n: int


def missing(column: ColumnProfile) -> float:
    """The share of missing cells."""
    return column.missing / (column.missing + column.filled)


def zero(column: ColumnProfile) -> float:
    """The share of zeros among the numbers."""
    return column.zeros / column.values


def negative(column: ColumnProfile) -> float:
    """The share of negative numbers."""
    return sum(column.negative.values()) / column.values


def strays(column: ColumnProfile) -> float:
    """The share of cells that are not of the column's kind."""
    return column.strays / column.filled


def _powers(column: ColumnProfile) -> list[tuple[int, int]]:
    return [*column.positive.items(), *column.negative.items()]


def top_power(column: ColumnProfile) -> int:
    """That of the number which is largest in size."""
    return max(max(column.positive, default=NO_POWER), max(column.negative, default=NO_POWER))


def share_above(column: ColumnProfile, power: int) -> float:
    """The share of numbers with a higher power of two."""
    return sum(count for own, count in _powers(column) if own > power) / column.values


def magnitude(column: ColumnProfile) -> tuple[float, float]:
    """About the geometric mean of the sizes of the numbers but 0, and the sd of their logs."""
    powers, n = _powers(column), column.values - column.zeros
    mean = sum(power * count for power, count in powers) / n
    variance = sum((power - mean) ** 2 * count for power, count in powers) / n
    return 2.0 ** min(mean + 0.5, 1000), math.sqrt(variance) * math.log(2)


def is_constant(column: ColumnProfile) -> bool:
    """Whether all its numbers or labels are the same."""
    if column.kind == "text":
        return len(column.labels or ()) == 1
    return column.sd <= 1e-12 * abs(column.mean)


def unseen_shares(batches: Sequence[Labelled]) -> list[tuple[str, float]]:
    """For each batch, the share of its values that none of the others has."""
    uses: Counter[str] = Counter()
    for batch in batches:
        uses.update(batch.counts.keys())
    lone = {label for label, n_batches in uses.items() if n_batches == 1}
    return [(name, sum(own[x] for x in lone.intersection(own)) / n) for name, own, n in batches]


def is_calendar_name(column: str) -> bool:
    """Whether a word of the name is one such as day or hour: `order_day`, `dayOfWeek`."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", column).casefold())
    return not (CALENDAR | CLOCK).isdisjoint(words)


def moves_by_design(name: str, today: ColumnProfile, past: Sequence[ColumnProfile]) -> bool:
    """Whether a column is part of a date, or a running number."""
    if today.kind == "time":
        return False
    if today.whole and name.strip().casefold() in CALENDAR:
        return True
    if is_calendar_name(name):
        lone = [(c.whole and c.sd < 0.5) or len(c.labels or ()) == 1 for c in past or [today]]
        if 2 * sum(lone) > len(lone):
            return True
    rises = sum(later.mean > earlier.mean for earlier, later in pairwise(past))
    return today.kind == "number" and len(past) >= FEWEST_USUAL and rises >= 0.9 * (len(past) - 1)


def follow_the_clock(hours: Sequence[Counts]) -> bool:
    """Whether batches are much shorter than a day, so that each has hours of its own."""
    if len(hours) < FEWEST_USUAL or median(map(len, hours)) > 2:
        return False
    busiest = Counter(max(own, key=own.__getitem__) for own in hours)
    return max(busiest.values()) < 0.75 * len(hours)


def has_changed_kind(today: ColumnProfile, past: Sequence[ColumnProfile]) -> bool:
    """Whether a column is of a kind that it never was, or has its first cells of another."""
    known = [column for column in past if column.kind != "none"]
    if not known or (today.kind == "none" and len(known) < len(past)):
        return False
    if today.kind == "none":  # which may happen to a column that is mostly empty
        return today.missing >= FEWEST_ROWS and all(c.filled > c.missing for c in past)
    if all(column.kind != today.kind for column in known):
        return not _is_borderline(today, known[-1])
    if _has_other_units(today, known):
        return True
    had_strays = any(column.strays or column.kind != today.kind for column in known)
    return today.kind != "text" and today.strays > 0 and not had_strays


def _has_other_units(today: ColumnProfile, past: Sequence[ColumnProfile]) -> bool:
    """Whether numbers have a sign of money or % that they never had, or have lost theirs."""
    units = [column.units for column in past if column.kind == today.kind]
    if today.units:
        return not set(today.units) <= {unit for own in units for unit in own}
    return all(units)


def _is_borderline(first: ColumnProfile, second: ColumnProfile) -> bool:
    """A column of text and numbers takes the kind of its majority, which can tip either way."""
    if "text" not in (first.kind, second.kind):
        return False
    text, other = (first, second) if first.kind == "text" else (second, first)
    return abs(text.strays / text.filled - other.values / other.filled) < 0.25
