"""The regression against the textbook CR2, worked with N-by-N matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special
from support import awkward

import htc_cli
from htc_cli.engine.robust import regression, regression_design

MEANS = {"gaussian": lambda eta: eta, "binomial": special.expit, "poisson": np.exp}
VARIANCES = {"gaussian": np.ones_like, "binomial": lambda m: m * (1 - m), "poisson": lambda m: m}


def dense_cr2(x, y, w, cluster, family, contrast, offset=0):
    """Cβ, the statistic and its df. V is a quadratic form in the errors, whose moments give η."""
    beta = np.zeros(x.shape[1])
    for _ in range(50):
        mean = MEANS[family](x @ beta + offset)
        root = np.sqrt(w * VARIANCES[family](mean))
        z, residual = x * root[:, None], w * (y - mean) / root
        beta += np.linalg.lstsq(z, residual)[0]
    rest, q = np.eye(len(y)) - z @ np.linalg.pinv(z), len(contrast)
    scale = linalg.inv(linalg.sqrtm(contrast @ linalg.inv(z.T @ z) @ contrast.T))
    loadings = []
    for own in (cluster == label for label in np.unique(cluster)):
        values, vectors = np.linalg.eigh(rest[np.ix_(own, own)])
        vectors, values = vectors[:, values > 1e-10], values[values > 1e-10]
        adjusted = np.linalg.pinv(z)[:, own] @ (vectors / np.sqrt(values)) @ vectors.T
        loadings.append(scale @ contrast @ adjusted @ rest[own])
    u, form = np.array(loadings) @ residual, sum(part.T @ part for part in loadings)
    df, gap = np.trace(form) ** 2 / (q * np.sum(form**2)), scale @ contrast @ beta
    if q == 1:
        return (contrast @ beta)[0], gap[0] / np.linalg.norm(u), df
    m, plain = len(u), np.sum(u**2) ** 2 / np.sum((u.T @ u) ** 2)
    box = min(q, max(plain, (m * plain - 2) / (m - 1 - plain)))
    return box, gap @ gap / np.sum(u**2), box * df


def made(seed, groups, between, clusters=60):
    data, rng = awkward(seed, clusters, groups, between), np.random.default_rng(seed)
    data["age"], data["time"] = rng.normal(50, 9, len(data)), rng.uniform(1, 3, len(data))
    data["kind"] = rng.choice(list("abc"), len(data))
    data["gaussian"], data["poisson"], data["binomial"] = data.x, data.x, data.x % 2
    rows = data.groupby(["c", "g"]).x.transform("size")
    return data, (1 / (rows * data.groupby("c").g.transform("nunique"))).to_numpy()


def dummies(column):
    return pd.get_dummies(column).to_numpy(float)


def assert_matches(found, expected, family):
    if found.estimate is None:
        actual = found.df, found.statistic, found.df_denominator
    else:
        estimate = found.estimate if family == "gaussian" else np.log(found.estimate)
        actual = estimate, found.statistic, found.df
    assert actual == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize(("groups", "between"), [(2, True), (2, False), (3, True), (3, False)])
def test_every_hypothesis_matches_dense_matrices(family, groups, between):
    data, w = made(groups + between, groups, between)
    g, kind, age = dummies(data.g), dummies(data.kind)[:, :-1], data[["age"]].to_numpy()
    plain = np.hstack([g, data[["y"]], age, kind])
    options = {"cluster": "c", "group": "g", "covariate": ["y", "age", "kind"], "family": family}
    offset = np.log(data.time.to_numpy()) if family == "poisson" else 0
    options |= {"exposure": "time"} if family == "poisson" else {}
    rows, differences = np.eye(plain.shape[1]), -np.diff(np.eye(groups, plain.shape[1]), axis=0)
    cases = [
        ({}, plain, differences, w),
        ({"per": "row"}, plain, differences, np.ones(len(w))),
        ({"term": "age"}, plain, rows[[-3]], w),
        ({"term": "kind"}, plain, rows[-2:], w),
    ]
    for name, columns in (("age", age), ("kind", kind)):
        x = np.hstack([plain, *(columns * g[:, [k]] for k in range(groups - 1))])
        cases.append(({"interact": name}, x, np.eye(x.shape[1])[plain.shape[1] :], w))
    for more, x, contrast, weights in cases:
        y = data[family].to_numpy()
        expected = dense_cr2(x, y, weights, data.c.to_numpy(), family, contrast, offset)
        assert_matches(htc_cli.regress(data, family, **options, **more), expected, family)


@pytest.mark.parametrize("family", MEANS)
def test_the_coefficients_and_the_naive_test_match_dense_matrices(family):
    data, w = made(7, 2, False)
    x = np.hstack([dummies(data.g), data[["age"]], dummies(data.kind)[:, :-1]])
    options = {"cluster": "c", "group": "g", "covariate": ["age", "kind"], "family": family}
    found, y = htc_cli.regress(data, family, naive=True, **options), data[family].to_numpy()
    contrasts = np.array([[1, -1, 0, 0, 0], *np.eye(5)[2:]])
    for row, contrast in zip(found.details["coefficients"], contrasts, strict=True):
        estimate, t, df = dense_cr2(x, y, w, data.c.to_numpy(), family, contrast[None])
        shown = estimate if family == "gaussian" else np.exp(estimate)
        actual = row["estimate"], row["std_error"], row["df"], row["p_value"]
        assert actual == pytest.approx((shown, estimate / t, df, 2 * special.stdtr(df, -abs(t))))
    _, t, df = dense_cr2(x, y, np.ones(len(y)), np.arange(len(y)), family, contrasts[:1])
    assert found.p_naive == pytest.approx(2 * special.stdtr(df, -abs(t)))


def test_a_term_for_every_cluster_matches_dense_matrices():
    data, w = made(1, 2, False, clusters=15)
    x = np.hstack([dummies(data.g), dummies(data.c)[:, :-1]])
    contrast = -np.diff(np.eye(2, x.shape[1]), axis=0)
    found = htc_cli.regress(data, "x", cluster="c", group="g", factor="c")
    expected = dense_cr2(x, data.x.to_numpy(), w, data.c.to_numpy(), "gaussian", contrast)
    assert_matches(found, expected, "gaussian")
    assert [row["p_value"] is None for row in found.details["coefficients"]] == [False] + [
        True
    ] * 14


@pytest.mark.parametrize("family", MEANS)
def test_blocks_and_the_power_series_change_nothing(family, monkeypatch):
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(403), [2500, 1100, 1100, *rng.integers(1, 4, 400)])
    data = pd.DataFrame({"c": cluster, "g": cluster % 2, "age": rng.normal(size=len(cluster))})
    data = data.assign(y=rng.integers(2, size=len(data))).sample(frac=1, random_state=0)
    options = {"cluster": "c", "group": "g", "interact": "age", "family": family}
    quick = htc_cli.regress(data, "y", **options)
    monkeypatch.setattr(regression, "LIGHT", 0)
    monkeypatch.setattr(regression_design, "BLOCK", 1)
    slow = htc_cli.regress(data, "y", **options)
    assert (quick.statistic, quick.df) == pytest.approx((slow.statistic, slow.df), rel=1e-10)
