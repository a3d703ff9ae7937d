"""Finding where the records of delimited text end, and reading the untidy ones."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htc_cli.data.files.decoding import MAX_LINE_BYTES

QUOTE, NEWLINE = ord('"'), ord("\n")


class Shape(NamedTuple):
    """How a block of lines may be parsed."""

    end: int  # of the last whole record
    tidy: bool  # quotes stand only around whole cells


def _end_of_records(data: bytes, delimiter: str) -> int:
    """With stray quotes about. A quote that opens a cell and spans lines must also end it."""
    d = re.escape(delimiter)
    cell = rf' *+"(?:[^"\n]++|"")*+"[^{d}\n]*+| *+"(?:[^"]++|"")*+" *+(?=[{d}\n])|(?! *")[^{d}\n]*+'
    match = re.match(rf"(?:(?:{cell})(?:{d}(?:{cell}))*+\n)*+".encode(), data)
    return match.end() if match else 0


def plain_at_a_glance(data: bytes, delimiter: str) -> bool:
    """Whether no quote is left open by the last line, or could open a cell after a space."""
    if b'"' not in data:
        return True
    last = data[data.rfind(b"\n", 0, -1) + 1 :]
    return _end_of_records(last, delimiter) == len(last) and not (b" " in data and b' "' in data)


def examine(data: bytes, delimiter: str) -> Shape:
    """Check, at array speed, whether Arrow's parser will read the quotes as a person would."""
    if b'"' not in data:
        return Shape(len(data), True)
    raw = np.frombuffer(data, np.uint8)
    quotes, edge = np.flatnonzero(raw == QUOTE), np.zeros(256, dtype=bool)
    edge[[QUOTE, NEWLINE, ord(delimiter)]] = True
    # Index -1 wraps round to the final line feed, which suits a quote at the very start.
    if not (
        edge.take(raw.take(quotes[::2] - 1)).all() and edge.take(raw.take(quotes[1::2] + 1)).all()
    ):
        return Shape(_end_of_records(data, delimiter), False)
    if len(quotes) % 2 == 0:
        return Shape(len(data), True)
    breaks = np.flatnonzero(raw == NEWLINE)
    return Shape(int(breaks[np.searchsorted(quotes, breaks) % 2 == 0].max(initial=-1)) + 1, True)


def swallowed_rows(data: bytes, delimiter: str, width: int) -> int | None:
    """The lines before the first quoted cell that holds what look like whole rows, if any does."""
    raw = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(raw == QUOTE).reshape(-1, 2)
    lines, fields = (
        np.searchsorted(np.flatnonzero(raw == b), quotes) for b in (NEWLINE, ord(delimiter))
    )
    breaks, separators = np.diff(lines)[:, 0], np.diff(fields)[:, 0]
    found = np.flatnonzero((separators > 1) & (separators == breaks * (width - 1)))
    return int(lines[found[0], 0]) if len(found) else None


def has_blank_row(data: bytes, delimiter: str) -> bool:
    """Whether some line holds only separators, spaces and quotes."""
    return bool(re.search(f'\n[{re.escape(delimiter)} \t"]+\n'.encode(), b"\n" + data))


def records(text: str, delimiter: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """The records that are not blank, each with the line it starts on."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for cells in reader:
        if cells and (cells[0].strip() or any(map(str.strip, cells))):
            yield line, cells
        line = first_line + reader.line_num


def last_records(data: bytes, delimiter: str, count: int) -> list[list[str]]:
    """The last records of a block of whole ones: this many, or fewer if they are long."""
    start = len(data) - 1
    for taken in range(count):
        start = data.rfind(b"\n", 0, start)
        if start < 0 or (taken > 8 and len(data) - start > 1 << 18):
            break
    tail = data[start + 1 :]
    while start >= 0 and tail.count(b'"') % 2 and b"\n" in tail:  # it starts inside a quoted cell
        tail = tail.partition(b"\n")[2]
    return [cells for _, cells in records(tail.decode(), delimiter, 1)][-count:]
