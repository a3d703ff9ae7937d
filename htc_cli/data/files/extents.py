"""How far the values of a sheet reach, found before it is loaded.

The workbook library fills the whole rectangle around them, so one stray cell can cost gigabytes.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from htc_cli.data.files.tables import MAX_SPARSE_CELLS, too_sparse
from htc_cli.errors import InputError, quoted

# A cell with a value has content; one that is only formatted closes itself or holds nothing.
CELL = re.compile(rb'[<:]c [^<>]*?\br=["\']([A-Z]{1,3})(\d{1,9})["\'][^<>]*+(?<!/)>(?!</)')
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Extent:
    """The farthest values down and across, each as a row and a column counted from 1."""

    def __init__(self) -> None:
        self.lowest = self.widest = (0, 0)
        self.filled = 0

    def add(self, row: int, column: int) -> None:
        """Take in a cell with a value."""
        self.lowest = max(self.lowest, (row, column))
        if column > self.widest[1]:
            self.widest = row, column

    def check(self, name: str, sheet: str) -> None:
        """Refuse a sheet that is nearly all empty, and name the cell that stretches it."""
        height, width = self.lowest[0], self.widest[1]
        if too_sparse(height * width, self.filled):
            far = " and ".join(dict.fromkeys(map(_reference, (self.lowest, self.widest))))
            raise InputError(
                "too_large",
                f"{name}, sheet {quoted(sheet)} has only {self.filled:,} values, but they reach "
                f"{far}. The limit for so empty a sheet is {MAX_SPARSE_CELLS:,} cells. Delete "
                "the stray cell, or save the table as CSV.",
            )


def _reference(cell: tuple[int, int]) -> str:
    (row, column), letters = cell, ""
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"{letters}{row} (row {row:,}, column {cell[1]:,})"


def _column(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def workbook_part(parts: zipfile.ZipFile) -> str:
    """The part of an Excel file that lists its sheets, in any folder. Other archives have none."""
    names = parts.namelist()
    found = [name for name in names if re.fullmatch(r"(?i)(.*[/\\])?workbook\d*\.(xml|bin)", name)]
    return min(found, key=len, default="")


def _sheet_part(parts: zipfile.ZipFile, sheet: str) -> str | None:
    """Where an .xlsx file keeps the cells of a sheet."""
    folder, book = posixpath.split(main := workbook_part(parts))
    relations = posixpath.join(folder, "_rels", f"{book}.rels")
    if not book.endswith(".xml") or relations not in parts.namelist():
        return None
    links = ElementTree.fromstring(parts.read(relations))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for entry in ElementTree.fromstring(parts.read(main)).iterfind(".//{*}sheet"):
        for key, value in entry.items():
            if key.endswith("}id") and entry.get("name") == sheet and value in targets:
                path = posixpath.normpath(posixpath.join("/", folder, targets[value]))[1:]
                return next((p for p in parts.namelist() if p.lower() == path.lower()), None)
    return None


def _of_xlsx(parts: zipfile.ZipFile, part: str) -> Extent:
    extent, carry = Extent(), b""
    with parts.open(part) as file:
        while data := file.read(1 << 22):
            data = carry + data
            end = max(data.rfind(b"<", -1000), 0) or len(data)
            cells, carry = CELL.findall(data, 0, end), data[end:]
            extent.filled += len(cells)
            for letters, row in dict(cells).items():  # the last row of each column
                extent.add(int(row), _column(letters))
    return extent


def _of_ods(parts: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    extent, row = Extent(), 0
    with parts.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == TABLE + "table-row":
                row, column = row + int(element.get(TABLE + "number-rows-repeated", 1)), 0
                for cell in element:
                    column += int(cell.get(TABLE + "number-columns-repeated", 1))
                    if len(cell) or any(key.endswith("}value-type") for key in cell.attrib):
                        extent.add(row, column)
                        extent.filled += 1
                element.clear()
            elif element.tag == TABLE + "table":
                yield element.get(TABLE + "name", ""), extent
                extent, row = Extent(), 0


def check_extent(parts: zipfile.ZipFile, name: str, sheet: str | None) -> None:
    """Check one sheet of an .xlsx file, or with no sheet, all those of an .ods file."""
    if sheet is None:
        for title, extent in _of_ods(parts):
            extent.check(name, title)
    elif part := _sheet_part(parts, sheet):
        _of_xlsx(parts, part).check(name, sheet)
