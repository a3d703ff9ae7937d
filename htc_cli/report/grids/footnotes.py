"""The title of a table of tests, and the lines below it."""

from collections.abc import Callable, Sequence

from htc_cli.records import Record, ResultRecord
from htc_cli.report import estimates, remarks, verdicts, words
from htc_cli.report.shares import largest_difference

MOST_GROUPS = 4  # that a title names


def _of_any_outcome(text: str, record: Record) -> str:
    """`revenue per user` as `the outcome per user`, which the tests of a batch share."""
    return text.replace(f" {record['outcome']} per ", " the outcome per ", 1)


def title(records: Sequence[Record]) -> str:
    """The test and the groups, where all rows have the same."""
    computed = [record for record in records if record["title"]]
    titles = {record["title"] for record in computed}
    if len(titles) > 1:
        titles = {_of_any_outcome(record["title"], record) for record in computed}
    if len(titles) > 1:  # the form of a test may differ with the size of a subset
        titles = {title.partition(" (")[0] for title in titles}
    shared = titles.pop() if len(titles) == 1 else ""
    groups = {tuple(record["groups"]) for record in records if len(record["groups"] or ()) > 1}
    if len(groups) == 1 and len(only := groups.pop()) <= MOST_GROUPS:
        return f"{shared or 'Groups'}: {' vs '.join(only)}"
    return shared


def _quantities(records: Sequence[Record], tests: Sequence[ResultRecord]) -> list[str]:
    """What each estimate is, without what the row's label says already."""
    has_pairs = len({tuple(record["groups"]) for record in records if record["groups"]}) > 1
    has_outcomes = len({record["outcome"] for record in records}) > 1
    found = []
    for record, result in zip(records, tests, strict=True):
        text, groups = estimates.quantity_of(record, result._quantity), record["groups"] or []
        for sign in (" - ", " / ") if has_pairs else ():
            text = text.replace(f"({sign.join(groups)})", f"(first{sign}second)")
        if has_outcomes:
            text = _of_any_outcome(text, record)
        if "change_percent" in record["details"]:
            first, second = ("first", "second") if has_pairs else groups
            text = f"{text}, as a change in percent"
            if record["name"]:  # the name says what is measured
                text = f"change in percent from {second} to {first}"
        found.append("" if result.estimate is None else text)
    return found


def _alternative(record: Record) -> str:
    if record["details"].get("margin"):
        return words.against_margin(record, 3, as_change=True)
    side = record["alternative"]
    return f"one-sided, {side}" if side in ("less", "greater") else ""


def _direction(record: Record) -> str:
    better = record["details"].get("better")
    return f"{better} is better" if better else ""


def _share(record: Record) -> str:
    return largest_difference(record) if record["significant"] else ""


def _unadjusted(record: Record) -> str:
    return "none, as it tests equivalence" if verdicts.is_equivalence(record) else ""


def of_tests(
    records: Sequence[Record], tests: Sequence[ResultRecord], *, adjusted: bool
) -> list[str]:
    """What a reader must know beyond the cells."""
    every = zip(records, tests, words.labels(records), strict=True)
    if not (rows := [row for row in every if not row[1].error]):
        return []
    records, tests, labels = map(list, zip(*rows, strict=True))
    names = [record["name"] for record in records]
    facts: dict[str, Callable[[Record], str]] = {}
    if any(record["test"] != "chisq" for record in records):  # no column holds their shares
        facts["share that differs most"] = _share
    facts |= {"alternative": _alternative, "direction": _direction, **remarks.FACTS}
    if adjusted:
        facts["adjustment"] = _unadjusted
    texts = {"estimate": _quantities(records, tests)}
    texts["groups' values"] = ["median times" if r["test"] == "logrank" else "" for r in records]
    texts |= {heading: list(map(fact, records)) for heading, fact in facts.items()}
    texts["success"] = ["" if text == "1" else text for text in texts["success"]]
    for heading, counts in (
        ("rows dropped with gaps", [record["n_dropped"] or 0 for record in records]),
        ("rows left unmatched", [record["details"].get("n_unmatched", 0) for record in records]),
    ):
        texts[heading] = [f"{count:,}" if count else "" for count in counts]
        if len(set(counts)) > 3:
            texts[heading] = [f"up to {max(counts):,} in a test"] * len(counts)
    return [
        line
        for heading, own in texts.items()
        for line in remarks.footnotes(heading, own, labels, names)
    ]
