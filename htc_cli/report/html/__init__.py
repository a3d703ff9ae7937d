"""The `html` format: one page that fetches nothing and runs no script."""

import shlex
from importlib.resources import files
from xml.etree.ElementTree import Element

from htc_cli.data.files.addresses import shown_name
from htc_cli.errors import counted
from htc_cli.records import Report
from htc_cli.report import verdicts
from htc_cli.report.grids import grids_of
from htc_cli.report.html import cards, drawn
from htc_cli.report.html.markup import Part, element, table, verbatim, written
from htc_cli.report.words import safe
from htc_cli.version import __version__

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
MOST_CARDS = 3  # a message on more cards than this is shown once, apart from them
Lines = list[tuple[str, str]]


def _messages(report: Report) -> tuple[dict[int, Lines], Lines]:
    """The messages for each test's own card, and those that stand apart."""
    own: dict[int, Lines] = {}
    apart, labels = [], verdicts.subjects(report)
    for message in verdicts.gathered(report):
        n_cards = len({labels[place] for place in message.owners})
        is_general = len(message.owners) == len(labels) > 1 or n_cards > MOST_CARDS
        if report.tests and message.owners and (message.level == "error" or not is_general):
            for place in message.owners:
                own.setdefault(place, []).append((message.level, message.text))
        else:
            scoped = ": ".join(filter(None, (verdicts.scope(message, labels), message.text)))
            apart.append((message.level, scoped))
    return own, apart


def _banner(report: Report, headline: str) -> Element:
    warnings = sum(message.level == "warning" for message in verdicts.gathered(report))
    warned = f" {counted(warnings, 'warning')} below." if warnings else ""
    if not report.tests:
        return element("header", element("h1", headline), element("p", warned) if warned else None)
    tripped = any(result.tripped for result in report.tests)
    state = "bad" if tripped else "error" if report.exit_code else "good"
    if state == "good" and any(r.significant for r in report.tests if r._fail_on == "never"):
        state = "unsure"
    sign = element("span", f"{cards.SIGNS[state]} ", aria_hidden="true")
    said = element("p", verdicts.verdict(report), warned)
    return element(f"header.{state}", element("h1", sign, headline), said)


def _rows(report: Report) -> tuple[str, list[Part]]:
    """The headline and the body for a command that has rows of its own."""
    (grid,) = grids_of(report)
    lines = [
        element("p", element("code", line) if line.startswith("htc ") else line)
        for line in grid.footer
    ]
    return grid.title or "The clustering of the data", [table(grid, *drawn.rates(report)), *lines]


def _origin(report: Report) -> Element:
    words, paths, _ = report.origin
    facts = {
        "Command": shlex.join(["htc", *map(shown_name, words)]) if words else "",
        "Files": ", ".join("standard input" if p == "-" else shown_name(p) for p in paths),
        "Exit code": str(report.exit_code),
        "Version": f"htc {__version__}",
    }
    pairs = [(element("dt", name), element("dd", fact)) for name, fact in facts.items() if fact]
    return element("footer", element("dl", *(part for pair in pairs for part in pair)))


def _without_secrets(root: Element, report: Report) -> None:
    """A message or a suggested command may repeat an address as it was typed."""
    for path in report.origin.files:
        if (shown := shown_name(path)) != path:
            for part in root.iter():
                part.text = part.text and part.text.replace(safe(path), safe(shown))
                part.tail = part.tail and part.tail.replace(safe(path), safe(shown))


def render(report: Report) -> str:
    """The verdict, the tests with the tripped ones first, the messages, and how it was run."""
    own, apart = _messages(report)
    if report.tests:
        headline, body = verdicts.headline(report), list[Part](cards.cards(report, own))
    else:
        headline, body = _rows(report)
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=POLICY),
        element("title", f"{headline} · htc"),
        verbatim("style", files(__name__).joinpath("page.css").read_text("utf-8")),
    )
    main = element("main", *body, cards.message_list(apart))
    page = element("body", _banner(report, headline), main, _origin(report))
    _without_secrets(page, report)
    return f"<!DOCTYPE html>\n{written(element('html', head, page, lang='en'))}\n"


def for_notebook(report: Report) -> str:
    """Plain tables, which a notebook styles as it does a data frame."""
    parts: list[Part] = []
    for grid in grids_of(report):
        parts += [element("p", element("b", grid.title)) if grid.title else None, table(grid)]
        parts += [element("p", line) for line in grid.footer]
    parts += [element("p", line) for line in verdicts.messages(report)]
    # The classes keep MathJax from reading two dollar signs as a formula.
    return written(element("div.tex2jax_ignore.mathjax_ignore", *parts))
