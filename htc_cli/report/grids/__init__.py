"""Any report as tables of text, which the table, Markdown and HTML formats lay out."""

from htc_cli.records import Report
from htc_cli.report import drift, verdicts
from htc_cli.report.grid import Column, Grid
from htc_cli.report.grids import rows, tests


def grids_of(report: Report) -> list[Grid]:
    """The tables of a report. The last has the verdict below it, and may have no rows."""
    records, grids = report.records, []
    if report.row_type != "test":
        if any(record.get("by_group") for record in records):
            grids.append(rows.of_groups(records).tidied())
        return [*grids, rows.BUILDERS[report.row_type](report).tidied()]
    if places := drift.places_of_tests(report):
        grids.append(tests.of_tests(report, places))
    if len(records) == 1 and records[0]["details"].get("coefficients"):
        grids.append(tests.of_coefficients(records[0]))
    if columns := drift.columns(report):
        grids.append(tests.of_columns(columns))
    last = grids.pop() if grids else Grid("", [Column("", [])])
    footer = [verdicts.verdict(report), *last.footer, *verdicts.context(report)]
    return [grid.tidied() for grid in (*grids, last._replace(footer=footer))]
