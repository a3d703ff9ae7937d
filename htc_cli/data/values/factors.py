"""Coded labels as the levels of a variable: their order, and which of them is a success."""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Ints, compact
from htc_cli.data.source import Conventions, ReadOptions
from htc_cli.data.values.conditions import NUMBER, TRUTHS
from htc_cli.data.values.labels import GAPS, Coder, clean_typed, in_order
from htc_cli.errors import InputError, Note, UntestableError, listed, quoted

OPPOSITES = (("0", "1"), ("false", "true"), ("no", "yes"))
FILLED = ""  # the level of the blanks that --zero-fill made failures, where no label means no


class Factor(NamedTuple):
    """A variable of labels. Its levels are those of the whole run; a sample may lack some."""

    codes: Ints
    levels: list[str]
    is_truth: bool = False  # two levels, that mean no and yes

    def take(self, entries: Ints) -> "Factor":
        """Only these entries."""
        return self._replace(codes=self.codes[entries])

    def spelling(self, typed: str) -> str:
        """A label that the user typed, as this factor would spell it."""
        label = clean_typed([typed], Conventions(ReadOptions()))[0]
        if self.is_truth and label.lower() in TRUTHS:
            return self.levels[int(TRUTHS[label.lower()])]
        return label

    def success(self, name: str) -> str:
        """Of two labels the last, unless one of them is 1, true or yes."""
        levels = [level for level in self.levels if level != FILLED]
        if len(levels) > 2:
            raise InputError(
                "not_binary",
                f"{quoted(name)} has {len(levels)} values, not two: {listed(levels)}. Use a "
                f"comparison such as '{name}=={levels[-1]}', name its gaps with --na, or use: "
                "htc chisq",
            )
        if len(self.levels) < 2:
            raise UntestableError(
                "no_variation",
                f"{quoted(name)} is always {listed(levels)}, so it is unclear what a success is. "
                f"Use a comparison such as '{name}=={levels[0]}'.",
            )
        return next((level for level in levels if TRUTHS.get(level.lower()) == "1"), levels[-1])

    def indicator(self, level: str) -> "Factor":
        """1 for this level, and 0 for any other."""
        hits = np.array([label == level for label in self.levels], dtype=np.intp)
        return Factor(hits[self.codes], ["", level])

    def present(self) -> "Factor":
        """Without the levels that no entry has."""
        used, codes = compact(self.codes)
        if len(used) == len(self.levels):
            return Factor(codes, self.levels)
        return Factor(codes, [self.levels[i] for i in used.tolist()])


def factor_of(coder: Coder, codes: Ints, given: tuple[str, ...] = ()) -> Factor:
    """Codes in the order of the levels, with -1 for a missing label."""
    labels = list(dict.fromkeys([*coder.labels[1:].to_pylist(), *given]))
    order = in_order(labels, given or coder.order)
    places = np.full(len(labels) + 1, -1)
    places[np.array(order, dtype=np.intp) + 1] = np.arange(len(order))
    return Factor(places[codes], [labels[i] for i in order])


def categories_of(coder: Coder, codes: Ints) -> tuple[Factor, list[Note]]:
    """An outcome's labels. Among numbers or yes/no words, gaps are spelt as for numbers."""
    factor = factor_of(coder, codes)
    if coder.only_integers and len(factor.levels) > 2:  # they may be very many, and none is a gap
        return factor, []
    real = [label for label in factor.levels if label.lower() not in GAPS]
    words = {label.lower() for label in real}
    if real and words <= TRUTHS.keys():
        names = next(pair for pair in reversed(OPPOSITES) if words.intersection(pair))
        places = [int(TRUTHS.get(label.lower(), -1)) for label in factor.levels]
        return Factor(np.array([*places, -1])[factor.codes], list(names), True), []
    numeric = all(NUMBER.fullmatch(label.replace(",", ".")) for label in real)
    notes = coder.notes(na_is_label=not numeric, gaps_are_labels=not numeric)
    if numeric and len(real) < len(factor.levels):
        levels = [real[i] for i in in_order(real, coder.order)]
        place = {label: i for i, label in enumerate(levels)}
        places = [place.get(label, -1) for label in factor.levels]
        return Factor(np.array([*places, -1])[factor.codes], levels), notes
    return factor, notes
