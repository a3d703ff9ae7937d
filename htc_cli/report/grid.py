"""A report as a table of text, for the formats that people read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from htc_cli.records import Record, Report
from htc_cli.report import words
from htc_cli.report.words import number, p_value


class Column(NamedTuple):
    """`spare` orders the columns that a narrow screen may leave out; 0 is never."""

    header: str
    cells: Sequence[str]
    is_text: bool = False
    spare: int = 0


class Grid(NamedTuple):
    """A title, columns of which the first names the row, and lines to print below."""

    title: str
    columns: list[Column]
    footer: list[str]


def _column(
    report: Report, header: str, key: str, show: Callable[..., str] = number, spare: int = 0
) -> Column:
    return Column(
        header, ["" if r[key] is None else show(r[key]) for r in report.records], spare=spare
    )


def _interval(record: Record) -> str:
    if record["std_error"] is None:
        return ""
    return " to ".join(number(bound, 3) for bound in words.bounds(record))


def _tests(report: Report) -> Grid:
    records = report.records
    titles = {record["title"] for record in records} - {None}
    title = titles.pop() if len(titles) == 1 else ""
    groups = {tuple(record["groups"] or ()) for record in records}
    if len(groups) == 1 and (only := groups.pop()):
        title += f": {' vs '.join(only)}" if title and len(only) <= 4 else ""
    levels = {record["conf_level"] for record in records} - {None}
    interval = f"{words.percent(levels.pop())}% interval" if len(levels) == 1 else "interval"
    names = {record["statistic_name"] for record in records} - {None}
    marks = ["error" if r.error else "*" if r.significant else "" for r in report.tests]
    if any(result._fail_on == "nonsignificant" for result in report.tests):  # a star would mislead
        marks = ["error" if r.error else "FAIL" if r.tripped else "ok" for r in report.tests]
    columns = [
        Column("outcome", words.labels(report), is_text=True),
        _column(report, "clusters", "n_clusters", str, spare=2),
        _column(report, "estimate", "estimate"),
        Column(interval, list(map(_interval, records)), spare=1),
        _column(report, names.pop() if len(names) == 1 else "statistic", "statistic", spare=3),
        _column(report, "p", "p_value", lambda p: p_value(p, 3)),
        _column(report, "adjusted p", "p_adjusted", lambda p: p_value(p, 3)),
        _column(report, "naive p", "p_naive", lambda p: p_value(p, 3)),
        Column("", marks),
    ]
    footer = [words.verdict(report)]
    if sides := {record["alternative"] for record in records} - {None, "two-sided"}:
        footer.append(f"One-sided tests: {', '.join(sorted(sides))}.")
    if dropped := max(record["n_dropped"] or 0 for record in records):
        footer.append(f"Rows dropped for missing values: up to {dropped:,} in a test.")
    if successes := {r["details"]["success"] for r in records if "success" in r["details"]}:
        footer.append(f"Success: {', '.join(sorted(successes))}.")
    return Grid(title, columns, footer)


def design_words(record: Record) -> str:
    """`between`, or `within` with the share of clusters that lack a group."""
    if record["design"] != "within":
        return record["design"] or ""
    return f"within, {record['share_incomplete']:.0%} incomplete"


def _describe(report: Report) -> Grid:
    records = report.records
    sizes = [
        "" if r["error"] else f"{r['size_min']}/{number(r['size_median'], 9)}/{r['size_max']}"
        for r in records
    ]
    columns = [
        Column("outcome", words.labels(report), is_text=True),
        _column(report, "rows", "n_obs", str),
        _column(report, "gaps", "n_dropped", str),
        _column(report, "clusters", "n_clusters", str),
        Column("min/median/max size", sizes),
        Column("design", list(map(design_words, records))),
        _column(report, "ICC", "icc", "{:.3f}".format),
        _column(report, "design effect", "design_effect", "{:.2f}".format),
        _column(report, "mean of rows", "row_mean", lambda x: number(x, 5)),
        _column(report, "mean of clusters", "cluster_mean", lambda x: number(x, 5)),
    ]
    commands = dict.fromkeys(r["suggestion"] for r in records if r["suggestion"])
    return Grid("", columns, ["Commands that suit this data:", *commands] if commands else [])


def _arms(counts: Sequence[int]) -> str:
    return " + ".join(map(str, counts))


def _type1(report: Report) -> Grid:
    records, alpha = report.records, report.alpha
    verdicts = [
        "holds" if r["holds_level"] else "too often" if r["type1_error"] > alpha else "too rarely"
        for r in records
    ]
    columns = [
        Column("weights", [r["weights"] for r in records], is_text=True),
        _column(report, "ICC", "icc"),
        _column(report, "type I error", "type1_error", "{:.4f}".format),
        Column("level", verdicts),
    ]
    weightings = dict.fromkeys(r["weights"] for r in records)
    missed = {r["weights"] for r in records if not r["holds_level"]}
    held = ", ".join(name for name in weightings if name not in missed) or "none"
    footer = [f"Holds its level ({alpha / 2:g} to {2 * alpha:g}) at every ICC shown: {held}."]
    if missed:
        footer.append(f"Does not: {', '.join(name for name in weightings if name in missed)}.")
    arms = _arms(records[0]["clusters_per_arm"])
    title = f"False positives at alpha = {alpha:g}, with {arms} clusters"
    return Grid(title, columns, footer)


def _power(report: Report) -> Grid:
    records = report.records
    effects = [number(r["effect"]) or ", ".join(map(number, r["means"] or ())) for r in records]
    limits = [
        "" if r["power_low"] is None else f"{r['power_low']:.3f} to {r['power_high']:.3f}"
        for r in records
    ]
    level = next((r["conf_level"] for r in records if r["conf_level"]), 0.95)
    columns = [
        Column("means" if records[0]["means"] and not records[0]["effect"] else "effect", effects),
        _column(report, "ICC", "icc", lambda x: number(x, 3)),
        _column(report, "sd", "sd"),
        _column(report, "clusters", "clusters_per_arm", _arms),
        _column(report, "design effect", "design_effect", "{:.2f}".format),
        _column(report, "power", "power", "{:.3f}".format),
        Column(f"{words.percent(level)}% limits", limits),
    ]
    aim = f", to reach {records[0]['target']:g}" if records[0]["target"] else ""
    return Grid(f"Power at alpha = {report.alpha:g}{aim}", columns, [])


def _study(report: Report) -> Grid:
    records, first = report.records, report.records[0]
    columns = [
        Column("test", [f"{r['test']} {r['method']}" for r in records], is_text=True),
        _column(report, "effect", "effect"),
        _column(report, "rate", "rate", "{:.4f}".format),
        _column(report, "standard error", "mc_se", "{:.4f}".format),
        _column(report, "failed", "n_failed", str),
        _column(report, "warned", "n_warned", str),
    ]
    title = (
        f"Rejections at alpha = {report.alpha:g}: design {first['design']}, "
        f"{first['n_clusters']:,} clusters, {first['reps']:,} runs, seed {first['seed']}"
    )
    naive = any(record["method"] == "naive" for record in records)
    return Grid(title, columns, ["naive is the classical test that ignores clusters."] * naive)


def grid_of(report: Report) -> Grid:
    """The table for any kind of report, with users' text made safe and empty columns left out."""
    builders = {
        "test": _tests,
        "describe": _describe,
        "type1": _type1,
        "power": _power,
        "study": _study,
    }
    title, columns, footer = builders[report.row_type](report)
    kept = [
        c._replace(cells=list(map(words.safe, c.cells)))
        for c in columns
        if any(c.cells) or c is columns[0]
    ]
    return Grid(words.safe(title), kept, list(map(words.safe, footer)))
