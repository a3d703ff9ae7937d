"""The options that shape a profile, and what to do when a history was made with others."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

from htc_cli.commands.gates.monitor.stored import Setup, StoredBatch
from htc_cli.data.values.variables import Variable
from htc_cli.engine.batches.profile import BatchProfile
from htc_cli.errors import InputError, Note

# With others of these, no figure is comparable.
OF_ROWS = ("where", "every")
# With others of these, any figure may differ, or none.
OF_VALUES = ("query", "na", "keep-na-label")
# With others of these, only some figures are affected.
OF_COLUMNS = {
    "cluster": "The count of clusters learns afresh.",
    "key": "The share of repeats learns afresh.",
    "exclude": "Columns that were left out, and the share of repeats, learn afresh.",
    "outcomes": "Columns that were left out learn afresh.",
}
DATE = r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::\d\d){0,2})?|\b(?:19|20)\d\d[01]\d[0-3]\d\b"


def lasting_conditions(where: Sequence[Variable], name: str | None, batch: str | None) -> list[str]:
    """Without those that pick out the batches, by date or by name, and so differ every day."""
    found = set()
    for variable in where:
        condition = variable.condition
        assert condition is not None
        has_day = bool(condition.dates and any(span.has_day for span in condition.dates.spans))
        has_day |= any(re.fullmatch(DATE, value) for value in condition.values)
        if not (has_day or condition.values == (name,) or condition.column == batch):
            values = ",".join(sorted(condition.values))
            operator = "in" if len(condition.values) > 1 else condition.operator
            found.add(f"{condition.column} {operator} {values}".strip())
    return sorted(found)


def lasting_query(text: str, name: str | None) -> str:
    """A digest of a query, less its layout, its dates and the batch's name. It may hold secrets."""
    import hashlib

    if name:
        text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "?", text)
    plain = " ".join(re.sub(DATE, "?", text).split())
    return hashlib.sha256(plain.encode(errors="surrogatepass")).hexdigest()[:16]


def differing(now: Setup, before: Setup, keys: Sequence[str]) -> list[str]:
    """Which of these options differ. A single file may be a batch of any length of time."""
    return [
        key
        for key in keys
        if now.get(key, []) != before.get(key, [])
        and (key != "every" or (key in now and key in before))
    ]


def _spelt(setup: Setup, key: str) -> str:
    values, flag = setup.get(key, []), "OUTCOME" if key == "outcomes" else f"--{key}"
    if not values:
        return f"no {flag}"
    if key in ("query", "keep-na-label"):
        return flag
    return " ".join(f"{flag} {shlex.quote(value)}" for value in values)


def _contrast(now: Setup, before: Setup, keys: Sequence[str]) -> str:
    then, today = ([_spelt(setup, key) for key in keys] for setup in (before, now))
    today = [f"another {a}" if a == b else a for a, b in zip(today, then, strict=True)]
    return f"the history was made with {' and '.join(then)}, and this run has {' and '.join(today)}"


def refusal(now: Setup, before: Setup, keys: Sequence[str]) -> InputError:
    """The error for a batch that cannot be judged by this history."""
    return InputError(
        "other_options",
        f"{_contrast(now, before, keys)}, so the batches cannot be compared. Use the same options, "
        "or another --history. To make these the new normal, add --accept.",
    )


def warnings(now: Setup, before: Setup) -> list[Note]:
    """For the differences that leave a batch fit to be judged."""
    return [
        Note(
            "other_options",
            f"{_contrast(now, before, [key])}. {OF_COLUMNS.get(key, 'No figure tripped for it.')} "
            "If that is a slip, run it again as before.",
        )
        for key in differing(now, before, (*OF_VALUES, *OF_COLUMNS))
    ]


def comparable(batch: StoredBatch, now: Setup) -> BatchProfile:
    """An earlier profile, without the figures that were counted in another way."""
    profile = batch.profile
    if differing(now, batch.setup, ["cluster"]):
        profile = replace(profile, clusters=None)
    if differing(now, batch.setup, ["key"] if "key" in now else ["key", "exclude"]):
        profile = replace(profile, repeats=None)
    return profile
