"""Elements of a page. Text goes in only as text, so users' names can never become markup."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from htc_cli.report.grid import Grid
from htc_cli.report.words import safe

Part = Element | str | None


def element(tag: str, /, *parts: Part, **attributes: object) -> Element:
    """`tag` may end in classes, as in `p.muted`. An attribute's `_` stands for `-`."""
    name, *classes = tag.split(".")
    found = Element(name, {"class": " ".join(classes)} if classes else {})
    found.attrib.update({key.replace("_", "-"): safe(value) for key, value in attributes.items()})
    for part in parts:
        if isinstance(part, Element):
            found.append(part)
        elif part and len(found):
            found[-1].tail = (found[-1].tail or "") + safe(part)
        elif part:
            found.text = (found.text or "") + safe(part)
    return found


def verbatim(tag: str, text: str) -> Element:
    """An element of several lines, whose text is already safe."""
    found = Element(tag)
    found.text = text
    return found


def written(root: Element) -> str:
    """The element as HTML."""
    return ElementTree.tostring(root, "unicode", method="html")


def table(
    grid: Grid,
    figures: Sequence[Element | None] = (),
    heading: Part = "",
    *,
    at: int | None = None,
    states: Sequence[str] = (),
    below: Element | None = None,
) -> Element:
    """A grid's columns. It scrolls sideways on a narrow screen.

    A figure for each row goes `at` a place among the columns, or last, with something `below`.
    `states` colour the rows.
    """
    head, rows = element("tr"), [element("tr") for _ in range(grid.n_rows)]
    for column in grid.columns:
        numbers = column.lined_up()
        kind = ".name" if column.is_text else ".number" if numbers else ""
        head.append(element(f"th{kind}", column.header))
        for row, text in zip(rows, (numbers or column).cells, strict=True):
            row.append(element(f"td{kind}", text))
    at = len(grid.columns) if at is None else at
    if figures:
        head.insert(at, element("th.drawn", heading))
        for row, figure in zip(rows, figures, strict=True):
            row.insert(at, element("td.drawn", figure))
    for row, state in zip(rows, states, strict=False):
        row.set("class", state)
    whole = element("table", element("thead", head), element("tbody", *rows))
    if below is not None:
        last = element("tr", element("td", colspan=at), element("td.drawn", below))
        whole.append(element("tfoot", last))
    return element("div.scroll", whole, tabindex=0)
