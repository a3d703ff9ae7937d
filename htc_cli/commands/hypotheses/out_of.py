"""Columns that look like successes and trials, which call for `--trials`."""

import re
import shlex
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from htc_cli.analysis.successes import is_denial, words_of
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.data.source import Source
from htc_cli.data.values.numbers import NumberReader
from htc_cli.engine.finding import Finding
from htc_cli.errors import InputError, quoted
from htc_cli.request.plan import Lookup

MOST_TRIED = 4  # columns that may hold an outcome's trials
_SUCCESSES = re.compile(
    r"\b(?:success\w*|conversions?|converted|correct|hits?|wins?|won|pass(?:es|ed)?|positives?)\b"
)
_EVENTS = re.compile(
    r"\b(?:events|cases|deaths|clicks|opens|opened|purchases|sign ?ups|responses|goals|faults)\b"
)
_TRIALS = re.compile(
    r"^(?:n|nobs|size|total|total n|n total)$|\b(?:n?trials|tries|attempt(?:s|ed)|out of|at risk"
    r"|denom\w*|(?:sample|group|litter|herd|batch) size|tested|examined|inspected|sampled"
    r"|screened|exposed|enrolled|made)\b"
)
# Beside any count these may be a mere measure of size.
_OCCASIONS = re.compile(
    r"^(?:m|num|number|count|all)$|\b(?:total|sent|shown|impressions|views|visits|visitors|users"
    r"|sessions|requests|questions|shots|at bats|games|patients|population)\b"
)


def _names_events(name: str) -> bool:
    words = words_of(name)
    return bool(_SUCCESSES.search(words) or _EVENTS.search(words) or is_denial(name))


def names_trials(name: str) -> bool:
    """Whether a column's name may say that it counts all the attempts."""
    words = words_of(name)
    return bool(_TRIALS.search(words) or _OCCASIONS.search(words)) and not _names_events(name)


def _is_part(part: Floats, whole: Floats) -> bool:
    """Whether both are counts, and the first never outnumbers the second."""
    known = ~np.isnan(part + whole)
    part, whole = part[known], whole[known]
    counts = np.all((part >= 0) & (part % 1 == 0) & (whole % 1 == 0))
    return bool(counts and np.all(part <= whole) and np.any(part < whole))


def warn_of_table(finding: Finding, sample: Sample) -> None:
    """`prop --table` takes failures and successes. A count and its total reverse the effect."""
    factor = sample.labels["outcome"]
    counts = sample.counts(factor).sum(axis=1).T.astype(np.float64)
    for j, (part, whole) in enumerate([factor.levels, factor.levels[::-1]]):
        misplaced = j == 0 and _SUCCESSES.search(words_of(part)) and not is_denial(part)
        named = names_trials(whole) and not names_trials(part)
        if (named or (misplaced and not is_denial(whole))) and _is_part(counts[j], counts[1 - j]):
            finding.warn(
                "table_of_trials",
                f"--table takes failures and then successes, but {quoted(part)} looks like a count "
                f"out of {quoted(whole)}. If it is, give {shlex.quote(part)} as the only outcome, "
                f"and --trials {shlex.quote(whole)} with --cluster in place of --table.",
            )


class TrialsFinder:
    """Finds the columns that outcomes seem to be counts out of, by the source's first rows."""

    def __init__(self) -> None:
        self.found: dict[str, str] = {}  # by outcome
        self._looked = False

    def look(self, lookup: Lookup) -> None:
        """Consider all the columns that have been judged to be numbers, once."""
        if self._looked:
            return
        self._looked = True
        wholes = list(filter(names_trials, lookup.source.names))[:MOST_TRIED]
        pairs = [
            (part, whole)
            for whole in reversed(wholes)
            for part in lookup.judged("number")
            if not names_trials(part) and (_TRIALS.search(words_of(whole)) or _names_events(part))
        ]
        values = _first_rows(lookup.source, list(dict.fromkeys(chain(*pairs)))) if pairs else {}
        for part, whole in pairs:
            is_count = part in values and whole in values and np.any(values[part] > 1)
            if is_count and _is_part(values[part], values[whole]):
                self.found[part] = whole


def _first_rows(source: Source, columns: list[str]) -> dict[str, Floats]:
    """Of these columns, those that are numbers."""
    found = {}
    for chunk in islice(source.chunks(columns), 1):
        for column in columns:
            with suppress(InputError):
                found[column] = NumberReader(column, source.conventions).read(chunk)
    return found
