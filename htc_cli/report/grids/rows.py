"""The tables of the commands that have rows of their own."""

from collections.abc import Sequence

from htc_cli.records import Record, Report
from htc_cli.report import words
from htc_cli.report.grid import Column, Grid, field
from htc_cli.report.words import number


def design_words(record: Record) -> str:
    """`between`, or `within` with the share of clusters that lack a group."""
    if record["design"] != "within":
        return record["design"] or ""
    return f"within, {record['share_incomplete']:.0%} incomplete"


def _icc(record: Record) -> str:
    """`0.226 (0.111 to 0.365)`."""
    if record["icc_low"] is None:
        return "" if record["icc"] is None else f"{record['icc']:.3f}"
    return f"{record['icc']:.3f} ({record['icc_low']:.3f} to {record['icc_high']:.3f})"


def of_groups(records: Sequence[Record]) -> Grid:
    """Each group's clusters, rows, mean and sd, for one or more rows of `describe`."""
    lines = [
        {"label": f"{label}, {group}" if len(records) > 1 else group, **facts}
        for label, record in zip(words.labels(records), records, strict=True)
        for group, facts in (record["by_group"] or {}).items()
    ]
    columns = [
        Column("group", [line["label"] for line in lines], is_text=True),
        field(lines, "clusters", "n_clusters", str),
        field(lines, "rows", "n_obs", str),
        field(lines, "mean", "mean", lambda x: number(x, 5)),
        field(lines, "sd", "sd"),
    ]
    return Grid("Each group's rows", columns)


def _describe(report: Report) -> Grid:
    records = report.records
    sizes = [
        "" if r["error"] else f"{r['size_min']}/{number(r['size_median'], 9)}/{r['size_max']}"
        for r in records
    ]
    columns = [
        Column("outcome", words.labels(records), is_text=True),
        field(records, "rows", "n_obs", str),
        field(records, "gaps", "n_dropped", str),
        field(records, "clusters", "n_clusters", str),
        Column("min/median/max size", sizes),
        Column("design", list(map(design_words, records))),
        Column("ICC (95% interval)", list(map(_icc, records))),
        field(records, "design effect", "design_effect_observed", "{:.2f}".format),
        field(records, "mean of rows", "row_mean", lambda x: number(x, 5)),
        field(records, "mean of clusters", "cluster_mean", lambda x: number(x, 5)),
    ]
    commands = dict.fromkeys(r["suggestion"] for r in records if r["suggestion"])
    advice = [
        line
        for label, record in zip(columns[0].cells, records, strict=True)
        if record["per_row_advice"]
        for line in f"{label}: {record['per_row_advice']}".split("\n")
    ]
    heading = ["Commands that suit this data:"] if commands else []
    return Grid("", columns, [*heading, *commands, *advice])


def _arms(counts: Sequence[int]) -> str:
    return " + ".join(map(str, counts))


def _size(record: Record) -> str:
    """The mean size of a cluster, or of each arm's where they differ."""
    sizes = record["mean_size_per_arm"] or [record["mean_size"]]
    shown = [f"{size:,.1f}".removesuffix(".0") for size in sizes if size is not None]
    return ", ".join(shown if len(set(shown)) > 1 else shown[:1])


def _total_rows(record: Record) -> str:
    if record["mean_size"] is None:
        return ""
    return f"{record['mean_size'] * record['n_clusters']:,.0f}"


def _what_lists_mean(records: Sequence[Record]) -> list[str]:
    """Some options take a value for each arm, and others one for each scenario."""
    lines = []
    sizes = records[0]["mean_size_per_arm"] or ()
    if len({round(size, 1) for size in sizes}) > 1:
        each = words.joined([number(size) for size in sizes])
        lines.append(f"The mean sizes {each} are one for each arm, not scenarios.")
    if len({record["icc"] for record in records}) > 1:
        lines.append("Each ICC is a scenario of its own, and holds for every arm.")
    return lines


