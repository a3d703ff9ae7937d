"""The `markdown` format: a table for a pull request or a job summary, with its warnings."""

import re

from htc_cli.records import Report
from htc_cli.report import words
from htc_cli.report.grid import grid_of

ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore between letters is never markup. A colon or a dot matters only in a bare link.
MARKUP = re.compile(r"[&<>\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def escaped(text: str) -> str:
    """Text that Markdown shows as it is."""
    return MARKUP.sub(lambda match: ENTITIES.get(match.group(), f"\\{match.group()}"), text)


def render(report: Report) -> str:
    """The title, the table, the verdict and the messages."""
    title, columns, footer = grid_of(report)
    rows = [
        [escaped(column.header) for column in columns],
        [":--" if column.is_text else "--:" for column in columns],
        *zip(*(map(escaped, column.cells) for column in columns), strict=True),
    ]
    blocks = [
        f"**{escaped(title)}**" if title else "",
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        *map(escaped, footer),
        "\n".join(f"- {escaped(line)}" for line in words.messages(report)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
