"""`regress` from the command line: identities, errors and warnings."""

import numpy as np
import pytest
from support import (
    PUPILS,
    TRIAL,
    assert_same,
    frame,
    htc,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

ARMS = f"regress {TRIAL} y -c clinic -g arm"


def made(clusters=40, size=10):
    rng = np.random.default_rng(3)
    site = np.repeat(np.arange(clusters), size)
    x, n = rng.normal(size=len(site)), len(site)
    data = {
        "site": site,
        "arm": np.array(["a", "b"])[site % 2],
        "x": x,
        "y": x + rng.normal(size=n),
    }
    return data | {"hit": rng.integers(2, size=n), "n": rng.poisson(3, n), "days": 1.0 + site % 3}


def line(data, outcome, more=""):
    return f"regress {saved(data)} {outcome} -c site -g arm {more}"


@pytest.mark.parametrize(
    "data", [f"{TRIAL} y -c clinic -g arm", f"{PUPILS} score -c school -g sex"]
)
def test_with_only_a_group_it_gives_the_estimate_of_ttest(data):
    found, expected = result(f"regress {data}"), result(f"ttest {data}")
    assert found["estimate"] == pytest.approx(expected["estimate"], rel=1e-12)
    assert found["estimates"] == pytest.approx(expected["estimates"], rel=1e-12)
    assert not warning_codes(found)


def test_ratios_are_those_of_the_groups_proportions():
    data = f"{PUPILS} passed -c school -g sex"
    a, b = result(f"prop {data}")["estimates"].values()
    odds, risk = (result(f"regress {data} --family {name}") for name in ("binomial", "poisson"))
    assert odds["estimate"] == pytest.approx(a / (1 - a) / (b / (1 - b)))
    assert (risk["estimate"], risk["null_value"]) == pytest.approx((a / b, 1))
    assert list(odds["estimates"].values()) == pytest.approx([a, b])
    failures = result(f"regress {data} --family poisson --success no")
    assert failures["estimate"] == pytest.approx((1 - a) / (1 - b))
    assert failures["details"]["success"] == "no"
    edge = result(f"regress {data} --family binomial --mu {odds['conf_high']}")
    assert edge["p_value"] == pytest.approx(0.05)


def test_the_interaction_is_the_difference_in_differences():
    data = made() | {"when": np.tile(["after", "before"], 200)}
    done = line(data, "y", "--interact when")
    means = data["y"].reshape(20, 2, 5, 2).mean(axis=(0, 2))
    found = result(done)
    assert found["estimate"] == pytest.approx(np.diff(np.diff(means), axis=0)[0, 0])
    assert found["details"]["coefficients"][-1]["term"] == "arm (a - b) x when (after - before)"
    assert "difference in differences (a - b) by when (after - before)" in htc(done).out


@pytest.mark.parametrize("more", ["", "--naive"])
def test_large_levels_and_effects_cost_no_digits(more):
    data = made()
    expected = result(line(data, "y", "--covariate x"))
    data |= {"y": data["y"] + 1e9 + 1e6 * data["x"], "x": data["x"] + 1e3}
    assert_same(result(line(data, "y", f"--covariate x {more}")), expected, rel=1e-5)


def test_a_contrast_that_is_a_mean_keeps_the_level():
    found = result(f"{ARMS} --covariate age --contrast 0.5,0.5 --mu 25")
    assert found["estimate"] == pytest.approx(np.mean(list(found["estimates"].values())))
    assert found["statistic"] == pytest.approx((found["estimate"] - 25) / found["std_error"])


def test_batches_equal_single_runs():
    trial = f"regress {TRIAL} y -c clinic -g dose --covariate age"
    for found in results(f"{trial} --pairwise"):
        assert_same(found, result(f"{trial} --levels {','.join(found['groups'])}"))
    trial = f"regress {TRIAL} event -c clinic -g arm --covariate age --family binomial"
    for found in results(f"{trial} --by urban"):
        assert_same(found, result(f"{trial} --where urban=={found['by']['urban']}"))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_separation_is_named_with_its_cause(family):
    data = made()
    none = data | {"hit": data["hit"] * (data["arm"] == "a")}
    refused(line(none, "hit", f"--family {family} --covariate x"), 3, "separation", 'group "b"')
    data["kind"] = np.where((data["hit"] == 0) & (data["x"] > 1.5), "rare", "usual")
    for tested in ("--term kind", "--interact kind"):
        refused(line(data, "hit", f"--family {family} {tested}"), 3, "separation", "kind")
    data["arm"] = data["kind"]
    data["copy"] = np.where(data["kind"] == "rare", "p", np.where(data["x"] > 0.9, "q", "r"))
    data["copy"][(data["hit"] == 0) & (data["x"] < -1.5)] = "p"
    refused(line(data, "hit", f"--family {family} --covariate copy"), 3, "separation")


def test_a_slope_that_separates_is_named_but_a_wild_value_is_not():
    data, more = made(), "--family binomial --covariate x"
    refused(line(data, "'x>0.3'", more), 3, "separation", '"x" predicts')
    data["hit"] = (data["y"] > 0) * 1
    data["hit"][0], data["x"][0] = 1, 50
    expected = result(line(data, "hit", more))
    data["x"][0] = 999999
    assert_same(result(line(data, "hit", more)), expected, rel=1e-4)


def test_a_fit_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr("htc_cli.engine.robust.regression_fit.MOST_STEPS", 1)
    refused(line(made(), "n", "--family poisson --covariate x"), 3, "did not converge")


def test_data_that_cannot_be_fitted_is_named():
    data = made()
    data |= {"twice": 2 * data["x"], "one": 1, "lone": data["site"] == 7, "gone": data["days"] - 1}
    for outcome, more, code, words in [
        ("y", "--covariate x --covariate twice", 3, '"twice" is collinear with "x"'),
        ("y", "--covariate one", 3, '"one" is constant'),
        ("y", "--factor site", 3, '"site" is collinear'),
        ("y", "--interact lone", 3, '"lone" cannot be measured in every group'),
        ("y", "--term lone", 3, 'single cluster "7"'),
        ("twice", "--covariate x", 3, "does not vary"),
        ("one", "--family poisson", 3, "does not vary"),
        ("'x>99'", "--family binomial", 3, "does not vary"),
        ("y", "--factor x --term x", 2, "the limit is 200"),
        ("y", "--factor site --term days", 3, '"site" is collinear with --group'),
        ("y", "--crossed site", 2, 'each label of "site" lies in one cluster'),
        ("y", "--crossed days", 2, "Use --cluster days alone"),
        ("y", "--weight x", 2, "line 3"),
        ("n", "--family binomial --trials days", 2, "cannot outnumber"),
        ("y", "--family poisson", 2, "needs counts"),
        ("n", "--family binomial", 2, "not two"),
        ("n", "--family poisson --exposure gone", 2, "--where 'gone>0'"),
    ]:
        refused(line(data, outcome, more), code, words)
    assert result(line(data, "n", "--family poisson --exposure gone --where 'gone>0'"))


@pytest.mark.parametrize(
    "more",
    [
        "--exposure age",
        "--success 1",
        "--family poisson --mu 0",
        "--interact age --term age",
        "--interact age --contrast 1,-1",
        "--interact dose --mu 2",
        "--per cluster",
        "--trials age",
        "--family binomial --weight age --trials age",
        "--family binomial --trials age --success 1",
    ],
)
def test_an_option_that_cannot_apply_is_an_error(more):
    refused(f"{ARMS} {more}", 2, more.split()[-2])


def test_a_dominant_cluster_is_named():
    data = made()
    data["site"] = np.where(data["site"] > 24, 99 + data["site"] % 2, data["site"])
    data["site"][:250] = np.arange(250) // 2 * 1000 + data["site"][:250]
    assert not warning_codes(result(line(data, "y")))
    (warning,) = result(line(data, "y", "--per row"))["warnings"]
    assert warning["code"] == "dominant_cluster" and '"100"' in warning["message"]


def test_dask_gives_the_same_linear_fit():
    pytest.importorskip("distributed")
    saved(frame("trial"), "trial.parquet")
    fit = "regress trial.parquet y -c clinic -g arm --interact age --covariate urban"
    assert_same(result(f"{fit} --scheduler local"), result(fit))
