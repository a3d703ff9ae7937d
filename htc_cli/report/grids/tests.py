"""The tables of tests, of a regression's coefficients, and of the columns that were compared."""

from collections.abc import Callable, Sequence

from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, verdicts, words
from htc_cli.report.grid import Column, Grid, field
from htc_cli.report.shares import shares_of

MOST_GROUPS = 4  # whose values are shown one by one


def _p(value: float) -> str:
    return words.p_value(value, 3)


def group_values(record: Record) -> dict[str, float]:
    """Each group's own mean, or whatever the test compares."""
    estimates, groups = record["estimates"] or {}, record["groups"] or ()
    return estimates if list(estimates) == list(groups) and None not in estimates.values() else {}


def _told_apart(values: Sequence[float]) -> list[str]:
    """Four digits, or up to seven where fewer would make different values look the same."""
    for digits in range(4, 8):
        shown = words.numbers(values, digits) if values else []
        if len(set(shown)) == len(set(values)):
            break
    return shown


def _as_shares(values: Sequence[float]) -> list[str]:
    return list(map(words.share, values))


def _side_by_side(values: Sequence[float], show: Callable[..., list[str]] = _told_apart) -> str:
    """Two values, or the range of more."""
    if len(values) > 2:
        return " to ".join(show([min(values), max(values)]))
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
        return [Column("by group", list(map(_side_by_side, values)))]
    shown = list(map(_told_apart, values))
    return [Column(name, [row[k] if row else "" for row in shown]) for k, name in enumerate(groups)]


def _marks(tests: Sequence[ResultRecord]) -> list[str]:
    if any(result._fail_on == "nonsignificant" for result in tests):  # a star would mislead
        return ["error" if r.error else "FAIL" if r.tripped else "ok" for r in tests]
    return ["error" if r.error else "*" if r.significant else "" for r in tests]


def _margin(record: Record) -> str:
    margin = record["details"].get("margin")
    return words.against_margin(record, 3) if margin else ""


def _remarks(records: Sequence[Record], tests: Sequence[ResultRecord]) -> list[str]:
    """What a reader must know of a table of tests, beyond its cells."""
    quantities = {result._quantity for result in tests if result.estimate is not None}
    lines = [f"Estimate: {quantities.pop()}."] if len(quantities) == 1 else []
    if any(record["test"] != "chisq" for record in records):  # no column holds their shares
        hits = [record for record in records if record["significant"] and shares_of(record)]
        lines += [
            f"In {r['outcome']}, the share that differs most: {_most_different(r)}."
            for r in hits[:3]
        ]
    if margins := dict.fromkeys(filter(None, map(_margin, records))):
        more = f"; and {len(margins) - 3:,} more" if len(margins) > 3 else ""
        lines.append(f"Alternative: {'; '.join(list(margins)[:3])}{more}.")
    if sides := {record["alternative"] for record in records} - {None, "two-sided"}:
        lines.append(f"One-sided tests: {', '.join(sorted(sides))}.")
    if dropped := max(record["n_dropped"] or 0 for record in records):
        lines.append(f"Rows dropped for missing values: up to {dropped:,} in a test.")
    if successes := {r["details"]["success"] for r in records if "success" in r["details"]}:
        lines.append(f"Success: {', '.join(sorted(successes))}.")
    if covariates := {words.covariates(record) for record in records} - {""}:
        lines.append(f"Adjusted for: {'; '.join(sorted(covariates))}.")
    return lines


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


def of_tests(report: Report, places: Sequence[int]) -> Grid:
    """One line for each of these tests."""
    records, adjusted = [report.records[p] for p in places], verdicts.is_adjusted(report)
    tests = [report.tests[place] for place in places]
    names = {record["statistic_name"] for record in records} - {None}
    columns = [
        Column("outcome", words.labels(records), is_text=True),
        field(records, "clusters", "n_clusters", str, spare=3),
        *_group_columns(records),
        field(records, "estimate", "estimate"),
        Column("change", list(map(words.change, records))),
        Column(
            _interval_header({record["conf_level"] for record in records}),
            list(map(words.interval, records)),
        ),
        field(records, names.pop() if len(names) == 1 else "statistic", "statistic", spare=1),
        field(records, "p", "p_value", _p, spare=2 if adjusted else 0),
    ]
    if adjusted:
        columns.append(field(records, "adjusted p", "p_adjusted", _p))
    columns += [Column("", _marks(tests)), field(records, "naive p", "p_naive", _p)]
    return Grid(_title(records), columns, _remarks(records, tests))


def of_coefficients(record: Record) -> Grid:
    """One line for each term of a regression."""
    terms = record["details"]["coefficients"]
    is_ratio = record["method"] != "gaussian"
    columns = [
        Column("term", [term["term"] for term in terms], is_text=True),
        field(terms, "ratio" if is_ratio else "estimate", "estimate"),
        field(terms, "se of log" if is_ratio else "std. error", "std_error"),
        Column(
            _interval_header({record["conf_level"]}),
            ["" if t["std_error"] is None else words.span(words.bounds(t)) for t in terms],
        ),
        field(terms, "df", "df", "{:.1f}".format, spare=1),
        field(terms, "p", "p_value", _p),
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
        Column("adjusted p", ["" if p is None else _p(p) for p in p_values], spare=2),
        Column("verdict", [column.verdict for column in found]),
    ]
    return Grid("", columns)
