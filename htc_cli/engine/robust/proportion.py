"""One proportion by the binomial law at its effective sample size (Korn and Graubard 1998)."""

import math

from htc_cli.engine import laws
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.contrasts import Question, answer
from htc_cli.engine.robust.margins import Tails
from htc_cli.engine.robust.means import WeightedMeans


def binomial_test(means: WeightedMeans, n_rows: float, question: Question) -> Finding:
    """The exact test and interval for n·θ successes in n."""
    from scipy.special import betainc, betaincc, betainccinv, betaincinv

    share, variance = min(1.0, max(0.0, float(means.theta[0, 0]))), float(means.variances[0, 0])
    n = min(means.n_clusters, n_rows)
    if variance > 0 and not math.isclose(n_rows, means.n_clusters):
        # One weight can make the rows worth barely 1. On so few df the quantile would overflow.
        caution = laws.t_quantile(0.975, max(n_rows - 1, 0.05)) / laws.t_quantile(0.975, means.df)
        n = min(n_rows, share * (1 - share) / variance * caution**2)
    hits, misses = n * share, n * (1 - share)

    def at(null: float) -> Tails:
        below = float(betaincc(hits + 1, misses, null)) if misses else 1.0
        return Tails(hits, below, float(betainc(hits, misses + 1, null)) if hits else 1.0)

    finding, hypothesis = answer(question, "successes", at), question.hypothesis
    finding.conf_low, finding.conf_high = 0.0, 1.0
    if hits and hypothesis.alternative != "less":
        finding.conf_low = float(betaincinv(hits, misses + 1, hypothesis.outside))
    if misses and hypothesis.alternative != "greater":
        finding.conf_high = float(betainccinv(hits + 1, misses, hypothesis.outside))
    finding.estimate, finding.std_error = share, math.sqrt(variance)
    finding.null_value, finding.conf_level = hypothesis.null, hypothesis.conf_level
    finding.details["effective_size"] = n
    return finding
