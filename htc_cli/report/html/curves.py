"""The weighted Kaplan-Meier curves of `logrank`."""

from xml.etree.ElementTree import Element

from htc_cli.records import Record
from htc_cli.report.axes import round_ticks, tick_labels
from htc_cli.report.html import drawn
from htc_cli.report.html.markup import element
from htc_cli.report.words import number

MOST_CURVES = 8  # page.css has a colour and a dash for each
LEFT, WIDTH = 11, 85  # in percent of the picture
TOP, HEIGHT = 8, 150  # in pixels
LINE = 17


def _across(share: float) -> str:
    return f"{LEFT + WIDTH * share:.1f}%"


def _steps(curve: Record, longest: float) -> str:
    """A path on a square of 1,000, from the top left corner to the group's last time."""
    steps = zip(curve["times"], curve["shares"], strict=True)
    falls = "".join(f"H{1000 * (t / longest):.0f}V{1000 * (1 - share):.0f}" for t, share in steps)
    return f"M0 0{falls}H{1000 * (curve['last_time'] / longest):.0f}"


def _axes(longest: float, name: str) -> list[Element]:
    parts, bottom = [], TOP + HEIGHT
    for share in (0, 0.25, 0.5, 0.75, 1):
        y = bottom - share * HEIGHT
        kind = "line.grid" if share else "line.axis"
        parts.append(element(kind, x1=_across(0), x2=_across(1), y1=y, y2=y))
        parts.append(element("text", f"{share:.0%}", x=_across(-0.02), y=y + 4, text_anchor="end"))
    ticks = round_ticks(0, longest, 6)
    for tick, label in zip(ticks, tick_labels(ticks), strict=True):
        x = _across(tick / longest)
        parts.append(element("line.axis", x1=x, x2=x, y1=bottom, y2=bottom + 4))
        parts.append(element("text.middle", label, x=x, y=bottom + 16))
    return [*parts, element("text.middle", name, x=_across(0.5), y=bottom + 30)]


def _key(record: Record, group: str) -> str:
    median = record["estimates"][group]
    return f"{group}: median {'not reached' if median is None else number(median)}"


def figure(record: Record) -> Element | None:
    """A curve for each group with a key below them, if the test has a few."""
    curves = record["details"].get("curves") or {}
    if not 0 < len(curves) <= MOST_CURVES:
        return None
    longest = max(curve["last_time"] for curve in curves.values()) or 1
    paths, key, y = [], [], TOP + HEIGHT + 32
    for k, (group, curve) in enumerate(curves.items()):
        y += LINE
        paths.append(element(f"path.curve.c{k}", d=_steps(curve, longest)))
        key.append(element(f"line.curve.c{k}", x1=_across(0), x2=_across(0.1), y1=y - 4, y2=y - 4))
        key.append(element("text", _key(record, group), x=_across(0.12), y=y))
    place = {"x": _across(0), "y": TOP, "width": f"{WIDTH}%", "height": HEIGHT}
    square = {"viewBox": "0 0 1000 1000", "preserveAspectRatio": "none", "overflow": "visible"}
    picture = element(
        "svg",
        *_axes(longest, record["outcome"]),
        element("svg", *paths, **place, **square),
        *key,
        width="100%",
        height=y + 6,
        role="img",
        aria_label="; ".join(_key(record, group) for group in curves),
    )
    return drawn.figure("share with no event yet (weighted Kaplan-Meier)", picture)
