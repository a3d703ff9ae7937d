"""The `table` format. A label wraps on a terminal only, and a number is never cut."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, chop_cells
from rich.style import Style

from htc_cli.records import Report
from htc_cli.report import findings
from htc_cli.report.grid import Column, Grid
from htc_cli.report.grids import grids_of
from htc_cli.report.words import screen

GAP = 2
LABEL_WIDTH = 12  # a label has at least this much room before a table is split in two
STYLES = {
    **dict.fromkeys(("FAIL", "worse", "not shown", "changed", "too often"), "bold red"),
    **dict.fromkeys(("error", "undecided", "too rarely"), "yellow"),
    **dict.fromkeys(("better", "equivalent", "non-inferior"), "bold green"),
    **dict.fromkeys(("significant", "*"), "bold blue"),
}
HEADLINE_STYLES = {"bad": "bold red", "error": "bold yellow"}


def _width(column: Column) -> int:
    texts = [column.header, *column.cells]
    joined = "".join(texts)
    if joined.isascii() and joined.isprintable():
        return max(map(len, texts))
    return max(map(cell_len, texts))


def _room(columns: list[Column], label_width: int | None = None) -> int:
    widths = list(map(_width, columns))
    if columns[0].is_text and label_width:
        widths[0] = min(widths[0], label_width)
    return sum(widths) + GAP * (len(widths) - 1)


def _without(columns: list[Column], spared: set[int]) -> list[Column]:
    return list(filter(None, (c.brief if c.spare in spared else c for c in columns)))


def _fitted(grid: Grid, width: int, wraps: bool) -> list[list[Column]]:
    """Give up spare columns, and if the rest are still too wide, continue in a second table."""
    every, spared = [column.lined_up() or column for column in grid.columns], set[int]()
    for spare in sorted({column.spare for column in every} - {0}):
        if _room(_without(every, spared)) > width:
            spared.add(spare)
    for spare in sorted({column.spare for column in every if column.brief}):
        if _room(_without(every, spared - {spare})) <= width:  # a later column made room
            spared.discard(spare)
    columns = _without(every, spared)
    if grid.stays_whole:
        if _room(columns, LABEL_WIDTH) > width:  # the padding goes before the line breaks
            columns = [c._replace(cells=[" ".join(x.split()) for x in c.cells]) for c in columns]
        return [columns]
    label_width = LABEL_WIDTH if wraps else None
    if not wraps and _width(columns[0]) > width // 4:  # two tables would repeat long names
        return [columns]
    parts = [columns[:2]]
    for place, column in enumerate(columns[2:], 2):
        marks = [other for other in columns[place + 1 : place + 2] if not other.header]
        if _room([*parts[-1], column, *marks], label_width) > width and column.header:
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts


def _lines(columns: list[Column], width: int | None, colour: bool) -> Iterator[str]:
    """Pad the cells directly: laying out a rich.Table costs a millisecond for each row."""
    widths = list(map(_width, columns))
    if columns[0].is_text and width:
        widths[0] = min(widths[0], max(LABEL_WIDTH, widths[0] + width - _room(columns)))

    def padded(text: str, place: int, style: str | None) -> str:
        space = " " * (widths[place] - cell_len(text))
        shown = Style.parse(style).render(text) if colour and style else text
        return shown + space if columns[place].is_text else space + shown

    gap = " " * GAP
    header, *more = _wrapped(columns[0].header, widths[0])
    headers = [header, *(column.header for column in columns[1:])]
    yield gap.join(padded(text, j, "bold") for j, text in enumerate(headers))
    yield from more
    yield "─" * (sum(widths) + GAP * (len(widths) - 1))
    for label, *cells in zip(*(column.cells for column in columns), strict=True):
        first, *more = _wrapped(label, widths[0])
        rest = (padded(cell, j, STYLES.get(cell)) for j, cell in enumerate(cells, 1))
        yield gap.join([padded(first, 0, None), *rest])
        yield from more


def _wrapped(label: str, width: int, indent: str = "") -> list[str]:
    if cell_len(label) <= width:
        return [label]
    lines = textwrap.wrap(label, width, subsequent_indent=indent, break_on_hyphens=False) or [""]
    return [piece for line in lines for piece in chop_cells(line, width)]


def laid_out(grids: Sequence[Grid], to_terminal: bool = False) -> str:
    """Tables as text. In a pipe a name or a command stays on one line, to be found or copied."""
    width, colour = screen(to_terminal)
    lines: list[str] = []
    for grid in grids:
        lines += [*_wrapped(grid.title, width), ""] if grid.title else []
        for columns in _fitted(grid, width, to_terminal) if grid.n_rows else ():
            lines += [*_lines(columns, width if to_terminal else None, colour), ""]
        for line in grid.footer:
            lines += [line] if re.search(r"\bhtc ", line) else _wrapped(line, width, "  ")
        if grid.footer:
            lines.append("")
    return "\n".join(line.rstrip() for line in lines).rstrip("\n") + "\n"


def render(report: Report, to_terminal: bool = False) -> str:
    """What was found, then one or more tables."""
    grids = grids_of(report)
    if report.row_type != "test":
        return laid_out(grids, to_terminal)
    width, colour = screen(to_terminal)
    headline = "\n".join(_wrapped(findings.headline(report), width))
    if colour:
        headline = Style.parse(HEADLINE_STYLES.get(findings.state(report), "bold")).render(headline)
    return headline + ("\n" if grids[0].title else "\n\n") + laid_out(grids, to_terminal)
