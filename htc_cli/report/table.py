"""The `table` format. Labels wrap, but a number is never cut."""

import textwrap
from collections.abc import Iterator

from rich.cells import cell_len, chop_cells
from rich.style import Style

from htc_cli.records import Report
from htc_cli.report.grid import Column, grid_of
from htc_cli.report.words import screen

GAP = 2
LABEL_WIDTH = 24  # a label keeps this much room before columns are given up for it
STYLES = {
    "*": "bold red",
    "FAIL": "bold red",
    "error": "yellow",
    "too often": "bold red",
    "too rarely": "yellow",
}


def _width(column: Column) -> int:
    width = max(map(cell_len, [column.header, *column.cells]))
    return min(width, LABEL_WIDTH) if column.is_text else width


def _room(columns: list[Column]) -> int:
    return sum(_width(column) + GAP for column in columns) - GAP


def _fitted(columns: list[Column], width: int) -> list[list[Column]]:
    """Give up spare columns, and if the rest are still too wide, continue in a second table."""
    for column in sorted((c for c in columns if c.spare), key=lambda c: c.spare):
        if _room(columns) > width:
            columns = [other for other in columns if other is not column]
    parts = [columns[:2]]
    for column in columns[2:]:
        if _room([*parts[-1], column]) > width and column.header:
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts


def _lines(columns: list[Column], width: int, colour: bool) -> Iterator[str]:
    """Pad the cells directly: laying out a rich.Table costs a millisecond for each row."""
    widths = [_width(column) for column in columns]
    if columns[0].is_text:
        longest = max(map(cell_len, [columns[0].header, *columns[0].cells]))
        widths[0] = min(longest, widths[0] + max(0, width - _room(columns)))

    def padded(text: str, place: int, style: str | None) -> str:
        space = " " * (widths[place] - cell_len(text))
        shown = Style.parse(style).render(text) if colour and style else text
        return shown + space if columns[place].is_text else space + shown

    gap = " " * GAP
    yield gap.join(padded(column.header, j, "bold") for j, column in enumerate(columns))
    yield "─" * (sum(widths) + GAP * (len(widths) - 1))
    for label, *cells in zip(*(column.cells for column in columns), strict=True):
        first, *more = _wrapped(label, widths[0])
        rest = (padded(cell, j, STYLES.get(cell)) for j, cell in enumerate(cells, 1))
        yield gap.join([padded(first, 0, None), *rest])
        yield from more


def _wrapped(label: str, width: int) -> list[str]:
    if cell_len(label) <= width:
        return [label]
    lines = textwrap.wrap(label, width, break_on_hyphens=False) or [""]
    return [piece for line in lines for piece in chop_cells(line, width)]


def render(report: Report, to_terminal: bool = False) -> str:
    """The report as one or more tables."""
    grid = grid_of(report)
    width, colour = screen(to_terminal)
    lines = [*_wrapped(grid.title, width), ""] if grid.title else []
    for columns in _fitted(grid.columns, width):
        lines += [*_lines(columns, width, colour), ""]
    for line in grid.footer:  # a command must stay on one line to be copied
        lines += [line] if line.startswith("htc ") else _wrapped(line, width)
    return "\n".join(line.rstrip() for line in lines).rstrip("\n") + "\n"
