"""The `table` format. Labels wrap, but a number is never cut."""

import io
import os
import shutil

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from htc_cli.report.grid import Column, grid_of
from htc_cli.results import Report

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


def _table(columns: list[Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, GAP - 1))
    for column in columns:
        if column.is_text:
            table.add_column(Text(column.header), overflow="fold")
        else:
            table.add_column(
                Text(column.header), justify="right", no_wrap=True, min_width=_width(column)
            )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(Text(row[0]), *(Text(cell, STYLES.get(cell, "")) for cell in row[1:]))
    return table


def render(report: Report, to_terminal: bool = False) -> str:
    """The report as one or more tables."""
    grid, width = grid_of(report), shutil.get_terminal_size().columns if to_terminal else 80
    colour = to_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    buffer = io.StringIO()
    console = Console(
        file=buffer,
        color_system="standard" if colour else None,
        force_terminal=colour,
        height=25,
        width=width,
    )
    if grid.title:
        console.print(Text(grid.title, "bold"), end="\n\n", soft_wrap=True)
    for columns in _fitted(grid.columns, width):
        console.width = max(width, _room(columns))
        console.print(_table(columns))
        console.print()
    lines = [line.rstrip() for line in buffer.getvalue().split("\n")[:-1]]
    return "\n".join(lines + grid.footer).rstrip("\n") + "\n"
