"""A figure over time: its values in the usual batches, the band that passes, and this batch."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from htc_cli.records import Record
from htc_cli.report.batches.figures import shown_values
from htc_cli.report.html.markup import element

TOP, BOTTOM, HEIGHT = 12, 84, 104
LEFT, RIGHT = 1.5, 78.0  # in percent. The numbers stand to the right
LINE = 12  # the height of a label
LONGEST_NAME = 18


def _cut(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


def over_time(finding: Record, past: Sequence[tuple[str, float]], batch: str) -> Element | None:
    """A finding with no usual values has no picture."""
    if not past:
        return None
    value, low = finding["value"], finding["low"]
    points = [*past, (batch, value)]
    high = max(low, *(y for _, y in points)) if finding["high"] is None else finding["high"]
    values = [low, high, *(y for _, y in points)]
    least, most = min(values), max(values)
    shown = dict(zip(values, shown_values(finding["figure"], values), strict=True))

    def down(y: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (y - least) / (most - least or 1), 1)

    across = [f"{LEFT + (RIGHT - LEFT - 2) * j / len(past):.1f}%" for j in range(len(points))]
    size = {"width": f"{RIGHT}%", "height": round(max(down(low) - down(high), 1.5), 1)}
    parts = [element("rect.margin", x=0, y=down(high), **size)]
    for j, (_, y) in enumerate(points[1:]):
        ends = {"x1": across[j], "x2": across[j + 1], "y1": down(points[j][1]), "y2": down(y)}
        parts.append(element("line.null" if j == len(past) - 1 else "line.axis", **ends))
    for j, (name, y) in enumerate(points):
        tip, is_today = element("title", f"{name}: {shown[y]}"), j == len(past)
        place = {"cx": across[j], "cy": down(y), "r": 4.5 if is_today else 2}
        parts.append(element("circle" if is_today else "circle.hollow", tip, **place))
    labels = [("text.strong", shown[value], down(value))]
    if down(low) - down(high) < LINE:
        labels.append(("text", f"{shown[low]} to {shown[high]}", (down(low) + down(high)) / 2))
    elif finding["high"] is not None:
        labels += [("text", shown[y], down(y)) for y in (low, high)]
    for tag, text, y in labels:
        if tag == "text" and abs(y - down(value)) < LINE:
            y = down(value) + (LINE if value > high else -LINE)
        parts.append(element(tag, text, x=f"{RIGHT + 1}%", y=round(y + 4, 1)))
    parts.append(element("text", _cut(past[0][0]), x=0, y=HEIGHT - 3))
    parts.append(element("text", _cut(batch), x=f"{RIGHT}%", y=HEIGHT - 3, text_anchor="end"))
    spoken = f"{shown[value]} in this batch; {shown[low]} to {shown[high]} would have passed"
    return element("svg", *parts, width="100%", height=HEIGHT, role="img", aria_label=spoken)
