"""Evaluating a comparison of dates or times."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.dates.columns import (
    Stamps,
    Timestamps,
    is_dated,
    iso_moments,
    typed_moments,
)
from htc_cli.data.values.dates.meaning import Dates, distinct_cells, format_flag
from htc_cli.data.values.dates.spellings import (
    DAY,
    EVERY_ORDER,
    Span,
    format_of,
    numeric_fields,
    read_day,
)
from htc_cli.data.values.labels import na_flag
from htc_cli.data.values.numbers import bad_cell
from htc_cli.data.values.printing import as_text
from htc_cli.errors import InputError, Note, listed, quoted, suggestion

FAR_AHEAD = r"\d\d?[-/. ]?(?:\d\d?[-/.]|\pL+[-/. ]?)(?:[45]\d|6[0-8])(?:\D.*)?"  # 2040 to 2068


class DateComparer:
    """Evaluates a comparison of dates. A value that is a day or a month stands for all of it."""

    def __init__(
        self, column: str, sign: str, typed: Sequence[str], dates: Dates, conventions: Conventions
    ) -> None:
        self.column, self.sign, self.typed, self.dates = column, sign, typed, dates
        self.conventions, self.form = conventions, format_of(conventions.date_format)
        self.is_equality = sign in ("==", "!=")
        self.doubts: dict[str, str] = {}  # warnings, by code
        self.matched: set[Span] = set()
        self.examples: list[str] = []  # some of the column's cells

    def read(self, chunk: Chunk) -> Floats:
        """1 or 0 for each row, and NaN where the column is missing."""
        values = arrow.decoded(chunk.columns[self.column])
        if not self.examples:
            self.examples = as_text(values.drop_null()[:100].unique()).to_pylist()
        moments, gaps = self.moments(chunk, values)
        holds = np.zeros(len(values), dtype=bool)
        for span in self.dates.spans:
            found = self._holds(self._on_its_clock(chunk, moments, span), span) & moments.valid
            if found.any():
                self.matched.add(span)
            holds |= found
        return np.where(gaps, np.nan, holds != (self.sign == "!="))

    def _holds(self, at: Ints, span: Span) -> Bools:
        if self.is_equality:
            return (at >= span.start) & (at < span.end)
        edge = span.start if self.sign in ("<", ">=") else span.end
        return at < edge if self.sign[0] == "<" else at >= edge

    def moments(self, chunk: Chunk, values: pa.Array) -> tuple[Timestamps, Bools]:
        """Each row's moment, and whether it is missing."""
        moments = None
        if is_dated(values.type):
            moments, zone = typed_moments(values)
            if zone and any(span.offset is None for span in self.dates.spans):
                self.doubts["unknown_time_zone"] = (
                    f"this machine does not know the time zone {quoted(zone)} of column "
                    f"{quoted(self.column)}, so it was compared in UTC. Give the value a time and "
                    "an offset, as in 2024-02-01T00:00+01:00."
                )
        elif values.type == pa.string() and not self.dates.as_spelt:
            moments = iso_moments(values) if not self.form or self.form.is_common else None
        if moments is None:
            return self._from_text(chunk, values)
        gaps = ~moments.valid
        if any(re.match(r"\d+[-:]\d", text) for text in self.conventions.na):  # as 9999-12-31
            gaps |= arrow.among(as_text(values), self.conventions.na)
        return moments._replace(valid=~gaps), gaps

    def _from_text(self, chunk: Chunk, values: pa.Array) -> tuple[Timestamps, Bools]:
        cells, rows = distinct_cells(values, self.conventions)
        stamps, order = Stamps(cells.texts), self.dates.order
        moments, numeric = stamps.moments(order, self.form), stamps.numeric()
        valid = moments.valid & ~cells.gaps & (numeric | (not self.dates.as_spelt))
        # A word equals no date. A date in another order might.
        wrong = ~valid & ~cells.gaps & (not self.dates.as_spelt)
        if self.is_equality:
            wrong &= numeric | arrow.matches(cells.texts, r"(?:\D*\d){4}.*") & bool(self.form)
        if wrong.any():
            place = rows[np.argmax(wrong[rows])]
            raise self._refusal(
                chunk, wrong[rows], cells.texts[place].as_py(), stamps.days[stamps.day[place]]
            )
        far = arrow.matches(cells.texts, FAR_AHEAD)
        if not self.is_equality and order != "ymd" and np.any(far & valid):
            self.doubts["two_digit_year"] = (
                f"{quoted(cells.texts[int(np.argmax(far & valid))].as_py())} in column "
                f"{quoted(self.column)} was read as a date after 2039, since years of two digits "
                "run from 1969 to 2068. If it is earlier, export the years in full."
            )
        return moments._replace(valid=valid).take(rows), cells.gaps[rows]

    def _refusal(self, chunk: Chunk, wrong: Bools, text: str, day: str) -> InputError:
        missing = f"To treat it as missing, add {na_flag(text)}."
        fitting = [o for o in EVERY_ORDER if numeric_fields(day) and read_day(day, o)]
        if self.form:
            problem = f"is not a date in the form {quoted(self.form.codes)}"
            return bad_cell(chunk, self.column, wrong, problem, f"Check --date-format. {missing}")
        if fitting and self.dates.order not in fitting:
            flag = format_flag(day, fitting[0])
            remedy = f"Write all dates in one way, or if they are so, add {flag}."
            return bad_cell(chunk, self.column, wrong, "is not written like other dates", remedy)
        remedy = f"If it is one, give its form with --date-format. {missing}"
        return bad_cell(chunk, self.column, wrong, "is not a date", remedy)

    def _on_its_clock(self, chunk: Chunk, moments: Timestamps, span: Span) -> Ints:
        """The cells in the value's time zone if it has one, and as times of day if it is one."""
        at, valid, offset, has_day = moments
        if span.has_day and has_day is not None and np.any(valid & ~has_day):
            remedy = "Compare it with a time, such as 14:30."
            raise bad_cell(chunk, self.column, valid & ~has_day, "has no date", remedy)
        if span.offset is not None:
            own = np.full(len(at), np.nan) if offset is None else offset
            if np.any(np.isnan(own) & valid):
                self.doubts["no_time_zone"] = (
                    f"column {quoted(self.column)} states no time zone, so it was taken to be in "
                    f"that of {listed(self.typed)}. To compare clock times, leave the zone out."
                )
            at = at + np.nan_to_num(span.offset - own).astype(np.int64)
        return at if span.has_day else at % DAY

    def adopt(self, other: "DateComparer") -> None:
        """Take in what another reader of this comparison saw."""
        self.doubts = other.doubts | self.doubts
        self.matched |= other.matched
        self.examples = self.examples or other.examples

    def notes(self) -> list[Note]:
        """Warnings about a comparison that may not mean what was intended."""
        found = [Note(*doubt) for doubt in self.doubts.items()]
        for text, span in zip(self.typed, self.dates.spans, strict=True):
            if self.is_equality and span not in self.matched and any(self.examples):
                message = f"no row has {quoted(text)} in column {quoted(self.column)}. "
                found.append(Note("unknown_label", message + suggestion(text, self.examples)))
        return found
