"""The speed of `regress` with absorbed effects, wide factors and weights.

To keep pyfixest in an environment of its own, set PYFIXEST_PYTHON to that environment's Python.
"""

import os

import baselines
from measuring import HTC

M = 10**6
MODEL = "y -g arm --covariate x --per row"
PYFIXEST = """
import pandas, pyfixest
data = dict(y=numbers('y'), x=numbers('x'), arm=codes('arm'), user=codes('user'))
data['level'] = codes({factor!r})
pyfixest.feols('y ~ arm + x | level', pandas.DataFrame(data), vcov=dict(CRV1='user')).pvalue()
"""


def _regress(file, words):
    return [HTC, "regress", file, *words.split(), "-c", "user"]


def absorbed(bench):
    small, large = bench.file(M, 10_000, "panel"), bench.file(10 * M, 100_000, "panel")
    plain = _regress(small, MODEL)
    for factor, levels in (("user", "10,000"), ("device", "50,000")):
        ours, what = [*plain, "--factor", factor], f"`regress` absorbing {levels} levels"
        bench.race(f"{what} / without them, 1M rows", ours, plain, 1.5)
        columns = list({"y", "x", "arm", "user", factor})
        python, *script = baselines.on_columns(small, columns, PYFIXEST.format(factor=factor))
        theirs = [os.environ.get("PYFIXEST_PYTHON", python), *script]
        bench.race(f"{what} / pyfixest, 1M rows", ours, theirs, 1, share=0.6)
    bench.race("`regress --weight` / `--per row`, 1M rows", [*plain, "--weight", "w"], plain, 1.2)
    for more in ("--factor user", "--crossed few", "--weight w"):
        runs = (_regress(file, f"{MODEL} {more}") for file in (large, small))
        bench.race(f"`regress {more}`, 10M / 1M rows", *runs, 12, share=0.2)


def levels(bench):
    file = bench.file(100_000, 20_000, "panel")
    for model in ("y", "hit --family binomial"):
        runs = (_regress(file, f"{model} -g arm --factor {name}") for name in ("many", "few"))
        what = f"`regress {model} --factor`, 190 / 19 levels, 100,000 rows in 20,000 clusters"
        bench.race(what, *runs, 20, share=0.6)
