"""What a reader must know of a test beyond its numbers: lines of text, or a table's footnotes."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from htc_cli.errors import counted
from htc_cli.records import Record
from htc_cli.report import words

MOST_TEXTS = 8  # under one heading
MOST_OWNERS = 4  # named for one text
SHORT = 24  # texts up to this long share a line


def _detail(key: str) -> Callable[[Record], str]:
    return lambda record: str(record["details"].get(key) or "")


def _success(record: Record) -> str:
    return "" if record["test"] == "logrank" else str(record["details"].get("success", ""))


def _event(record: Record) -> str:
    details = record["details"]
    if "event" not in details:
        return ""
    return " = ".join(details[key] for key in ("event", "success") if key in details)


def _paired_means(record: Record) -> str:
    """`before 61.2, after 63.5 in girl; …`. Without groups, they stand among the estimates."""
    means = record["details"].get("paired_means")
    if not (means and record["groups"]):
        return ""
    parts = []
    for k, group in enumerate(record["groups"]):
        shown = words.numbers([values[k] for values in means.values()], 4)
        pair = [f"{column} {mean}" for column, mean in zip(means, shown, strict=True)]
        parts.append(f"{', '.join(reversed(pair))} in {group}")
    return "; ".join(parts)


def _variance_removed(record: Record) -> str:
    share = record["details"].get("variance_removed")
    return "" if share is None else f"{share:z.1%}"


def _cap(record: Record) -> str:
    details = record["details"]
    if details.get("cap") is None:
        return ""
    return f"{words.number(details['cap'], 7)}, which cut {counted(details['n_capped'], 'total')}"


def _resamples(record: Record) -> str:
    details = record["details"]
    if "resamples" not in details:
        return ""
    draws = f"{details['resamples']:,}, seed {details['seed']}"
    if is_shuffled(record):
        return f"{draws}; the p-value is from shuffling, the interval is not"
    return draws


def is_shuffled(record: Record) -> bool:
    """Whether the p-value comes from shuffling the clusters' groups, and the interval does not."""
    return "resamples" in record["details"] and record["test"] in ("ttest", "prop")


# Each gives the text of its heading, or nothing. Every format for people shows them all.
FACTS: dict[str, Callable[[Record], str]] = {
    "means": _paired_means,
    "success": _success,
    "event": _event,
    "covariates": words.covariates,
    "absorbed": _detail("absorbed"),
    "crossed": _detail("crossed"),
    "variance removed": _variance_removed,
    "exposure": _detail("exposure"),
    "trials": _detail("trials"),
    "weight": _detail("weight"),
    "blanks": lambda record: "counted as 0" if record["details"].get("zero_fill") else "",
    "match": _detail("match"),
    "unit": _detail("unit"),
    "cap": _cap,
    "resamples": _resamples,
}


def facts_of(record: Record) -> dict[str, str]:
    """The facts that a test has, by heading."""
    return {heading: text for heading, fact in FACTS.items() if (text := fact(record))}


def some_of(names: Sequence[str]) -> str:
    """`a, b and 3 more`."""
    shown = list(names[:MOST_OWNERS])
    if len(names) > MOST_OWNERS:
        shown[-1] = f"{len(names) - MOST_OWNERS + 1:,} more"
    return "; ".join(shown) if any("," in name for name in names) else words.joined(shown)


def _owners(
    texts: Sequence[str], labels: Sequence[str], names: Sequence[str | None]
) -> dict[str, list[str]]:
    """For each text, who has it. Tests of one name that all have it go by that name."""
    of_name: dict[str | None, set[str]] = {}
    for name, text in zip(names, texts, strict=False):
        of_name.setdefault(name, set()).add(text)
    owners: dict[str, dict[str, None]] = {}
    for text, label, name in zip_longest(texts, labels, names):
        owners.setdefault(text, {})[name if name and len(of_name[name]) == 1 else label] = None
    return {text: list(own) for text, own in owners.items()}


def footnotes(
    heading: str, texts: Sequence[str], labels: Sequence[str], names: Sequence[str | None] = ()
) -> list[str]:
    """Each row's text, once. One that does not hold for every row names those that have it."""
    heading = heading.capitalize()
    if len(set(texts)) == 1:
        return [f"{heading}: {texts[0]}."] if texts[0] else []
    owners = _owners(texts, labels, names)
    named = {text: some_of(own) for text, own in owners.items() if text}
    commonest = max(owners, key=lambda text: len(owners[text]))
    if "" not in owners and len(owners[commonest]) > 2 and len(owners) <= MOST_TEXTS:
        del named[commonest]
        named[commonest] = "the others"
    parts = [f"for {who}: {text}" for text, who in list(named.items())[:MOST_TEXTS]]
    if len(named) > MOST_TEXTS:
        parts[-1] = "for the others: see -f text"
    if max(map(len, named)) <= SHORT:
        parts = ["; ".join(parts)]
    return [f"{heading} {part}." for part in parts]
