"""What a comparison such as `day>=2024-02-01` means: its values, and its column's order."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from htc_cli.arrays import Ints
from htc_cli.data import arrow
from htc_cli.data.source import Conventions, Source
from htc_cli.data.values.dates.columns import (
    Stamps,
    is_dated,
    mostly_dates,
)
from htc_cli.data.values.dates.spellings import (
    EVERY_ORDER,
    ORDERS,
    Format,
    Span,
    format_of,
    numeric_fields,
    read_day,
)
from htc_cli.data.values.notation import CellTexts
from htc_cli.data.values.printing import as_text
from htc_cli.errors import InputError, quoted

CODES = {"d": "%d", "m": "%m", "y": "%y"}


class Dates(NamedTuple):
    """The values of a comparison, and how to read its column."""

    spans: tuple[Span, ...]
    order: str  # of the cells that are all in digits: "dmy", "mdy" or "ymd"
    as_spelt: bool = False  # the order is a guess, which is the same for the values and the cells


def distinct_cells(values: pa.Array, conventions: Conventions) -> tuple[CellTexts, Ints]:
    """The different cells, and each row's place among them."""
    encoded = as_text(values).dictionary_encode()
    return CellTexts(encoded.dictionary, conventions), arrow.integers(encoded.indices)


def format_flag(day: str, order: str) -> str:
    """The `--date-format` that reads this day in this order."""
    fields, mark = numeric_fields(day), re.search("[-/.]", day)
    codes = CODES | {"y": "%Y"} if fields and len(fields[2]) == 4 else CODES
    return "--date-format " + (mark[0] if mark else "/").join(codes[part] for part in order)


def _either_way(subject: str, day: str, orders: Sequence[str], also: str = "") -> InputError:
    words = {"d": "day", "m": "month", "y": "year"}
    flags = ", or ".join(f"{format_flag(day, o)} if the {words[o[0]]} is first" for o in orders)
    return InputError(
        "ambiguous_date", f"{subject} can be read in several ways. Add {flags}.{also}"
    )


def _numeric_days(source: Source, column: str) -> Iterator[list[str]]:
    """For each chunk with any values, its distinct days such as 02/03/2024."""
    for chunk in source.chunks([column]):
        values = arrow.decoded(chunk.columns[column])
        if is_dated(values.type):
            yield []
            continue
        cells, _ = distinct_cells(values, source.conventions)
        if cells.rest.any():
            maybe = cells.rest & arrow.matches(cells.texts, r"\D*\d\d? ?[-/.] ?\d\d? ?[-/.].*")
            yield list(
                filter(numeric_fields, Stamps(cells.texts.filter(arrow.from_numpy(maybe))).days)
            )


def _may_start_with_year(days: Sequence[str]) -> bool:
    """24/02/13 may be in 2024. Days vary more than years do, which tells most columns apart."""
    fields = [found for found in map(numeric_fields, days) if found]
    if any(len(last) == 4 or len(first) == 1 for first, _, last in fields):
        return False
    if not all(read_day(day, "ymd") for day in days):
        return False
    return len({first for first, _, _ in fields}) <= len({last for _, _, last in fields})


def file_order(source: Source, column: str) -> str:
    """Whether the day or the month comes first, from as much of the file as it takes to tell.

    It is empty if the column's dates show their own order, or read the same either way.
    """
    days: dict[str, None] = {}
    orders: list[str] = []
    for fresh in _numeric_days(source, column):
        days |= dict.fromkeys(fresh)
        if not days:
            return ""
        fits = {order: sum(bool(read_day(day, order)) for day in days) for order in ORDERS}
        orders = [order for order in ORDERS if fits[order] == max(fits.values()) > 0]
        if _may_start_with_year(list(days)):
            orders.append("ymd")
        if len(orders) == 1:  # a cell that contradicts this is an error when it is read
            return orders[0]
    for day in days:
        if len({read_day(day, order) for order in orders}) > 1:
            subject = f"{source.name}, column {quoted(column)}: dates such as {quoted(day)}"
            raise _either_way(subject, day, orders)
    return "either" if days else ""


def read_value(text: str, order: str, form: Format | None = None) -> Span | None:
    """What the user typed. ISO 8601 and the names of months mean the same under any format."""
    stamps = Stamps(arrow.strings([text.strip()]))
    if form and not re.match(r"\d{4}-\d\d-\d\d", text) and (span := form.read(text)):
        return span
    if re.fullmatch(r"[12]\d{3}", text, re.ASCII):
        first, last = (read_day(f"{text}-{month}", "") for month in ("01", "12"))
        return first and last and Span(first.start, last.end)
    start, valid, offset, has_day = stamps.moments(order)
    if not valid[0] or offset is None or has_day is None:
        return None
    if not stamps.timed[0]:
        return read_day(stamps.days[0], order)
    ahead = None if np.isnan(offset[0]) else int(offset[0])
    return Span(int(start[0]), int(start[0]) + 1, ahead, bool(has_day[0]))


def is_date(text: str, conventions: Conventions) -> bool:
    """Whether the user's text is a date or a time, in some order."""
    return any(read_value(text, order, format_of(conventions.date_format)) for order in EVERY_ORDER)


def numbers_are_dates(source: Source, column: str) -> bool:
    """Whether a column of numbers holds dates, such as 20240213."""
    for chunk in source.chunks([column]):
        cells, rows = distinct_cells(arrow.decoded(chunk.columns[column]), source.conventions)
        if cells.rest.any():
            texts = cells.texts.filter(arrow.from_numpy(cells.rest))
            form = format_of(source.conventions.date_format)
            return mostly_dates(texts, np.bincount(rows)[cells.rest], form)
    return False


def _own_reading(text: str, order: str, form: Format | None) -> Span:
    """In the column's order. Failing that, a value must show its own."""
    if order and (span := read_value(text, order, form)):
        return span
    readings = {read_value(text, own, form) for own in ORDERS}
    spans = [span for span in readings if span]
    if len(spans) == 1:
        return spans[0]
    if spans or not (span := read_value(text, "ymd", form)):
        day = Stamps(arrow.strings([text])).days[0]
        raise _either_way(f"the date {quoted(text)}", day, ORDERS, " Or write it as YYYY-MM-DD.")
    return span


def dates_of(column: str, values: Sequence[str], source: Source, *, equality: bool) -> Dates:
    """Settle how the values, which are dates, and the column are to be read."""
    form = format_of(source.conventions.date_format)
    if form:
        return Dates(tuple(_own_reading(text, form.order, form) for text in values), form.order)
    spelt = equality and Stamps(arrow.strings(values)).numeric().all()
    if spelt and any(islice(_numeric_days(source, column), 1)):
        for order in EVERY_ORDER:
            spans = [span for text in values if (span := read_value(text, order))]
            if len(spans) == len(values):
                return Dates(tuple(spans), order, as_spelt=True)
    order = file_order(source, column)
    known = "" if order == "either" else order
    spans = [_own_reading(text, known, None) for text in values]
    return Dates(tuple(spans), ORDERS[0] if order == "either" else order)
