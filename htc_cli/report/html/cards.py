"""One card for each test, and one for each column of `compare`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from htc_cli.errors import counted
from htc_cli.records import Record, Report
from htc_cli.report import drift, estimates, findings, remarks, text, verdicts, words
from htc_cli.report.findings import Standing
from htc_cli.report.grids.tests import group_values, of_coefficients
from htc_cli.report.html import curves, drawn, svg
from htc_cli.report.html.markup import Part, element, table, verbatim
from htc_cli.report.shares import shares_of
from htc_cli.report.words import number

# A state has a sign and a word as well as a colour.
SIGNS = {"bad": "✕", "error": "!", "unsure": "?", "good": "✓", "found": "●", "plain": "○"}
MOST_GROUPS = 12


class Card(NamedTuple):
    """A card, and its rank among the others."""

    rank: int
    shown: Element


def badge(state: str, word: str) -> Element:
    """`✕ worse`."""
    return element("span.badge", element("span", f"{SIGNS[state]} ", aria_hidden="true"), word)


def message_list(messages: Sequence[tuple[str, str]]) -> Element | None:
    """Messages, each after its level."""
    items = [element("li", element("b", f"{level}: "), line) for level, line in messages]
    return element("ul.messages", *items) if items else None


def _card(
    standing: Standing, name: str, said: Sequence[Part], figures: Sequence[Part], *below: Part
) -> Card:
    heading = element("h2", badge(standing.state, standing.finding), " ", name)
    sides = element("div.sides", element("div", heading, *said), element("div", *figures))
    return Card(standing.rank, element(f"article.{standing.state}", sides, *below))


def _folded(summary: str, printed: str) -> Element:
    return element("details", element("summary", summary), verbatim("pre", printed))


def _facts(record: Record, quantity: str, adjusted: bool) -> list[Part]:
    lines: list[Part] = []
    if (shown := estimates.interval_of(record)) and (own := estimates.in_own_units(record)):
        value = element("b", shown.show(shown.estimate))
        start = f"{own.show(own.estimate)}, a change of " if shown.in_percent else ""
        level = ""
        if shown.ends:
            level = f", {words.percent(record['conf_level'])}% interval {shown.span()}"
        lines.append(
            element("p", f"{estimates.quantity_of(record, quantity)}: {start}", value, level)
        )
    if 0 < len(values := group_values(record)) <= MOST_GROUPS:
        each = zip(values, words.some_numbers(list(values.values()), 4), strict=True)
        what = "median times · " if record["test"] == "logrank" else ""
        lines.append(element("p", what, " · ".join(f"{name}: {value}" for name, value in each)))
    name = "adjusted p" if adjusted and not verdicts.is_equivalence(record) else "p"
    sure = [words.stated_p(name, record["p_adjusted"], 3)]
    if record["p_naive"] is not None:
        sure.append(words.stated_p("ignoring clusters, p", record["p_naive"], 3))
    sizes = f"{counted(record['n_clusters'], 'cluster')}, {counted(record['n_obs'], 'row')}"
    lines.append(element("p", element("b", sure[0]), *(f" · {s}" for s in (*sure[1:], sizes))))
    about = [record["title"]]
    if record["alternative"] != "two-sided" or record["details"].get("margin"):
        about.append(f"Alternative: {text.claim(record, quantity)}")
    if better := record["details"].get("better"):
        about.append(f"{better.capitalize()} is better")
    about += [f"{name.capitalize()}: {fact}" for name, fact in remarks.facts_of(record).items()]
    return [*lines, element("p.muted", f"{'. '.join(about)}.")]


def _test_figures(record: Record) -> list[Part]:
    shown, drawing = estimates.interval_of(record), curves.figure(record)
    if shown or drawing is not None:
        return [svg.interval(shown) if shown else None, drawing]
    if (shares := shares_of(record)) and len(shares.groups) <= 4:
        picture = svg.bars(shares.categories, shares.groups, words.share)
        return [drawn.figure(shares.short_caption, picture)]
    values = {name: value for name, value in group_values(record).items() if value is not None}
    if 0 < len(values) <= MOST_GROUPS:
        return [svg.bars({"": list(values.values())}, list(values), number, alike=True)]
    return []


def _of_test(report: Report, place: int, label: str, notes: Part, adjusted: bool) -> Card:
    result, record = report.tests[place], report.records[place]
    if result.error:
        return _card(findings.of_test(result), label, [], [], notes)
    below: list[Part] = [notes]
    if record["details"].get("coefficients"):
        below.append(table(of_coefficients(record).tidied()))
    printed = text.body(record, result._quantity, adjusted=adjusted)
    said = _facts(record, result._quantity, adjusted)
    figures = _test_figures(record)
    below.append(_folded("Details", printed))
    return _card(findings.of_test(result), label, said, figures, *below)


def _check_line(check: Record) -> Element:
    p = check["p_adjusted"]
    changed = drift.verdict_of(check) == "changed"
    sure = f" {words.stated_p('adjusted p', p, 3)}" if p is not None and changed else ""
    moved = element("b" if changed else "span", drift.moved(check))
    return element("p", moved, element("span.muted", sure))


def _of_column(column: drift.Compared, notes: Part) -> Card:
    computed = [check for check in column.checks if not check["error"]]
    telling = column.checks[:1] if column.verdict == "same" else column.deciding
    said: list[Part] = [_check_line(check) for check in telling if not check["error"]]
    said.append(drawn.shift(column))
    printed = "\n".join(
        f"{check['method']}\n{text.body(check, '', adjusted=True)}" for check in computed
    )
    details = _folded(counted(len(computed), "check"), printed) if computed else None
    name, standing = drift.subject(column.checks[0]), findings.of_column(column)
    return _card(standing, name, said, drawn.before_and_after(column), notes, details)


def cards(report: Report, own: Mapping[int, Sequence[tuple[str, str]]]) -> list[Element]:
    """The worst first, unless they were sorted.

    `own` holds the messages that belong on a card, by the record's place.
    """
    records, adjusted = report.records, verdicts.is_adjusted(report)
    places = drift.places_of_tests(report)
    labels = dict(zip(places, words.labels([records[place] for place in places]), strict=True))
    if not report.sort:
        places = findings.worst_first(report, places)
    found = [
        _of_test(report, place, labels[place], message_list(own.get(place, ())), adjusted)
        for place in places
    ]
    for column in drift.columns(report):
        notes = dict.fromkeys(note for place in column.places for note in own.get(place, ()))
        found.append(_of_column(column, message_list(list(notes))))
    if not report.sort:
        found.sort(key=lambda card: card.rank)
    return [card.shown for card in found]
