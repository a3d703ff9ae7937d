"""P-values of the classical tests that ignore clusters, for comparison.

Each equals the SciPy test named in its docstring. Working from summaries lets a streamed file
have them too. A test that is undefined on the data gives NaN.
"""

import math

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine import laws
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Hypothesis
from htc_cli.engine.moments import Moments


def _pooled(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """Each group's rows, mean and sum of squares, with the clusters run together."""
    counts, ones = cells.layout.counts.astype(np.float64), np.ones(cells.layout.n_clusters)
    n = ones @ counts
    means = ones @ (counts * cells.means) / n
    return n, means, ones @ (cells.squares + counts * (cells.means - means) ** 2)


def t_test(cells: Cells, hypothesis: Hypothesis) -> float:
    """ttest_1samp for one group; ttest_ind for two."""
    n, means, squares = (figures.tolist() for figures in _pooled(cells))
    df = sum(n) - len(n)
    gap = means[0] - means[1] if len(n) == 2 else means[0] + cells.origin
    t = (gap - hypothesis.null) / np.sqrt(sum(squares) / df * sum(1 / rows for rows in n))
    return laws.t_p_value(float(t), df, hypothesis.alternative)


def anova(cells: Cells) -> float:
    """f_oneway."""
    n, means, squares = _pooled(cells)
    df, df_within = len(n) - 1, float(n.sum() - len(n))
    between = n @ (means - n @ means / n.sum()) ** 2
    return laws.f_tail(between / df / (squares.sum() / df_within), df, df_within)


def variances(cells: Cells, null_ratio: float, alternative: str) -> float:
    """bartlett for equal variances; the F test where a direction or another ratio is asked."""
    n, _, squares = _pooled(cells)
    df = n - 1
    each = squares / df
    if alternative == "two-sided" and null_ratio == 1:
        correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / 3
        statistic = df @ np.log(squares.sum() / df.sum() / each) / correction
        return laws.chi_square_tail(max(0.0, statistic), 1)
    f = each[0] / each[1] / null_ratio
    return laws.sided(laws.f_tail(1 / f, df[1], df[0]), laws.f_tail(f, df[0], df[1]), alternative)


def pearson(clusters: Moments, alternative: str) -> float:
    """pearsonr."""
    total = clusters.pooled(np.zeros(len(clusters.counts), dtype=np.intp), 1)
    assert total.products is not None
    (xx, xy), (_, yy) = total.products[:, :, 0]
    r, df = xy / np.sqrt(xx * yy), float(total.counts[0] - 2)
    return laws.t_p_value(r * np.sqrt(df / (1 - r * r)), df, alternative)


def binomial(successes: int, trials: int, hypothesis: Hypothesis) -> float:
    """binomtest."""
    from scipy.stats import binomtest

    return float(binomtest(successes, trials, hypothesis.null, hypothesis.alternative).pvalue)


def fit(counts: Ints, null: Floats) -> float:
    """chisquare."""
    from scipy.stats import chisquare

    return float(chisquare(counts, null * counts.sum()).pvalue)


def contingency(table: Ints, alternative: str = "two-sided") -> float:
    """chi2_contingency; fisher_exact where a direction is asked."""
    from scipy.stats import chi2_contingency, fisher_exact

    if alternative != "two-sided":
        return float(fisher_exact(table, alternative).pvalue)
    return float(chi2_contingency(table).pvalue) if table.sum(axis=0).all() else math.nan


def on_rows(name: str, *samples: Floats, **options: object) -> float:
    """Any other SciPy test, by name."""
    import warnings

    from scipy import stats

    with warnings.catch_warnings(action="ignore"):
        return float(getattr(stats, name)(*samples, **options).pvalue)
