"""The tables of tests, of a regression's coefficients, and of the columns that were compared."""

import math
from collections.abc import Mapping, Sequence

from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import decimals, drift, estimates, findings, verdicts, words
from htc_cli.report.estimates import Interval
from htc_cli.report.grid import Column, Grid, field
from htc_cli.report.grids import footnotes
from htc_cli.report.shares import largest_difference

MOST_GROUPS = 4  # whose values are shown one by one
# The order in which a narrow screen gives things up.
STATISTIC, PLAIN_P, CLUSTERS, WORDS, HEADER, GROUPS = range(1, 7)


def group_values(record: Record) -> Mapping[str, float | None]:
    """Each group's own mean, or whatever the test compares. A paired test has its two columns'."""
    values = record["estimates"] or {}
    if record["groups"]:
        return values if list(values) == record["groups"] else {}
    return values if record["test"] == "mcnemar" else words.paired_means(record)


def _told_apart(values: Sequence[float | None]) -> list[str]:
    """Four digits, or up to seven where fewer would make different values look the same."""
    for digits in range(4, 8):
        shown = words.some_numbers(values, digits)
        if len(set(shown)) == len(set(values)):
            break
    return shown


def _side_by_side(values: Sequence[float | None]) -> str:
    """Two values, or the range of more."""
    if len(values) > 2:
        ordered = sorted(values, key=lambda value: math.inf if value is None else value)
        return " to ".join(_told_apart([ordered[0], ordered[-1]]))
    return " vs ".join(_told_apart(values))


def _beside_estimate(record: Record, values: Sequence[float | None], places: int) -> list[str]:
    """Two values get the places of their difference."""
    known = [value for value in values if value is not None]
    if len(known) != 2 or record["conf_level"] is None or estimates.is_ratio(record):
        return _told_apart(values)
    return [decimals.fixed(value, places) for value in known]


def _group_columns(records: Sequence[Record]) -> list[Column]:
    """A column for each group if all tests have the same few, and otherwise one for them all."""
    if all(record["test"] == "chisq" for record in records):
        return [Column("share that differs most", list(map(largest_difference, records)))]
    by_group = list(map(group_values, records))
    values = [list(own.values()) for own in by_group]
    names = {tuple(own) for own in by_group if own}
    if len(names) != 1 or len(groups := names.pop()) > MOST_GROUPS:
        header = "by group" if any(record["groups"] for record in records) else "means"
        return [Column(header, list(map(_side_by_side, values)), spare=GROUPS)]
    places = estimates.places_of(list(map(estimates.interval_of, records)))
    shown = list(map(_beside_estimate, records, values, places))
    return [
        Column(name, [row[k] if row else "" for row in shown], spare=GROUPS)
        for k, name in enumerate(groups)
    ]


def _verdicts(tests: Sequence[ResultRecord]) -> Column:
    """A word for each test. Where there is no room, a star stands for `significant`."""
    marks = [findings.of_test(result).mark for result in tests]
    if not set(marks) <= {"significant", "error", ""}:
        return Column("verdict", [mark or "not signif." for mark in marks], is_text=True)
    stars = Column("", ["*" if mark == "significant" else mark for mark in marks], is_text=True)
    return Column("", marks, is_text=True, spare=WORDS, brief=stars)


def _interval_header(levels: set[float | None]) -> str:
    known = [level for level in levels if level]
    return f"{words.percent(known[0])}% interval" if len(known) == 1 else "interval"


def _labels(records: Sequence[Record]) -> Column:
    """The subsets or pairs of a single outcome have it above them, and not in every row."""
    labels, outcome = words.labels(records), words.columns_tested(records[0])
    if outcome and all(label.startswith(f"{outcome}, ") for label in labels):
        return Column(outcome, [label[len(outcome) + 2 :] for label in labels], is_text=True)
    return Column("outcome", labels, is_text=True)


