"""The `markdown` format: a table for a pull request or a job summary, with its warnings.

On GitHub a backslash does not stop `@name` or `#12` from linking, so users' text is set as code.
"""

import re
from bisect import bisect_left
from collections.abc import Sequence

from htc_cli.errors import counted
from htc_cli.records import Report
from htc_cli.report import findings, methods, verdicts
from htc_cli.report.grid import Column, Grid
from htc_cli.report.grids import grids_of
from htc_cli.report.words import safe

LONGEST = 65_536  # the most that GitHub takes in a comment
FEWEST_LINES = 10  # of the messages, and of a table's footer, that are kept
# Markup, mentions, references to issues and commits, emoji codes and bare links.
# An underscore between letters is never markup, and nor is a sign that stands alone.
ACTIVE = re.compile(
    r"[&\\`\[\]|~$#@]|[<*]\S|\S\*|(?<![^\W_])_|_(?![^\W_])|:\S|www\.|\bGH-\d|\b[0-9a-f]{7,40}\b",
    re.IGNORECASE,
)
# In a sentence: a command to its end, or what is in quotes, or one word.
PIECES = re.compile(r"""(?:^|(?<=: ))htc \w+ .*|"[^"]*"|\S+""")
STARTS_A_BLOCK = re.compile(r"[-+*>=]|\d+[.)](\s|$)")


def code(text: str) -> str:
    """A code span that shows exactly this text."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " if text.strip(" ") and (text[0] in "` " or text[-1] in "` ") else ""
    return f"{fence}{pad}{text}{pad}{fence}" if text else ""


def prose(text: str) -> str:
    """A sentence that may hold users' text. What could act is put in a code span."""
    pieces, end = list[str](), 0
    for match in PIECES.finditer(text):
        piece, gap, end = match.group(), text[end : match.start()], match.end()
        if ACTIVE.search(piece) or piece.startswith(('"', "htc ")):
            if pieces and not gap and pieces[-1].endswith("`"):  # two fences would run together
                gap = " "
            piece = code(piece)
        pieces += [gap, piece]
    return "".join(pieces)


def paragraph(text: str) -> str:
    shown = prose(text.lstrip())
    first, space, rest = shown.partition(" ")
    return code(first) + space + rest if STARTS_A_BLOCK.match(shown) else shown


def _cells(column: Column, *, names_rows: bool) -> list[str]:
    cells = [prose(column.header), *map(code if names_rows else prose, column.cells)]
    header, *rest = (cell.replace("|", r"\|") for cell in cells)
    return [header, ":--" if column.is_text else "--:", *rest]


def _first(lines: Sequence[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return list(lines)
    return [*lines[:most], f"{counted(len(lines) - most, f'more {noun}')} left out."]


def blocks_of(grid: Grid, most: int = LONGEST, *, in_order: bool = False) -> list[str]:
    """A grid's title, its table of at most so many rows, and its footer."""
    footer = _first(grid.footer, max(most, FEWEST_LINES), "line")
    if grid.n_rows > most:
        rest = counted(grid.n_rows - most, "more result")
        footer.insert(0, f"{rest} left out, to fit a comment. -f html has them all.")
        grid = grid.worst(most, in_order=in_order)
    columns = (_cells(c, names_rows=c.is_text and k == 0) for k, c in enumerate(grid.columns))
    rows = zip(*columns, strict=True)
    return [
        f"**{prose(grid.title.strip())}**" if grid.title else "",
        "\n".join(f"| {' | '.join(row)} |" for row in rows) if grid.n_rows else "",
        *map(paragraph, footer),
    ]


def render(report: Report) -> str:
    """What was found, the tables and the messages: as many rows, from the worst, as fit."""
    grids, messages = grids_of(report), verdicts.messages(report)
    headline = f"### {findings.headline(report)}" if report.row_type == "test" else ""
    sentence = paragraph(safe(methods.sentence(report)))

    def document(most: int) -> str:
        shown = messages
        if len(messages) > max(most // 4, FEWEST_LINES):  # errors first, and rows before messages
            shown = _first(messages[::-1], max(most // 4, FEWEST_LINES), "message")
        blocks = [
            headline,
            *(
                block
                for grid in grids
                for block in blocks_of(grid, most, in_order=bool(report.sort))
            ),
            "\n".join(f"- {prose(line)}" for line in shown),
            sentence,
        ]
        return "\n\n".join(filter(None, blocks)) + "\n"

    def is_too_long(most: int) -> bool:
        return len(document(most).encode(errors="replace")) > LONGEST

    # No row is shorter than four characters, so with this many nothing that could fit is cut.
    most = LONGEST // 4
    return document(
        bisect_left(range(1, most), True, key=is_too_long) if is_too_long(most) else most
    )
