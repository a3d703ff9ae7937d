"""Finding the delimiter and the header among the first rows of a file or sheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from htc_cli.data.files.records import records
from htc_cli.errors import Note

DELIMITERS = "\t;|,"
ROWS_EXAMINED = 200
NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,]*")
QUOTED_NAMES = re.compile(r'"[^"]*"(?: +"[^"]*")+')
IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']\s*:""")

Rows = Sequence[tuple[int, list[str]]]


class Header(NamedTuple):
    """Where the header is, and the name of each field of the rows below it."""

    row: int  # among the rows examined
    names: list[str]  # empty for row names and other unnamed columns
    width: int  # how many fields may hold values
    extra_field: str = ""  # what was assumed of a field that has no name
    extra_rows: int = 0  # below the names, that describe the columns and are not data

    @property
    def last_row(self) -> int:
        """The row after which the data starts."""
        return self.row + self.extra_rows


def first_rows(text: str, delimiter: str, first_line: int) -> Rows:
    """The records to judge a file by."""
    return list(islice(records(text, delimiter, first_line), ROWS_EXAMINED))


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _extent(cells: list[str]) -> int:
    """The number of fields, up to the last one with a value."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end


def _usual_width(rows: Rows) -> int:
    """The commonest number of fields. Notes above a table count for less than its rows."""
    if len(widths := {len(cells) for _, cells in rows}) == 1:
        return widths.pop()
    votes: Counter[int] = Counter()
    for place, (_, cells) in enumerate(rows):
        votes[len(cells)] += place + 1 if len(cells) > 1 else 0
    return votes.most_common(1)[0][0]


def _matches(cells: list[str], expected: Collection[str]) -> int:
    return len({cell.strip().casefold() for cell in cells}.intersection(expected))


def _is_spaced(text: str, other: str, expected: Collection[str]) -> bool:
    """Whether spaces separate the cells, as in R's write.table, and not this other delimiter."""
    first = text.partition("\n")[0].strip()
    if QUOTED_NAMES.fullmatch(first):
        return True
    if " " not in first or other in first or first.casefold() in expected:
        return False
    header, *body = [cells for _, cells in first_rows(text, " ", 1)] or [[]]
    if any(cell.endswith(other) for cells in body[:1] for cell in cells):
        return False  # a title, above a table with spaces after its separators
    alike = {_extent(cells) - _extent(header) for cells in body} in ({0}, {1})
    numeric = any(NUMBER_LIKE.fullmatch(cell) for cells in body for cell in cells)
    return _matches(header, expected) == len(expected) > 1 or (alike and numeric)


def find_delimiter(text: str, expected: Collection[str]) -> str:
    """The delimiter that shows the names the user typed, and splits the most rows alike."""

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = first_rows(text, delimiter, 1)
        width = _usual_width(rows) if rows else 1
        if width == 1:
            return 0, 0, 0
        named = max(_matches(cells, expected) for _, cells in rows[:50]) if expected else 0
        return named, sum(len(cells) == width for _, cells in rows), width

    present = [delimiter for delimiter in DELIMITERS if delimiter in text]
    best = max(present, key=merit) if len(present) > 1 else (present or [","])[0]
    return " " if _is_spaced(text, best, expected) and not merit(best)[0] else best


