"""An estimate as people read it: a ratio as a change in percent, and a one-sided interval open."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from htc_cli.records import Record
from htc_cli.report import decimals, words


class Interval(NamedTuple):
    """An estimate with its ends, which may be infinite, and what it is judged against."""

    estimate: float
    ends: Sequence[float] = ()
    null: float | None = None
    margin: Sequence[float] = ()
    in_percent: bool = False

    @property
    def values(self) -> list[float]:
        """All that must be in view."""
        null = [] if self.null is None else [self.null]
        return list(filter(math.isfinite, (self.estimate, *self.ends, *null, *self.margin)))

    @property
    def width(self) -> float:
        """That of the interval, or of a closed one that reaches as far. 0 if there is none."""
        reaches = [abs(end - self.estimate) for end in self.ends if math.isfinite(end)]
        return 2 * sum(reaches) / len(reaches) if reaches else 0.0

    @property
    def places(self) -> int:
        """The decimal places that its precision warrants."""
        if self.in_percent:
            return max(1, decimals.places_for(self.width, 2))
        if not self.width:
            return decimals.places_for(abs(self.estimate), 4)
        return decimals.places_for(self.width)

    def mapped(self, function: Callable[[float], float]) -> Self:
        """On another scale."""
        return self._replace(
            estimate=function(self.estimate),
            ends=sorted(map(function, self.ends)),
            null=None if self.null is None else function(self.null),
            margin=sorted(map(function, self.margin)),
        )

    def as_change(self, sign: float = 1) -> Self:
        """A ratio, as a change in percent."""
        return self.mapped(lambda ratio: sign * 100 * (ratio - 1))._replace(in_percent=True)

    def show(self, value: float, places: int | None = None) -> str:
        """A value on this scale."""
        places = self.places if places is None else places
        if decimals.is_long(value, places):
            text = words.number(value, words.digits_for(self.values))
        else:
            text = decimals.fixed(value, places)
        if not self.in_percent or math.isinf(value):
            return text
        return f"{text}%" if text.startswith("-") else f"+{text}%"

    def span(self, places: int | None = None) -> str:
        """`-5.36 to 1.35`, `up to 1.35` or `-5.36 or more`."""
        if not self.ends:
            return ""
        low, high = (self.show(end, places) for end in self.ends)
        if math.isinf(self.ends[0]) == math.isinf(self.ends[1]):
            return f"{low} to {high}"
        return f"up to {high}" if math.isinf(self.ends[0]) else f"{low} or more"


def is_ratio(record: Record) -> bool:
    """Whether the estimate is one group's quantity over another's, or a factor for each unit."""
    if record["test"] == "regress":
        return bool(record["method"] != "gaussian")
    return record["test"] == "logrank" or "change_percent" in record["details"]


def in_own_units(record: Record) -> Interval | None:
    """A test's estimate. The far end of a one-sided interval is open, whatever limits it."""
    if record["estimate"] is None:
        return None
    ends = [] if record["conf_level"] is None else words.bounds(record)
    if ends and record["alternative"] == "less":
        ends[0] = -math.inf
    if ends and record["alternative"] == "greater":
        ends[1] = math.inf
    margin = record["details"].get("margin") or ()
    return Interval(record["estimate"], ends, record["null_value"], margin)


def interval_of(record: Record) -> Interval | None:
    """The same, in percent if the test gives a change."""
    found = in_own_units(record)
    if found is None or record["details"].get("change_percent") is None:
        return found
    baseline = (record["estimates"] or {}).get(record["groups"][-1], 1)
    return found.as_change(-1 if baseline < 0 else 1)  # over a loss, a larger ratio is a fall


def quantity_of(record: Record, quantity: str) -> str:
    """What the estimate is, given what the test is about."""
    if record["test"] == "mcnemar":
        return f"difference in proportions ({words.columns_tested(record)})"
    return quantity


def places_of(intervals: Sequence[Interval | None]) -> list[int]:
    """The decimal places of a table's rows, which are the same where they can be."""
    found = [0] * len(intervals)
    for in_percent in (False, True):
        rows = {k: row for k, row in enumerate(intervals) if row and row.in_percent == in_percent}
        shared = decimals.shared_places([row.places for row in rows.values()])
        for k, places in zip(rows, shared, strict=True):
            found[k] = places
    return found


def cells(intervals: Sequence[Interval | None]) -> tuple[list[str], list[str]]:
    """The estimates and the intervals of a table's rows."""
    rows = list(zip(intervals, places_of(intervals), strict=True))
    return (
        [row.show(row.estimate, places) if row else "" for row, places in rows],
        [row.span(places) if row else "" for row, places in rows],
    )
