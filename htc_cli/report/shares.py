"""The shares behind a chi-square test, arranged so that the differences stand out."""

from collections.abc import Sequence
from typing import NamedTuple

from htc_cli.records import Record
from htc_cli.report.words import share


class ShareTable(NamedTuple):
    """For each category shown, its share in each of the `groups`; and how many are not shown."""

    caption: str
    groups: Sequence[str]
    categories: dict[str, list[float]]
    n_more: int

    @property
    def short_caption(self) -> str:
        """The caption of a picture, which has no line for the rest."""
        if not self.n_more:
            return self.caption
        shown = len(self.categories)
        return f"{self.caption}: the {shown} of {shown + self.n_more:,} that differ most"

    @property
    def rest(self) -> list[str]:
        """A line that counts the categories not shown, if there are any."""
        noun = "category" if self.n_more == 1 else "categories"
        return [f"and {self.n_more:,} more {noun}"] if self.n_more else []


def shares_of(record: Record) -> ShareTable | None:
    """Each group's own shares, the categories that differ most first. None for other tests."""
    details = record["details"]
    if record["test"] != "chisq" or not (table := details.get("observed")):
        return None
    if not record["groups"]:
        caption, table = "shares", {"observed": table, "expected": details["expected"]}
    elif list(table) == record["groups"]:
        caption = "shares within each group"
    else:  # an outcome that is constant in each cluster takes the place of the groups
        caption = f"shares of {details.get('group', 'the groups')} within each {record['outcome']}"
    totals = [sum(row.values()) or 1 for row in table.values()]
    categories = {
        name: [row[name] / total for row, total in zip(table.values(), totals, strict=True)]
        for name in next(iter(table.values()))
    }
    return most_different(caption, list(table), categories)


def largest_difference(record: Record) -> str:
    """`fail 16.8% vs 1.0%`, or the range over more groups. Nothing but for a test of shares."""
    if not (shares := shares_of(record)):
        return ""
    name, values = next(iter(shares.categories.items()))
    if len(values) > 2:
        return f"{name} {share(min(values))} to {share(max(values))}"
    return f"{name} {' vs '.join(map(share, values))}"


def most_different(
    caption: str,
    groups: Sequence[str],
    categories: dict[str, list[float]],
    most: int = 8,
    first: str | None = None,
) -> ShareTable:
    """The categories whose shares lie furthest apart, after one that must come `first`."""
    ranked = sorted(categories.items(), key=lambda item: round(min(item[1]) - max(item[1]), 12))
    ranked.sort(key=lambda item: item[0] != first)
    return ShareTable(caption, groups, dict(ranked[:most]), len(ranked[most:]))
