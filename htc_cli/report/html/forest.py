"""The forest plot: a line for each test, with the estimates that share a unit on one axis."""

import math
import statistics
from collections.abc import Hashable, Sequence
from xml.etree.ElementTree import Element

from htc_cli.records import Record, Report
from htc_cli.report import drift, estimates, findings
from htc_cli.report.axes import round_ticks, tick_labels
from htc_cli.report.estimates import Interval
from htc_cli.report.grids import tests
from htc_cli.report.html import svg
from htc_cli.report.html.markup import element, table

MOST_ROWS = 200
MOST_IN_ORDER = 30  # with more tests than this, the findings come first, below a second axis
ALIKE = 5  # the most times by which the intervals of different outcomes on one axis differ in width
FAR = 3  # an end is off the axis if it lies so many usual widths beyond every estimate
WITHOUT_UNIT = {
    "prop": "proportion",
    "mcnemar": "proportion",
    "cor": "correlation",
    "wilcox": "chance",
}
RATIO = "ratio"
RATIO_TICKS = (1, 2, 0.5, 10, 0.1, 5, 0.2, 1.5, 0.7, 1.2, 0.8, 1.1, 0.9, 100, 0.01, 1.05, 0.95)


def _unit(record: Record) -> Hashable:
    """Equal for estimates that may share an axis, as far as the test tells."""
    if estimates.is_ratio(record):
        return RATIO
    test = record["test"]
    kind = WITHOUT_UNIT.get(test) or (test if test in ("var", "ics") else "level")
    is_difference = bool(record["groups"] or record["details"].get("paired"))
    return kind, is_difference, record["details"].get("term")


def _are_alike(records: Sequence[Record]) -> bool:
    """No file says what its units are, so different outcomes must at least be on one scale."""
    if records[0]["test"] in WITHOUT_UNIT:
        return True
    widths: dict[Hashable, list[float]] = {}
    for record in records:
        if shown := estimates.interval_of(record):
            widths.setdefault((record["outcome"], record["details"].get("per")), []).append(
                shown.width
            )
    usual = list(map(statistics.median, widths.values()))
    return max(usual) <= ALIKE * min(usual)


def _on_the_axis(records: Sequence[Record]) -> list[int]:
    """The places of the largest set of estimates that share a unit."""
    by_unit: dict[Hashable, list[int]] = {}
    for place, record in enumerate(records):
        if record["estimate"] is not None:
            by_unit.setdefault(_unit(record), []).append(place)
    sets = []
    for unit, places in by_unit.items():
        if unit == RATIO or _are_alike([records[place] for place in places]):
            sets.append(places)
    largest = max(sets, key=len, default=[])
    return largest if len(largest) > 1 else []


def _in_view(intervals: Sequence[Interval]) -> tuple[float, float]:
    """Every estimate, null and margin, and the ends but for those that would dwarf the rest."""
    kept = [value for shown in intervals for value in shown._replace(ends=()).values] or [0]
    reach = FAR * statistics.median(shown.width for shown in intervals)
    low, high = min(kept) - reach, max(kept) + reach
    kept += [end for shown in intervals for end in shown.ends if low <= end <= high]
    return min(kept), max(kept)


def _log(ratio: float) -> float:
    return math.log(ratio) if ratio > 0 else -math.inf


def _pictures(records: Sequence[Record]) -> tuple[list[Element], Element, str]:
    """Each record's picture, their axis, and what it measures."""
    shown = [found for found in map(estimates.interval_of, records) if found]
    in_percent, is_ratio = any(row.in_percent for row in shown), estimates.is_ratio(records[0])
    drawn = shown
    if in_percent:
        drawn = [row if row.in_percent else row.as_change() for row in shown]
    elif is_ratio:
        drawn = [row.mapped(_log) for row in shown]
    low, high = _in_view(drawn)
    values = sorted(round_ticks(low, high, 7), key=abs)
    if in_percent:
        caption, ticks = "change in percent", [(x, f"{x:+.6g}%" if x else "0") for x in values]
    elif is_ratio:
        caption = "ratio, on a log scale"
        ticks = [(_log(x), f"{x:g}") for x in RATIO_TICKS if low <= _log(x) <= high]
    else:
        caption, ticks = "estimate", list(zip(values, tick_labels(values), strict=True))
        if records[0]["test"] not in WITHOUT_UNIT and len({r["outcome"] for r in records}) > 1:
            caption = "estimate, in each outcome's own units"
    place, pictures = svg.scale([low, high]), []
    for row, original in zip(drawn, shown, strict=True):
        ends = [-math.inf if end < low else math.inf if end > high else end for end in row.ends]
        pictures.append(svg.in_a_row(row._replace(ends=ends), place, svg.spoken(original)))
    return pictures, svg.axis(ticks, place), caption


def forest(report: Report) -> Element | None:
    """Nothing unless two estimates share a unit. The other tests get a line with no mark."""
    every = places = drift.places_of_tests(report)
    if not report.sort and len(every) > MOST_IN_ORDER:
        places = findings.worst_first(report, every)
    places = places[:MOST_ROWS]
    records = [report.records[place] for place in places]
    if not (drawn := _on_the_axis(records)):
        return None
    pictures, axis, caption = _pictures([records[row] for row in drawn])
    by_row = dict(zip(drawn, pictures, strict=True))
    figures = [
        by_row.get(row, element("span.muted", "" if r["estimate"] is None else "not on this scale"))
        for row, r in enumerate(records)
    ]
    states = [findings.of_test(report.tests[place]).state for place in places]
    grid = tests.overview(report, places).tidied()
    heading = element("span", caption, axis if len(places) > MOST_IN_ORDER else None)
    parts = [table(grid, figures, heading, at=1, states=states, below=axis)]
    if grid.title:
        parts.insert(0, element("figcaption", grid.title))
    if len(every) > len(places):
        parts.append(element("p.muted", f"{len(every) - len(places):,} more have only a card."))
    return element("figure.forest", *parts)
