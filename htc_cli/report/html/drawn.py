"""What to draw for a test, for a column of `compare`, and for the rows of a plan or a study."""

from itertools import pairwise
from xml.etree.ElementTree import Element

from htc_cli.records import Record, Report
from htc_cli.report import drift, words
from htc_cli.report.html import svg
from htc_cli.report.html.markup import Part, element
from htc_cli.report.html.svg import Interval
from htc_cli.report.shares import most_different

FILES = ("baseline", "current")


def figure(caption: str, picture: Element) -> Element:
    """A picture below its caption."""
    return element("figure", element("figcaption", caption), picture)


def interval_of(record: Record) -> Interval | None:
    """A test's estimate against its null value and its margin."""
    if record["estimate"] is None:
        return None
    ends = () if record["conf_level"] is None else words.bounds(record)
    return Interval(
        record["estimate"], ends, record["null_value"], record["details"].get("margin") or ()
    )


def shift(column: drift.Compared) -> Part:
    """The shift of the most telling check that has one, against its margin."""
    for check in column.deciding:
        if shown := interval_of(check):
            if check["method"] == "mean":
                return figure("shift in the mean", svg.interval(shown))
            what = "share missing" if check["method"] == "missing" else "share that moved most"
            points = svg.interval(shown, unit=0.01)
            return figure(f"shift in the {what}, in points", points)
    return None


def _pair(values: Record) -> list[float]:
    return [values[file] for file in FILES]


def _distribution(check: Record) -> Element:
    """The shares at or below each cut, taken apart into the bins between the cuts."""
    shares = check["details"]["shares"]
    labels = [share["label"] for share in shares]
    totals = pairwise([[0.0, 0.0], *map(_pair, shares), [1.0, 1.0]])
    bins = {
        name: [upper[0] - lower[0], upper[1] - lower[1]]
        for name, (lower, upper) in zip([*labels, "above"], totals, strict=True)
    }
    picture = svg.histogram(bins, words.share, [label.split()[-1] for label in labels])
    return figure("rows between the baseline's deciles: □ baseline, ■ current", picture)


def before_and_after(column: drift.Compared) -> list[Part]:
    """The baseline beside the current file: the column's values, and its gaps if they moved."""
    checks = {check["method"]: check for check in column.checks if not check["error"]}
    figures: list[Part] = []
    if (check := checks.get("distribution")) and check["details"].get("shares"):
        figures.append(_distribution(check))
    if (check := checks.get("shares")) and check["details"].get("shares"):
        every = {share["label"]: _pair(share) for share in check["details"]["shares"]}
        shares = most_different("shares", FILES, every, most=4)
        picture = svg.bars(shares.categories, FILES, words.share)
        figures.append(figure(", ".join([shares.caption, *shares.rest]), picture))
    check = checks.get("missing")
    if check and check["estimates"] and (not figures or drift.verdict_of(check) != "same"):
        picture = svg.bars({"": _pair(check["estimates"])}, FILES, words.share)
        figures.insert(0, figure("missing", picture))
    return figures


def _rate(row: Record, report: Report) -> Interval | None:
    if report.row_type == "type1":
        return Interval(row["type1_error"], (), report.alpha, (report.alpha / 2, 2 * report.alpha))
    if report.row_type == "power":
        limits = () if row["power_low"] is None else (row["power_low"], row["power_high"])
        return (
            None if row["power"] is None else Interval(row["power"], limits, row["target"], (0, 1))
        )
    if (rate := row["rate"]) is None:
        return None
    half = 1.96 * row["mc_se"]
    return Interval(rate, (max(rate - half, 0), min(rate + half, 1)), report.alpha)


RATES = {
    "type1": "against alpha (dashes) and the range that holds",
    "power": "from 0 to 1",
    "study": "95% interval, against alpha (dashes)",
}


def rates(report: Report) -> tuple[list[Element | None], str]:
    """A picture for each row, all on one scale, and the heading of their column."""
    if report.row_type not in RATES:
        return [], ""
    return svg.on_one_scale([_rate(row, report) for row in report.records]), RATES[report.row_type]
