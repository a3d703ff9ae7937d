"""A table of text, for the formats that people read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from htc_cli.records import Record
from htc_cli.report import decimals
from htc_cli.report.words import number, safe


class Column(NamedTuple):
    """`spare` orders the columns that a narrow screen may leave out; 0 is never.

    A spare column that has a `brief` form takes that instead.
    """

    header: str
    cells: Sequence[str]
    is_text: bool = False
    spare: int = 0
    brief: "Column | None" = None

    def lined_up(self) -> "Column | None":
        """A column of numbers, padded so that its decimals are in line."""
        cells = None if self.is_text else decimals.lined_up(self.cells)
        return None if cells is None else self._replace(cells=cells)


class Grid(NamedTuple):
    """A title, columns of which the first names the row, and lines to print below.

    A grid that `stays_whole` is never continued in a second table. `worst_first` has the rows in
    the order in which they deserve room, if that is not their own.
    """

    title: str
    columns: list[Column]
    footer: Sequence[str] = ()
    stays_whole: bool = False
    worst_first: Sequence[int] = ()

    @property
    def n_rows(self) -> int:
        """The rows below the header."""
        return len(self.columns[0].cells)

    def tidied(self) -> "Grid":
        """With users' text made safe, and empty columns left out."""
        kept = [
            column._replace(header=safe(column.header), cells=list(map(safe, column.cells)))
            for column in self.columns
            if any(column.cells) or column is self.columns[0]
        ]
        footer = list(map(safe, self.footer))
        return self._replace(title=safe(self.title), columns=kept, footer=footer)

    def worst(self, count: int, *, in_order: bool) -> "Grid":
        """Only so many of the rows: from the worst down, or in their own order."""
        rows = list((self.worst_first or range(self.n_rows))[:count])
        if in_order:
            rows.sort()
        columns = [
            column._replace(cells=[column.cells[row] for row in rows], brief=None)
            for column in self.columns
        ]
        return self._replace(columns=columns, worst_first=())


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
