"""`--zero-fill` and `--match`, and the warnings about rows that are missing for a reason."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    NUMBERS,
    assert_same,
    awkward,
    htc,
    refused,
    result,
    results,
    saved,
    warning_codes,
)

import htc_cli
from htc_cli.engine.robust import absence
from htc_cli.engine.robust.means import Totals, WeightedMeans


def gappy(groups=2):
    data = awkward(4, clusters=40, groups=groups)
    data = pd.concat([data, awkward(5, clusters=40, groups=groups)], ignore_index=True)
    rng = np.random.default_rng(1)
    data["ok"] = np.where(data.x > 2, "yes", "no")
    data["was"] = np.where(data.y > 3, "yes", "no")
    data["item"], data["site"], data["z"] = rng.integers(2, size=len(data)), data.c % 2, data.y + 1
    for column in ("x", "y", "ok", "was", "item"):
        data[column] = data[column].mask(rng.random(len(data)) < 0.15)
    return data


def run(question, data, more=""):
    return results(question.replace(" ", f" {saved(data)} ", 1) + f" -c c {more}")


@pytest.mark.parametrize(
    "question",
    [
        "ttest x --paired y",
        "ttest x -g g --per cluster",
        "ttest x -g g --naive --ratio",
        "ttest 'x<2' -g g",
        "oneway x -g g --weight z",
        "var x -g g",
        "levene x -g g",
        "quantile x -g g --q 0.4",
        "prop ok -g g --success no",
        "prop 'x>=0.5' -g g",
        "prop 'x in 0,3'",
        "prop 'ok!=yes'",
        "mcnemar ok --paired was",
        "cor x --with y",
        "wilcox x -g g",
        "ics x --method mean",
        "mixed x -g g --covariate y",
        "regress ok -g g --family binomial --covariate y",
    ],
)
def test_zero_fill_equals_filling_the_outcome_alone(question):
    (found,) = run(question, gappy(), "--zero-fill")
    (expected,) = run(question, gappy().fillna({"x": 0, "ok": "no"}))
    assert found["error"] is None
    assert_same(found, expected)


def test_zero_fill_fills_a_denominator_and_a_table():
    (found,) = run("ttest x -g g --per y", gappy(), "--zero-fill")
    assert_same(found, run("ttest x -g g --per y", gappy().fillna({"x": 0, "y": 0}))[0])
    table = gappy()[["x", "y"]]
    found = result(f"prop {saved(table.assign(n=1))} x y --table --zero-fill")
    assert_same(found, result(f"prop {saved(table.fillna(0))} x y --table"))


@pytest.mark.parametrize(
    ("labels", "options"),
    [(["x", ""], ""), (["1", ""], "--all"), (["C", "", "I"], "--success C"), (["5", "", "0"], "")],
)
def test_a_filled_label_is_never_the_success(labels, options):
    y = np.random.default_rng(0).choice(labels, 120)
    data = saved({"c": np.arange(120) // 3, "y": y})
    outcome = "" if "--all" in options else "y"
    found = result(f"prop {data} {outcome} -c c --zero-fill {options}")
    assert (found["n_obs"], found["estimate"]) == (120, pytest.approx(np.mean(y == labels[0])))


def matched(data, keys, needed):
    usable = data.dropna(subset=needed)
    return usable[usable.groupby(keys).g.transform("nunique") == usable.g.nunique()]


@pytest.mark.parametrize("column", ["item", "c"])
@pytest.mark.parametrize(
    ("question", "needed"),
    [
        ("ttest x -g g --naive", ["x"]),
        ("ttest x -g g --per y", ["x", "y"]),
        ("oneway x -g g --weight z", ["x"]),
        ("var x -g g", ["x"]),
        ("prop ok -g g", ["ok"]),
        ("prop x -g g --trials z --where z>7", None),
        ("chisq x -g g --per row", ["x"]),
        ("wilcox x -g g", ["x"]),
        ("regress x -g g --covariate y --factor was", ["x", "y", "was"]),
    ],
)
def test_match_equals_filtering_first(question, needed, column):
    data = gappy()
    if needed is None:
        data, needed = data.assign(z=data.z + 7), ["x"]
    (found,) = run(question, data, f"--match {column}")
    (expected,) = run(question, matched(data, list({"c", column}), needed))
    assert found["error"] is None
    assert_same(found, expected, (*NUMBERS, "p_naive", "n_clusters", "n_obs"))
    (plain,) = run(question, data)
    assert found["n_dropped"] == plain["n_dropped"]
    assert found["details"]["n_unmatched"] == plain["n_obs"] - found["n_obs"] > 0


def test_each_test_of_a_batch_is_matched_on_its_own():
    data = gappy(groups=3)
    found = run("ttest x y -g g --pairwise --by site --match item", data)
    assert len(found) == 12
    for own in found:
        rows = data[(data.site == int(own["by"]["site"])) & data.g.isin(map(int, own["groups"]))]
        kept = matched(rows, ["c", "item"], [own["outcome"]])
        assert_same(own, run(f"ttest {own['outcome']} -g g", kept)[0], (*NUMBERS, "n_obs"))


def test_filling_comes_before_matching_through_every_door():
    data = gappy()
    (expected,) = run("ttest x -g g", matched(data.fillna({"x": 0}), ["c", "item"], ["x"]))
    new, old = (saved(data[data.g == k], name) for k, name in enumerate(["a.csv", "b.parquet"]))
    Path("plan.toml").write_text(
        f'data = "{saved(data)}"\ncluster = "c"\ngroup = "g"\nzero-fill = true\nmatch = "item"\n'
        '[[test]]\ncommand = "ttest"\noutcomes = ["x"]\n'
    )
    for found in (
        result(f"ttest {new} x -c c --against {old} --zero-fill --match item"),
        result("check plan.toml"),
        htc_cli.ttest(data, "x", cluster="c", group="g", zero_fill=True, match="item")[0].to_dict(),
    ):
        assert_same(found, expected, (*NUMBERS, "n_obs"))


def test_what_cannot_be_matched_or_filled():
    data = saved(gappy())
    (found,) = results(f"ttest {data} x -c c -g site --match item")
    assert found["error"]["code"] == "nothing_to_compare"
    refused(f"ttest {data} x -c c --match item", 2, "without --group")
    refused(f"ttest {data} x -c c -g g --match g", 2, "both --group and --match")
    refused(f"ttest {data} x -c c --against {data} --unmatched --match c", 2, "--unmatched")
    refused(f"chisq {data} x -c c --zero-fill", 2, "--zero-fill")


def left_join(blank_shares, users=600):
    rng = np.random.default_rng(2)
    arm = np.arange(users) % 2
    bought = rng.random(users) > np.take(blank_shares, arm)
    revenue = np.where(bought, rng.normal(50, 5, users), np.nan)
    return saved({"user": range(users), "arm": arm, "revenue": revenue, "views": 3})


@pytest.mark.parametrize(
    ("shares", "options", "codes"),
    [
        ((0.5, 0.5), "--per user", {"clusters_dropped"}),
        ((0.5, 0.5), "--per views", {"clusters_dropped"}),
        ((0.5, 0.5), "--per row", set()),
        ((0.003, 0.003), "--per user", set()),
        ((0.5, 0.2), "", {"uneven_gaps"}),
        ((0.5, 0.2), "--per user", {"uneven_gaps", "clusters_dropped"}),
        ((0.5, 0.2), "--per user --zero-fill", set()),
        ((0.5, 0.2), "--where 'revenue is not missing'", set()),
    ],
)
def test_blanks_of_a_left_join(shares, options, codes):
    found = result(f"ttest {left_join(shares)} revenue -c user -g arm {options}")
    assert warning_codes(found) == codes
    assert all(
        "--zero-fill" in w["message"] and "--match" not in w["message"] for w in found["warnings"]
    )


@pytest.mark.parametrize("test", ["ttest x", "wilcox x", "prop x>0", "chisq x>0", "regress x"])
def test_blanks_that_are_the_same_in_every_cluster_are_uneven(test):
    x = np.random.default_rng(0).normal(size=240)
    x[::6] = np.nan
    data = {"c": np.arange(240) // 6, "g": np.arange(240) % 2, "item": np.arange(240) // 2, "x": x}
    (warning,) = run(f"{test} -g g", data)[0]["warnings"]
    assert warning["code"] == "uneven_gaps" and "--match" in warning["message"]
    assert run(f"{test} -g g --match item", data)[0]["warnings"] == []


def test_a_group_that_is_written_only_on_the_first_visit():
    data = awkward(1, clusters=80, between=True).sort_values("c")
    first = data.assign(g=data.g.mask(data.c.duplicated()))
    done = htc(f"ttest {saved(first)} x -c c -g g")
    assert '"g" is blank' in done.err and "docs/sql.md" in done.err and "--cluster" not in done.err
    unassigned = data.assign(g=data.g.mask(data.c % 3 == 0))
    assert "missing_groups" not in warning_codes(run("ttest x -g g", unassigned)[0])


def evals(informative):
    """Two equal models. The first has no row for a third of the questions."""
    rng = np.random.default_rng(6)
    ease = rng.normal(size=150)
    lacking = np.argsort(ease)[:50] if informative else np.arange(50)
    data = pd.DataFrame({"c": np.arange(600) // 4, "g": np.arange(600) % 2})
    data["x"] = ease[data.c] + rng.normal(0, 0.5, 600)
    return data[~(data.c.isin(lacking) & (data.g == 0))]


@pytest.mark.parametrize(
    "test", ["ttest x", "oneway x --per row", "prop x>0", "chisq x>0", "regress x"]
)
def test_incomplete_clusters_warn_only_if_they_move_the_answer(test):
    (warning,) = run(f"{test} -g g", evals(informative=True))[0]["warnings"]
    assert warning["code"] == "incomplete_clusters"
    remedy = shlex.split(warning["message"].rstrip("."))[-2:]
    (mended,) = run(f"{test} -g g", evals(informative=True), " ".join(remedy))
    assert mended["warnings"] == [] and mended["n_clusters"] == 100
    done = htc(test.replace(" ", f" {saved(evals(informative=False))} ", 1) + " -c c -g g --strict")
    assert done.code != 3 and "note: over a quarter" in done.err


def test_the_rule_of_a_quarter_remains_where_nothing_better_is_known():
    data = evals(informative=False)
    assert "incomplete_clusters" in warning_codes(run("var x -g g", data)[0])
    assert "incomplete_clusters" in warning_codes(run("ttest x -g g", data[data.c < 54])[0])


def slow_verdict(y, d, complete):
    """Leave each cluster out in turn."""
    m, k, components = y.shape
    means = WeightedMeans(Totals(y, d, d > 0))

    def moved(kept):
        overall, own = (
            y[c].sum(axis=0) / d[c].sum(axis=0)[:, None] for c in (kept, kept & complete)
        )
        return overall - own

    whole = moved(np.ones(m, dtype=bool))
    left_out = np.array([moved(np.arange(m) != i) for i in range(m)])
    for a, b in zip(*np.triu_indices(k, 1), strict=True):
        gap, noise = (
            whole[a] - whole[b],
            np.sqrt((m - 1) * (left_out[:, a] - left_out[:, b]).var(0)),
        )
        p = 2 * stats.t.sf(np.abs(gap) / noise, m - 1) * components * k * (k - 1) / 2
        error = np.sqrt(means.variance(np.eye(k)[a] - np.eye(k)[b]))
        if np.any((p < 0.05) & (np.abs(gap) > error / 2)):
            return True
    return False


@pytest.mark.parametrize("block", [1024, 7])
def test_the_check_of_incomplete_clusters_agrees_with_leaving_each_out(block, monkeypatch):
    for name, size in {"BLOCK": block, "SHORTEST_BLOCK": block, "FEW_VALUES": 0}.items():
        monkeypatch.setattr(f"htc_cli.engine.robust.means.{name}", size)
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        m, k, components = rng.integers(15, 70), rng.integers(2, 5), rng.choice([1, 3])
        level = rng.normal(size=m)
        d = rng.integers(1, 6, (m, k)).astype(float)
        d[6:, 0] *= level[6:] * rng.uniform(0, 4) + rng.normal(size=m - 6) > -0.5
        y = d[:, :, None] * (level[:, None, None] + rng.normal(size=(m, k, components)))
        complete = d[:, 0] > 0
        verdicts.append(absence.moves_a_difference(WeightedMeans(Totals(y, d, d > 0)), complete))
        assert verdicts[-1] == slow_verdict(y, d, complete)
    assert 20 < sum(verdicts) < 180
