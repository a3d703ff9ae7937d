"""Files of other programs: Excel, Stata, SPSS and SAS. They are loaded whole."""

import datetime
import importlib.util
import os
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.headers import ROWS_EXAMINED, find_header, header_notes
from htc_cli.data.files.tables import TableSource, from_frame
from htc_cli.data.source import ReadOptions, unreadable
from htc_cli.errors import InputError, Note, listed, missing_extra, quoted, suggestion


def _text(value: object) -> str:
    """A cell as it would be saved in a CSV file."""
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _pick_sheet(name: str, sheets: list[str], wanted: str) -> str:
    for key in (str, lambda text: text.strip().casefold()):
        if found := [sheet for sheet in sheets if key(sheet) == key(wanted)]:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise InputError(
        "unknown_sheet", f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, sheets)}"
    )


def _is_workbook(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith(("xl/", "content.xml")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return True  # its reader will say what is wrong


def from_workbook(
    path: str, name: str, options: ReadOptions, expected: Collection[str]
) -> TableSource:
    """One sheet of a workbook: the one asked for, or the first that holds anything."""
    if zipfile.is_zipfile(path) and not _is_workbook(path):
        raise InputError("unreadable_file", f"{name} is a zip archive. Unzip it first.")
    installed = importlib.util.find_spec
    if not installed("python_calamine") and not installed("openpyxl"):
        raise missing_extra("reading Excel files", "python-calamine", "excel")
    import pandas as pd

    rows: list[tuple[int, list[str]]] = []
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            open(path, "rb") as file,
            pd.ExcelFile(file, "calamine" if installed("python_calamine") else None) as book,
        ):
            sheets = list(map(str, book.sheet_names))
            for sheet in [_pick_sheet(name, sheets, options.sheet)] if options.sheet else sheets:
                grid = book.parse(sheet, header=None, dtype=object, na_filter=False).to_numpy()
                rows = [(line, list(map(_text, row))) for line, row in enumerate(grid, 1)]
                rows = [row for row in rows[options.skip :] if any(map(str.strip, row[1]))]
                if rows:
                    break
    except InputError:
        raise
    except ImportError:
        raise missing_extra("reading this workbook", "python-calamine", "excel") from None
    except Exception as error:  # each engine has errors of its own
        raise unreadable(name, "a workbook", error) from None
    if not rows:
        raise InputError("empty_file", f"{name} has no cells with values.")
    header = find_header(rows[:ROWS_EXAMINED], expected, first=options.skip is not None)
    body = rows[header.row + 1 :]

    def fetch(position: int) -> pa.Array:
        return arrow.strings([cells[position] for _, cells in body])

    source = TableSource(
        name, header.names, fetch, options, lambda row: f"sheet {quoted(sheet)}, row {body[row][0]}"
    )
    source.last_cells = rows[-1][1]
    source.notes = header_notes(name, rows, header, "row")
    if len(sheets) > 1 and not options.sheet:
        message = f"{name} has the sheets {listed(sheets)}; {quoted(sheet)} was read. "
        source.notes.append(Note("assumed_sheet", message + "Choose one with --sheet."))
    return source


def _value_labels(labels: Mapping[Any, str]) -> dict[str, str]:
    """The names of coded values. Values that share a name keep their codes, to stay apart."""
    uses = Counter(label.strip() for label in labels.values())
    ordered = sorted(labels, key=lambda value: (isinstance(value, str), value))
    return {
        _text(value): label if uses[label] == 1 and label else f"{label} ({_text(value)})"
        for value, label in ((value, labels[value].strip()) for value in ordered)
    }


def _read_stata(path: str) -> tuple[Any, Mapping[str, Mapping[Any, str]]]:
    from pandas.io.stata import StataReader

    with StataReader(path, convert_categoricals=False, compression=None) as reader:
        frame = reader.read()
    with StataReader(path, compression=None) as reader:
        sets = reader.value_labels()
        # pandas has no public record of which set of labels belongs to which column.
        attached = dict(zip(frame.columns, reader._lbllist, strict=True))
    return frame, {column: sets[name] for column, name in attached.items() if name in sets}


def _read_with_pyreadstat(path: str, kind: str, encoding: str | None) -> tuple[Any, Any]:
    if kind == "SAS transport" and os.path.getsize(path) % 80:
        raise ValueError("it does not end on a whole record")
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra(f"reading {kind} files", "pyreadstat", "stats-files") from None
    readers = {
        "SPSS": pyreadstat.read_sav,
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
    }
    frame, about = readers[kind](path, encoding=encoding)
    return frame, about.variable_value_labels


def from_statistics_file(path: str, name: str, kind: str, options: ReadOptions) -> TableSource:
    """A coded column gives its names when used as labels, and its codes when used as numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, labels = (
                _read_stata(path)
                if kind == "Stata"
                else _read_with_pyreadstat(path, kind, options.encoding)
            )
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise unreadable(name, f"a {kind} file", error) from None
    source = from_frame(frame, options, name)
    source.conventions.value_labels = {column: _value_labels(labels[column]) for column in labels}
    return source
