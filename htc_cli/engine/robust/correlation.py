"""The small-sample test of a correlation: a jackknife on Fisher's scale."""

import math
from functools import partial

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine import laws
from htc_cli.engine.cells import scatter
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import add_interval, noise_floor, require_variation, too_few_clusters
from htc_cli.errors import UntestableError


def jackknife_test(estimate: float, left_out: Floats, hypothesis: Hypothesis) -> Finding:
    """t = atanh(estimate)/se on M − 1 df, from the correlations without each cluster."""
    if (m := len(left_out)) < 3:
        raise too_few_clusters(m, 3)
    if not np.all(np.abs(left_out) < 1 - 1e-12):
        raise UntestableError(
            "no_variation",
            "without one of the clusters the correlation is perfect or undefined, so it has no "
            "small-sample standard error. Check that both columns vary in several clusters.",
        )
    variance = require_variation((m - 1) / m * scatter(np.arctanh(left_out)), noise_floor(16, 1))
    centre, std_error = math.atanh(estimate), math.sqrt(variance)
    t = centre / std_error
    finding = Finding(t, "t", laws.t_p_value(t, m - 1, hypothesis.alternative), df=m - 1)
    quantile = partial(laws.t_quantile, df=m - 1)
    add_interval(finding, centre, std_error, hypothesis, quantile=quantile)
    finding.conf_low = -1.0 if finding.conf_low is None else math.tanh(finding.conf_low)
    finding.conf_high = 1.0 if finding.conf_high is None else math.tanh(finding.conf_high)
    finding.estimate, finding.std_error = estimate, std_error * (1 - estimate**2)
    return finding
