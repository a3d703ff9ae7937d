"""The interval of the intraclass correlation, and each group's figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import awkward, htc, result, saved


def log_f(e, cluster, df):
    means = e.groupby(cluster).transform("mean")
    within = ((e - means) ** 2).sum() / (len(e) - cluster.nunique())
    return np.log(((means - e.mean()) ** 2).sum() / df / within)


def slow(data, arms):
    e, c, m = data.x - data.groupby("g").x.transform("mean"), data.c, data.c.nunique()
    logs = [log_f(e[c != i], c[c != i], m - arms - 1) for i in range(m)]
    reach = stats.t.isf(0.025, m - arms) * np.sqrt((m - 1) * np.var(logs))
    f, sizes = np.exp(log_f(e, c, m - arms) + np.array([-reach, reach])), c.value_counts()
    return (f - 1) / (f - 1 + (len(c) - (sizes**2).sum() / len(c)) / (m - 1))


@pytest.mark.parametrize(("design", "arms"), [("none", 1), ("within", 1), ("between", 3)])
@pytest.mark.parametrize("wild", [0, 1e7])
def test_the_interval_is_the_jackknife_of_log_f(design, arms, wild):
    data = awkward(1, clusters=15, groups=3, between=design == "between")
    data.loc[data.index[data.c == 2][0], "x"] += wild
    group = "" if design == "none" else "-g g"
    found = result(f"describe {saved(data)} x -c c {group}")
    expected = slow(data if group else data.assign(g=0), arms)
    assert [found["icc_low"], found["icc_high"]] == pytest.approx(expected)
    assert found["icc_low"] < found["icc"] < found["icc_high"]


@pytest.mark.parametrize(
    ("c", "x"),
    [
        ("aabb", [1, 2, 4, 7]),
        ("aabc", [1, 2, 4, 7]),
        ("aabbcc", [0.1, 0.1, 0.3, 0.3, 0.4, 0.9]),
        ("aabbcc", [0.1, 0.5, 0.2, 0.4, 0.7, 0.9]),
    ],
)
def test_there_is_no_interval_where_some_f_is_zero_or_undefined(c, x):
    found = result(f"describe {saved({'c': list(c), 'x': x})} x -c c")
    assert found["icc"] is not None and found["icc_low"] is found["icc_high"] is None


@pytest.mark.parametrize("values", [(0, 1), (1, 0), ("no", "yes"), (2.5, 1)])
def test_a_rare_value_gets_a_note_and_no_warning(values):
    rows = np.arange(400)
    for clusters, is_noted in ((19, True), (20, False)):
        is_rare = (rows < 10 * clusters) & (rows % 10 <= rows // 10 % 3)
        line = f"describe {saved({'c': rows // 10, 'x': np.take(values, is_rare)})} x -c c"
        assert ("note: " in htc(line).err) == is_noted
        assert result(line)["warnings"] == []


def test_three_values_get_no_note():
    saved(awkward(2, values=2))
    assert htc("describe data.csv x -c c").err == ""


def test_each_groups_figures_are_those_of_its_rows():
    data = awkward(3, clusters=20, groups=3).assign(label=lambda d: "v" + d.x.astype(str))
    expected = data.groupby("g").agg(
        n_clusters=("c", "nunique"), n_obs=("x", "size"), mean=("x", "mean"), sd=("x", "std")
    )
    found = pd.DataFrame(result(f"describe {saved(data)} x -c c -g g")["by_group"]).T
    assert found[expected.columns].to_numpy() == pytest.approx(expected.to_numpy())
    assert result("describe data.csv label -c c -g g")["by_group"]["0"]["mean"] is None
    assert result("describe data.csv x -c c")["by_group"] is None


@pytest.mark.parametrize("form", ["text", "table", "markdown", "html"])
def test_every_format_shows_them(form):
    line = f"describe {saved(awkward(3, clusters=20))} x -c c -g g"
    found, shown = result(line), htc(f"{line} -f {form}").out
    assert f"{found['icc_high']:.3f}" in shown
    assert f"{found['by_group']['1']['sd']:.4g}" in shown
