"""The `text` format, in the layout and rounding of R's printed tests."""

from collections.abc import Mapping

from htc_cli.errors import counted
from htc_cli.records import Record, Report
from htc_cli.report import drift, verdicts, words
from htc_cli.report.shares import ShareTable, shares_of
from htc_cli.report.words import number, numbers, safe, stated_p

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


def _df(value: float) -> str:
    return number(value, 5) if value % 1 else f"{value:.0f}"


def _statistic_line(record: Record, adjusted: bool) -> str:
    name, value = record["statistic_name"], number(record["statistic"], 5)
    parts = [f"{name} = {value}" if value else f"{name} is infinite"]
    if record["df_denominator"] is not None:
        parts += [f"num df = {_df(record['df'])}", f"denom df = {_df(record['df_denominator'])}"]
    elif record["df"] is not None:
        parts.append(f"df = {_df(record['df'])}")
    parts.append(stated_p("p-value", record["p_value"]))
    if adjusted:
        parts.append(stated_p("adjusted p-value", record["p_adjusted"]))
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
    if covariates := words.covariates(record):
        lines.append(f"adjusted for:  {covariates}")
        if record["estimates"]:
            lines[-1] += "; estimates are at their averages"
    if icc := number(details.get("icc")):
        between, within = (
            number(details["cluster_variance"], 5),
            number(details["residual_variance"], 5),
        )
        lines.append(f"variance:  {between} between clusters, {within} within; ICC = {icc}")
    if exposure := details.get("exposure"):
        lines.append(f"exposure:  {exposure}")
    if size := number(details.get("effective_size"), 5):
        lines.append(f"effective number of rows:  {size}")
    if "resamples" in details:
        lines.append(f"resamples:  {details['resamples']:,}, seed {details['seed']}")
    if record["p_naive"] is not None:
        lines.append(stated_p("ignoring clusters:  p-value", record["p_naive"]))
    return lines


def claim(record: Record, quantity: str) -> str:
    """The alternative hypothesis."""
    if record["details"].get("margin"):
        return f"true {quantity} is {words.against_margin(record)}"
    if record["alternative"] and record["null_value"] is not None:
        null = number(record["null_value"], 15)
        return f"true {quantity} is {RELATIONS[record['alternative']]} {null}"
    if record["details"].get("contrast"):
        return f"the {quantity} are not all 0"
    return f"the {quantity} differ"


def _share_lines(shares: ShareTable) -> list[str]:
    """Categories down and groups across, continued below if there are many groups."""
    names = ["", *map(safe, shares.categories)]
    margin = [name.ljust(max(map(len, names))) for name in names]
    blocks = [margin]
    for group, *values in zip(shares.groups, *shares.categories.values(), strict=True):
        cells = [safe(group), *map(words.share, values)]
        width = max(map(len, cells)) + 2
        if blocks[-1] is not margin and len(blocks[-1][0]) + width > 80:
            blocks.append(margin)
        blocks[-1] = [a + b.rjust(width) for a, b in zip(blocks[-1], cells, strict=True)]
    lines = [line for block in blocks for line in block]
    return [f"{shares.caption}, largest difference first:", *lines, *shares.rest]


def _estimate_lines(record: Record, quantity: str) -> list[str]:
    if shares := shares_of(record):
        return _share_lines(shares)
    estimates, details = dict(record["estimates"] or {}), record["details"]
    unseen = details.keys() & {"term", "contrast", "change_percent", "coefficients"}
    if record["estimate"] is not None and (unseen or not estimates):
        estimates[quantity] = record["estimate"]
    lines = ["sample estimates:", *_named_values(estimates)] if estimates else []
    if change := words.change(record):
        lines.append(f"change:  {change}")
        if record["conf_level"] is not None:
            low, high = (f"{100 * (end - 1):+,.1f}%" for end in words.bounds(record))
            lines[-1] += f" ({low} to {high})".replace("inf%", "Inf")
    return lines


