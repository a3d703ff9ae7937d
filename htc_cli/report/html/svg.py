"""Small inline pictures. Places across are percentages, so that text keeps its size."""

import math
from collections.abc import Callable, Mapping, Sequence
from xml.etree.ElementTree import Element

from htc_cli.report.estimates import Interval
from htc_cli.report.html.markup import element
from htc_cli.report.words import digits_for, number

Place = Callable[[float], float]  # from a value to a percentage of the width
LONGEST_LABEL = 40


def spoken(shown: Interval) -> str:
    """The picture of an interval, in words."""
    parts = [f"estimate {shown.show(shown.estimate)}"]
    if shown.ends:
        parts.append(f"interval {shown.span()}")
    if shown.null is not None:
        parts.append(f"null value {shown.show(shown.null)}")
    if shown.margin:
        parts.append(f"margin {' to '.join(map(shown.show, shown.margin))}")
    return ", ".join(parts)


def scale(values: Sequence[float]) -> Place:
    """Spreads these values over the width, with room at the sides for an open end."""
    low, high = min(values) / 2, max(values) / 2  # halved, so that the difference cannot overflow

    def place(value: float) -> float:
        if math.isinf(value):
            return 99 if value > 0 else 1
        return 9 + 82 * (value / 2 - low) / (high - low) if high > low else 50

    return place


def _at(place: float) -> str:
    return f"{place:.1f}%"


def _line(kind: str, x1: float, x2: float, y1: int, y2: int) -> Element:
    return element(f"line.{kind}", x1=_at(x1), x2=_at(x2), y1=y1, y2=y2)


def _picture(parts: Sequence[Element], height: int, in_words: str) -> Element:
    return element("svg", *parts, width="100%", height=height, role="img", aria_label=in_words)


def _marks(shown: Interval, place: Place, top: int) -> list[Element]:
    """The margin as a box, the null as dashes, the interval with caps or arrows, and a dot."""
    parts, y = [], top + 11
    if shown.margin:
        left, right = map(place, shown.margin)
        size = {"width": _at(max(right - left, 0.3)), "height": 22}
        parts.append(element("rect.margin", x=_at(left), y=top, **size))
    if shown.null is not None:
        parts.append(_line("null", place(shown.null), place(shown.null), top - 2, top + 24))
    if shown.ends:
        parts.append(_line("span", place(shown.ends[0]), place(shown.ends[1]), y, y))
    for end in shown.ends:
        x = place(end)
        back = x - math.copysign(2, end) if math.isinf(end) else x
        parts += [_line("span", x, back, y, y - 5), _line("span", x, back, y, y + 5)]
    return [*parts, element("circle", cx=_at(place(shown.estimate)), cy=y, r=4.5)]


def _labels(named: Sequence[tuple[float, str]], y: int, letter: float = 1.1) -> list[Element]:
    """Each label at its place, unless an earlier one is in the way on a phone.

    `letter` is half the width of a character there, in percent.
    """
    taken: list[tuple[float, float]] = []
    parts = []
    for x, text in named:
        half = letter * len(text) + 1
        x = min(max(x, half), 100 - half)
        if all(abs(x - other) > half + room for other, room in taken):
            taken.append((x, half))
            parts.append(element("text.middle", text, x=_at(x), y=y))
    return parts


def interval(shown: Interval, unit: float = 1) -> Element:
    """On its own scale, with its numbers above and those of the null and the margin below."""
    place, digits = scale(shown.values), digits_for(shown.values)

    def show(value: float) -> str:
        if shown.in_percent and value:
            return shown.show(value)
        return number(value / unit, digits)

    above = [(place(v), show(v)) for v in (shown.estimate, *shown.ends) if math.isfinite(v)]
    below = []
    if shown.null is not None:
        name = "no change" if shown.in_percent and not shown.null else f"null {show(shown.null)}"
        below.append((place(shown.null), name))
    if shown.margin:
        left, right = map(place, shown.margin)
        ends = list(map(show, shown.margin))
        below = [((left + right) / 2, f"margin {ends[0]} to {ends[1]}"), *below]
    parts = [*_marks(shown, place, 16), *_labels(above, 11), *_labels(below, 53)]
    return _picture(parts, 57, spoken(shown))


