"""The tables of tests, of a regression's coefficients, and of the columns that were compared."""

import math
from collections.abc import Callable, Sequence

from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import decimals, drift, estimates, findings, remarks, verdicts, words
from htc_cli.report.estimates import Interval
from htc_cli.report.grid import Column, Grid, field
from htc_cli.report.shares import shares_of

MOST_GROUPS = 4  # whose values are shown one by one
# The order in which a narrow screen gives things up.
STATISTIC, PLAIN_P, CLUSTERS, WORDS, HEADER, GROUPS = range(1, 7)


def group_values(record: Record) -> dict[str, float | None]:
    """Each group's own mean, or whatever the test compares. A paired test has its two columns'."""
    values, details = record["estimates"] or {}, record["details"]
    if record["groups"]:
        return values if list(values) == record["groups"] else {}
    return values if record["test"] == "mcnemar" else details.get("paired_means", {})


def _told_apart(values: Sequence[float | None]) -> list[str]:
    """Four digits, or up to seven where fewer would make different values look the same."""
    for digits in range(4, 8):
        shown = words.some_numbers(values, digits)
        if len(set(shown)) == len(set(values)):
            break
    return shown


def _as_shares(values: Sequence[float]) -> list[str]:
    return list(map(words.share, values))


def _side_by_side(
    values: Sequence[float | None], show: Callable[..., list[str]] = _told_apart
) -> str:
    """Two values, or the range of more."""
    if len(values) > 2:
        ordered = sorted(values, key=lambda value: math.inf if value is None else value)
        return " to ".join(show([ordered[0], ordered[-1]]))
    return " vs ".join(show(values))


def _most_different(record: Record) -> str:
    """`fail 16.8% vs 1.0%`, for a test of shares."""
    if not (shares := shares_of(record)):
        return ""
    name, values = next(iter(shares.categories.items()))
    return f"{name} {_side_by_side(values, _as_shares)}"


def _group_columns(records: Sequence[Record]) -> list[Column]:
    """A column for each group if all tests have the same few, and otherwise one for them all."""
    if all(record["test"] == "chisq" for record in records):
        return [Column("share that differs most", list(map(_most_different, records)))]
    by_group = list(map(group_values, records))
    values = [list(own.values()) for own in by_group]
    names = {tuple(own) for own in by_group if own}
    if len(names) != 1 or len(groups := names.pop()) > MOST_GROUPS:
        header = "by group" if any(record["groups"] for record in records) else "means"
        return [Column(header, list(map(_side_by_side, values)), spare=GROUPS)]
    shown = list(map(_told_apart, values))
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


def _alternative(record: Record) -> str:
    if record["details"].get("margin"):
        return words.against_margin(record, 3, as_change=True)
    side = record["alternative"]
    return f"one-sided, {side}" if side in ("less", "greater") else ""


def _of_any_pair(quantity: str, record: Record) -> str:
    """The quantity without its groups, where each row's label names them."""
    for sign in (" - ", " / "):
        quantity = quantity.replace(
            f"({sign.join(record['groups'] or ())})", f"(first{sign}second)"
        )
    return quantity


def _dropped(records: Sequence[Record], labels: Sequence[str]) -> list[str]:
    counts = [record["n_dropped"] or 0 for record in records]
    if len(set(counts)) > 3:
        return [f"Rows dropped for missing values: up to {max(counts):,} in a test."]
    texts = [f"{count:,}" if count else "" for count in counts]
    return remarks.footnotes("rows with gaps dropped", texts, labels)


def _remarks(records: Sequence[Record], tests: Sequence[ResultRecord]) -> list[str]:
    """What a reader must know of a table of tests, beyond its cells."""
    every = zip(records, tests, words.labels(records), strict=True)
    if not (rows := [row for row in every if not row[1].error]):
        return []
    records, tests, labels = map(list, zip(*rows, strict=True))
    lines = []
    quantities = ["" if result.estimate is None else result._quantity for result in tests]
    if len({tuple(record["groups"]) for record in records if record["groups"]}) > 1:
        quantities = list(map(_of_any_pair, quantities, records))
    if len(set(quantities)) <= remarks.MOST_TEXTS:
        lines += remarks.footnotes("estimate", quantities, labels)
    if any(record["test"] != "chisq" for record in records):  # no column holds their shares
        shares = [_most_different(record) if record["significant"] else "" for record in records]
        lines += remarks.footnotes("share that differs most", shares, labels)
    lines += remarks.footnotes("alternative", list(map(_alternative, records)), labels)
    directions = [record["details"].get("better", "") for record in records]
    lines += remarks.footnotes("better", directions, labels)
    for heading, fact in remarks.FACTS.items():
        lines += remarks.footnotes(heading, list(map(fact, records)), labels)
    return lines + _dropped(records, labels)


def _title(records: Sequence[Record]) -> str:
    titles = {record["title"] for record in records} - {None}
    title = titles.pop() if len(titles) == 1 else ""
    groups = {tuple(record["groups"]) for record in records if record["groups"]}
    if len(groups) == 1 and len(only := groups.pop()) <= MOST_GROUPS:
        return f"{title or 'Groups'}: {' vs '.join(only)}"
    return title


def _interval_header(levels: set[float | None]) -> str:
    known = [level for level in levels if level]
    return f"{words.percent(known[0])}% interval" if len(known) == 1 else "interval"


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
        Column("outcome", words.labels(records), is_text=True),
        field(records, "clusters", "n_clusters", str, spare=CLUSTERS),
        *_group_columns(records),
        *_estimate_columns(records),
        field(records, statistic, "statistic", lambda x: decimals.fixed(x, 2), spare=STATISTIC),
    ]
    footer = _remarks(records, tests)
    if verdicts.is_adjusted(report):
        columns.append(field(records, "p", "p_value", decimals.p_value, spare=PLAIN_P))
        exempt = ["a test of equivalence" if verdicts.is_equivalence(r) else "" for r in records]
        footer += remarks.footnotes("p is not adjusted", exempt, columns[0].cells)
    columns += [
        _deciding_p(report, records),
        _verdicts(tests),
        field(records, "naive p", "p_naive", decimals.p_value),
    ]
    row_of = {place: row for row, place in enumerate(places)}
    order = [row_of[place] for place in findings.worst_first(report, list(places))]
    return Grid(_title(records), columns, footer, stays_whole=True, worst_first=order)


def overview(report: Report, places: Sequence[int]) -> Grid:
    """Only the estimates and their verdicts, for a forest plot."""
    records = [report.records[place] for place in places]
    found = [findings.of_test(report.tests[place]).finding for place in places]
    columns = [
        Column("", words.labels(records), is_text=True),
        *_estimate_columns(records),
        _deciding_p(report, records),
        Column("", found, is_text=True),
    ]
    return Grid(_title(records), columns)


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