def _check_lines(record: Record, adjusted: bool) -> list[str]:
    """One check of `compare`. Some need no p-value."""
    found = (drift.subject(record), drift.moved(record))
    lines = [": ".join(filter(None, found)), f"verdict:  {drift.verdict_of(record)}"]
    if record["p_value"] is not None:
        key = "p_adjusted" if adjusted else "p_value"
        lines.append(stated_p("adjusted p-value" if adjusted else "p-value", record[key]))
    if record["estimate"] is not None and (interval := words.interval(record)):
        level = words.percent(record["conf_level"])
        lines.append(f"shift:  {number(record['estimate'])}, {level}% interval {interval}")
    if margin := record["details"].get("margin"):
        lines.append(f"margin:  {words.span(margin)}")
    if cause := record["details"].get("cause"):
        lines.append(f"cause:  {cause}")
    return lines


def body(record: Record, quantity: str, *, adjusted: bool = False) -> str:
    """The printed form of a test that was computed, without its title or coefficients."""
    if drift.is_check(record):
        return "".join(f"{safe(line)}\n" for line in _check_lines(record, adjusted))
    lines = [_data_line(record), _statistic_line(record, adjusted)]
    lines.append(f"alternative hypothesis: {claim(record, quantity)}")
    if record["conf_level"] is not None:
        lines.append(f"{words.percent(record['conf_level'])} percent confidence interval:")
        lines.append(" " + " ".join(numbers(words.bounds(record), 7)))
    lines += [*_estimate_lines(record, quantity), *_particulars(record)]
    return "".join(f"{safe(line)}\n" for line in lines)


def one_test(record: Record, quantity: str, *, adjusted: bool = False) -> str:
    """The printed form of a test that was computed."""
    title = ": ".join(filter(None, (record["name"], record["title"])))
    printed = f"\n\t{safe(title)}\n\n{body(record, quantity, adjusted=adjusted)}"
    if record["details"].get("coefficients"):
        from htc_cli.report import table
        from htc_cli.report.grids.tests import of_coefficients

        printed += "\n" + table.laid_out([of_coefficients(record).tidied()])
    return printed


def _described(record: Record) -> str:
    from htc_cli.report.grids.rows import design_words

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
        "design effect": number(record["design_effect_observed"], 3),
        "mean of rows": number(record["row_mean"], 7),
        "mean of clusters": number(record["cluster_mean"], 7),
        "command that suits it": record["suggestion"],
    }
    title = ", where ".join(filter(None, (record["outcome"], words.by_words(record))))
    lines = "".join(f"{name + ':':<24}{safe(value)}\n" for name, value in facts.items() if value)
    advice = ""
    if record["per_row_advice"]:
        advice = "".join(f"\n{safe(line)}" for line in record["per_row_advice"].split("\n")) + "\n"
    return f"\n\t{safe(title)}\n\n{lines}{advice}"


def render(report: Report) -> str:
    """Each result in turn. Errors and warnings are left to `verdicts.messages`."""
    if report.row_type == "describe":
        return "".join(_described(record) for record in report.records if not record["error"])
    if report.row_type != "test":
        from htc_cli.report import table

        return table.render(report)
    adjusted, several = verdicts.is_adjusted(report), len(report.tests) > 1
    blocks = [
        one_test(record, result._quantity, adjusted=adjusted)
        for record, result in zip(report.records, report.tests, strict=True)
        if not result.error and not (several and drift.is_check(record))
    ]
    if several and (columns := drift.columns(report)):
        from htc_cli.report import table
        from htc_cli.report.grids.tests import of_columns

        if blocks:
            blocks.append("\n")
        blocks.append(table.laid_out([of_columns(columns).tidied()]))
    return "".join(blocks) + (f"\n{verdicts.verdict(report)}\n" if several else "")


def with_notes(report: Report) -> str:
    """The text, then its warnings and errors."""
    return render(report) + "".join(f"{line}\n" for line in verdicts.messages(report))
