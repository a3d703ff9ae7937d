"""The `text` format, in the layout and rounding of R's printed tests."""

from collections.abc import Mapping, Sequence

from htc_cli.errors import counted
from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, estimates, findings, remarks, verdicts, words
from htc_cli.report.shares import ShareTable, shares_of
from htc_cli.report.shortening import shortened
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
    unmatched = f", {details['n_unmatched']:,} unmatched" if "n_unmatched" in details else ""
    return f"data:  {subject}; {sizes}, {record['n_dropped']:,} dropped{unmatched}"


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
    if adjusted and not verdicts.is_equivalence(record):
        parts.append(stated_p("adjusted p-value", record["p_adjusted"]))
    return ", ".join(parts)


def _named_values(values: Mapping[str, float | None]) -> list[str]:
    """Names above values, wrapped at 80 columns."""
    lines = ["", ""]
    shown = words.some_numbers(list(values.values()), 7)
    for name, value in zip(map(safe, values), shown, strict=True):
        width = max(len(name), len(value))
        if lines[-1] and len(lines[-1]) + width > 80:
            lines += ["", ""]
        lines[-2] += f"{name:>{width}} "
        lines[-1] += f"{value:>{width}} "
    return [line.rstrip() for line in lines]


def _particulars(record: Record) -> list[str]:
    details, facts = record["details"], remarks.facts_of(record)
    lines = []
    for heading, text in facts.items():
        if heading != "covariates":
            lines.append(f"{heading}:  {text}")
        elif record["estimates"]:
            lines.append(f"adjusted for:  {text}; estimates are at their averages")
        else:
            lines.append(f"adjusted for:  {text}")
    if icc := number(details.get("icc")):
        between, within = (
            number(details["cluster_variance"], 5),
            number(details["residual_variance"], 5),
        )
        lines.append(f"variance:  {between} between clusters, {within} within; ICC = {icc}")
    if events := details.get("events"):
        lines.append(f"events:  {', '.join(f'{n:,} in {group}' for group, n in events.items())}")
    if size := number(details.get("effective_size"), 5):
        lines.append(f"effective number of rows:  {size}")
    if record["p_naive"] is not None:
        lines.append(stated_p("ignoring clusters:  p-value", record["p_naive"]))
    if "better" in details:
        lines.append(f"verdict:  {details['verdict']}, where {details['better']} is better")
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
    details = record["details"]
    values = words.paired_means(record) | (record["estimates"] or {})
    lines = []
    if record["test"] == "logrank":
        lines, values = ["median times:", *_named_values(values)], {}
    unseen = details.keys() & {"term", "contrast", "change_percent", "coefficients"}
    if record["estimate"] is not None and (unseen or not values):
        values[quantity] = record["estimate"]
    if values:
        lines = ["sample estimates:", *_named_values(values), *lines]
    if (shown := estimates.interval_of(record)) and shown.in_percent:
        lines.append(f"change:  {words.change(record)}")
        if shown.ends:
            lines[-1] += f" ({shown.span()})"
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
    if record["conf_level"] is not None and record["estimate"] is not None:
        lines.append(f"{words.percent(record['conf_level'])} percent confidence interval:")
        lines.append(" " + " ".join(numbers(words.bounds(record), 7)))
    lines += [*_estimate_lines(record, quantity), *_particulars(record)]
    return "".join(f"{safe(line)}\n" for line in lines)


def one_test(
    record: Record, quantity: str, *, adjusted: bool = False, more: Sequence[str] = ()
) -> str:
    """The printed form of a test that was computed, with `more` lines after its own."""
    title = ": ".join(filter(None, (record["name"], record["title"])))
    printed = f"\n\t{safe(title)}\n\n{body(record, quantity, adjusted=adjusted)}"
    printed += "".join(f"{safe(line)}\n" for line in more)
    if record["details"].get("coefficients"):
        from htc_cli.report import table
        from htc_cli.report.grids.tests import of_coefficients

        printed += "\n" + table.laid_out([of_coefficients(record).tidied()])
    return printed


def _of_the_run(result: ResultRecord) -> list[str]:
    """The lines that the options add: which file is which, and the verdict of a gate."""
    lines = [f"files:  {result._files}"] if result._files else []
    if result.test != "compare" and "verdict" not in result.details:
        standing = findings.of_test(result)
        if standing.state in ("bad", "good"):
            gate = "; the gate tripped" if result.tripped else ""
            lines.append(f"verdict:  {standing.finding}{gate}")
    return lines


def render(report: Report) -> str:
    """Each result in turn. Errors and warnings are left to `verdicts.messages`."""
    if report.row_type == "describe":
        from htc_cli.report.described import described

        return "".join(described(record) for record in report.records if not record["error"])
    if report.row_type != "test":
        from htc_cli.report import table

        return table.render(report)
    adjusted, several = verdicts.is_adjusted(report), len(report.whole.tests) > 1
    blocks = [
        one_test(record, result._quantity, adjusted=adjusted, more=_of_the_run(result))
        for record, result in zip(report.records, report.tests, strict=True)
        if not result.error and not (several and drift.is_check(record))
    ]
    if several and (columns := drift.columns(report)):
        from htc_cli.report import table
        from htc_cli.report.grids.tests import of_columns

        blocks.append("\n" + table.laid_out([of_columns(columns).tidied()]))
    if several:
        blocks.insert(0, f"{findings.headline(report)}\n")
    if several or not report.tests:
        lines = [verdicts.verdict(report), *verdicts.context(report)]
        blocks.append("\n" + "".join(f"{safe(line)}\n" for line in lines))
    return "".join(blocks)


def with_notes(report: Report) -> str:
    """The text, then its warnings and errors."""
    report = shortened(report)
    return render(report) + "".join(f"{line}\n" for line in verdicts.messages(report))
