"""Numbers and users' text as they are shown, whatever the format."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence

from htc_cli.records import Record

# Control characters, line and paragraph separators, marks that reorder text, and what XML bans.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
LONGEST_LABEL = 120


def safe(text: object) -> str:
    """Text that cannot act on a terminal: each unsafe character is written as an escape."""
    return UNSAFE.sub(lambda match: ascii(match.group())[1:-1], str(text))


def cut(text: str, most: int = LONGEST_LABEL) -> str:
    """Text that is too long, as its start and its end."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 6) :]}"


def in_a_plot(text: str) -> str:
    """Users' text, safe and short."""
    return safe(cut(text))


def joined(names: Sequence[str]) -> str:
    """`a, b and c`."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def screen(to_terminal: bool) -> tuple[int, bool]:
    """The width to fill, and whether to use colour."""
    if not to_terminal:
        return 80, False
    import shutil

    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return max(40, shutil.get_terminal_size().columns), not plain


def numbers(values: Sequence[float], digits: int) -> list[str]:
    """As R prints them: the same decimals for all, and the shorter of fixed and scientific."""
    needed, decimals = 1, 0
    for value in filter(lambda x: x and math.isfinite(x), values):
        mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
        figures = len(mantissa.replace(".", "").rstrip("0"))
        needed, decimals = max(needed, figures), max(decimals, figures - 1 - int(exponent))
    fixed = [f"{value + 0.0:.{decimals}f}" for value in values]
    scientific = [f"{value + 0.0:.{needed - 1}e}" for value in values]
    shown = fixed if max(map(len, fixed)) <= max(map(len, scientific)) else scientific
    return [text.replace("inf", "Inf") for text in shown]


def some_numbers(values: Sequence[float | None], digits: int) -> list[str]:
    """Groups' values. Only a median time can be missing."""
    known = [value for value in values if value is not None]
    shown = iter(numbers(known, digits) if known else ())
    return ["not reached" if value is None else next(shown) for value in values]


def number(value: float | None, digits: int = 4) -> str:
    """One number, or nothing."""
    return "" if value is None else numbers([value], digits)[0]


def p_value(value: float | None, digits: int = 4) -> str:
    """A p-value. Below the precision of a float, only the bound."""
    return "< 2.2e-16" if value is not None and value < 2.2e-16 else number(value, digits)


def percent(share: float) -> str:
    """0.95 as `95`."""
    return f"{100 * share:.10g}"


def share(value: float) -> str:
    """0.168 as `16.8%`. A share that is not 0 or 1 is never rounded to look so."""
    if 0 < value < 0.00995:
        return f"{number(100 * value, 2)}%"
    return "> 99.9%" if 0.9995 <= value < 1 else f"{value:.1%}"


def change(record: Record) -> str:
    """A ratio as a change in percent, `+3.1%`; nothing for any other estimate."""
    value = record["details"].get("change_percent")
    if value is None:
        return ""
    return f"{value:+,.1f}%" if abs(value) >= 0.1 or value == 0 else f"{value:+.1g}%"


def bounds(record: Record) -> list[float]:
    """A test's interval, with its infinite ends."""
    low, high = record["conf_low"], record["conf_high"]
    return [-math.inf if low is None else low, math.inf if high is None else high]


def digits_for(values: Sequence[float], least: int = 3) -> int:
    """How many digits show the spread of these values, however far from 0 they lie."""
    finite = [value for value in values if math.isfinite(value)] or [0]
    if not 0 < (width := max(finite) - min(finite)) < math.inf:
        return least
    return max(least, 2 + int(math.log10(max(map(abs, finite)) / width)))


def span(ends: Sequence[float], digits: int = 3) -> str:
    """`-5.36 to 1.35`."""
    return " to ".join(number(end, digits_for(ends, digits)) for end in ends)


def interval(record: Record) -> str:
    """A test's interval, or nothing if it has none."""
    return "" if record["conf_level"] is None else span(bounds(record))


def against_margin(record: Record, digits: int = 5, *, as_change: bool = False) -> str:
    """Where the alternative hypothesis puts the truth: `beyond the margin -0.5 to 0.5`."""
    (low, high), inside = record["details"]["margin"], record["details"].get("equivalent")
    shown = [number(end, digits_for((low, high), digits)) for end in (low, high)]
    if as_change and "change_percent" in record["details"]:
        shown = [f"{100 * (end - 1):+.{digits}g}%" for end in (low, high)]
    if record["alternative"] not in ("less", "greater"):
        return f"{'inside' if inside else 'beyond'} the margin {' to '.join(shown)}"
    above = record["alternative"] == "greater"
    end, name = (shown[0], "lower") if above == bool(inside) else (shown[1], "upper")
    return f"{'above' if above else 'below'} {end}, the margin's {name} end"


def covariates(record: Record) -> str:
    """`age (slope), pair (levels)`."""
    kinds = record["details"].get("covariate_kinds") or {}
    return ", ".join(f"{name} ({kind})" for name, kind in kinds.items())


def paired_means(record: Record) -> dict[str, float]:
    """The means of both columns, for a paired test without groups."""
    means = {} if record["groups"] else record["details"].get("paired_means", {})
    return {column: mean for column, (mean,) in means.items()}


def stated_p(label: str, value: float, digits: int = 4) -> str:
    """`p-value = 0.2424`."""
    shown = p_value(value, digits)
    return f"{label} {shown}" if shown.startswith("<") else f"{label} = {shown}"


def by_words(record: Record) -> str:
    """`region = north`."""
    return ", ".join(f"{column} = {value}" for column, value in (record.get("by") or {}).items())


def columns_tested(record: Record) -> str | None:
    """The outcome, with the column that it is paired or correlated with."""
    details = record.get("details") or {}
    if other := details.get("paired"):
        return f"{record['outcome']} - {other}"
    if other := details.get("with"):
        return f"{record['outcome']} with {other}"
    return record.get("outcome")


def labels(records: Sequence[Record], *, as_keys: bool = False) -> list[str]:
    """For each row, what tells it apart from the others.

    A test that has a name to itself goes by that alone. Labels `as_keys` are those by which a CI
    system follows a test from run to run: always its name, command and outcome.
    """
    show_test = len({record["test"] for record in records}) > 1
    uses = Counter(record.get("name") for record in records)
    fewest = 1 if as_keys else 2  # a subset that lacks a group makes no other pair
    pairs = {
        tuple(record["groups"])
        for record in records
        if len(record.get("groups") or ()) >= fewest and record["test"] != "compare"
    }
    show_groups = len(pairs) > 1
    found = []
    for record in records:
        test, name, groups = record["test"], record.get("name"), record.get("groups") or []
        is_check = test == "compare"
        outcome = record.get("outcome") if as_keys else columns_tested(record)
        command = test if show_test and "outcome" in record and (as_keys or not name) else ""
        parts = [
            " ".join(filter(None, (command, outcome))),
            record["method"] if is_check else "",
            by_words(record),
            " vs ".join(groups) if show_groups and len(groups) == 2 and not is_check else "",
        ]
        label = ", ".join(filter(None, parts))
        if name and uses[name] == 1 and label == record.get("outcome", "") and not as_keys:
            found.append(name)
        else:
            found.append(f"{name}: {label}" if name else label)
    return found
