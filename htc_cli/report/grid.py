"""A table of text, for the formats that people read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from htc_cli.records import Record
from htc_cli.report.words import number, safe


class Column(NamedTuple):
    """`spare` orders the columns that a narrow screen may leave out; 0 is never."""

    header: str
    cells: Sequence[str]
    is_text: bool = False
    spare: int = 0


class Grid(NamedTuple):
    """A title, columns of which the first names the row, and lines to print below."""

    title: str
    columns: list[Column]
    footer: Sequence[str] = ()

    def tidied(self) -> "Grid":
        """With users' text made safe, and empty columns left out."""
        kept = [
            column._replace(header=safe(column.header), cells=list(map(safe, column.cells)))
            for column in self.columns
            if any(column.cells) or column is self.columns[0]
        ]
        return Grid(safe(self.title), kept, list(map(safe, self.footer)))


def field(
    records: Sequence[Record],
    header: str,
    key: str,
    show: Callable[..., str] = number,
    spare: int = 0,
) -> Column:
    """The column of one field, blank where that does not apply."""
    cells = ["" if record.get(key) is None else show(record[key]) for record in records]
    return Column(header, cells, spare=spare)
