"""The regression against the textbook CR2, worked with N-by-N matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats
from support import NUMBERS, assert_same, awkward

import htc_cli
from htc_cli.engine.robust import regression_design, regression_sandwich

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
    monkeypatch.setattr(regression_sandwich, "LIGHT", 0)
    monkeypatch.setattr(regression_design, "BLOCK", 1)
    slow = htc_cli.regress(data, "y", **options)
    assert (quick.statistic, quick.df) == pytest.approx((slow.statistic, slow.df), rel=1e-10)


def table_of(found):
    fields = ("estimate", "std_error", "df")
    return np.array(
        [[row[name] for name in fields] for row in found.details["coefficients"]], float
    )


def assert_alike(found, expected):
    assert_same(found[0].to_dict(), expected[0].to_dict(), (*NUMBERS, "df_denominator", "p_naive"))
    assert found.estimates == pytest.approx(expected.estimates, rel=1e-9)


def panel(seed=0, firms=60, years=40):
    """Few rows for each firm, over many years. Two plants make up a firm."""
    rng = np.random.default_rng(seed)
    firm = np.repeat(np.arange(firms), rng.integers(4, 12, firms))
    n = len(firm)
    data = pd.DataFrame({"firm": firm, "plant": 2 * firm + rng.integers(2, size=n)})
    data["year"], data["g"] = rng.permutation(n) % years, rng.integers(3, size=n)
    data["x"], data["w"] = rng.normal(size=n) + firm % 3, rng.uniform(0.5, 3, n)
    data["kind"], data["poisson"] = rng.choice(list("abc"), n), 1 + rng.poisson(2, n)
    data["gaussian"] = rng.normal(size=n) + rng.normal(size=firms)[firm] + data.x
    data["binomial"] = data.groupby("year").cumcount() % 2
    return data


@pytest.mark.parametrize(
    ("family", "more"),
    [
        ("gaussian", {"interact": "x", "naive": True}),
        ("gaussian", {"term": "year", "covariate": "x"}),
        ("gaussian", {"interact": "x", "factor": ["plant", "year"]}),
        ("gaussian", {"covariate": "x", "crossed": "kind"}),
        ("gaussian", {"interact": "x", "crossed": "kind", "factor": ["plant", "year"]}),
        ("binomial", {"covariate": "x", "crossed": "year"}),
        ("binomial", {"interact": "kind", "weight": "w"}),
        ("poisson", {"term": "x", "exposure": "w", "group": None}),
    ],
)
def test_the_columns_that_a_cluster_touches_are_enough(family, more, monkeypatch):
    data = panel()
    data = pd.concat([data, data[::5].assign(x=0.0, gaussian=1.0)])  # summaries of several rows
    data["poisson"] *= np.where(data.firm % 8, 1, 9)  # so that the score test runs
    options = {"cluster": "firm", "group": "g", "factor": "year", "family": family} | more
    quick = htc_cli.regress(data, family, **options)
    monkeypatch.setattr(regression_design, "WIDE", 1000)
    slow = htc_cli.regress(data, family, **options)
    assert_alike(quick, slow)
    assert table_of(quick) == pytest.approx(table_of(slow), rel=1e-8, nan_ok=True)
    assert quick.details["score_p_value"] == pytest.approx(slow.details["score_p_value"])
    assert (quick.details["score_p_value"] is not None) == (family == "poisson")


@pytest.mark.parametrize(
    "more",
    [
        {"covariate": ["x", "kind"]},
        {"term": "x", "weight": "w"},
        {"interact": "x", "per": "row", "naive": True},
        {"interact": "kind"},
        {"contrast": [1, 1, -2], "mu": 0.5},
    ],
)
def test_absorbing_equals_indicators(more):
    data = panel(firms=25, years=4)
    data["plant"] = "p" + data.plant.astype(str)
    options = {"cluster": "firm", "group": "g"} | more
    others = options.pop("covariate", [])
    found = htc_cli.regress(data, "gaussian", covariate=others, factor=["plant", "year"], **options)
    expected = htc_cli.regress(
        data, "gaussian", covariate=[*others, "plant"], factor="year", **options
    )
    assert (found.details["absorbed"], expected.details.get("absorbed")) == ("plant", None)
    assert_alike(found, expected)
    terms = [[row["term"] for row in own.details["coefficients"]] for own in (found, expected)]
    assert terms[0] == terms[1]
    rows, wanted = table_of(found), table_of(expected)
    wanted[[term.startswith("plant") for term in terms[0]], 1:] = np.nan
    assert rows == pytest.approx(wanted, rel=1e-7, nan_ok=True)


def test_a_group_that_is_constant_within_the_levels_leaves_its_products():
    data = panel(firms=25, years=2)
    data["g"], data["year"] = data.firm % 2, data.year.map({0: "after", 1: "before"})
    options = {"cluster": "firm", "group": "g", "factor": "firm", "interact": "year", "per": "row"}
    found = htc_cli.regress(data, "gaussian", naive=True, **options)
    after, y = (data.year == "after").to_numpy(), data.gaussian.to_numpy()
    x = np.column_stack([dummies(data.firm), after, after & (data.g == 0)])
    model = x, y, np.ones(len(y))
    contrast = np.eye(x.shape[1])[-1:]
    assert_matches(found, dense_cr2(*model, data.firm.to_numpy(), "gaussian", contrast), "gaussian")
    _, t, df = dense_cr2(*model, np.arange(len(y)), "gaussian", contrast)
    assert found.p_naive == pytest.approx(2 * special.stdtr(df, -abs(t)))
    terms = [row["term"] for row in found.details["coefficients"]]
    assert (terms[0], terms[-1]) == ("year (after - before)", "g (0 - 1) x year (after - before)")
    beta = np.linalg.lstsq(x, y)[0]
    x[:, -2], x[:, -1] = after.mean(), after.mean() * (data.g == 0)
    means = pd.Series(x @ beta).groupby(data.g).mean()
    assert list(found.estimates.values()) == pytest.approx(list(means))


@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize("seed", range(3))
def test_crossed_clusters_match_dense_matrices(family, seed):
    data = panel(seed, firms=20, years=7)
    x, y = np.hstack([dummies(data.g), data[["x"]]]), data[family].to_numpy()
    options = {"cluster": "firm", "crossed": "year", "group": "g", "family": family}
    found = htc_cli.regress(data, family, covariate="x", **options)

    def each_way(contrast):
        clusters = (data.firm, data.year, data.firm * 7 + data.year)
        model = x, y, np.ones(len(y))
        return np.array([dense_cr2(*model, c.to_numpy(), family, contrast) for c in clusters]).T

    def combined(a, b, both):
        return max(a, b, a + b - both)

    box, f, df = each_way(-np.diff(np.eye(3, 4), axis=0))
    expected = min(box[:2]), 1 / combined(*1 / f), min(box[:2]) * min((df / box)[:2])
    assert_matches(found, expected, family)
    estimate, t, df = each_way(np.eye(4)[3:])
    expected = np.sqrt(combined(*(estimate / t) ** 2)), min(df[:2])
    assert tuple(table_of(found)[-1, 1:]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("groups", "more"), [(2, {"mu": 1.3, "alternative": "less"}), (2, {}), (3, {})]
)
def test_the_score_test_matches_its_formula(groups, more):
    data, w = made(5, groups, False)
    data["y"] = (1 + data.x) * np.exp(np.random.default_rng(2).normal(size=60) * 1.3)[data.c]
    options = {"cluster": "c", "group": "g", "covariate": "age", "exposure": "time"} | more
    found = htc_cli.regress(data, "y", family="poisson", **options)
    x = np.column_stack([np.ones(len(w)), data.age, dummies(data.g)[:, :-1]])
    offset = np.log(data.time.to_numpy()) + x[:, 2] * np.log(more.get("mu", 1))
    beta, y = np.array([1.0, 0]), data.y.to_numpy()
    for _ in range(50):
        mean = np.exp(x[:, :2] @ beta + offset)
        beta += np.linalg.solve((x[:, :2].T * w * mean) @ x[:, :2], x[:, :2].T @ (w * (y - mean)))
    own = dummies(data.c).T
    scores, parts = own * w * (y - mean) @ x, np.einsum("ir,rj,rk->ijk", own * w * mean, x, x)
    root = linalg.inv(linalg.sqrtm(parts.sum(axis=0)))
    step = root @ root @ scores.sum(axis=0)
    squared = np.linalg.inv(np.eye(len(root)) - root @ parts @ root)
    u = (root @ squared @ root @ (scores - parts @ step)[:, :, None])[:, 2:, 0]
    if groups == 2:
        t = step[2] / np.linalg.norm(u)
        expected = special.stdtr(found.df, t) if more else 2 * special.stdtr(found.df, -abs(t))
    else:
        scale = linalg.inv(linalg.sqrtm((root @ root)[2:, 2:]))
        u, gap = u @ scale, scale @ step[2:]
        plain = np.sum(u**2) ** 2 / np.sum((u.T @ u) ** 2)
        box = min(2, max(plain, (60 * plain - 2) / (59 - plain)))
        expected = stats.f.sf(gap @ gap / np.sum(u**2), box, box * found.df_denominator / found.df)
    assert found.details["score_p_value"] == pytest.approx(expected, rel=1e-7)