def _hypothesis(record: Record) -> list[str]:
    """What a plan tests, if that is not plain from the table."""
    groups = ", ".join(record["groups"] or ())
    lines = [f"Tests the term {record['term']}."] if record["term"] else []
    if contrasts := [",".join(map(number, row)) for row in record["contrast"] or ()]:
        what = "the contrast" if len(contrasts) == 1 else "jointly the contrasts"
        whose = f" of {groups}" if groups else ""
        lines.append(f"Tests {what} {' and '.join(contrasts)}{whose}.")
    elif groups and (record.get("means") or record.get("proportions")):
        lines.append(f"The arms, in order: {groups}.")
    return lines


def _type1(report: Report) -> Grid:
    records, alpha = report.records, report.alpha
    verdicts = [
        "holds" if r["holds_level"] else "too often" if r["type1_error"] > alpha else "too rarely"
        for r in records
    ]
    columns = [
        Column("weights", [r["weights"] for r in records], is_text=True),
        field(records, "ICC", "icc"),
        field(records, "type I error", "type1_error", "{:.4f}".format),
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
    footer.append(
        f"Mean cluster size: {_size(records[0])}. Rows in all: {_total_rows(records[0])}."
    )
    return Grid(title, columns, [*footer, *_what_lists_mean(records), *_hypothesis(records[0])])


def _listed(values: Sequence[float]) -> str:
    return ", ".join(map(number, values))


def _power(report: Report) -> Grid:
    records, first = report.records, report.records[0]
    if first["proportions"]:
        effects = field(records, "proportions", "proportions", _listed)
    elif first["means"] and (len(first["means"]) > 2 or first["effect"] is None):
        effects = field(records, "means", "means", _listed)
    else:
        effects = field(records, "effect", "effect")
    is_exact = any(record["weights"] != "reml" for record in records)
    limits = [
        "" if r["power_low"] is None else f"{r['power_low']:.3f} to {r['power_high']:.3f}"
        for r in records
    ]
    level = next((r["conf_level"] for r in records if r["conf_level"]), 0.95)
    design_effect = field(records, "design effect", "design_effect", "{:.2f}".format, spare=1)
    columns = [effects]
    if is_exact:
        columns.append(field(records, "weights", "weights", str))
    columns += [
        field(records, "ICC", "icc", lambda x: number(x, 3)),
        field(records, "sd", "sd", spare=2),
        field(records, "clusters", "clusters_per_arm", _arms),
        Column("mean size", list(map(_size, records))),
        Column("rows", list(map(_total_rows, records))),
        design_effect._replace(brief=design_effect._replace(header="deff")),
        field(records, "type I error", "type1_error", "{:.4f}".format),
        field(records, "power", "power", "{:.3f}".format),
        Column(f"{words.percent(level)}% limits", limits),
    ]
    aim = f", to reach {first['target']:g}" if first["target"] else ""
    footer = [*_what_lists_mean(records), *_hypothesis(first)]
    if first["effect_unit"] == "sd":
        footer.append("No --sd was given, so the effect is in standard deviations.")
    return Grid(f"Power at alpha = {report.alpha:g}{aim}", columns, footer)


def _study(report: Report) -> Grid:
    records, first = report.records, report.records[0]
    columns = [
        Column("test", [f"{r['test']} {r['method']}" for r in records], is_text=True),
        field(records, "effect", "effect"),
        field(records, "rate", "rate", "{:.4f}".format),
        field(records, "std. error", "mc_se", "{:.4f}".format, spare=3),
        field(records, "unwarned", "rate_unwarned", "{:.4f}".format),
        field(records, "coverage", "coverage", "{:.3f}".format),
        field(records, "failed", "n_failed", str, spare=not any(r["n_failed"] for r in records)),
        field(records, "warned", "n_warned", str, spare=2),
    ]
    title = (
        f"Rejections at alpha = {report.alpha:g}: design {first['design']}, "
        f"{first['n_clusters']:,} clusters, {first['reps']:,} runs, seed {first['seed']}"
    )
    footer = ["unwarned is the rate of rejections that came with no warning."]
    if any(record["method"] == "naive" for record in records):
        footer.append("naive is the classical test that ignores clusters.")
    return Grid(title, columns, footer)


BUILDERS = {"describe": _describe, "type1": _type1, "power": _power, "study": _study}