def _header_index(rows: Rows, expected: Collection[str]) -> int:
    """The first row about as full as the table, unless the typed names point to another."""
    body = [cells for _, cells in rows[len(rows) // 2 :][:40]]
    width = _usual_width(rows)
    body = [cells for cells in body if len(cells) == width] or body
    used = sum(any(map(str.strip, column)) for column in zip(*body, strict=False))

    def numbers(cells: list[str]) -> int:
        return sum(bool(NUMBER_LIKE.fullmatch(cell.strip())) for cell in cells)

    def is_header(index: int) -> bool:
        cells, below = rows[index][1], rows[min(index + 1, len(rows) - 1)][1]
        if _filled(cells) < max(used - 1, min(used, 2)):
            return False
        if _filled(cells) < used and cells[0].strip() and _extent(below) <= _filled(cells):
            return False  # one of several notes
        if index and numbers(cells) and numbers(cells) >= numbers(below) > 0:
            return False  # already data
        is_note = cells[0].lstrip().startswith("#") or _filled(cells) < used
        return not (is_note and _filled(below) >= used and not numbers(below) and numbers(body[-1]))

    candidates = range(min(len(rows), 100))
    found = next(filter(is_header, candidates), 0)
    if len(expected) > _matches(rows[found][1], expected):
        named = [_matches(rows[index][1], expected) for index in candidates]
        best = named.index(max(named))
        is_wordy = not named[found] and not numbers(rows[best][1]) and numbers(body[-1])
        if named[best] > named[found] and (best < found or named[best] > 1 or is_wordy):
            return best
    return found


def _qualtrics_header(rows: Rows, *, first: bool) -> Header | None:
    """Qualtrics writes the questions below the names, and in text files their import ids too."""
    for index, (_, cells) in enumerate(rows[:1] if first else rows[:10]):
        below = [row for _, row in rows[index + 1 : index + 3]]
        ids = [any(map(IMPORT_ID.match, row[:3])) for row in below]
        pairs = set(zip(map(str.strip, cells), below[0], strict=False)) if below else set()
        titled = pairs & {("StartDate", "Start Date"), ("ResponseId", "Response ID")}
        if (any(ids) and _extent(cells) == _extent(below[ids.index(True)])) or titled:
            names = [cell.strip() for cell in cells]
            return Header(index, names, len(names), "", ids.index(True) + 1 if any(ids) else 1)
    return None


def find_header(rows: Rows, expected: Collection[str], *, first: bool) -> Header:
    """Pick the header, or with `first` take the first row, and line it up with the data."""
    if survey := _qualtrics_header(rows, first=first):
        return survey
    index = 0 if first else _header_index(rows, expected)
    names = [cell.strip() for cell in rows[index][1]]
    body = [cells for _, cells in rows[index + 1 :]]
    width = _usual_width(rows[index + 1 :]) if body else len(names)
    # R's write.table gives the row names no heading at all.
    could_be = (
        width == len(names) + 1
        and bool(names[-1])
        and all(len(cells) == width for cells in body)
        and len({cells[0] for cells in body}) == len(body)
    )
    counting = [cells[0].strip() for cells in body] == [str(i + 1) for i in range(len(body))]
    full = sum(_extent(cells) == width for cells in body)
    if could_be and (2 * full > len(body) or (full and counting)):
        return Header(
            index, ["", *names], width, "the first is taken as row names, as R writes them"
        )
    doubt = "the last is taken as a trailing separator, and not the first as row names"
    named = _extent(names)
    if len(names) < width or not any(cell.strip() for row in body for cell in row[named:]):
        # Whatever lies past the last name is a trailing separator, and must stay empty.
        names = names[:named] + [""] * (width - named)
        return Header(index, names, named, doubt if could_be and counting else "")
    return Header(index, names, len(names))


def header_notes(name: str, rows: Rows, header: Header, unit: str) -> list[Note]:
    """Tell the user what was assumed."""
    notes = []
    if header.row:
        start, line = rows[0][0], rows[header.row][0]
        skipped = (
            f"{unit} {start} was" if start == line - 1 else f"{unit}s {start} to {line - 1} were"
        )
        message = (
            f"{name}: {skipped} skipped, and {unit} {line} is taken as the header. "
            f"Add --skip {line - 1} to confirm that, or another number to change it."
        )
        notes.append(Note("skipped_lines", message))
    if header.extra_field:
        message = (
            f"{name}: the rows have one field more than the header, and {header.extra_field}. "
            "If that is wrong, mend the header."
        )
        notes.append(Note("row_names", message))
    return notes
