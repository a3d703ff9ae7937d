"""Columns of dates and times, typed or in text, as moments."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.values.dates.spellings import (
    DAY,
    EVERY_ORDER,
    REWRITES,
    SECOND,
    STAMP,
    UTC_NAMES,
    Format,
    numeric_fields,
    read_day,
)
from htc_cli.data.values.durations import PER_SECOND

QUARTER_HOUR = 900 * SECOND  # clocks change on one
SAMPLE = 199
FARTHEST = 10_000 * 366 * DAY  # from 1970. A date such as DuckDB's infinity would wrap round
_HINT_OF_DATE = re.compile(  # but not a version, such as 1.2.10
    r"(?!\d\.\d\d?\.\d\d$|\d+\.\d\.\d\d$)(?:\d{8}|\d\d? ?[ap]m|\D{3,}\d{4}|\D*\d+\D{1,15}\d)", re.I
)


class Timestamps(NamedTuple):
    """What the wall clock shows in each cell. Where `valid` is false the rest means nothing."""

    start: Ints
    valid: Bools
    offset: Floats | None = None  # from UTC; NaN where it is not stated
    has_day: Bools | None = None  # false for a time of any day; None if all have one

    def take(self, rows: Ints) -> "Timestamps":
        """These cells."""
        start, valid, offset, has_day = self
        return Timestamps(
            start[rows],
            valid[rows],
            None if offset is None else offset[rows],
            None if has_day is None else has_day[rows],
        )


def is_dated(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds dates or times of day."""
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind))


