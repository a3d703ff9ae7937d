"""Outcomes that have the same rows are worked out together, and get what each would alone."""

import numpy as np
import pandas as pd
import pytest

import htc_cli as htc
from htc_cli.collect import subsets


def table(n_rows, n_clusters):
    rng = np.random.default_rng(n_rows)
    user = rng.integers(0, n_clusters, n_rows)
    columns = {
        "user": user,
        "arm": rng.choice(["a", "b"], n_rows),
        "site": np.array(["a", "b"])[user % 2],
        "kind": rng.choice(list("pqrstuvwx"), n_rows),
    }
    for j in range(3):
        columns |= {
            f"y{j}_normal": rng.normal(size=n_rows),
            f"y{j}_skewed": rng.lognormal(0, 2, n_rows),
            f"y{j}_rare": (rng.random(n_rows) < 0.05) * 7.0,
            f"y{j}_gappy": np.where(rng.random(n_rows) < 0.1, np.nan, rng.normal(size=n_rows)),
            f"y{j}_far": 1e9 + rng.normal(size=n_rows),
            f"y{j}_tiny": 1e-9 * rng.normal(size=n_rows),
            f"y{j}_constant": np.full(n_rows, 0.1),
        }
    return pd.DataFrame(columns | {"y_overflows": 1e200 * rng.normal(size=n_rows)})


@pytest.mark.parametrize("size", [(60, 9), (2000, 300)])
@pytest.mark.parametrize(
    ("test", "options"),
    [
        (htc.ttest, {}),
        (htc.ttest, {"group": "arm"}),
        (htc.ttest, {"group": "arm", "per": "row", "ratio": True}),
        (htc.ttest, {"group": "site", "small_sample": True}),
        (htc.ttest, {"group": "site", "per": "cluster", "cap": "90%"}),
        (htc.oneway, {"group": "kind", "small_sample": True}),
    ],
)
def test_every_digit_and_word_is_the_same(monkeypatch, size, test, options):
    data = table(*size)

    def results(at_once):
        monkeypatch.setattr(subsets, "MOST_TOGETHER", at_once)
        return [result.to_dict() for result in test(data, "y*", cluster="user", **options)]

    alone = results(1)
    assert sum(result["p_value"] is not None for result in alone) >= 12
    assert results(14) == alone  # the second lot has the column that overflows
