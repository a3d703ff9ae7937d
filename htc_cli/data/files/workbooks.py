"""One sheet of an Excel or OpenDocument workbook."""

import importlib.util
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import IO, NamedTuple

import pyarrow as pa

from htc_cli.data.files.extents import check_extent, workbook_part
from htc_cli.data.files.footers import ROWS_JUDGED, summary_rows
from htc_cli.data.files.headers import ROWS_EXAMINED, find_header, header_notes
from htc_cli.data.files.tables import TableSource, cell_text, column_of
from htc_cli.data.source import ReadOptions, unreadable
from htc_cli.errors import InputError, Note, listed, missing_extra, quoted, suggestion

Rows = list[tuple[int, list[str]]]


class Book(NamedTuple):
    """What either library tells of a workbook."""

    sheets: list[str]
    hidden: set[str]
    rows: Callable[[str], Iterable[Sequence[object]]]  # from row 1, with "" for an empty cell


def _is_zip(file: IO[bytes]) -> bool:
    """By its first bytes: an .xls file is none, but holds one, its theme."""
    start = file.read(2)
    file.seek(0)
    return start == b"PK"


@contextmanager
def _with_calamine(file: IO[bytes]) -> Iterator[Book]:
    import python_calamine as calamine

    with calamine.load_workbook(file) as book:
        about = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        hidden = {s.name for s in about if s.visible != calamine.SheetVisibleEnum.Visible}

        def rows(name: str) -> Iterable[Sequence[object]]:
            sheet = book.get_sheet_by_name(name)
            return sheet.iter_rows() if sheet.height else ()

        yield Book([sheet.name for sheet in about], hidden, rows)


@contextmanager
def _with_openpyxl(file: IO[bytes]) -> Iterator[Book]:
    openpyxl = importlib.import_module("openpyxl")
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:

        def rows(name: str) -> Iterator[list[object]]:
            book[name].reset_dimensions()
            for row in book[name].iter_rows(values_only=True):
                yield ["" if value is None else value for value in row]

        hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
        yield Book([sheet.title for sheet in book.worksheets], hidden, rows)


def _pick_sheet(name: str, sheets: list[str], wanted: str) -> str:
    for key in (str, lambda text: text.strip().casefold()):
        if found := [sheet for sheet in sheets if key(sheet) == key(wanted)]:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise InputError(
        "unknown_sheet", f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, sheets)}"
    )


def _filled_rows(grid: Iterable[Sequence[object]], skip: int) -> Rows:
    """The rows that hold anything, each with its number, and cut after its last value."""
    rows = []
    for line, row in enumerate(grid, 1):
        if line > skip and (filled := len(row) - row.count("")):
            end = filled if row[filled:].count("") == len(row) - filled else len(row)
            cells = list(map(cell_text, row[:end]))
            if any(map(str.strip, cells)):
                rows.append((line, cells))
    return rows


def _read_sheet(path: str, name: str, options: ReadOptions) -> tuple[Book, str, Rows]:
    """The sheet asked for, or else the first visible one that holds anything."""
    with warnings.catch_warnings(action="ignore"), open(path, "rb") as file:
        parts = zipfile.ZipFile(path) if _is_zip(file) else None
        if parts and not (workbook_part(parts) or "content.xml" in parts.namelist()):
            raise InputError("unreadable_file", f"{name} is a zip archive. Unzip it first.")
        if importlib.util.find_spec("python_calamine"):
            opener = _with_calamine
        elif (
            importlib.util.find_spec("openpyxl") and parts and workbook_part(parts).endswith(".xml")
        ):
            opener = _with_openpyxl
        else:
            raise missing_extra("reading Excel files", "python-calamine", "excel")
        if parts and "content.xml" in parts.namelist():  # all its sheets are loaded at once
            check_extent(parts, name, None)
        with opener(file) as book:
            visible = [sheet for sheet in book.sheets if sheet not in book.hidden]
            for sheet in (
                [_pick_sheet(name, book.sheets, options.sheet)] if options.sheet else visible
            ):
                if parts and "content.xml" not in parts.namelist():
                    check_extent(parts, name, sheet)
                if rows := _filled_rows(book.rows(sheet), options.skip or 0):
                    return book, sheet, rows
    hidden = "" if options.sheet else listed(sorted(book.hidden))
    advice = f" To read a hidden sheet ({hidden}), name it with --sheet." if hidden else ""
    raise InputError("empty_file", f"{name} has no cells with values.{advice}")


def from_workbook(
    path: str, name: str, options: ReadOptions, expected: Collection[str]
) -> TableSource:
    """A sheet is loaded whole."""
    try:
        book, sheet, rows = _read_sheet(path, name, options)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise unreadable(name, "a workbook", error) from None
    width = max(len(cells) for _, cells in rows)
    top = [(line, cells + [""] * (width - len(cells))) for line, cells in rows[:ROWS_EXAMINED]]
    header = find_header(top, expected, first=options.skip is not None)
    body = rows[header.last_row + 1 :]

    def fetch(field: int) -> pa.Array:
        cells = [row[field] if field < len(row) else "" for _, row in body]
        return column_of(cells, options.decimal)

    def place(row: int) -> str:
        return f"sheet {quoted(sheet)}, row {body[row][0]}"

    source = TableSource(name, header.names, partial(map, fetch), options, place)
    last_rows = [cells for _, cells in body[-ROWS_JUDGED:]]
    source.summaries = summary_rows(header.names, last_rows, len(body))
    source.notes = header_notes(name, top, header, "row")
    visible = [other for other in book.sheets if other not in book.hidden]
    if len(visible) > 1 and not options.sheet:
        message = f"{name} has the sheets {listed(visible)}; {quoted(sheet)} was read. "
        source.notes.append(Note("assumed_sheet", message + "Choose one with --sheet."))
    return source
