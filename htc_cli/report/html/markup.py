"""Elements of a page. Text goes in only as text, so users' names can never become markup."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from htc_cli.report.grid import Column, Grid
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


def table(grid: Grid, figures: list[Element | None] | None = None, heading: str = "") -> Element:
    """A grid's columns, then a figure for each row. It scrolls sideways on a narrow screen."""

    def cell(tag: str, column: Column, text: str) -> Element:
        return element(f"{tag}.name" if column.is_text else tag, text)

    head = element("tr", *(cell("th", column, column.header) for column in grid.columns))
    rows = [
        element("tr", *(cell("td", *pair) for pair in zip(grid.columns, cells, strict=True)))
        for cells in zip(*(column.cells for column in grid.columns), strict=True)
    ]
    if figures:
        head.append(element("th.drawn", heading))
        for row, figure in zip(rows, figures, strict=True):
            row.append(element("td.drawn", figure))
    whole = element("table", element("thead", head), element("tbody", *rows))
    return element("div.scroll", whole, tabindex=0)