def _estimate_columns(records: Sequence[Record]) -> list[Column]:
    intervals = list(map(estimates.interval_of, records))
    values, spans = estimates.cells(intervals)
    in_percent = all(shown.in_percent for shown in intervals if shown)
    levels = {record["conf_level"] for record in records}
    return [
        Column("change" if in_percent else "estimate", values),
        Column(_interval_header(levels), spans),
    ]


def _deciding_p(report: Report, records: Sequence[Record]) -> Column:
    column = field(records, "p", "p_adjusted", decimals.p_value)
    if not verdicts.is_adjusted(report):
        return column
    brief = column._replace(header="adj. p").lined_up()
    return column._replace(header="adjusted p", spare=HEADER, brief=brief)


def of_tests(report: Report, places: Sequence[int]) -> Grid:
    """One line for each of these tests."""
    records, tests = [report.records[p] for p in places], [report.tests[p] for p in places]
    names = {record["statistic_name"] for record in records} - {None}
    statistic = names.pop() if len(names) == 1 else "statistic"
    columns = [
        _labels(records),
        field(records, "clusters", "n_clusters", str, spare=CLUSTERS),
        *_group_columns(records),
        *_estimate_columns(records),
        field(records, statistic, "statistic", lambda x: decimals.fixed(x, 2), spare=STATISTIC),
    ]
    if adjusted := verdicts.is_adjusted(report):
        columns.append(field(records, "p", "p_value", decimals.p_value, spare=PLAIN_P))
    columns += [
        _deciding_p(report, records),
        _verdicts(tests),
        field(records, "naive p", "p_naive", decimals.p_value),
    ]
    row_of = {place: row for row, place in enumerate(places)}
    order = [row_of[place] for place in findings.worst_first(report, list(places))]
    footer = footnotes.of_tests(records, tests, adjusted=adjusted)
    return Grid(footnotes.title(records), columns, footer, stays_whole=True, worst_first=order)


def overview(report: Report, places: Sequence[int]) -> Grid:
    """Only the estimates and their verdicts, for a forest plot."""
    records = [report.records[place] for place in places]
    found = [findings.of_test(report.tests[place]).finding for place in places]
    columns = [
        _labels(records),
        *_estimate_columns(records),
        _deciding_p(report, records),
        Column("", found, is_text=True),
    ]
    return Grid(footnotes.title(records), columns)


def _interval_of_term(term: Record) -> Interval | None:
    if term["estimate"] is None:
        return None
    return Interval(term["estimate"], () if term["std_error"] is None else words.bounds(term))


def of_coefficients(record: Record) -> Grid:
    """One line for each term of a regression."""
    terms = record["details"]["coefficients"]
    is_ratio = record["method"] != "gaussian"
    values, spans = estimates.cells(list(map(_interval_of_term, terms)))
    columns = [
        Column("term", [term["term"] for term in terms], is_text=True),
        Column("ratio" if is_ratio else "estimate", values),
        field(terms, "se of log" if is_ratio else "std. error", "std_error"),
        Column(_interval_header({record["conf_level"]}), spans),
        field(terms, "df", "df", "{:.1f}".format, spare=1),
        field(terms, "p", "p_value", decimals.p_value),
    ]
    return Grid("Coefficients", columns)


def of_columns(found: Sequence[drift.Compared]) -> Grid:
    """One line for each column of `compare`, which says what moved."""
    leading = [column.checks[0] for column in found]
    moves = [": ".join(filter(None, (drift.subject(c), drift.moved(c)))) for c in leading]
    methods = [
        "" if c.verdict == "same" else ", ".join(check["method"] or "" for check in c.deciding)
        for c in found
    ]
    p_values = [None if c.verdict == "same" else c.p_adjusted for c in found]
    columns = [
        Column("column: baseline to current", moves, is_text=True),
        Column("checks", methods, spare=1),
        Column("adjusted p", ["" if p is None else decimals.p_value(p) for p in p_values], spare=2),
        Column("verdict", [column.verdict for column in found]),
    ]
    order = sorted(range(len(found)), key=lambda row: drift.severity(found[row]))
    return Grid("", columns, worst_first=order)
