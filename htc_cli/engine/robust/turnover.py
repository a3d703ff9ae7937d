"""Changes between two files that need no p-value: labels that go or come, and rows that repeat."""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Ints

LEAST_SHARE = 0.005  # of the baseline's rows, for a label to be missed
CHANCE = 0.001  # that any of a column's labels vanishes by accident
FEWEST_ROWS = 5  # that are new, or repeats
REPEATS_MARGIN = 0.05


class Presence(NamedTuple):
    """For each label, its rows in each file, and the clusters of the baseline that have it."""

    current: Ints
    baseline: Ints
    clusters: Ints


def vanished(labels: Presence, n_current: int, n_baseline: int) -> Ints:
    """The labels whose absence from the current file is no accident, the commonest first."""
    absent = (labels.current == 0) & (labels.baseline >= LEAST_SHARE * n_baseline)
    chance = max(0.5, n_baseline / (n_baseline + n_current)) ** labels.clusters
    found = np.flatnonzero(absent & (chance * np.count_nonzero(labels.baseline) < CHANCE))
    return found[np.argsort(-labels.baseline[found], kind="stable")]


def replaced(labels: Presence) -> float | None:
    """The share of current values that the baseline lacks, if new clusters cannot explain it."""
    new, n_baseline = int(labels.current[labels.baseline == 0].sum()), labels.baseline.sum()
    if new < FEWEST_ROWS or n_baseline == 0:
        return None
    share = new / int(labels.current.sum())
    return share if share > 0.5 + labels.baseline[labels.clusters <= 1].sum() / n_baseline else None


def has_more_repeats(repeats: tuple[int, int], rows: tuple[int, int]) -> bool:
    """Both are of the current file, then the baseline. A larger file repeats more by chance."""
    expected = max(1, rows[0] / rows[1]) * repeats[1] / rows[1]
    return repeats[0] >= FEWEST_ROWS and repeats[0] / rows[0] > REPEATS_MARGIN + expected
