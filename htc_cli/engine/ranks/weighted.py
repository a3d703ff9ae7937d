"""Weighted ranks: one sort gives every weighted mid-rank, overall and within clusters."""

from functools import cached_property

import numpy as np

from htc_cli.arrays import Floats, Ints, sum_by


def dense_ranks(x: Floats | Ints) -> tuple[Ints, Floats | Ints]:
    """Each value's place among the distinct values, and those values in order."""
    order = np.argsort(x)
    ordered = x[order]
    fresh = np.ones(len(x), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=fresh[1:])
    codes = np.empty(len(x), dtype=np.intp)
    codes[order] = np.cumsum(fresh) - 1
    return codes, ordered[fresh]


def below_less_above(totals: Floats) -> Floats:
    """From the weight on each distinct value: the weight below it less the weight above it."""
    upto = np.cumsum(totals, axis=0)
    balance: Floats = 2 * upto - totals - upto[-1]
    return balance


def mid_ranks(x: Floats) -> Floats:
    """Ordinary ranks from 1, with ties sharing their mean."""
    codes, _ = dense_ranks(x)
    counts = np.bincount(codes)
    return (np.cumsum(counts) - (counts - 1) / 2)[codes]


class Ranking:
    """The order of some values, from which s_w(x) = Σ w′·sign(x − x′) follows for any weights."""

    def __init__(self, x: Floats, cluster: Ints) -> None:
        self.cluster = cluster
        self.codes, distinct = dense_ranks(x)
        self.n_values = len(distinct)

    @cached_property
    def inside(self) -> tuple[Ints, Ints]:
        """Each row's place among the distinct (cluster, value) pairs, and each pair's cluster."""
        codes, pairs = dense_ranks(self.cluster * self.n_values + self.codes)
        return codes, (pairs // self.n_values).astype(np.intp, copy=False)

    def over_all(self, weights: Floats | None = None) -> Floats:
        """s_w, summed over all rows; s_1 if there are no weights."""
        return below_less_above(np.bincount(self.codes, weights).astype(np.float64))[self.codes]

    def scaled(self, weights: Floats) -> Floats:
        """Mid-ranks from 0 to 1: the share of the weight below a row, and half of that tied."""
        return 0.5 + self.over_all(weights) / (2 * float(weights.sum()))

    def over_others(self, weights: Floats) -> Floats:
        """s_w°, summed over the rows of other clusters."""
        codes, owner = self.inside
        totals = sum_by(codes, weights)
        # Ranked by cluster and then value, other clusters add the same amount to all of a cluster.
        own = below_less_above(totals) - below_less_above(sum_by(owner, totals))[owner]
        return self.over_all(weights) - own[codes]


def subtract(x: Floats, *terms: Floats | float) -> Floats:
    """x less the terms, without letting rounding split ties or hide zeros.

    Results whose sizes are within 4 units in the last place of the largest input are made equal.
    Whole numbers subtract exactly, so they are left alone.
    """
    terms = tuple(term for term in terms if np.any(term))
    result = x
    for term in terms:
        result = result - term
    inputs = (x, *terms)
    largest = max(float(np.abs(part).max()) for part in inputs)
    if not terms or (largest < 2**52 and all(np.all(part == np.rint(part)) for part in inputs)):
        return result
    tolerance = 4 * float(np.spacing(largest))
    codes, distinct = dense_ranks(np.append(np.abs(result), 0.0))
    sizes = np.asarray(distinct, dtype=np.float64)
    leads = np.diff(sizes, prepend=-np.inf) > tolerance
    # A chain of close neighbours may span more than the tolerance. Cut it, so ties never spread.
    starts = np.flatnonzero(leads)
    ends = np.append(starts[1:], len(sizes))
    long = sizes[ends - 1] - sizes[starts] > tolerance
    for start, end in zip(starts[long], ends[long], strict=True):
        while start < end:
            leads[start] = True
            start += np.searchsorted(sizes[start:end], sizes[start] + tolerance, side="right")
    tied: Floats = np.sign(result) * sizes[leads][np.cumsum(leads) - 1][codes[:-1]]
    return tied
