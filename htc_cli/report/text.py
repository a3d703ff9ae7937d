"""The `text` format, in the layout and rounding of R's printed tests."""

from collections.abc import Mapping

from htc_cli.errors import counted
from htc_cli.records import Record, Report
from htc_cli.report import words
from htc_cli.report.words import number, numbers, safe

RELATIONS = {"two-sided": "not equal to", "less": "less than", "greater": "greater than"}


def _data_line(record: Record) -> str:
    details, subject = record["details"], record["outcome"]
    if other := details.get("paired") or details.get("with"):
        subject += f" and {other}"
    if groups := record["groups"]:
        shown = ", ".join(groups) if len(groups) <= 8 else f"{len(groups)} groups"
        subject += f" by {details['group']} ({shown})" if "group" in details else ""
    if record["by"]:
        subject += f", where {words.by_words(record)}"
    sizes = f"{counted(record['n_clusters'], 'cluster')}, {counted(record['n_obs'], 'row')}"
    return f"data:  {subject}; {sizes}, {record['n_dropped']:,} dropped"


def _p(label: str, value: float) -> str:
    shown = words.p_value(value)
    return f"{label} {shown}" if shown.startswith("<") else f"{label} = {shown}"


def _statistic_line(record: Record, adjusted: bool) -> str:
    parts = [f"{record['statistic_name']} = {number(record['statistic'], 5)}"]
    if record["df_denominator"] is not None:
        parts += [f"num df = {record['df']}", f"denom df = {number(record['df_denominator'], 5)}"]
    elif record["df"] is not None:
        parts.append(f"df = {record['df']}")
    parts.append(_p("p-value", record["p_value"]))
    if adjusted:
        parts.append(_p("adjusted p-value", record["p_adjusted"]))
    return ", ".join(parts)


def _named_values(values: Mapping[str, float]) -> list[str]:
    """Names above values, wrapped at 80 columns."""
    lines = ["", ""]
    for name, value in zip(map(safe, values), numbers(list(values.values()), 7), strict=True):
        width = max(len(name), len(value))
        if lines[-1] and len(lines[-1]) + width > 80:
            lines += ["", ""]
        lines[-2] += f"{name:>{width}} "
        lines[-1] += f"{value:>{width}} "
    return [line.rstrip() for line in lines]


def _particulars(record: Record) -> list[str]:
    details, lines = record["details"], []
    if "success" in details:
        lines.append(f"success:  {details['success']}")
    if details.get("covariates"):
        lines.append(
            f"adjusted for:  {', '.join(details['covariates'])} (means are at their averages)"
        )
    if icc := number(details.get("icc")):
        between, within = (
            number(details["cluster_variance"], 5),
            number(details["residual_variance"], 5),
        )
        lines.append(f"variance:  {between} between clusters, {within} within; ICC = {icc}")
    if "resamples" in details:
        lines.append(f"resamples:  {details['resamples']:,}, seed {details['seed']}")
    if record["p_naive"] is not None:
        lines.append(_p("ignoring clusters:  p-value", record["p_naive"]))
    return lines


def one_test(record: Record, quantity: str, *, adjusted: bool = False) -> str:
    """The printed form of a test that was computed."""
    lines = [_data_line(record), _statistic_line(record, adjusted)]
    if record["alternative"] and record["null_value"] is not None:
        null = number(record["null_value"], 15)
        claim = f"true {quantity} is {RELATIONS[record['alternative']]} {null}"
    else:
        claim = f"the {quantity} differ"
    lines.append(f"alternative hypothesis: {claim}")
    if record["std_error"] is not None:
        lines.append(f"{words.percent(record['conf_level'])} percent confidence interval:")
        lines.append(" " + " ".join(numbers(words.bounds(record), 7)))
    estimates, details = dict(record["estimates"] or {}), record["details"]
    if record["estimate"] is not None and details.keys() & {"term", "contrast"}:
        estimates[quantity] = record["estimate"]
    if estimates:
        lines += ["sample estimates:", *_named_values(estimates)]
    elif "observed" in details:
        whole = "of all rows" if record["method"] == "independence" else "within the group"
        for row, shares in details["observed"].items():
            lines += [f"{row}, shares {whole}:", *_named_values(shares)]
    title = f"{record['name']}: {record['title']}" if record["name"] else record["title"]
    return f"\n\t{safe(title)}\n\n" + "".join(
        f"{safe(line)}\n" for line in lines + _particulars(record)
    )


def _described(record: Record) -> str:
    from htc_cli.report.grid import design_words

    sizes = (
        f"{record['size_min']} to {record['size_max']}, median {number(record['size_median'], 9)}"
    )
    cv = "" if record["size_cv"] is None else f", CV {record['size_cv']:.2f}"
    groups = record["groups"] or []
    facts = {
        "rows": f"{record['n_obs']:,} used, {record['n_dropped']:,} with gaps",
        "clusters": f"{record['n_clusters']:,}",
        "cluster sizes": f"{sizes}, mean {number(record['size_mean'])}{cv}",
        "groups": ", ".join(groups) if len(groups) <= 12 else str(len(groups)),
        "design": design_words(record),
        "success": record["success"],
        "intraclass correlation": number(record["icc"], 3),
        "design effect": number(record["design_effect"], 3),
        "mean of rows": number(record["row_mean"], 7),
        "mean of clusters": number(record["cluster_mean"], 7),
        "command that suits it": record["suggestion"],
    }
    title = ", where ".join(filter(None, (record["outcome"], words.by_words(record))))
    body = "".join(f"{name + ':':<24}{safe(value)}\n" for name, value in facts.items() if value)
    return f"\n\t{safe(title)}\n\n{body}"


def render(report: Report) -> str:
    """Each result in turn. Errors and warnings are left to `words.messages`."""
    if report.row_type == "describe":
        return "".join(_described(record) for record in report.records if not record["error"])
    if report.row_type != "test":
        from htc_cli.report import table

        return table.render(report)
    several = len(report.tests) > 1
    blocks = [
        one_test(record, result._quantity, adjusted=several and report.adjust != "none")
        for record, result in zip(report.records, report.tests, strict=True)
        if not result.error
    ]
    return "".join(blocks) + (f"\n{words.verdict(report)}\n" if several else "")


def with_notes(report: Report) -> str:
    """The text, then its warnings and errors."""
    return render(report) + "".join(f"{line}\n" for line in words.messages(report))
