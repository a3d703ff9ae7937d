"""What to draw for a test, for a column of `compare`, and for the rows of a plan or a study."""

from xml.etree.ElementTree import Element

from htc_cli.errors import quoted
from htc_cli.records import Record, Report
from htc_cli.report import drift, words
from htc_cli.report.estimates import Interval, interval_of
from htc_cli.report.findings import COLUMN_STATES
from htc_cli.report.html import svg
from htc_cli.report.html.markup import Part, element
from htc_cli.report.shares import most_different

FILES = ("baseline", "current")
HEAP = 0.05  # a share of the rows at the lowest decile itself that gets a bin of its own


def figure(caption: str, picture: Element, check: Record | None = None) -> Element:
    """A picture below its caption, in the colour of the check that it shows."""
    state = f".{COLUMN_STATES[drift.verdict_of(check)]}" if check else ""
    return element(f"figure{state}", element("figcaption", caption), picture)


def _named_share(check: Record) -> Record | None:
    """The share that a check's summary names, which need not be the one that moved most."""
    named = check["details"].get("named")
    return next((s for s in check["details"].get("shares", ()) if s["label"] == named), None)


def _has_nothing(check: Record) -> bool:
    return check["method"] == "missing" and not any((check["estimates"] or {}).values())


def shift(column: drift.Compared) -> Part:
    """The shift of the most telling check that has one, against its margin."""
    for check in column.deciding:
        if (shown := interval_of(check)) and not _has_nothing(check):
            if check["method"] == "mean":
                return figure("shift in the mean", svg.interval(shown))
            where = "missing"
            if share := _named_share(check):
                where, moved = share["label"], share["current"] - share["baseline"]
                shown = shown._replace(estimate=moved, ends=words.bounds(share))
            what = f"of {quoted(where)}" if check["method"] == "shares" else where
            return figure(f"shift in the share {what}, in points", svg.interval(shown, unit=0.01))
    return None


def _pair(values: Record) -> list[float]:
    return [values[file] for file in FILES]


def bins_of(check: Record) -> dict[str, list[float]]:
    """The shares below the lowest cut and up to each cut, taken apart into the bins between."""
    below, *up_to = check["details"]["shares"]
    cuts = [share["label"].split()[-1] for share in up_to]
    totals = {f"≤{cut}": _pair(share) for cut, share in zip(cuts, up_to, strict=True)}
    if max(up_to[0][file] - below[file] for file in FILES) >= HEAP:
        totals = {f"<{cuts[0]}": _pair(below), cuts[0]: totals.pop(f"≤{cuts[0]}"), **totals}
    totals[f">{cuts[-1]}"] = [1, 1]
    bins, before = {}, [0.0, 0.0]
    for name, total in totals.items():
        bins[name], before = [total[0] - before[0], total[1] - before[1]], total
    return {name: pair for name, pair in bins.items() if max(pair) > 1e-12}


def before_and_after(column: drift.Compared) -> list[Part]:
    """The baseline beside the current file: the column's values, and its gaps if they moved."""
    checks = {check["method"]: check for check in column.checks if check["estimates"]}
    figures: list[Part] = []
    if check := checks.get("distribution"):
        picture = svg.histogram(bins_of(check), words.share)
        figures.append(figure("share by value: □ baseline, ■ current", picture, check))
    if check := checks.get("shares"):
        every = {share["label"]: _pair(share) for share in check["details"]["shares"]}
        shares = most_different("shares", FILES, every, most=4, first=check["details"]["named"])
        picture = svg.bars(shares.categories, FILES, words.share)
        figures.append(figure(shares.short_caption, picture, check))
    check = checks.get("missing")
    if check and not _has_nothing(check) and (not figures or drift.verdict_of(check) != "same"):
        picture = svg.bars({"": _pair(check["estimates"])}, FILES, words.share)
        figures.insert(0, figure("missing", picture, check))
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
