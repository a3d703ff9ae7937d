"""Batches on the page: a card for each finding, with its figure drawn over time."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from htc_cli.records import BatchRecord, Report
from htc_cli.report import html
from htc_cli.report.batches import drawn, text, verdicts
from htc_cli.report.batches.verdicts import MonitorRun
from htc_cli.report.html import cards
from htc_cli.report.html.markup import Part, element, verbatim, written
from htc_cli.report.shortening import shortened
from htc_cli.report.words import cut

STATES = {"changed": "bad", "accepted": "unsure", "learning": "unsure", "same": "good"}
MOST_DRAWN = 60  # earlier batches, counted from the latest
CAPTION = "○ usual batches, ● this one. The shaded band passes"


def _findings(batch: BatchRecord) -> Iterator[Element]:
    places, rest = verdicts.shown_findings(batch)
    for place in places:
        finding = batch.findings[place]
        name = "whole batch" if finding["column"] is None else cut(finding["column"])
        said = finding["message"].removeprefix(f"{name}: ")
        picture = drawn.over_time(finding, batch._pasts[place], str(batch.batch))
        figure = (
            None if picture is None else element("figure", element("figcaption", CAPTION), picture)
        )
        heading = element("h2", cards.badge(STATES[batch.verdict], batch.verdict), " ", name)
        sides = element(
            "div.sides", element("div", heading, element("p", said)), element("div", figure)
        )
        yield element(f"article.{STATES[batch.verdict]}", sides)
    if rest:
        yield element("p.muted", rest)


def _parts(run: MonitorRun, *, is_alone: bool) -> Iterator[Part]:
    last = run.last
    if not is_alone:
        state = STATES[last.verdict]
        heading = element("h2", cards.badge(state, last.verdict), " ", verdicts.label(last))
        yield element(f"article.{state}", heading, element("p", verdicts.size(last)))
    yield from _findings(last)
    for line in last._advice:
        yield element("pre", line) if line.startswith("htc ") else element("p", line)
    if run.earlier:
        folds = []
        for place, batch in enumerate(reversed(run.tripped)):
            summary = element("summary", element("b", batch.batch), " ", verdicts.in_brief(batch))
            lines = (element("p", line) for line in verdicts.finding_lines(batch))
            folds.append(
                element("details", summary, *(_findings(batch) if place < MOST_DRAWN else lines))
            )
        yield element("article", element("h2", run.tally), *folds)


def _state(report: Report) -> str:
    if report.exit_code == 1 or any(batch.tripped for batch in report.batches):
        return "bad"
    if report.exit_code:
        return "error"
    is_same = all(run.last.verdict == "same" for run in verdicts.runs_of(report))
    return "good" if is_same else "unsure"


def render(report: Report) -> str:
    """The last batch of each `monitor` in full, the earlier ones that tripped, and any tests."""
    every = list(verdicts.runs_of(report))
    is_alone = len(every) == 1 and report.beside is None
    body = [part for run in every for part in _parts(run, is_alone=is_alone)]
    said = [("note", note) for batch in report.batches for note in batch._notes]
    said += [("warning", note) for batch in report.batches for note in batch.warnings]
    said += [("error", batch.error) for batch in report.batches if batch.error]
    body.append(cards.message_list([(level, note.message) for level, note in dict.fromkeys(said)]))
    if report.beside is not None:
        body += html.of_tests(shortened(report.beside))
    headline = verdicts.headline(report)
    return html.page(report, headline, body, _state(report), verdicts.verdict(report))


def for_notebook(report: Report) -> str:
    """The text, which a notebook shows as it is."""
    return written(verbatim("pre", text.with_notes(report)))
