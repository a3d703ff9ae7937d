"""What htc is measured against: the fastest plain script for each job.

Parquet is read with `ParquetFile`, and columns go to NumPy by DLPack, because `read_table` and
`to_numpy` would spend time importing pandas.
"""

import sys

COLUMNS = """
import numpy as np, pyarrow.parquet as pq
t = pq.ParquetFile({file!r}).read({columns})
def numbers(name): return np.from_dlpack(t[name].combine_chunks())
def codes(name): return np.from_dlpack(t[name].combine_chunks().dictionary_encode().indices)
"""
SIMULATION = """
import numpy as np
from scipy.stats import ttest_ind
rng = np.random.default_rng(1)
for _ in range(10000):
    u = 0.2 ** 0.5 * rng.standard_normal((50, 1)) + 0.8 ** 0.5 * rng.standard_normal((50, 2))
    n = rng.poisson(np.maximum(0, 5 + 5 * u))
    empty = n.sum(axis=1) == 0
    n[empty] = rng.poisson(np.maximum(0, 5 + 5 * u[empty])) + 1
    ttest_ind(*(np.repeat(u[:, k], n[:, k]) + rng.standard_normal(n[:, k].sum()) for k in (0, 1)))
"""


def python(*lines):
    return [sys.executable, "-c", "\n".join(lines)]


def on_columns(file, columns, *lines):
    return python(COLUMNS.format(file=file, columns=columns), *lines)


def imports():
    return python("import typer, numpy, pyarrow.csv, pyarrow.compute")


def reading(*files, columns=None):
    if files[0].endswith(".csv"):
        read = f"c.read_csv(file, convert_options=c.ConvertOptions(include_columns={columns}))"
        return python("import pyarrow.csv as c", f"for file in {files}: {read}")
    read = f"pq.ParquetFile(file).read({columns})"
    return python("import pyarrow.parquet as pq", f"for file in {files}: {read}")


def cell_means(file, outcomes):
    """DuckDB keeps the means in a table of its own, which is quicker than handing them over."""
    means = ", ".join(f"avg({name})" for name in outcomes)
    query = f"select user, arm, count(*), {means} from '{file}' group by user, arm"
    return python("import duckdb", f"duckdb.sql({'create temp table cells as ' + query!r})")


def rank_sum(file):
    return on_columns(
        file,
        ["y", "arm"],
        "from scipy.stats import mannwhitneyu",
        "y, first = numbers('y'), codes('arm') == 0",
        "mannwhitneyu(y[first], y[~first])",
    )


def kendall(file):
    script = "from scipy.stats import kendalltau; kendalltau(numbers('y'), numbers('x'))"
    return on_columns(file, ["y", "x"], script)


def _model(file, outcome, group, covariates, *lines):
    terms = f"[np.ones(len(t)), codes({group!r}), *map(numbers, {covariates})]"
    arrays = f"y, x, user = numbers({outcome!r}), np.column_stack({terms}), codes('user')"
    return on_columns(file, [outcome, group, "user", *covariates], arrays, *lines)


def mixed_model(file):
    script = "from statsmodels.regression.mixed_linear_model import MixedLM"
    return _model(file, "y", "site", ["x"], script, "MixedLM(y, x, user).fit().pvalues")


def regression(file, family, covariates):
    if family == "gaussian":
        imported, model = "from statsmodels.regression.linear_model import OLS", "OLS(y, x)"
    else:
        imported = "from statsmodels.genmod.generalized_linear_model import GLM, families"
        model = f"GLM(y, x, families.{family.title()}())"
    fit = f"{model}.fit(cov_type='cluster', cov_kwds=dict(groups=user)).pvalues"
    return _model(file, family, "arm", covariates, imported, fit)


def simulation():
    return python(SIMULATION)
