"""What moved, in plain words and worst first: `amount: mean 2,431, usually 23.9 to 25.1`."""

import math
from collections.abc import Sequence

from htc_cli.commands.gates.monitor.stored import figure_record
from htc_cli.engine.batches.figures import Figure
from htc_cli.engine.batches.judgement import Departure
from htc_cli.engine.batches.profile import BatchProfile, ColumnProfile
from htc_cli.errors import counted, quoted
from htc_cli.records import Record
from htc_cli.report import words
from htc_cli.report.batches.figures import shown_values

# Of the figures of a column, or of the whole batch, the earlier says more plainly what happened.
PLAINEST = (
    *("stale", "rows", "repeats", "clusters", "cluster_size", "schema", "missing", "mean"),
    *("magnitude", "constant", "beyond", "negative", "zero", "unseen", "share", "length"),
)
SUBJECTS = {
    "zero": "zeros",
    "length": "mean length",
    "beyond": "very large numbers",
    "magnitude": "typical size",
    "cluster_size": "rows in each cluster",
}
KINDS = {"number": "numbers", "time": "dates or times", "text": "text"}
NOUNS = {"label": "labels", "shape": "shapes", "hours": "hours"}
_RANKS = {name: rank for rank, name in enumerate(PLAINEST)}


def _thing(of: str | None, label: str | None) -> str:
    if of == "shape":
        return f"the shape {label}"
    return quoted(label) if of == "label" else str(label)


def subject(figure: Figure) -> str:
    """A figure's name, without its column."""
    if figure.name == "unseen":
        return f"new {NOUNS[str(figure.of)]}"
    if figure.name == "share":
        what = "cells of another kind" if figure.of == "kind" else _thing(figure.of, figure.label)
        return f"share of {what}"
    if figure.of == "column":
        return f"missing beyond the gaps of {quoted(figure.label)}"
    return SUBJECTS.get(figure.name, figure.name)


def _schema(departure: Departure, column: ColumnProfile | None) -> str:
    if column is None:
        return "the column is gone"
    if column.kind == "none":
        return "all values are lost"
    before = KINDS[str(departure.example)]
    if column.kind != departure.example:
        return f"{before} turned to {KINDS[column.kind]}"
    if not column.strays:
        return f"the unit of its numbers has changed to {' and '.join(column.units) or 'none'}"
    example = f", such as {quoted(column.example)}" if column.example else ""
    return f"{counted(column.strays, 'cell')} of another kind among its {before}{example}"


def _summary(departure: Departure, profile: BatchProfile) -> str:
    figure, value, example = departure.figure, departure.value, departure.example
    if figure.name == "schema":
        return _schema(departure, profile.columns.get(str(figure.column)))
    if figure.name == "constant":
        return f"every value is {quoted(example)}, and they usually vary"
    if value is None:
        return (
            f"the same rows as batch {quoted(example)}. If this is a retry of that batch, as "
            "after midnight, give its name with --name"
        )
    past = [x for _, x in departure.past]
    today, low, high = shown_values(figure.name, [value, min(past or [0]), max(past or [0])])
    usually = f", usually {low}" if low == high else f", usually {low} to {high}"
    if figure.name in ("rows", "clusters"):
        said = counted(int(value), figure.name[:-1]) if value else f"no {figure.name}"
        return said + usually if past else said
    if figure.name == "repeats":
        return f"{today} of the rows repeat an earlier one{usually}"
    if figure.name == "cluster_size":
        return f"{today} {subject(figure)}{usually}"
    if figure.name == "beyond":
        edge = words.number(float(str(example)), 7)
        return f"{today} of the numbers are {edge} or more in size{usually}"
    if figure.name == "unseen":
        return f"{subject(figure)} {today}, such as {_thing(figure.of, example)}{usually}"
    return f"{subject(figure)} {today}{usually}"


def finding(departure: Departure, profile: BatchProfile) -> Record:
    """A finding as it stands in JSON."""
    figure, summary = departure.figure, _summary(departure, profile)
    if figure.name in ("unseen", "stale", "constant"):
        figure = figure._replace(label=departure.example)
    return figure_record(figure) | {
        "value": departure.value,
        "usual": departure.usual,
        "low": departure.low,
        "high": departure.high,
        "message": summary if figure.column is None else f"{words.cut(figure.column)}: {summary}",
    }


def _excess(departure: Departure) -> float:
    """How many times further from the median it is than would have passed."""
    value, usual, low, high = departure.value, departure.usual, departure.low, departure.high
    if value is None or usual is None or low is None or high is None:
        return math.inf
    room = high - usual if value > usual else usual - low
    return abs(value - usual) / room if room else math.inf


def worst_first(departures: Sequence[Departure]) -> list[Departure]:
    """The whole batch, which may explain the rest; then the columns, by their worst figure."""
    worst: dict[str | None, float] = {}
    for departure in departures:
        column = departure.figure.column
        worst[column] = max(worst.get(column, 0), _excess(departure))

    def rank(departure: Departure) -> tuple[bool, float, str, int, bool, float]:
        column, name, of, _ = departure.figure
        own = _RANKS[name], of == "shape", -_excess(departure)
        return column is not None, -worst[column], column or "", *own

    return sorted(departures, key=rank)