def _offsets(instants: Ints, zone: str) -> Ints | None:
    """How far the zone's clocks are ahead of UTC; None if the zone is unknown here."""
    if zone.upper() in ("UTC", "ETC/UTC", "Z"):
        return np.zeros_like(instants)
    with suppress(pa.ArrowInvalid):
        local = pc.local_timestamp(arrow.from_numpy(instants).view(pa.timestamp("us", zone)))
        return arrow.integers(local.view(pa.int64())) - instants
    import zoneinfo  # Python may know zones that Arrow does not, as on Windows

    with suppress(LookupError, ValueError, OSError, OverflowError):
        quarters, places = np.unique(instants // QUARTER_HOUR, return_inverse=True)
        rules, epoch = zoneinfo.ZoneInfo(zone), datetime.datetime.fromtimestamp(0, datetime.UTC)
        clocks = (epoch + datetime.timedelta(minutes=15 * n) for n in quarters.tolist())
        ahead = [when.astimezone(rules).utcoffset() or datetime.timedelta() for when in clocks]
        return np.array([int(gap.total_seconds()) * SECOND for gap in ahead], np.int64)[places]
    return None


def typed_moments(values: pa.Array) -> tuple[Timestamps, str]:
    """A column of a date or time type, and its zone if that is unknown and UTC was used."""
    kind = values.type
    counts = arrow.integers(values.view(pa.int32() if kind.bit_width == 32 else pa.int64()), 0)
    if pa.types.is_date(kind):
        step = DAY if kind == pa.date32() else 1000
    else:
        step = SECOND // PER_SECOND[kind.unit]
    start = np.clip(counts, -FARTHEST // step, FARTHEST // step) * step if step else counts // 1000
    valid = arrow.flags(values.is_valid())
    if pa.types.is_time(kind):
        return Timestamps(start, valid, None, np.zeros(len(values), dtype=bool)), ""
    if not (zone := getattr(kind, "tz", None)):
        return Timestamps(start, valid), ""
    offset = _offsets(start, zone)
    if offset is None:
        return Timestamps(start, valid, np.zeros(len(start))), zone
    return Timestamps(start + offset, valid, offset.astype(np.float64)), ""


def iso_moments(texts: pa.Array) -> Timestamps | None:
    """The fast path, for text that is all in ISO 8601, with no zone or all in UTC."""
    texts = arrow.blank_out(texts, arrow.among(texts, ["", "NA"]))
    in_utc = pc.all(pc.ends_with(texts, "Z")).as_py()
    for unit in ("us", "ns"):
        kind = pa.timestamp(unit, "UTC" if in_utc else None)
        with suppress(pa.ArrowInvalid):
            texts[:100].cast(kind)  # a cast that fails is slow
            return typed_moments(texts.cast(kind))[0]
    return None


class Stamps:
    """Texts cut into a day and a time of day. Days repeat, so each is read only once."""

    def __init__(self, texts: pa.Array) -> None:
        self.texts = texts
        lower = pc.utf8_lower(texts)
        for pattern, replacement in REWRITES:
            lower = pc.replace_substring_regex(lower, pattern, replacement)
        found = pc.extract_regex(lower, STAMP)
        self.timed = arrow.flags(found.is_valid())
        self._parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
        days = pc.coalesce(self._parts["day"], lower).dictionary_encode()
        self.days: list[str] = days.dictionary.to_pylist()
        self.day = arrow.integers(days.indices)

    def _number(self, name: str) -> Ints:
        digits = self._parts[name]
        if name == "fraction":
            return arrow.integers(pc.ascii_rpad(pc.utf8_slice_codeunits(digits, 0, 6), 6, "0"), 0)
        return arrow.integers(pc.ascii_lpad(digits, 1, "0"), 0)

    def _clock(self) -> tuple[Ints, Bools, Floats]:
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        morning, evening = (arrow.among(self._parts["half"], [half]) for half in "ap")
        valid = (minute < 60) & (second <= 60) & ~((morning | evening) & (hour > 12))
        hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
        clock = ((hour * 60 + minute) * 60 + second) * SECOND + self._number("fraction")
        ahead = (self._number("hours") * 60 + self._number("minutes")) * 60.0 * SECOND
        east, west = (arrow.among(self._parts["sign"], [sign]) for sign in "+-")
        stated = east | west | arrow.among(self._parts["zone"], UTC_NAMES)
        valid &= (clock <= DAY) & (ahead < DAY)
        return clock, valid, np.where(stated, np.where(west, -ahead, ahead), np.nan)

    def numeric(self) -> Bools:
        """Which texts have a day such as 02/03/2024."""
        return np.array([bool(numeric_fields(day)) for day in self.days], dtype=bool)[self.day]

    def moments(self, order: str, form: Format | None = None) -> Timestamps:
        """The texts, read by `--date-format` where it fits and by the general rules elsewhere."""
        spans = [read_day(day, order) for day in self.days]
        start = np.array([span.start if span else 0 for span in spans], dtype=np.int64)[self.day]
        has_day = np.array([day != "" for day in self.days], dtype=bool)[self.day]
        whole = np.array([s is not None and s.end - s.start == DAY for s in spans], np.bool)[
            self.day
        ]
        clock, valid, offset = self._clock()
        dated = np.array([span is not None for span in spans], dtype=bool)[self.day]
        valid &= np.where(self.timed, whole | ~has_day, dated)
        start += clock
        for row, text in enumerate(self.texts.to_pylist() if form and not form.is_common else ()):
            if form and (span := form.read(text)):
                start[row], valid[row], has_day[row] = span.start, True, span.has_day
                offset[row] = np.nan if span.offset is None else span.offset
        return Timestamps(start, valid, offset, has_day)


def mostly_dates(texts: pa.Array, counts: Ints, form: Format | None) -> bool:
    """Whether most of these texts, each met so many times, are dates or times, by a sample."""
    rows = np.searchsorted(np.cumsum(counts), np.linspace(0.5, counts.sum() - 0.5, SAMPLE))
    rows, weights = np.unique(rows, return_counts=True)
    sample = texts.take(arrow.from_numpy(rows))
    hopeful = np.array([bool(form or _HINT_OF_DATE.match(text)) for text in sample.to_pylist()])
    if 2 * weights[hopeful].sum() <= SAMPLE:
        return False
    stamps = Stamps(sample)
    valid = np.logical_or.reduce([stamps.moments(order, form).valid for order in EVERY_ORDER])
    # Beside the season 2023-24 or the lap time 45:10, neither 2010-11 nor 12:30 is a date.
    if np.any(~valid & arrow.matches(sample, r"\d{4}[-/]\d\d|\d+:\d\d(?::\d\d)?(?:\.\d+)?")):
        return False
    return bool(2 * weights[valid & hopeful].sum() > SAMPLE)
