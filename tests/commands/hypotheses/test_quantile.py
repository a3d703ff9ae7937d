"""`quantile`, against its formulas in exact fractions and against NumPy."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_same, awkward, htc, refused, result, results, saved, warning_codes

import htc_cli


def requests(seed=0, users=60, between=True):
    rng = np.random.default_rng(seed)
    c = np.repeat(np.arange(users), rng.integers(2, 12, users))
    g = c % 2 if between else rng.integers(2, size=len(c))
    x = np.exp(rng.normal(3, 0.3, users)[c] + rng.normal(0, 0.5, len(c))).round(1)
    return pd.DataFrame({"c": c, "g": g, "x": x, "w": rng.integers(1, 4, len(c))})


class SlowGroup:
    """F and Q by sums over all rows. The values are fractions, so that no tie is ever split."""

    def __init__(self, rows, q, clusters):
        self.x = np.array([Fraction(str(value)) for value in rows.x])
        self.w = (rows.w / rows.w.sum()).to_numpy()
        self.value = self.quantile(q)
        tied = (q - self.below(self.value)) / self.w[self.x == self.value].sum()
        score = np.where(self.x == self.value, tied, self.x < self.value).astype(float)
        h = np.bincount(rows.c, self.w, clusters)
        self.u = np.bincount(rows.c, self.w * (score - q), clusters) / np.sqrt(1 - h)
        self.s = np.linalg.norm(self.u)
        ends = (self.quantile(q + sign * 2 * self.s) for sign in (-1, 1))
        low, high = (min(max(end, self.x.min()), self.x.max()) for end in ends)
        self.a = float(high - low)

    def upto(self, x):
        return self.w[self.x <= x].sum()

    def below(self, x):
        return self.w[self.x < x].sum()

    def quantile(self, p):
        if not 0 < p <= 1:
            return math.inf if p > 1 else -math.inf
        return next(x for x in sorted(set(self.x)) if self.upto(x) >= p - 1e-12)


def slow(data, q, mu, ratio, by_rows, t):
    """T⁺, T⁻ and the interval of two groups."""
    held = data.groupby("c").g.transform("nunique")
    data = data.assign(
        w=1.0 if by_rows else 1 / held / data.groupby(["c", "g"]).x.transform("size")
    )
    one, two = (SlowGroup(rows, q, data.c.max() + 1) for _, rows in data.groupby("g"))
    a, b = (own.a / (own.value if ratio else 1) for own in (one, two))
    rho = one.u @ two.u / (one.s * two.s)
    narrowing = math.sqrt(a * a + b * b - 2 * rho * a * b) / (a + b) if a + b else 1
    one.r, two.r = one.s * narrowing, two.s * narrowing
    ends = []
    for step in (-t, t):
        top, bottom = one.quantile(q + step * one.r), two.quantile(q - step * two.r)
        if ratio:
            ends.append(math.inf if bottom <= 0 else max(0, top) / bottom)
        else:
            ends.append(top - bottom)
    two.x = two.x * Fraction(mu) if ratio else two.x + Fraction(mu)
    up, down = (
        min(max((q - f.upto(x)) / f.r, (g.below(x) - q) / g.r) for x in [*set(g.x), math.inf])
        for f, g in ((one, two), (two, one))
    )
    return up, down, [float(end) if math.isfinite(end) else None for end in ends]


@pytest.mark.parametrize("seed", range(12))
def test_two_groups_follow_the_formulas_and_rounding_splits_no_tie(seed):
    data = awkward(seed, clusters=30, between=seed % 2 == 0, values=12)
    data["x"] = ((data.x + 1) / 10).round(1)
    q, ratio, by_rows = (0.5, 0.2, 0.9)[seed % 3], seed % 4 > 1, seed > 5
    mu = ("1", "1.1", "0.7", "3")[seed // 3] if ratio else ("0", "0.1", "-0.2", "0.3")[seed // 3]
    options = {"cluster": "c", "group": "g", "q": q, "mu": float(mu), "ratio": ratio}
    options["per"] = "row" if by_rows else None
    both, greater, less = (
        htc_cli.quantile(data, "x", alternative=side, **options)
        for side in ("two-sided", "greater", "less")
    )
    up, down, ends = slow(data, q, mu, ratio, by_rows, stats.t.isf(0.025, both.df))
    assert (greater.statistic, less.statistic) == pytest.approx((up, -down))
    assert both.statistic == pytest.approx(max(0, up) - max(0, down))
    assert greater.p_value == pytest.approx(stats.t.sf(up, both.df))
    assert both.p_value == pytest.approx(2 * stats.t.sf(abs(both.statistic), both.df))
    assert [both.conf_low, both.conf_high] == pytest.approx(ends)
    assert both.std_error is None


@pytest.mark.parametrize("n", [51, 200])
def test_clusters_of_one_row_give_numpys_quantile(n):
    x = np.random.default_rng(n).lognormal(size=n)
    data = pd.DataFrame({"c": np.arange(n), "x": x})
    for q in (0.5, 0.1, 0.95):
        found = htc_cli.quantile(data, "x", cluster="c", q=q)
        assert found.estimate == np.quantile(x, q, method="inverted_cdf")
    if n % 2:
        assert htc_cli.quantile(data, "x", cluster="c").estimate == np.median(x)


def test_a_million_equal_weights_still_reach_one_half_exactly():
    x = np.arange(1_200_000.0)
    data = pd.DataFrame({"c": x // 30_000, "x": x})
    assert htc_cli.quantile(data, "x", cluster="c").estimate == 599_999


@pytest.mark.parametrize("more", [{}, {"group": "g"}, {"group": "g", "ratio": True}])
def test_the_interval_ends_where_the_test_turns(more):
    data, options = requests(1), {"cluster": "c", "q": 0.7, **more}
    found = htc_cli.quantile(data, "x", **options)
    for end, outwards in ((found.conf_low, -1e-6), (found.conf_high, 1e-6)):
        assert htc_cli.quantile(data, "x", mu=end, **options).p_value >= 0.05
        assert htc_cli.quantile(data, "x", mu=end + outwards, **options).p_value < 0.05


@pytest.mark.parametrize(
    ("margin", "low", "high"),
    [
        ("-g g --margin 2.3", "-g g --mu -2.3", "-g g --mu 2.3"),
        ("-g g --margin 10%", "-g g --ratio --mu 0.9", "-g g --ratio --mu 1.1"),
        ("-g g --margin 10% --ratio", "-g g --ratio --mu 0.9", "-g g --ratio --mu 1.1"),
        ("--mu 19 --margin 10%", "--mu 17.1", "--mu 20.9"),
    ],
)
def test_a_margin_is_the_one_sided_tests_at_its_ends(margin, low, high):
    line = f"quantile {saved(requests(2, between=False))} x -c c"
    for words, end, side in (
        ("--equivalent", low, "greater"),
        ("--equivalent", high, "less"),
        ("", high, "greater"),
        ("", low, "less"),
    ):
        found = result(f"{line} {margin} {words} --alternative {side}")
        assert_same(found, result(f"{line} {end} --alternative {side}"), ("statistic", "p_value"))


def test_whole_weights_are_the_rows_written_out():
    data = requests(3)
    weighted = result(f"quantile {saved(data)} x -c c -g g --q 0.8 --weight w")
    out = saved(data.loc[data.index.repeat(data.w)], "out.csv")
    written = result(f"quantile {out} x -c c -g g --q 0.8 --per row")
    assert_same(weighted, written, ("statistic", "df", "estimate", "conf_low", "conf_high"))
    assert weighted["n_obs"] == len(data)


def test_blanks_count_as_zero_only_when_asked():
    data = requests(4)
    data.loc[::3, "x"] = None
    filled = result(f"quantile {saved(data.fillna(0), 'filled.csv')} x -c c -g g")
    assert_same(result(f"quantile {saved(data)} x -c c -g g --zero-fill"), filled)
    assert result("quantile data.csv x -c c -g g")["n_dropped"] == data.x.isna().sum()


def test_warnings_come_only_where_the_data_is_thin():
    data = requests(5)
    line = f"quantile {saved(data)} x -c c"
    assert not warning_codes(result(f"{line} -g g --q 0.8"))
    assert warning_codes(result(f"{line} -g g --q 0.999")) == {"few_beyond", "unbounded_interval"}
    assert warning_codes(result(f"{line} --q 0.999 --alternative greater")) == {"few_beyond"}
    assert "few_events" in warning_codes(result(f"{line} --q 0.01 --per row"))
    saved(pd.concat([data, data.head(100).assign(c=0, g=0)]))
    assert warning_codes(result(f"{line} --per row")) >= {"dominant_cluster"}
    assert not warning_codes(result(line))


def test_batches_pairs_and_two_files():
    data = requests(6, users=90).assign(g=lambda d: d.c % 3, half=lambda d: d.c // 45)
    line = f"quantile {saved(data)} x -c c"
    pairs = results(f"{line} -g g --pairwise --by half --naive")
    assert len(pairs) == 6 and all(pair["p_naive"] for pair in pairs)
    assert_same(pairs[0], result(f"{line} -g g --levels 0,1 --where half==0"))
    first, second = (saved(data[data.g == k], f"{k}.csv") for k in (0, 1))
    assert_same(
        result(f"quantile {first} x -c c --against {second}"), result(f"{line} -g g --levels 0,1")
    )
    refused(f"{line} -g g", 2, "two groups", "--pairwise")
    assert "95th percentile" in htc(f"{line} --q 0.95").out


@pytest.mark.parametrize(
    ("words", "code", "says"),
    [
        ("x --q 95", 2, "between 0 and 1"),
        ("x --q 0", 2, "between 0 and 1"),
        ("x --q 1", 2, "between 0 and 1"),
        ("x --per cluster", 2, "--per"),
        ("x --paired w", 2, "--paired"),
        ("x --ratio", 2, "without --group"),
        ("x -g g --ratio --mu 0", 2, "above 0"),
        ("x -g g --margin 0.2sd", 2, "in sd"),
        ("x -g g --margin 100%", 2, "100%"),
        ("x --margin 5%", 2, "--mu"),
        ("x --where c==1", 3, "single cluster"),
        ("one -g g", 3, "no standard error"),
        ("negative -g g --ratio", 3, "both above 0"),
        ("negative -g g --margin 5%", 3, "both above 0"),
    ],
)
def test_what_cannot_be_answered_is_refused(words, code, says):
    data = requests(7).assign(one=0.1, negative=lambda d: -d.x)
    refused(f"quantile {saved(data)} -c c {words}", code, says)


def test_a_constant_shift_inside_clusters_has_no_variance():
    data = requests(8)
    both = pd.concat([data.assign(g=0), data.assign(g=1, x=data.x + 0.1)])
    (found,) = results(f"quantile {saved(both)} x -c c -g g")
    assert found["error"]["code"] == "no_variation"
