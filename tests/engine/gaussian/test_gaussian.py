"""REML and Kenward-Roger against dense matrices."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import awkward

import htc_cli


def dense_reml(x, y, same, lowest):
    def fit(gamma):
        inverse = np.linalg.inv(np.eye(len(y)) + gamma * same)
        s = x.T @ inverse @ x
        left = y - x @ np.linalg.solve(s, x.T @ inverse @ y)
        rss, df = left @ inverse @ left, len(y) - x.shape[1]
        return df * np.log(rss) - np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(s)[1], rss / df

    grid = lowest + np.append(0, np.geomspace(1e-4, 100, 80))
    at = np.argmin([fit(gamma)[0] for gamma in grid])
    bounds = grid[max(at - 1, 0)], grid[at + 1]
    gamma = optimize.minimize_scalar(lambda g: fit(g)[0], bounds=bounds, options={"xatol": 1e-11}).x
    return gamma * fit(gamma)[1], fit(gamma)[1]


def dense_kenward_roger(x, y, same, components, c):
    parts, q = [same, np.eye(len(y))], len(c)
    inverse = np.linalg.inv(components[0] * parts[0] + components[1] * parts[1])
    phi = np.linalg.inv(x.T @ inverse @ x)
    projection = inverse - inverse @ x @ phi @ x.T @ inverse
    w = np.linalg.inv(
        [[np.trace(projection @ a @ projection @ b) / 2 for a in parts] for b in parts]
    )
    p = [-x.T @ inverse @ a @ inverse @ x for a in parts]
    theta = c.T @ np.linalg.inv(c @ phi @ c.T) @ c
    adjusted, a1, a2 = phi.copy(), 0, 0
    for i, j in product((0, 1), repeat=2):
        second = x.T @ inverse @ parts[i] @ inverse @ parts[j] @ inverse @ x
        adjusted += 2 * w[i, j] * phi @ (second - p[i] @ phi @ p[j]) @ phi
        left, right = theta @ phi @ p[i] @ phi, theta @ phi @ p[j] @ phi
        a1 += w[i, j] * np.trace(left) * np.trace(right)
        a2 += w[i, j] * np.trace(left @ right)
    b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    mean = 1 / (1 - a2 / q)
    variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
    df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
    gap = c @ phi @ x.T @ inverse @ y
    return df / (mean * (df - 2)) * gap @ np.linalg.solve(c @ adjusted @ c.T, gap) / q, df


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("groups", "between"), [(2, True), (3, True), (3, False)])
def test_mixed_matches_dense_matrices(seed, groups, between):
    data = awkward(seed, clusters=14, groups=groups, between=between)
    data["kind"] = np.array(["a", "b", "c"])[np.arange(len(data)) % 3]
    dummies = [pd.get_dummies(data.g), data.y, pd.get_dummies(data.kind, drop_first=True)]
    x, y = pd.concat(dummies, axis=1).to_numpy(float), data.x.to_numpy()
    same = np.equal.outer(data.c.to_numpy(), data.c.to_numpy()) * 1.0
    components = dense_reml(x, y, same, 0)
    options = {"cluster": "c", "group": "g", "covariate": ["y", "kind"]}
    found = htc_cli.mixed(data, "x", **options)
    variances = found.details["cluster_variance"], found.details["residual_variance"]
    assert variances == pytest.approx(components, rel=1e-5, abs=1e-6)
    contrast = np.diff(np.eye(groups, x.shape[1]), axis=0)
    expected = dense_kenward_roger(x, y, same, variances, contrast)
    assert (found.statistic, found.df_denominator) == pytest.approx(expected, rel=1e-7)
    found = htc_cli.mixed(data, "x", term="kind", **options)
    expected = dense_kenward_roger(x, y, same, variances, np.eye(x.shape[1])[-2:])
    assert (found.statistic, found.df_denominator) == pytest.approx(expected, rel=1e-7)


def test_a_negative_component_matches_dense_matrices():
    rng = np.random.default_rng(2)
    cluster = np.repeat(np.arange(10), [3, 4, 5, 5, 4, 5, 3, 5, 4, 5])
    y = rng.normal(size=len(cluster))
    y -= 0.5 * (np.bincount(cluster, y) / np.bincount(cluster))[cluster]
    data = pd.DataFrame({"c": cluster, "g": cluster % 2, "y": y})
    expected = dense_reml(np.eye(2)[data.g], y, np.equal.outer(cluster, cluster) * 1.0, -0.1999)
    details = htc_cli.mixed(data, "y", cluster="c", group="g", nobound=True).details
    assert expected[0] < 0
    assert (details["cluster_variance"], details["residual_variance"]) == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize(("arms", "per_arm"), [(2, 2), (2, 3), (2, 9), (3, 2), (4, 2)])
@pytest.mark.parametrize("test", [htc_cli.mixed, htc_cli.means])
def test_balanced_data_gives_the_classical_test_of_cluster_means(test, arms, per_arm):
    rng = np.random.default_rng(per_arm)
    cluster = np.repeat(np.arange(arms * per_arm), 6)
    y = 5 * rng.normal(size=arms * per_arm)[cluster] + rng.normal(size=len(cluster))
    found = test(
        pd.DataFrame({"c": cluster, "g": cluster // per_arm, "y": y}), "y", cluster="c", group="g"
    )
    means = y.reshape(arms, per_arm, 6).mean(axis=2)
    assert found.details["icc"] > 0
    assert found.df_denominator == pytest.approx(arms * (per_arm - 1))
    assert found.p_value == pytest.approx(
        (stats.ttest_ind if arms == 2 else stats.f_oneway)(*means).pvalue
    )
