"""Totals, caps, covariates and shuffles, against slow versions and by their identities."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    NUMBERS,
    SAMPLES,
    assert_same,
    htc,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

import htc_cli

ARMS = "-c user -g arm"


def shop(seed=1, users=90):
    """Unequal users with a covariate that has gaps, one that varies by row, and a blank outcome."""
    rng = np.random.default_rng(seed)
    level = rng.normal(size=users)
    user = rng.permutation(np.repeat(np.arange(users), rng.integers(1, 7, users)))
    n = len(user)
    data = pd.DataFrame({"user": user, "arm": np.where(user % 3, "a", "b")})
    data["y"] = np.round(20 + 4 * level[user] + rng.normal(size=n), 2)
    data["before"] = np.where((user % 8 == 0) | (rng.random(n) < 0.2), np.nan, level[user])
    data["noisy"] = level[user] + rng.normal(size=n)
    data["views"], data["w"] = rng.integers(1, 9, n), rng.uniform(0.5, 2, n)
    data["visit"], data["part"] = data.groupby("user").cumcount(), user % 2
    data.loc[rng.random(n) < 0.005, "y"] = np.nan
    data.loc[data.index[data.visit == 2][:3], "y"] = np.nan
    return data


def slow_adjusted(rows, totals, denominators, names):
    """The difference, its standard error and the share removed, where the guard is 0."""
    users = rows.groupby("user")
    y, d = (np.asarray(column.groupby(rows.user).sum()) for column in (totals, denominators))
    member = pd.get_dummies(users.arm.first()).to_numpy(float)
    x = users[names].mean()
    x = np.column_stack([x.fillna(x.mean()), x.isna().loc[:, x.isna().any()]]).astype(float)
    (m, p), weights = x.shape, d @ member
    e = y - member @ (y @ member / weights) * d
    fit, (rss,), *_ = np.linalg.lstsq(np.column_stack([x, member]), e, rcond=None)
    f = (x - x.mean(axis=0)) @ fit[:p]
    theta = (y - f) @ member / weights
    own = member @ weights
    u = member * ((y - f - member @ theta * d) / own / np.sqrt(1 - d / own))[:, None]
    terms = (m - 2) / (m - 2 - p) * u + np.outer(f / m, member.sum(axis=0) / weights)
    return theta[0] - theta[1], np.linalg.norm(terms @ [1, -1]), 1 - rss / (e @ e)


@pytest.mark.parametrize("how", ["--per row", "--per views", "--weight w", "--paired views"])
def test_covariates_against_a_slow_version(how):
    data = shop()
    rows = data.dropna(subset="y")
    share = 1 / rows.groupby("user").y.transform("size")
    totals, denominators = {
        "--per row": (rows.y, rows.y * 0 + 1),
        "--per views": (rows.y, rows.views),
        "--weight w": (rows.y * rows.w, rows.w),
        "--paired views": ((rows.y - rows.views) * share, share),
    }[how]
    line = f"ttest {saved(data)} y {ARMS} {how} --covariate before --covariate noisy"
    found = result(line)
    estimate, std_error, removed = slow_adjusted(rows, totals, denominators, ["before", "noisy"])
    assert found["estimate"] == pytest.approx(estimate)
    assert found["details"]["variance_removed"] == pytest.approx(removed)
    assert std_error * (1 - 1e-9) <= found["std_error"] < std_error * 1.02  # the guard may add
    assert (found["method"], found["n_obs"]) == ("small-sample", len(rows))
    naive = result(f"{line} --naive")  # some of these hold the rows
    assert_same(naive, found)
    assert naive["p_naive"] == result(f"ttest data.csv y {ARMS} {how} --naive")["p_naive"]


def test_a_covariate_of_pure_noise_changes_little():
    data = shop(users=3000)
    data["noise"] = np.random.default_rng(2).normal(size=len(data))
    line = f"ttest {saved(data)} y {ARMS} --per cluster"
    plain, adjusted = result(line), result(f"{line} --covariate noise")
    assert adjusted["details"]["variance_removed"] < 0.003
    assert adjusted["std_error"] == pytest.approx(plain["std_error"], rel=0.003)
    assert abs(adjusted["estimate"] - plain["estimate"]) < 0.1 * plain["std_error"]


def test_a_covariate_may_be_rescaled_or_repeated():
    data = shop().assign(far=lambda rows: 1e9 - 1000 * rows.before)
    line = f"ttest {saved(data)} y {ARMS} --ratio --covariate"
    assert_same(result(f"{line} far"), result(f"{line} before"), rel=1e-6)
    assert_same(result(f"{line} far --covariate before"), result(f"{line} before"), rel=1e-6)


def test_each_test_of_a_batch_is_adjusted_and_capped_on_its_own():
    data = shop(users=200).assign(arm=lambda rows: rows.user % 3)
    line = f"ttest {saved(data)} y {ARMS} --per cluster --cap 80% --covariate before"
    batch = results(f"{line} --by part --pairwise")
    assert len(batch) == 6 and len({found["details"]["cap"] for found in batch}) > 2
    for found in batch:
        alone = f"--where part=={found['by']['part']} --levels {','.join(found['groups'])}"
        assert_same(found, result(f"{line} {alone}"))


def test_two_files_are_like_two_groups():
    data = shop()
    first, second = (saved(data[data.arm == arm], f"{arm}.csv") for arm in "ab")
    for test in ("ttest {} y --cap 90%", "prop {} 'y>22'"):
        more = "-c user --per cluster --covariate before --resamples 99"
        together = result(f"{test.format(saved(data))} -g arm {more}")
        assert_same(result(f"{test.format(first)} --against {second} {more}"), together)


def test_the_covariate_comes_from_the_rows_in_use():
    data = shop()
    data["hit"] = np.where(data.y.isna(), "n/a", np.where(data.y > 20, "yes", "no"))
    data.loc[data.visit == 1, "w"] = 0
    kept = saved(data[data.y.notna() & (data.w > 0)], "kept.csv")
    for test in ("ttest {} y", "prop {} hit"):
        line = f"{test} {ARMS} --weight w --covariate noisy"
        assert_same(result(line.format(saved(data))), result(line.format(kept)), NUMBERS)


def test_trials_are_adjusted_as_their_rows_would_be():
    data = shop().assign(hits=lambda rows: rows.views * (rows.noisy > 0) // 2)
    rows = data.loc[data.index.repeat(data.views)]
    rows = rows.assign(hit=rows.groupby(level=0).cumcount() < rows.hits)
    more = f"{ARMS} --per row --covariate noisy --covariate before"
    counted = result(f"prop {saved(data)} hits --trials views {more}")
    assert_same(counted, result(f"prop {saved(rows, 'rows.csv')} hit {more}"))


def test_covariates_that_cannot_serve():
    data = shop().assign(same=0.1, blank=np.nan, text=lambda rows: "r" + rows.part.astype(str))
    data["disguise"] = np.where(data.arm == "a", 0.3, 7)
    data["sum"] = data.disguise - data.noisy
    data["only_a"] = data.noisy.where(data.arm == "a")
    data["copy"] = 2 * data.y + 1
    line = f"ttest {saved(data)} y {ARMS} --covariate"
    refused(f"{line} text", 2, "holds text", "regress")
    refused(f"{line} same", 3, '"same" is constant')
    refused(f"{line} blank", 3, "blank in all")
    for names in ("disguise", "only_a", "sum --covariate noisy"):
        refused(f"{line} {names}", 3, "group can be told")
    refused(f"{line} copy", 3, "does not vary")
    refused(f"{line} before --where 'user<14'", 3, "at least 15 clusters")
    refused(f"{line} noisy --large-sample", 2, "--large-sample")
    refused("ttest data.csv y -c user --covariate noisy", 2, "without --group")
    refused("prop data.csv 'y>20' -c user -g visit --covariate noisy", 2, "--pairwise")
    for more in ("--covariate noisy", "--resamples 99", "--covariate noisy --match user"):
        (found,) = results(f"ttest data.csv y -c user -g 'visit>0' {more}")
        assert found["error"]["code"] == "within_design" and "regress" in found["error"]["message"]


def test_a_covariate_that_the_treatment_moved_is_named():
    data = shop().assign(after=lambda rows: rows.noisy + 2 * (rows.arm == "a"))
    line = f"ttest {saved(data)} y {ARMS} --covariate before"
    assert warning_codes(result(line)) == set()
    assert '"after"' in result(f"{line} --covariate after")["warnings"][0]["message"]


def test_a_cap_is_the_test_of_the_cut_totals():
    data = shop().dropna(subset="y")
    data.loc[data.user % 5 == 0, "y"] = 0
    totals = data.groupby(["user", "arm"], as_index=False).y.sum()
    limit = np.quantile(totals.y[totals.y != 0], 0.9, method="inverted_cdf")
    cut = saved(totals.assign(y=totals.y.clip(upper=limit)), "cut.csv")
    for test, cap in (("ttest", "90%"), ("oneway", "90%"), ("ttest", limit)):
        found = result(f"{test} {saved(data)} y {ARMS} --per user --cap {cap}")
        assert_same(found, result(f"{test} {cut} y {ARMS} --per cluster"), NUMBERS)
        assert found["details"]["cap"] == pytest.approx(limit)
        assert found["details"]["n_capped"] == (totals.y > limit).sum()
        assert "capped" in found["details"]["estimand"]


def test_a_cap_above_every_total_changes_nothing():
    line = f"ttest {saved(shop())} y {ARMS} --per cluster"
    for cap in ("1e6", "100%"):
        assert_same(result(f"{line} --cap {cap}"), result(line), rel=0)


def test_caps_that_cannot_serve():
    line = f"ttest {saved(shop().assign(loss=lambda rows: -rows.y))} y {ARMS}"
    for cap in ("0", "-5", "0%", "101%", "big", "nan", "inf"):
        refused(f"{line} --per cluster --cap={cap}", 2, "above 0")
    for per in ("", "--per row", "--per views"):
        refused(f"{line} {per} --cap 50", 2, "--per cluster")
    refused("ttest data.csv y -c user --per cluster --cap 99%", 2, "--group")
    refused(f"ttest data.csv loss {ARMS} --per cluster --cap 99%", 3, "above 0")


@pytest.mark.parametrize("more", ["", "-g arm --ratio", "-g visit"])
def test_conversion_is_the_proportion_of_one_row_for_each_cell(more):
    data = shop().assign(hit=lambda rows: rows.y > 24)
    cells = data.groupby(["user", "visit" if "visit" in more else "arm"], as_index=False).hit.any()
    found = result(f"prop {saved(data)} hit -c user --per cluster {more}")
    assert_same(
        found, result(f"prop {saved(cells, 'c.csv')} hit -c user --per row {more}"), NUMBERS
    )
    refused(f"prop data.csv hit -c user --per cluster --naive {more}", 2, "--naive")


@pytest.mark.parametrize("more", ["", "--small-sample", "--per cluster --cap 70 --ratio"])
def test_paired_with_groups_compares_the_changes(more):
    file = saved(shop().assign(change=lambda rows: rows.y - rows.views))
    found = result(f"ttest {file} y {ARMS} --paired views {more}")
    assert_same(found, result(f"ttest {file} change {ARMS} {more}"))


@pytest.mark.parametrize("per", ["cluster", "views"])
def test_shuffles_approach_the_p_value_of_every_split(per):
    y = np.array([9.0, 0, 14, 6, 0, 0, 1, 0, 3, 0, 0, 2])
    views = np.array([2, 0, 3, 1, 0, 1, 4, 0, 2, 5, 1, 3])
    d = views if per == "views" else np.ones(12)

    def statistic(first):
        member = np.isin(np.arange(12), first)
        parts = []
        for own in (member, ~member):
            if d[own].max() == d[own].sum():
                return np.nan
            theta, weight = y[own].sum() / d[own].sum(), d[own].sum()
            e = (y[own] - theta * d[own]) / weight
            parts.append((theta, np.sum(e**2 / (1 - d[own] / weight))))
        return (parts[0][0] - parts[1][0]) / np.sqrt(parts[0][1] + parts[1][1])

    observed = statistic(range(4))
    every = np.array([statistic(first) for first in combinations(range(12), 4)])
    file = saved({"user": range(12), "arm": list("aaaabbbbbbbb"), "y": y, "views": views})
    line = f"ttest {file} y {ARMS} --per {per} --alternative"
    for side, other in (("greater", every < observed - 1e-9), ("less", every > observed + 1e-9)):
        found = result(f"{line} {side} --resamples 40000")
        assert found["statistic"] == pytest.approx(observed)
        assert found["p_value"] == pytest.approx(1 - other.mean(), abs=0.005)
        assert_same(found, result(f"{line} {side}"), ("estimate", "std_error", "conf_low"))
        assert (found["df"], found["details"]["seed"]) == (None, 1)


def test_the_shuffled_statistic_is_welchs_however_far_apart_the_groups_are():
    y = np.random.default_rng(4).normal(size=8) + np.repeat([1e8, 0], 4)
    file = saved({"user": range(8), "arm": list("aaaabbbb"), "y": y})
    found = result(f"ttest {file} y {ARMS} --resamples 20000 --alternative greater")
    assert found["statistic"] == pytest.approx(stats.ttest_ind(y[:4], y[4:]).statistic)
    assert found["p_value"] == pytest.approx(1 / 70, abs=0.003)


def test_shuffles_are_seeded_and_have_their_limits():
    line = f"prop {saved(shop())} 'y>20' {ARMS} --resamples 999"
    assert result(line)["p_value"] == result(f"{line} --seed 1")["p_value"]
    assert result(line)["p_value"] != result(f"{line} --seed 2")["p_value"]
    for rival in ("--mu 0.1", "--margin 0.1", "--large-sample"):
        refused(f"{line} {rival}", 2, rival.split()[0], "--resamples")
    refused(f"ttest data.csv y {ARMS} --seed 2", 2, "--resamples")
    refused("ttest data.csv y -c user --resamples 99", 2, "--group")


def test_thin_data_names_the_shuffles_that_find_a_fall():
    rng = np.random.default_rng(5)
    y = rng.lognormal(0, 1.3, 118) * np.repeat([0.1, 1], [12, 106])
    file = saved({"user": np.repeat(range(118), 2), "y": np.repeat(y, 2)})
    line = f"ttest {file} y -c user -g 'user>=12'"
    (sparse,) = result(line)["warnings"]
    assert sparse["code"] == "sparse_data" and "--resamples" in sparse["message"]
    assert "--resamples" not in htc(f"{line} --mu 0.1").err
    shuffled = result(f"{line} --per cluster --resamples 9999")
    assert shuffled["p_value"] < 0.01 < result(line)["p_value"] and not shuffled["warnings"]


def test_shuffles_warn_of_a_small_noisy_group():
    y = np.random.default_rng(6).normal(size=(2, 100))
    y[:, :10] *= 4
    file = saved({"user": np.tile(range(100), 2), "y": y.ravel()})
    found = result(f"ttest {file} y -c user -g 'user<10' --resamples 999")
    assert warning_codes(found) == {"unequal_variances"}


def test_shuffles_warn_if_no_split_could_be_significant():
    line = f"ttest {saved(shop())} y -c user -g part --where 'user<6' --resamples 999"
    assert warning_codes(result(line)) == {"few_clusters"}
    assert warning_codes(result(f"{line} --alpha 0.2")) == set()


def test_a_check_file_and_python_give_the_same():
    data = shop()
    typed = result(f"ttest {saved(data)} y {ARMS} --paired views --per cluster --cap 95%")
    top = 'data = "data.csv"\ncluster = "user"\nper = "cluster"\ncap = "95%"\ngroup = "arm"\n'
    test = '[[test]]\ncommand = "ttest"\noutcomes = "y"\npaired = "views"\n'
    Path("plan.toml").write_text(f'{top}{test}group = "arm"\n{test}cap = 60\n')
    both, alone = results("check plan.toml")
    assert_same(both, typed)
    assert alone["groups"] is None  # as ever, a group at the top gives way to the test's paired
    options = {"cluster": "user", "group": "arm", "paired": "views", "per": "cluster"}
    assert_same(htc_cli.ttest(data, "y", cap="95%", **options)[0].to_dict(), typed)


def test_options_at_the_top_that_do_not_reach_a_test_are_noted():
    top = f'data = "{saved(shop())}"\ncluster = "user"\ngroup = "arm"\nper = "cluster"\n'
    top += 'covariate = "noisy"\nresamples = 99\n'
    test = '[[test]]\ncommand = "prop"\noutcomes = "y>20"\n'
    Path("plan.toml").write_text(top + test)
    assert_same(result("check plan.toml"), result(f"prop data.csv 'y>20' {ARMS}"))
    assert htc("check plan.toml").err.count("does not reach this prop") == 3
    Path("plan.toml").write_text(f"{top}{test}per = false\ncovariate = false\nresamples = 999\n")
    assert htc("check plan.toml").err == ""


def test_the_sample_scorecard_passes_with_no_warning():
    line = f"check {SAMPLES / 'scorecard.toml'} --strict"
    verdicts = {found["name"]: found["details"].get("verdict") for found in results(line)}
    assert verdicts["revenue per user"] == verdicts["p95 latency"] == "better"
    assert len(verdicts) == 6 and htc(line).code == 0
