"""Lengths of time: Arrow's durations, intervals, and text such as `1:02:03`."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools, Floats
from htc_cli.data import arrow
from htc_cli.data.source import Source
from htc_cli.errors import Note, quoted

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
SECONDS_A_DAY = 86_400
INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
# pandas, Python and PostgreSQL put days first, and give them a sign of their own.
_CLOCK = (
    r"^(?:(?P<days>[+-]?\d{1,9}) days?,? )?(?P<sign>[+-]?)"
    r"(?P<first>\d{1,9}):(?:(?P<middle>[0-5]\d):)?(?P<last>[0-5]\d(?:[.,]\d+)?)$"
)


def unit_of(kind: pa.DataType) -> str:
    """The unit that a type of duration is counted in. It is empty for any other type."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_duration(kind):
        return str(kind.unit)
    return "s" if pa.types.is_interval(kind) else ""


def finest(units: Iterable[str]) -> str:
    """The smallest of some units, or none if all are empty."""
    return max(filter(None, units), key=PER_SECOND.__getitem__, default="")


def time_units(types: Mapping[str, pa.DataType]) -> dict[str, str]:
    """The unit of each column that holds durations."""
    return {column: unit for column, kind in types.items() if (unit := unit_of(kind))}


def in_one_unit(source: Source, columns: Iterable[str]) -> Source:
    """The source, with these columns in the finest unit that any of them has."""
    units = {column: source.conventions.time_units.get(column, "") for column in columns}
    unit = finest(units.values())
    return source.in_units(dict.fromkeys(units, unit)) if unit else source


def interval_parts(intervals: pa.Array) -> np.ndarray:
    """The months, days and nanoseconds of each interval, with zeros for a null."""
    count = len(intervals)
    parts = np.frombuffer(intervals.buffers()[1] or b"", INTERVAL, count, 16 * intervals.offset)
    return np.where(arrow.flags(intervals.is_valid()), parts, np.zeros(1, INTERVAL))


def in_unit(values: pa.Array, unit: str) -> Floats:
    """Durations or intervals as numbers of this unit. A month has 30 days and a year 365.25."""
    wanted = PER_SECOND[unit]
    if pa.types.is_interval(values.type):
        parts = interval_parts(values)
        years = np.trunc(parts["months"] / 12)
        days = 365.25 * years + 30 * (parts["months"] - 12 * years) + parts["days"]
        counts = days * SECONDS_A_DAY * wanted + parts["nanoseconds"] / (10**9 // wanted)
        return np.where(arrow.flags(values.is_valid()), counts, np.nan)
    own, counts = PER_SECOND[values.type.unit], arrow.floats(values.view(pa.int64()))
    return counts * (wanted // own) if wanted >= own else counts / (own // wanted)


class Clocks(NamedTuple):
    """Texts read as durations. `seconds` is NaN for a text that is none."""

    seconds: Floats
    short: Bools  # of two parts, as 1:03, which may also be hours and minutes

    @property
    def valid(self) -> Bools:
        """Which texts are durations."""
        return ~np.isnan(self.seconds)

    def in_unit(self, unit: str) -> Floats:
        """1.001 seconds are exactly 1001 milliseconds."""
        if unit == "s":
            return self.seconds
        counts: Floats = np.rint(self.seconds * 1e9) / (10**9 // PER_SECOND[unit])
        return counts


def read_clocks(texts: pa.Array) -> Clocks | None:
    """Trimmed texts as durations, or None if none has a colon."""
    if not np.any(arrow.text_bytes(texts)[1] == ord(":")):
        return None
    coded = texts.dictionary_encode()
    days, sign, first, middle, last = pc.extract_regex(coded.dictionary, _CLOCK).flatten()

    def number(digits: pa.Array) -> Floats:
        return arrow.floats(pc.ascii_lpad(pc.replace_substring(digits, ",", "."), 1, "0"))

    short = arrow.among(middle, [""])
    seconds = 60 * np.where(short, number(first), 60 * number(first) + number(middle))
    seconds = np.where(arrow.among(sign, ["-"]), -1, 1) * (seconds + number(last))
    seconds += SECONDS_A_DAY * number(days)
    seconds[short & ~arrow.among(days, [""])] = np.nan
    rows = arrow.integers(coded.indices)
    return Clocks(np.round(seconds, 9)[rows], short[rows])


class DurationReader:
    """Counts the durations of one column in one unit, and keeps what that took on trust."""

    def __init__(self, column: str, unit: str) -> None:
        self.column, self.unit = column, unit
        self.short = ""  # a cell such as 1:03
        self.has_seconds = False  # whether some cell leaves no doubt of its unit
        self.has_months = False

    def of_typed(self, values: pa.Array) -> Floats:
        """Durations or intervals."""
        self.unit, self.has_seconds = self.unit or unit_of(values.type), True
        if pa.types.is_interval(values.type):
            self.has_months |= bool(interval_parts(values)["months"].any())
        return in_unit(values, self.unit)

    def of_clocks(self, clocks: Clocks, texts: pa.Array, used: Bools) -> Floats:
        """Texts, of which the `used` ones count."""
        self.unit = self.unit or "s"
        self.has_seconds |= bool(np.any(used & ~clocks.short))
        if not self.short and np.any(used & clocks.short):
            self.short = texts[int(np.argmax(used & clocks.short))].as_py()
        return clocks.in_unit(self.unit)

    def adopt(self, other: "DurationReader") -> None:
        """Take in what another reader of this column saw."""
        self.unit, self.short = self.unit or other.unit, self.short or other.short
        self.has_seconds |= other.has_seconds
        self.has_months |= other.has_months

    @property
    def unit_name(self) -> str:
        """What the numbers count, or nothing if no duration was read."""
        if self.short and not self.has_seconds and self.unit == "s":
            return "seconds or minutes"
        return UNIT_NAMES[self.unit] if self.short or self.has_seconds else ""

    def notes(self, *, plain: bool) -> list[Note]:
        """The warning for a column of `plain` numbers that is set beside durations."""
        if not (plain and self.unit):
            return []
        message = (
            f"column {quoted(self.column)} holds plain numbers and is compared with durations, so "
            f"it was taken to be in {UNIT_NAMES[self.unit]}. Store both in one way."
        )
        return [Note("assumed_unit", message)]

    def remarks(self) -> list[Note]:
        """Notes on how the durations were counted."""
        column, found = quoted(self.column), []
        if self.short:
            clocks = read_clocks(arrow.strings([self.short]))
            assert clocks is not None
            message = (
                f"in column {column}, {quoted(self.short)} counts as {clocks.seconds[0]:.15g} of "
                "its last unit: seconds if it is minutes and seconds."
            )
            found.append(Note("short_duration", message))
        if self.has_months:
            message = f"in column {column}, a month counts as 30 days and a year as 365.25."
            found.append(Note("months_as_days", message))
        return found
