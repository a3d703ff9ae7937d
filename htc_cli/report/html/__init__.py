"""The `html` format: one page that fetches nothing and runs no script."""

import shlex
from collections.abc import Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element

from htc_cli.data.files.addresses import shown_name
from htc_cli.errors import counted
from htc_cli.records import Report
from htc_cli.report import findings, methods, verdicts
from htc_cli.report.grids import grids_of
from htc_cli.report.html import cards, drawn
from htc_cli.report.html.forest import forest
from htc_cli.report.html.markup import Part, element, table, verbatim, written
from htc_cli.report.shortening import shortened
from htc_cli.report.words import cut, safe
from htc_cli.version import __version__

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
MOST_CARDS = 3  # a message on more cards than this is shown once, apart from them
Lines = list[tuple[str, str]]


def _messages(report: Report) -> tuple[dict[int, Lines], Lines]:
    """The messages for each test's own card, and those that stand apart."""
    own: dict[int, Lines] = {}
    whole = report.whole
    apart, labels = [], verdicts.subjects(whole)
    has_cards = bool(report.tests) and whole is report
    for message in verdicts.gathered(whole):
        n_cards = len({labels[place] for place in message.owners})
        is_general = len(message.owners) == len(labels) > 1 or n_cards > MOST_CARDS
        if has_cards and message.owners and (message.level == "error" or not is_general):
            for place in message.owners:
                own.setdefault(place, []).append((message.level, message.text))
        else:
            scoped = ": ".join(filter(None, (verdicts.scope(message, labels), message.text)))
            apart.append((message.level, scoped))
    return own, apart


def _banner(report: Report, headline: str, state: str, said: str) -> Element:
    if warnings := sum(message.level == "warning" for message in verdicts.gathered(report.whole)):
        said += f" {counted(warnings, 'warning')} below."
    below = element("p", said.strip()) if said else None
    if not state:
        return element("header", element("h1", headline), below)
    sign = element("span", f"{cards.SIGNS[state]} ", aria_hidden="true")
    return element(f"header.{state}", element("h1", sign, headline), below)


def _rows(report: Report) -> tuple[str, list[Part]]:
    """The headline and the body for a command that has rows of its own."""
    *others, grid = grids_of(report)
    body: list[Part] = [table(grid, *drawn.rates(report))]
    for other in others:
        body += [element("h2", other.title), table(other)]
    body += [
        element("p", element("code", line) if line.startswith("htc ") else line)
        for line in grid.footer
    ]
    return grid.title or "The clustering of the data", body


def _origin(report: Report) -> Element:
    words, paths, _ = report.origin
    facts = {
        "Command": shlex.join(["htc", *(cut(shown_name(w), 1000) for w in words)]) if words else "",
        "Files": ", ".join("standard input" if p == "-" else shown_name(p) for p in paths),
        "Exit code": findings.why_not_zero(report) or str(report.exit_code),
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


def page(
    report: Report, headline: str, body: Sequence[Part], state: str = "", said: str = ""
) -> str:
    """A body under its headline, and above how it was run. `said` follows the headline."""
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=POLICY),
        element("title", f"{headline} · htc"),
        verbatim("style", files(__name__).joinpath("page.css").read_text("utf-8")),
    )
    banner = _banner(report, headline, state, said)
    whole = element("body", banner, element("main", *body), _origin(report))
    _without_secrets(whole, report)
    return f"<!DOCTYPE html>\n{written(element('html', head, whole, lang='en'))}\n"


def of_tests(report: Report) -> list[Part]:
    """A forest plot, a card for each test, the messages, and a sentence on a single test."""
    own, apart = _messages(report)
    body = [forest(report), *cards.cards(report, own), cards.message_list(apart)]
    sentence = methods.sentence(report)
    return [*body, element("p.methods", sentence) if sentence else None]


def render(report: Report) -> str:
    """The page."""
    if report.row_type == "test":
        said = " ".join([verdicts.basis(report), *verdicts.context(report)])
        headline, state = findings.headline(report), findings.state(report)
        return page(report, headline, of_tests(report), state, said)
    headline, body = _rows(report)
    return page(report, headline, [*body, cards.message_list(_messages(report)[1])])


def for_notebook(report: Report) -> str:
    """Plain tables, which a notebook styles as it does a data frame."""
    report, parts = shortened(report), list[Part]()
    if report.row_type == "test":
        parts.append(element("p", element("b", findings.headline(report))))
    for grid in grids_of(report):
        parts += [element("p", element("b", grid.title)) if grid.title else None, table(grid)]
        parts += [element("p", line) for line in grid.footer]
    parts += [element("p", line) for line in verdicts.messages(report)]
    # The classes keep MathJax from reading two dollar signs as a formula.
    return written(element("div.tex2jax_ignore.mathjax_ignore", *parts))
