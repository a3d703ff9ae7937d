"""The columns that `--all` stands for, and why each other one is left out."""

from collections.abc import Sequence

from htc_cli.data.values.profiles import Profile, profiles
from htc_cli.errors import Note, listed
from htc_cli.request.plan import ROW_NAMES, Lookup, Selection, excluded_names

MOST_LABELS = 50
MOST_NUMBERS = 10  # different ones, in a column of categories
MOST_NAMED = 20  # in a warning, which every result carries; a note names the rest

EMPTY = "no values"
TOO_MANY = f"over {MOST_LABELS} labels"
PARTIAL = "only in some of the files"
WARNED = (EMPTY, TOO_MANY, PARTIAL)


def _objection(column: Profile, takes: str) -> str | None:
    """Why a column does not suit a command that takes this kind."""
    if column.kind in ("empty", "other"):
        return EMPTY if column.kind == "empty" else "nested values"
    if takes in ("numbers", "times"):
        return None if column.kind == "number" else "dates" if column.is_date else "not numbers"
    if takes == "binary":
        return None if column.n_levels == 2 else "not two values"
    if column.kind == "text" and column.n_levels > MOST_LABELS:
        return "dates" if column.is_date else TOO_MANY
    if takes == "anything":
        return None
    if column.kind == "number" and column.n_levels > MOST_NUMBERS:
        return f"over {MOST_NUMBERS} different numbers"
    return "a single value" if column.n_levels < 2 else None


class Suitable:
    """Picks columns for `--all`, and keeps the names of the rest under their reasons.

    `takes` is `numbers`, `times`, `binary`, `categories` or `anything`. A second lookup is of a
    baseline.
    """

    def __init__(self, lookups: Sequence[Lookup], takes: str, selection: Selection) -> None:
        self.sources, self.takes = [lookup.source for lookup in lookups], takes
        self.filtered = {lookups[0].comparison(text).column for text in selection.where}
        self.excluded = excluded_names(lookups, selection.exclude)
        self.zero_fill = selection.zero_fill
        self.left_out: dict[str, list[str]] = {}

    def _leave(self, name: str, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(name)

    def __call__(self, names: list[str]) -> list[str]:
        source, readable, found = self.sources[0], [], []
        for name in names:
            if name in self.filtered:
                self._leave(name, "used by --where")
            elif name in source.partial or any(
                not other.has(name) or other.resolve(name) in other.partial
                for other in self.sources[1:]
            ):
                self._leave(name, PARTIAL)
            else:
                readable.append(name)
        judged = profiles(source, readable, levels=self.takes in ("binary", "categories"))
        for name, column in judged.items():
            # Under --zero-fill, the blanks are the second of two values.
            filled = self.zero_fill and self.takes == "binary" and column.n_levels == 1
            if not filled and (reason := _objection(column, self.takes)):
                self._leave(name, reason)
            else:
                found.append(name)
        for baseline in self.sources[1:]:
            for name in baseline.names:
                if not (source.has(name) or ROW_NAMES.fullmatch(name) or name in self.excluded):
                    self._leave(name, PARTIAL)
        return found

    def _words(self, reasons: Sequence[str], most: int | None = None) -> str:
        named = ((self.left_out[reason], reason) for reason in reasons)
        parts = (f"{listed(names, most or len(names))} ({reason})" for names, reason in named)
        return f"--all left out {'; '.join(parts)}."

    @property
    def summary(self) -> str:
        """All the reasons, with a few names for each."""
        return self._words(list(self.left_out), 6) if self.left_out else ""

    @property
    def warnings(self) -> list[Note]:
        """For the columns whose absence may be a fault in the data."""
        reasons = [reason for reason in self.left_out if reason in WARNED]
        remedy = " If that is as it should be, add --exclude for each."
        if not reasons:
            return []
        return [Note("columns_left_out", self._words(reasons, MOST_NAMED) + remedy)]

    @property
    def remarks(self) -> list[Note]:
        """For the columns that no warning names."""
        found = self.left_out
        reasons = [why for why in found if why not in WARNED or len(found[why]) > MOST_NAMED]
        return [Note("columns_left_out", self._words(reasons))] if reasons else []
