"""`logrank`, against its formulas row by row, and its identities."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import NUMBERS, assert_same, htc, refused, result, results, saved, warning_codes

import htc_cli

LINE = "logrank data.csv t -c c -g g"


def follow_up(seed=0, clusters=40, groups=2, between=True):
    """Tied times, with a third censored."""
    rng = np.random.default_rng(seed)
    c = np.repeat(np.arange(clusters), rng.integers(1, 9, clusters))
    g = c % groups if between else rng.integers(groups, size=len(c))
    t = np.floor(8 * rng.exponential(size=len(c)) * rng.lognormal(0, 0.5, clusters)[c] * (1 + g))
    e, w = (rng.random(len(c)) < 0.67).astype(int), rng.integers(1, 4, len(c))
    return pd.DataFrame({"c": c, "g": g, "t": t, "e": e, "w": w}).sample(frac=1, random_state=1)


def slow(data, by_rows):
    """β, Ω and V."""
    c, g, t, e = (data[name].to_numpy() for name in "cgte")
    cell = data.groupby(["c", "g"]).t.transform("size").to_numpy()
    w = np.ones(len(t)) if by_rows else 1 / cell / data.groupby("c").g.transform("nunique").values
    x, at_risk = np.eye(g.max() + 1)[g, :-1], t[None, :] >= t[:, None]

    def means(beta):
        terms = at_risk * w * np.exp(x @ beta)
        return terms.sum(axis=1), terms @ x / terms.sum(axis=1, keepdims=True)

    beta = optimize.root(lambda b: (w * e) @ (x - means(b)[1]), np.zeros(g.max()), tol=1e-13).x
    total, mean = means(beta)
    omega = np.linalg.inv(np.diag((w * e) @ mean) - (mean.T * w * e) @ mean)
    u = np.zeros((c.max() + 1, g.max()))
    for i in range(len(t)):
        expected = np.exp(x[i] @ beta) * (w * e / total * (t <= t[i])) @ (x[i] - mean)
        h = w[(c == c[i]) & (g == g[i])].sum() / w[g == g[i]].sum()
        u[c[i]] += omega @ (w[i] * (e[i] * (x[i] - mean[i]) - expected)) / np.sqrt(1 - h)
    return beta, omega, u.T @ u


@pytest.mark.parametrize("groups", [2, 4])
@pytest.mark.parametrize("between", [True, False])
@pytest.mark.parametrize("per", [None, "row"])
def test_the_wald_test_follows_its_formulas(groups, between, per):
    data = follow_up(groups, groups=groups, between=between)
    options = {"cluster": "c", "group": "g", "per": per}
    found = htc_cli.logrank(data, "t", event="e", **options)
    beta, omega, variance = slow(data, per)
    assert found.method == "cox"
    if groups > 2:
        inverse = np.linalg.inv(omega)
        assert found.statistic == pytest.approx(beta @ inverse @ beta / np.sum(inverse * variance))
        return
    error = np.sqrt(variance[0, 0])
    assert found.df == pytest.approx(htc_cli.ttest(data, "t", small_sample=True, **options).df)
    assert (found.estimate, found.std_error) == pytest.approx((np.exp(beta[0]), error))
    assert found.conf_high == pytest.approx(np.exp(beta[0] + stats.t.isf(0.025, found.df) * error))


@pytest.mark.parametrize("groups", [2, 3])
def test_any_increasing_function_of_the_times_changes_nothing(groups):
    data = follow_up(1, groups=groups, between=False)
    data = data.assign(root=np.sqrt(data.t), late=1e9 + data.t, steep=1.5**data.t)
    first, *others = results(f"logrank {saved(data)} t root late steep -c c -g g --event e")
    for other in others:
        assert_same(other, first)


def test_whole_weights_are_the_rows_written_out():
    data = follow_up(2)
    weighted = result(f"logrank {saved(data)} t -c c -g g --event e --weight w")
    saved(data.loc[data.index.repeat(data.w)])
    written = result(f"{LINE} --event e --per row")
    assert_same(weighted, written, (*NUMBERS, "n_clusters"))
    assert weighted["estimates"] == written["estimates"]


def test_the_curves_are_kaplan_meiers_and_long_ones_are_thinned():
    data = follow_up(3)
    saved(data)
    for group, curve in result(f"{LINE} --event e --per row")["details"]["curves"].items():
        rows = data[data.g == int(group)]
        theirs = stats.ecdf(stats.CensoredData.right_censored(rows.t, rows.e == 0)).sf
        assert curve["shares"] == pytest.approx(theirs.evaluate(curve["times"]))
        assert curve["times"] == sorted(set(rows.t[rows.e == 1]))
    t = np.arange(1, 2001)
    saved({"t": t, "c": t // 7, "g": t % 2})
    curve = result(f"{LINE} --per row")["details"]["curves"]["0"]
    assert len(curve["times"]) == 100
    assert curve["shares"] == pytest.approx(1 - np.array(curve["times"]) / 2000)


@pytest.mark.parametrize(
    ("events", "median"),
    [([1, 1, 1, 1], 2.5), ([1, 1, 0, 1], 3), ([1, 1, 0, 0], 2), ([1, 0, 0, 0], None)],
)
def test_a_median_at_exactly_one_half_is_averaged_with_the_next_event(events, median):
    saved({"c": range(8), "g": list("aaaabbbb"), "t": [1, 2, 3, 4] * 2, "e": events + [1] * 4})
    assert result(f"{LINE} --event e")["estimates"] == {"a": median, "b": 2.5}
    for form in ("text", "table", "markdown", "html", "junit", "csv"):
        assert htc(f"{LINE} --event e -f {form}").out


def test_every_way_to_name_the_event_agrees():
    data = follow_up(4)
    words = {"yn": ("No", "yes"), "tf": (False, True), "r": (1, 2), "fate": ("lost", "died")}
    data = data.assign(**{name: np.take(pair, data.e) for name, pair in words.items()})
    saved(data.assign(cause=data.e + 2 * (data.e == 0) * (data.w > 1), real=data.e * 1.0, one=1))
    plain = result(f"{LINE} --event e")
    for event in ("yn", "tf", "real", "r==2", "r --success 2", "fate --success died"):
        assert_same(result(f"{LINE} --event {event}"), plain)
    assert_same(result(f"{LINE} --event cause --success 1"), plain)
    assert_same(result(f"{LINE} --event one"), result(LINE))
    for event in ("r", "fate", "cause"):
        refused(f"{LINE} --event {event}", 2, "data.csv, line ", "--success")
    refused(f"{LINE} --event fate --success dead", 2, '"died"')


@pytest.mark.parametrize(
    ("column", "cell", "code"),
    [
        ("t", "-1", "negative_time"),
        ("t", "soon", "bad_cell"),
        ("t", "inf", "bad_cell"),
        ("e", "2", "not_binary"),
        ("e", "0.5", "not_binary"),
        ("e", "maybe", "not_binary"),
        ("w", "-2", "bad_weight"),
    ],
)
def test_a_bad_cell_is_named_with_its_file_and_line(column, cell, code):
    data = follow_up(5).astype(str)
    data.iloc[70, data.columns.get_loc(column)] = cell
    (found,) = results(f"logrank {saved(data)} t -c c -g g --event e --weight w")
    assert found["error"]["code"] == code and found["p_value"] is None
    refused(f"{LINE} --event e --weight w", 2, f'data.csv, line 72, column "{column}": "{cell}"')


def test_a_blank_time_or_event_drops_its_row():
    data = follow_up(6).astype(object)
    data.iloc[:3, 2], data.iloc[3:5, 3], data.iloc[5, 3] = None, None, "N/A"
    found = result(f"logrank {saved(data)} t -c c -g g --event e")
    assert found["n_dropped"] == 6
    refused(f"{LINE} --zero-fill", 2, "--zero-fill")
    saved(data.iloc[6:])
    assert_same(found, result(f"{LINE} --event e"), NUMBERS)


def test_blank_times_where_the_event_never_came_are_pointed_out():
    saved(follow_up(6).assign(t=lambda d: d.t.where(d.e == 1)))
    assert warning_codes(result(f"{LINE} --event e")) == {"nothing_censored"}
    assert "note: every row in use is an event" in htc(LINE).err
    saved(follow_up(6).assign(t=lambda d: d.t.where((d.e == 1) | (d.g == 0))))
    (warning,) = result(f"{LINE} --event e")["warnings"]
    assert warning["code"] == "uneven_gaps" and "last seen" in warning["message"]


@pytest.mark.parametrize(("groups", "test"), [(2, "ttest"), (3, "oneway")])
def test_a_group_with_no_events_gets_the_test_of_the_scores(groups, test):
    data = follow_up(7, groups=groups).assign(e=lambda d: d.e * (d.g > 0))
    t, e = data.t.to_numpy(), data.e.to_numpy()
    steps = e / (t[None, :] >= t[:, None]).sum(axis=1)
    saved(data.assign(score=e - (t[None, :] <= t[:, None]) @ steps))
    found = result(f"{LINE} --event e --per row")
    scores = result(f"{test} data.csv score -c c -g g --per row")
    assert_same(found, scores, ("statistic", "df", "p_value"))
    assert found["method"] == "small-sample" and found["estimates"]["0"] is None
    assert {found[name] for name in ("estimate", "std_error", "conf_low", "conf_high")} == {None}
    assert warning_codes(found) == {"unbounded_interval", "few_events"}
    if groups == 2:
        assert results(f"{LINE} --event e --mu 2")[0]["error"]["code"] == "separation"
        line = f"{LINE} --event e --control 1 --better lower"
        assert result(line)["details"]["verdict"] == "better"
        assert "later events count as better" in htc(line).err


def test_events_after_another_group_has_left_give_no_ratio_but_one_in_time_does():
    data = follow_up(8).assign(t=lambda d: d.t + 1000 * d.g, e=1)
    assert result(f"logrank {saved(data)} t -c c -g g")["estimate"] is None
    data.iloc[np.argmax(data.g), 2] = data.t[data.g == 0].max()
    found = result(f"logrank {saved(data)} t -c c -g g")
    assert found["estimate"] == pytest.approx(np.exp(slow(data, False)[0][0]), rel=1e-6)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("t --event e --where e==0", "no_events"),
        ("t --event fate --success died --where e==0", "no_events"),
        ("t --where g==0", "one_group"),
        ("t --where 'c in 0,1,2'", "group_in_one_cluster"),
        ("same", "no_variation"),
    ],
)
def test_what_cannot_be_computed_has_its_own_error(words, code):
    data = follow_up(9).assign(same=5, fate=lambda d: np.where(d.e, "died", "lost"))
    line = f"logrank {saved(data)} -c c -g g {words}"
    assert results(line)[0]["error"]["code"] == code
    assert htc(line).code == 3


def test_twins_with_the_same_times_have_no_variance():
    data = follow_up(10)
    saved(pd.concat([data.assign(g=0), data.assign(g=1)]))
    assert results(f"{LINE} --event e")[0]["error"]["code"] == "no_variation"


def test_options_that_cannot_apply_are_refused():
    saved(follow_up(11, groups=3))
    for words in ("--mu 2", "--alternative less", "--levels 0,1 --mu 0", "--success 1"):
        refused(f"{LINE} {words}", 2, "does not apply")
    refused(f"{LINE} --margin 1", 2, "--margin")
    refused("logrank data.csv t -c c", 2, "--group")


def test_pairs_two_files_and_the_naive_test():
    data = follow_up(12, clusters=60, groups=3).assign(row=lambda d: np.arange(len(d)))
    saved(data)
    pairs = results(f"{LINE} --event e --pairwise --naive")
    first, second = (saved(data[data.g == k], f"{k}.csv") for k in (0, 1))
    assert_same(pairs[0], result(f"logrank {first} t -c c --event e --against {second}"))
    alone = result("logrank data.csv t -c row -g g --event e --levels 0,1")
    assert pairs[0]["p_naive"] == pytest.approx(alone["p_value"])
    assert not any(map(warning_codes, pairs))


def test_incomplete_clusters_matter_under_group_weights_and_large_ones_by_rows():
    data = follow_up(13, between=False)
    data = data[(data.c > 20) | (data.g == 0)]
    saved(pd.concat([data, data.head(80).assign(c=0, g=0)]))
    assert warning_codes(result(LINE)) == {"incomplete_clusters"}
    assert warning_codes(result(f"{LINE} --per row")) == {"dominant_cluster"}


def test_the_page_draws_a_curve_for_each_group_and_keeps_labels_as_text():
    saved(follow_up(14, groups=3).assign(g=lambda d: d.g.map({0: "a", 1: "<b>", 2: "c"})))
    page = htc(f"{LINE} --event e -f html").out
    assert "Kaplan-Meier" in page and page.count('<path class="curve') == 3
    assert ">&lt;b&gt;: median " in page
