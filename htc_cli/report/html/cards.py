"""One card for each test, and one for each column of `compare`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from htc_cli.errors import counted
from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, text, verdicts, words
from htc_cli.report.grids.tests import group_values, of_coefficients
from htc_cli.report.html import drawn, svg
from htc_cli.report.html.markup import Part, element, table, verbatim
from htc_cli.report.shares import shares_of
from htc_cli.report.words import number

# A state has a sign and a word as well as a colour. The worst comes first.
SIGNS = {"bad": "✕", "error": "!", "unsure": "?", "good": "✓"}
MOST_GROUPS = 12


class Card(NamedTuple):
    """A card, and its state."""

    state: str
    shown: Element


def badge(state: str, word: str) -> Element:
    """`✕ tripped`."""
    return element("span.badge", element("span", f"{SIGNS[state]} ", aria_hidden="true"), word)


def message_list(messages: Sequence[tuple[str, str]]) -> Element | None:
    """Messages, each after its level."""
    items = [element("li", element("b", f"{level}: "), line) for level, line in messages]
    return element("ul.messages", *items) if items else None


def _card(
    state: str, word: str, name: str, said: Sequence[Part], figures: Sequence[Part], *below: Part
) -> Card:
    heading = element("h2", badge(state, word), " ", name)
    sides = element("div.sides", element("div", heading, *said), element("div", *figures))
    return Card(state, element(f"article.{state}", sides, *below))


def _folded(summary: str, printed: str) -> Element:
    return element("details", element("summary", summary), verbatim("pre", printed))


def _facts(record: Record, quantity: str, adjusted: bool) -> list[Part]:
    lines: list[Part] = []
    if record["estimate"] is not None:
        change = words.change(record)
        value = element("b", number(record["estimate"]), f" ({change})" if change else "")
        ends = words.interval(record)
        level = ends and f", {words.percent(record['conf_level'])}% interval {ends}"
        lines.append(element("p", f"{quantity or 'estimate'}: ", value, level))
    if 0 < len(values := group_values(record)) <= MOST_GROUPS:
        lines.append(element("p", " · ".join(f"{k}: {number(v, 5)}" for k, v in values.items())))
    sure = [words.stated_p("adjusted p" if adjusted else "p", record["p_adjusted"], 3)]
    if record["p_naive"] is not None:
        sure.append(words.stated_p("ignoring clusters, p", record["p_naive"], 3))
    sizes = f"{counted(record['n_clusters'], 'cluster')}, {counted(record['n_obs'], 'row')}"
    lines.append(element("p", element("b", sure[0]), *(f" · {s}" for s in (*sure[1:], sizes))))
    about = f"{record['title']}. Alternative: {text.claim(record, quantity)}."
    return [*lines, element("p.muted", about)]


def _test_figures(record: Record) -> list[Part]:
    if shown := drawn.interval_of(record):
        return [svg.interval(shown)]
    if (shares := shares_of(record)) and len(shares.groups) <= 4:
        picture = svg.bars(shares.categories, shares.groups, words.share)
        return [drawn.figure(shares.short_caption, picture)]
    if 0 < len(values := group_values(record)) <= MOST_GROUPS:
        return [svg.bars({"": list(values.values())}, list(values), number, alike=True)]
    return []


def _test_state(result: ResultRecord) -> tuple[str, str]:
    if result.error:
        return "error", "not computed"
    if result._fail_on == "never":
        return ("unsure", "significant") if result.significant else ("good", "not significant")
    return ("bad", "tripped") if result.tripped else ("good", "passed")


def _of_test(report: Report, place: int, label: str, notes: Part, adjusted: bool) -> Card:
    result, record = report.tests[place], report.records[place]
    if result.error:
        return _card(*_test_state(result), label, [], [], notes)
    below: list[Part] = [notes]
    if record["details"].get("coefficients"):
        below.append(table(of_coefficients(record).tidied()))
    printed = text.body(record, result._quantity, adjusted=adjusted)
    said = _facts(record, result._quantity, adjusted)
    figures = _test_figures(record)
    return _card(*_test_state(result), label, said, figures, *below, _folded("Details", printed))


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
    name, state = drift.subject(column.checks[0]), drawn.STATES[column.verdict]
    return _card(state, column.verdict, name, said, drawn.before_and_after(column), notes, details)


def cards(report: Report, own: Mapping[int, Sequence[tuple[str, str]]]) -> list[Element]:
    """Tripped ones first. `own` holds the messages that belong on a card, by the record's place."""
    records, adjusted = report.records, verdicts.is_adjusted(report)
    places = [place for place, record in enumerate(records) if not drift.is_check(record)]
    labels = dict(zip(places, words.labels([records[place] for place in places]), strict=True))
    places.sort(key=lambda place: report.tests[place].tripped and records[place]["p_adjusted"])
    found = [
        _of_test(report, place, labels[place], message_list(own.get(place, ())), adjusted)
        for place in places
    ]
    for column in drift.columns(report):
        notes = dict.fromkeys(note for place in column.places for note in own.get(place, ()))
        found.append(_of_column(column, message_list(list(notes))))
    return [card.shown for card in sorted(found, key=lambda card: list(SIGNS).index(card.state))]
