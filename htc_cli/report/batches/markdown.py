"""Batches as Markdown, for a pull request or a job summary."""

from htc_cli.records import Report
from htc_cli.report import markdown
from htc_cli.report.batches import verdicts
from htc_cli.report.batches.verdicts import MonitorRun
from htc_cli.report.grids import grids_of
from htc_cli.report.markdown import code, prose
from htc_cli.report.shortening import shortened
from htc_cli.report.verdicts import messages
from htc_cli.report.words import safe

MOST_LINES = 80  # in a list or a table, so that the whole fits a comment


def _bullets(lines: list[str]) -> str:
    if len(lines) > MOST_LINES:
        lines = [*lines[:MOST_LINES], f"and {len(lines) - MOST_LINES:,} more; -f html has them all"]
    return "\n".join(f"- {markdown.paragraph(safe(line))}" for line in lines)


def _blocks(run: MonitorRun) -> list[str]:
    last = run.last
    blocks = [
        f"**{prose(safe(verdicts.stated(last)))}**",
        _bullets(verdicts.finding_lines(last)),
        *(code(x) if x.startswith("htc ") else prose(x) for x in map(safe, last._advice)),
    ]
    if run.earlier:
        listed = [f"{batch.batch}: {verdicts.in_brief(batch)}" for batch in run.tripped]
        blocks += [run.tally, _bullets(listed)]
    return blocks


def render(report: Report) -> str:
    """The gate's outcome, the batches, any tests and the messages."""
    grids = grids_of(shortened(report.beside)) if report.beside is not None else []
    blocks = [
        f"### {verdicts.headline(report)}",
        *(block for run in verdicts.runs_of(report) for block in _blocks(run)),
        *(block for grid in grids for block in markdown.blocks_of(grid, MOST_LINES)),
        "---" if messages(report) else "",
        _bullets(messages(report)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
