"""Box's degrees of freedom for a sum of correlated squares, with the Huynh-Feldt correction."""

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.engine import laws
from htc_cli.engine.finding import Finding


def box_df(rows: Floats, full: int, copies: Floats | Ints | None = None) -> float:
    """f, at most `full`, from U with a row for each cluster, or for so many `copies` of one."""
    m, largest = float(len(rows)), float(np.abs(rows).max())
    if largest == 0 or full == 1:
        return float(full)
    rows = rows / largest
    if copies is not None:
        m, rows = float(copies.sum()), rows * np.sqrt(copies)[:, None]
    gram = rows.T @ rows if len(rows) >= rows.shape[1] else rows @ rows.T
    plain = float(np.trace(gram) ** 2 / np.sum(gram**2))
    if m - 1 <= plain:
        return float(full)
    return min(float(full), max(plain, (m * plain - 2) / (m - 1 - plain)))


def box_finding(statistic: float, rows: Floats, full: int, df_each: float) -> Finding:
    """Refer F to f and f·η degrees of freedom."""
    df = box_df(rows, full)
    p_value = laws.f_tail(statistic, df, df * df_each)
    return Finding(float(statistic), "F", p_value, df=df, df_denominator=df * df_each)
