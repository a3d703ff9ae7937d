"""Finding where the records of delimited text end, and reading the untidy ones."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htc_cli.data.decoding import MAX_LINE_BYTES

QUOTE, NEWLINE = ord('"'), ord("\n")


class Shape(NamedTuple):
    """How a block of lines may be parsed."""

    end: int  # of the last whole record
    tidy: bool  # quotes only around whole cells, and no separator-only rows
    quoted_breaks: bool


def _table(characters: str) -> np.ndarray:
    table = np.zeros(256, dtype=bool)
    table[list(characters.encode())] = True
    return table


def _end_of_records(data: bytes, delimiter: str) -> int:
    """With stray quotes about. A quote that opens a cell and spans lines must also end it."""
    d = re.escape(delimiter)
    cell = rf' *+"(?:[^"\n]++|"")*+"[^{d}\n]*+| *+"(?:[^"]++|"")*+" *+(?=[{d}\n])|(?! *")[^{d}\n]*+'
    match = re.match(rf"(?:(?:{cell})(?:{d}(?:{cell}))*+\n)*+".encode(), data)
    return match.end() if match else 0


def examine(data: bytes, delimiter: str) -> Shape:
    """Check, at array speed, whether Arrow's parser will read these lines as a person would."""
    raw = np.frombuffer(data, np.uint8)
    breaks = np.flatnonzero(raw == NEWLINE)
    ends = breaks
    if b'"' in data:
        quotes, edge = np.flatnonzero(raw == QUOTE), _table(delimiter + '"\n')
        # Index -1 wraps round to the final line feed, which suits a quote at the very start.
        if not (edge[raw[quotes[::2] - 1]].all() and edge[raw[quotes[1::2] + 1]].all()):
            return Shape(_end_of_records(data, delimiter), False, True)
        ends = breaks[np.searchsorted(quotes, breaks) & 1 == 0]
        if len(ends) == 0:
            return Shape(0, False, True)
    filler = delimiter + ' \t"'
    hollow = _table(filler)
    starts = np.append(0, ends[:-1] + 1)[hollow[raw[ends - 1]]]
    starts = starts[hollow[raw[starts]]]
    suspect = _table(filler + "\n")[raw[starts + 1]].any()
    blank = suspect and re.search(f"\n[{re.escape(filler)}]+\n".encode(), b"\n" + data)
    return Shape(int(ends[-1]) + 1, not blank, len(ends) < len(breaks))


def records(text: str, delimiter: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """The records that are not blank, each with the line it starts on."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for cells in reader:
        if any(map(str.strip, cells)):
            yield line, cells
        line = first_line + reader.line_num
