"""Adjustment of p-values for several tests, with the values of R's p.adjust."""

import numpy as np

from htc_cli.arrays import Floats


def adjust(p_values: Floats, method: str) -> Floats:
    """Adjust by `holm`, `bonferroni`, `bh`, `by` or `none`."""
    n = len(p_values)
    order = np.argsort(p_values)
    ordered, rank = p_values[order], np.arange(1, n + 1)
    if method == "bonferroni":
        ordered = n * ordered
    elif method == "holm":
        ordered = np.maximum.accumulate((n + 1 - rank) * ordered)
    elif method in ("bh", "by"):
        factor = np.sum(1 / rank) if method == "by" else 1.0
        ordered = np.minimum.accumulate((factor * n / rank * ordered)[::-1])[::-1]
    adjusted = np.empty(n)
    adjusted[order] = np.minimum(ordered, 1)
    return adjusted
