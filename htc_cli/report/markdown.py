"""The `markdown` format: a table for a pull request or a job summary, with its warnings.

On GitHub a backslash does not stop `@name` or `#12` from linking, so users' text is set as code.
"""

import re

from htc_cli.records import Report
from htc_cli.report import verdicts
from htc_cli.report.grid import Column, Grid
from htc_cli.report.grids import grids_of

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


def _paragraph(text: str) -> str:
    shown = prose(text.lstrip())
    first, space, rest = shown.partition(" ")
    return code(first) + space + rest if STARTS_A_BLOCK.match(shown) else shown


def _cells(column: Column) -> list[str]:
    cells = [prose(column.header), *map(code if column.is_text else prose, column.cells)]
    header, *rest = (cell.replace("|", r"\|") for cell in cells)
    return [header, ":--" if column.is_text else "--:", *rest]


def _blocks(grid: Grid) -> list[str]:
    rows = zip(*map(_cells, grid.columns), strict=True)
    return [
        f"**{prose(grid.title.strip())}**" if grid.title else "",
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        *map(_paragraph, grid.footer),
    ]


def render(report: Report) -> str:
    """The gate's outcome, the tables, the verdict and the messages."""
    blocks = [
        f"### {verdicts.headline(report)}" if report.tests else "",
        *(block for grid in grids_of(report) for block in _blocks(grid)),
        "\n".join(f"- {prose(line)}" for line in verdicts.messages(report)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