def on_one_scale(intervals: Sequence[Interval | None]) -> list[Element | None]:
    """Without numbers, for the rows of a table."""
    values = [value for shown in intervals if shown for value in shown.values]
    place = scale(values or [0])
    return [shown and in_a_row(shown, place, spoken(shown)) for shown in intervals]


def in_a_row(shown: Interval, place: Place, in_words: str) -> Element:
    """The marks alone, on a scale that other rows share."""
    return _picture(_marks(shown, place, 2), 26, in_words)


def axis(ticks: Sequence[tuple[float, str]], place: Place) -> Element:
    """The scale below such rows. Where labels would collide, the earlier one stays."""
    named = [(place(value), text) for value, text in ticks]
    marks = [_line("axis", x, x, 1, 5) for x, _ in named]
    parts = [_line("axis", 1, 99, 1, 1), *marks, *_labels(named, 18, letter=1.5)]
    return _picture(parts, 22, f"axis: {', '.join(text for _, text in sorted(named))}")


def _cut(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…"


def bars(
    rows: Mapping[str, Sequence[float]],
    names: Sequence[str],
    show: Callable[[float], str],
    *,
    alike: bool = False,
) -> Element:
    """For each row, a bar from 0 for each name. Only the last is solid, unless all are `alike`."""
    values = [0, *(value for row in rows.values() for value in row)]
    low, width = min(values), (max(values) - min(values)) or 1
    parts, y = [], 0
    for label, row in rows.items():
        if label:
            y += 16
            parts.append(element("text.strong", _cut(label), x=0, y=y - 4))
        for k, (name, value) in enumerate(zip(names, row, strict=True)):
            left, length = 52 * (min(value, 0) - low) / width, 52 * abs(value) / width
            size = {"width": _at(max(length, 0.3)), "height": 10}
            kind = "solid" if alike or k == len(names) - 1 else "hollow"
            parts.append(element(f"rect.{kind}", x=_at(left + 0.5), y=y + 2, **size))
            text = f"{show(value)} {_cut(name)}"
            parts.append(element("text", text, x=_at(left + length + 2), y=y + 11))
            y += 14
    said = "; ".join(f"{label} {', '.join(map(show, row))}" for label, row in rows.items())
    return _picture(parts, y + 2, f"{', '.join(names)}: {said}")


def histogram(bins: Mapping[str, Sequence[float]], show: Callable[[float], str]) -> Element:
    """Two shares for each bin, hollow then solid."""
    top, step = max(max(pair) for pair in bins.values()) or 1, 100 / len(bins)
    parts = [_line("axis", 0, 100, 62, 62)]
    for j, (label, pair) in enumerate(bins.items()):
        for k, (kind, value) in enumerate(zip(("hollow", "solid"), pair, strict=True)):
            height = round(48 * max(value, 0) / top, 1)
            size = {"width": _at(0.36 * step), "y": round(62 - height, 1), "height": height}
            tip = element("title", f"{label}: {show(value)}")
            parts.append(element(f"rect.{kind}", tip, x=_at((j + 0.12 + 0.4 * k) * step), **size))
    tallest = max(enumerate(bins.values()), key=lambda item: max(item[1]))
    peak = (tallest[0] + (0.7 if tallest[1][1] == top else 0.3)) * step
    names = [((j + 0.5) * step, label) for j, label in enumerate(bins)]
    parts += [*_labels([(peak, show(top))], 10), *_labels([names[-1], *names[:-1]], 75)]
    said = "; ".join(f"{label}: {' to '.join(map(show, pair))}" for label, pair in bins.items())
    return _picture(parts, 79, said)
