"""Batches as text: those that tripped in a line each, then the last in full."""

from htc_cli.records import BatchRecord, Report
from htc_cli.report.batches import verdicts
from htc_cli.report.batches.verdicts import MonitorRun
from htc_cli.report.shortening import shortened
from htc_cli.report.verdicts import messages
from htc_cli.report.words import cut, safe


def in_full(batch: BatchRecord) -> list[str]:
    """A batch's verdict, its findings and what to do."""
    lines = [verdicts.stated(batch), *(f"  {line}" for line in verdicts.finding_lines(batch))]
    if batch._advice:
        lines += ["", *(f"  {x}" if x.startswith("htc ") else x for x in batch._advice)]
    return list(map(safe, lines))


def _lines(run: MonitorRun) -> list[str]:
    if not run.earlier:
        return in_full(run.last)
    listed = [f"  {cut(str(batch.batch))}  {verdicts.in_brief(batch)}" for batch in run.tripped]
    return [run.tally, *map(safe, listed), "", *in_full(run.last)]


def render(report: Report, to_terminal: bool = False) -> str:
    """Any tests follow as a table, and a headline then covers both."""
    blocks = ["".join(f"{line}\n" for line in _lines(own)) for own in verdicts.runs_of(report)]
    if report.beside is not None:
        from htc_cli.report import table
        from htc_cli.report.grids import grids_of

        tests = table.laid_out(grids_of(shortened(report.beside)), to_terminal)
        blocks = [f"{verdicts.headline(report)}\n", *blocks, tests]
    return "\n".join(blocks)


def with_notes(report: Report) -> str:
    """The text, then its warnings and errors."""
    return render(report) + "".join(f"{line}\n" for line in messages(report))
