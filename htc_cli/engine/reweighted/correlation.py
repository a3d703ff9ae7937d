"""Pearson's correlation with every cluster counting equally (Gregg 2020, section 4.6)."""

import numpy as np

from htc_cli.arrays import EPS
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import noise_floor, require_variation, z_test
from htc_cli.engine.moments import Moments
from htc_cli.errors import UntestableError


def perfectly_related() -> UntestableError:
    """The error for a correlation with no sampling variation."""
    return UntestableError(
        "no_variation",
        "the correlation is the same in every cluster, so it has no standard error. "
        "Check that one column is not a copy or a function of the other.",
    )


def pearson(clusters: Moments, hypothesis: Hypothesis) -> Finding:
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
    (uu, uv), (_, vv) = second / np.outer(sd, sd)[:, :, None]
    r = float(np.clip(uv.mean(), -1, 1))
    variance = float(np.var(uv - r * (uu + vv) / 2, ddof=1)) / m
    if (
        variance <= noise_floor(16, m)
        or 1 - abs(r) <= noise_floor(np.sum(magnitudes / sd), 1) + 8 * EPS
    ):
        raise perfectly_related()
    return z_test(r, variance, hypothesis, (-1, 1))
