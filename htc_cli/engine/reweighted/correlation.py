"""Pearson's correlation with every cluster counting equally (Gregg 2020, section 4.6)."""

from typing import NamedTuple

import numpy as np

from htc_cli.arrays import EPS, Floats, ratio
from htc_cli.engine.inference import noise_floor, require_variation
from htc_cli.engine.moments import Moments
from htc_cli.errors import UntestableError


class Correlation(NamedTuple):
    """An estimate with its large-sample variance, and its values without each cluster."""

    estimate: float
    variance: float
    left_out: Floats  # 1 where it is undefined


def perfectly_related() -> UntestableError:
    """The error for a correlation with no sampling variation."""
    return UntestableError(
        "no_variation",
        "the correlation is the same in every cluster, so it has no standard error. "
        "Check that one column is not a copy or a function of the other.",
    )


def _left_out(second: Floats, means: Floats) -> Floats:
    """The correlation without each cluster, from standardised moments about the overall means."""
    others = means.shape[1] - 1
    shifts = means / others
    rest = (second.sum(axis=2, keepdims=True) - second) / others - shifts[:, None] * shifts
    varies = np.minimum(rest[0, 0], rest[1, 1]) > 1e-13
    return np.where(varies, ratio(rest[0, 1], np.sqrt(np.abs(rest[0, 0] * rest[1, 1]))), 1)


def pearson(clusters: Moments) -> Correlation:
    """The weighted correlation of two variables, from each cluster's moments; delta method."""
    assert clusters.products is not None
    m = len(clusters.counts)
    _, means = clusters.centred_means()
    means = means - means.mean(axis=1, keepdims=True)
    second = clusters.products / clusters.counts + means[:, None] * means
    magnitudes = clusters.magnitudes()
    sd = np.sqrt(
        [require_variation(second[j, j].mean(), noise_floor(magnitudes[j], 1)) for j in (0, 1)]
    )
    second /= np.outer(sd, sd)[:, :, None]
    (uu, uv), (_, vv) = second
    r = float(np.clip(uv.mean(), -1, 1))
    variance = float(np.var(uv - r * (uu + vv) / 2, ddof=1)) / m
    if (
        variance <= noise_floor(16, m)
        or 1 - abs(r) <= noise_floor(np.sum(magnitudes / sd), 1) + 8 * EPS
    ):
        raise perfectly_related()
    return Correlation(r, variance, _left_out(second, means / sd[:, None]))
