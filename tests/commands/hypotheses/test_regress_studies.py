"""`regress` on panels, weights, trials, skewed counts and covariates far from 0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NUMBERS, assert_same, htc, refused, result, results, saved, warning_codes


def panel(firms=40, years=8, seed=1):
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    n = len(firm)
    data = pd.DataFrame({"firm": firm, "year": 2010 + year, "arm": rng.choice(["a", "b"], n)})
    data["x"], data["kind"] = rng.normal(size=n), rng.choice(list("pqr"), n)
    data["y"] = data.x + rng.normal(size=n) + rng.normal(size=firms)[firm] + np.sin(year)
    data["hit"], data["n"] = rng.integers(2, size=n), rng.poisson(3, n)
    data["w"], data["made"] = rng.integers(0, 4, n), data.n + rng.integers(0, 3, n)
    return data


def fit(data, more, name="data.csv", command="regress"):
    return result(f"{command} {saved(data, name)} {more} -c firm")


def assert_same_fit(found, expected, more=()):
    assert_same(found, expected, (*NUMBERS, "n_clusters", *more), rel=1e-8)
    assert found["estimates"] == pytest.approx(expected["estimates"])
    tables = (own["details"]["coefficients"] for own in (found, expected))
    for row, wanted in zip(*tables, strict=True):
        assert row == pytest.approx(wanted)


@pytest.mark.parametrize(
    "more",
    [
        "y --interact x --covariate kind",
        "y --covariate x --factor firm --crossed year",
        "hit --family binomial --covariate kind",
        "hit --family binomial --covariate x",
        "n --family poisson --covariate x",
    ],
)
def test_whole_weights_equal_the_rows_written_out(more):
    data = panel()
    found = fit(data, f"{more} -g arm --weight w")
    assert_same_fit(found, fit(data.loc[data.index.repeat(data.w)], f"{more} -g arm --per row"))
    assert (found["n_obs"], found["n_dropped"]) == ((data.w > 0).sum(), (data.w == 0).sum())
    assert_same(fit(data, f"{more} -g arm --weight w --naive"), found)


@pytest.mark.parametrize(
    "more", ["-g arm --covariate x", "-g kind --factor year", "--term x --crossed year"]
)
def test_trials_equal_the_rows_written_out(more):
    data = panel()
    data.loc[data.year == 2011, "n"] = 0
    rows = data.loc[data.index.repeat(data.made)]
    rows = rows.assign(n=(rows.groupby(level=0).cumcount() < rows.n).astype(int))
    line = f"n --family binomial {more} --naive"
    found, expected = fit(data, f"{line} --trials made"), fit(rows, line)
    assert_same_fit(found, expected, ("n_obs", "n_dropped", "p_naive"))
    assert_same_fit(fit(data, f"n --family binomial {more} --trials made"), expected)
    assert warning_codes(found) == warning_codes(expected)


def test_an_absorbed_factor_may_have_any_number_of_levels():
    data = panel(firms=1200, years=3)
    found = fit(data, "y --term x --factor firm --factor year --naive")
    assert found["p_naive"] is None and not found["warnings"]
    assert [row["term"][:4] for row in found["details"]["coefficients"]] == ["x", "year", "year"]
    centred = data.copy()
    for name in ("x", "y"):
        centred[name] -= data.groupby("firm")[name].transform("mean")
    assert_same(found, fit(centred, "y --term x --factor year"))
    swapped = f"regress {saved(data)} y --term x --factor firm -c year --crossed firm"
    refused(swapped, 2, "swap the columns of --cluster and --crossed")


def test_dask_absorbs_crosses_weights_and_reads_again():
    pytest.importorskip("distributed")
    data = panel(firms=1100, years=5).eval("square = year**2").eval("cube = year**3")
    data.to_parquet("panel.parquet", row_group_size=2000)
    line = (
        "regress panel.parquet y -c firm -g arm --factor firm --crossed kind --weight w "
        "--covariate year --covariate square --covariate cube"
    )
    assert_same(result(f"{line} --scheduler local"), result(line), rel=1e-7)


def test_panels_work_in_batches_and_check_files():
    line = f"regress {saved(panel())} y -c firm -g kind --factor firm --crossed year"
    for found in results(f"{line} --by arm --pairwise"):
        chosen = f"--where arm=={found['by']['arm']} --levels {','.join(found['groups'])}"
        assert_same(found, result(f"{line} {chosen}"))
    Path("checks.toml").write_text(
        'data = "data.csv"\ncluster = "firm"\n[[test]]\ncommand = "regress"\noutcomes = ["y"]\n'
        'group = "kind"\nfactor = "firm"\ncrossed = "year"\n'
    )
    assert_same(result("check checks.toml"), result(line))


def test_what_an_absorbed_factor_takes_away_is_named():
    data = panel()
    line = f"regress {saved(data.assign(size=data.firm * 0.1))} y -c firm -g arm --factor firm"
    refused(f"{line} --covariate size", 3, '"size" is constant within the levels of "firm"')
    refused(f"{line} --contrast 1,1", 3, "does not sum to 0")


def test_a_dominant_crossed_cluster_is_named():
    data = panel(years=30)
    data["year"] = data.year.clip(upper=2030)
    (warning,) = fit(data, "y --term x --crossed year")["warnings"]
    assert warning["code"] == "dominant_cluster" and "year!=2030" in warning["message"]
    refused("regress data.csv y -c firm --term 'year>=2030' --crossed year", 3, '"2030" of "year"')
    assert "--crossed" in htc(f"ttest {saved(panel())} y -c firm -c year").err


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_separated_levels_are_left_out_with_the_other_weights_kept(family):
    data = panel()
    data.loc[(data.firm == 3) | (data.x > 1.5), ["kind", "hit"]] = "old", 0
    line = f"hit -g arm --family {family} --covariate kind --covariate x"
    found, kept = fit(data, line), data.kind != "old"
    (warning,) = found["warnings"]
    assert warning["code"] == "separated_level" and '"kind" is "old"' in warning["message"]
    assert (found["n_obs"], found["n_dropped"], found["n_clusters"]) == (sum(kept), sum(~kept), 39)
    rows = data.groupby(["firm", "arm"]).x.transform("size")
    data["w"] = 1 / (rows * data.groupby("firm").arm.transform("nunique"))
    assert_same(found, fit(data[kept], f"{line} --weight w"), NUMBERS)


def test_leaving_out_one_level_can_separate_another():
    data = panel()
    data["kind"] = np.where(data.x > 1.2, "old", "new")
    data["hit"] = np.where(data.x > 1.2, 0, np.where(data.year == 2012, 1, data.hit))
    line = "hit -g arm --family binomial --per row --factor year"
    found = fit(data, f"{line} --factor kind")
    assert '"kind" is "old" or "year" is "2012"' in found["warnings"][0]["message"]
    assert_same(found, fit(data.query("kind == 'new' and year != 2012"), line), NUMBERS)
    line = f"regress {saved(data)} {line} -c firm --factor kind --covariate 'x>1.3'"
    refused(line, 3, "is constant", "were left out first")


def test_poisson_takes_amounts_in_any_unit():
    data = panel()
    line = "n -g arm --family poisson --covariate x"
    assert_same(fit(data, line), fit(data.assign(n=data.n / 700), line))
    assert "rate ratio" in htc(f"regress data.csv {line} -c firm").out


def test_the_score_test_warns_only_where_it_disagrees():
    data = panel(firms=48)
    data["arm"] = data.firm % 2
    data["n"] *= np.exp(1.2 * np.random.default_rng(4).normal(size=48))[data.firm]
    line = "n -g arm --family poisson"
    line += f" --mu {1.01 * fit(data, line)['conf_high']}"
    found = fit(data, line)
    assert found["p_value"] < 0.05 <= found["details"]["score_p_value"]
    assert warning_codes(found) == {"skewed_counts"}
    assert not fit(data, f"{line} --alpha 0.5")["warnings"]
    assert fit(data, f"{line} --crossed year")["details"]["score_p_value"] is None


def powers(data, origin, most=3):
    return data.assign(**{f"t{k}": (data.year - origin) ** k for k in range(1, most + 1)})


CUBIC = "--covariate x --covariate t1 --covariate t2 --covariate t3"


@pytest.mark.parametrize(
    ("command", "more", "years"),
    [
        ("regress", f"y -g arm {CUBIC}", 4),
        ("regress", f"y {CUBIC} --covariate t4 --term t4", 25),
        ("regress", f"y {CUBIC} --term t3 --factor firm", 8),
        ("regress", f"hit -g arm {CUBIC} --family binomial", 8),
        ("mixed", f"y -g arm {CUBIC}", 8),
        ("mixed", f"y {CUBIC} --term t3", 8),
    ],
)
def test_powers_of_a_year_fit_as_those_of_a_centred_one(command, more, years):
    data = panel(years=years).sample(frac=0.9, random_state=0)
    found, expected = (fit(powers(data, at, 4), more, command=command) for at in (0, 2012))
    assert_same(found, expected, ("estimate", "std_error", "df", "p_value"), rel=1e-6)


@pytest.mark.parametrize("command", ["means", "mixed --ddf between-within"])
def test_so_do_those_of_a_year_for_each_cluster(command):
    data = panel()
    data["year"] = 2010 + data.firm % 7
    found, expected = (
        fit(powers(data, at), f"y {CUBIC} --term t3", command=command) for at in (0, 2012)
    )
    assert_same(found, expected, (*NUMBERS, "df_denominator"), rel=1e-6)


def test_the_coefficients_of_powers_are_those_of_the_columns_as_given():
    data = powers(panel(), 0)
    found = fit(data, f"y {CUBIC} --term x --per row")["details"]["coefficients"]
    t = data.year - 2012
    _, _, a, b, c = np.linalg.lstsq(np.column_stack([t**0, data.x, t, t**2, t**3]), data.y)[0]
    expected = a - 2 * b * 2012 + 3 * c * 2012**2, b - 3 * c * 2012, c
    assert [row["estimate"] for row in found[1:]] == pytest.approx(expected)


@pytest.mark.parametrize("command", ["regress", "mixed"])
def test_columns_that_are_collinear_far_from_0_still_are(command):
    line = f"y -c firm -g arm {CUBIC}"
    refused(f"{command} {saved(powers(panel(years=3), 0))} {line}", 3, '"t3" is collinear with')
    data = powers(panel(), 0)
    refused(f"{command} {saved(data)} {line} --factor year", 3, '"year" is collinear')
    refused(
        f"{command} {saved(data.assign(t3=data.t1 / 7 + 0.1))} {line}", 3, 'collinear with "t1"'
    )
    data["late"] = data.year > 2014
    early, late = results(f"{command} {saved(data)} {line} --by late")
    assert (early["error"], late["error"]["code"]) == (None, "collinear")
