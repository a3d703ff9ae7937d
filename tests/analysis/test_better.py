"""`--better`: the verdict, and a gate that trips only on a change for the worse."""

from pathlib import Path

import numpy as np
import pytest
from support import assert_same, htc, refused, result, results, saved


@pytest.fixture
def data():
    """The new arm is higher in every way. `loss` is negative, and `flat` does not change."""
    rng = np.random.default_rng(3)
    user = np.repeat(np.arange(40), 4)
    new = user % 2
    y = 10 + 4 * new + rng.normal(size=160) * (1 + 2 * new)
    columns = {"user": user, "arm": np.where(new, "new", "control"), "y": y, "loss": y - 40}
    columns |= {"flat": np.repeat(rng.normal(size=20), 8), "before": y - 3 + rng.normal(size=160)}
    return saved(columns | {"three": user % 3})


ARMS = "-c user -g arm --control control"


@pytest.mark.parametrize(
    "line",
    [
        f"ttest {{}} y {ARMS}",
        f"ttest {{}} y {ARMS} --ratio",
        f"ttest {{}} loss {ARMS} --ratio",
        f"ttest {{}} y {ARMS} --margin 1",
        "ttest {} y -c user -g arm --levels new,control",
        "ttest {} loss -c user --mu -35",
        "ttest {} y -c user --paired before",
        f"prop {{}} 'y>11' {ARMS}",
        "prop {} 'y>11' -c user --p 0.1 --small-sample",
        f"var {{}} y {ARMS} --ratio",
        f"wilcox {{}} y {ARMS}",
        f"wilcox {{}} y {ARMS} --method rgl --exact --where 'user<14'",
        "wilcox {} y -c user --paired before",
        "mcnemar {} 'y>10' -c user --paired 'before>10' --small-sample",
        "cor {} y -c user --with before",
        f"means {{}} y {ARMS}",
        f"mixed {{}} y {ARMS}",
        f"regress {{}} 'y>11' {ARMS} --family binomial",
    ],
)
def test_a_rise_trips_only_if_lower_is_better(data, line):
    line = line.format(data)
    for better, verdict, code in (("higher", "better", 0), ("lower", "worse", 1)):
        found = result(f"{line} --better {better}")
        assert (found["details"]["verdict"], found["significant"]) == (verdict, True)
        assert htc(f"{line} --better {better}").code == code
    assert_same(found, result(line))


def test_the_verdict_is_of_the_first_group_against_its_null(data):
    exact = "--method rgl --exact --where 'user<14' --levels control,new"
    for line in (f"ttest {data} y {ARMS} --mu 9", f"wilcox {data} y -c user -g arm {exact}"):
        assert result(f"{line} --better higher")["details"]["verdict"] == "worse"


def test_no_significant_change_is_unclear(data):
    found = results(f"ttest {data} y flat {ARMS} --better lower")
    assert [r["details"]["verdict"] for r in found] == ["worse", "unclear"]
    assert htc(f"ttest {data} y {ARMS} --better lower --fail-on never").code == 0


def test_two_files_need_no_control(data):
    found = result(f"ttest {data} y -c user --against {data} --unmatched --better higher")
    assert found["details"]["verdict"] == "unclear"


def test_what_it_does_not_go_with(data):
    refused(f"ttest {data} y -c user -g arm --better higher", 2, "--control", "--levels")
    refused(f"ttest {data} y {ARMS} --better higher --margin 1 --equivalent", 2, "--equivalent")
    refused(f"ttest {data} y {ARMS} --better higher --fail-on nonsignificant", 2, "--fail-on")
    refused(f"prop {data} 'y>11' -c user -g three --control 0 --better higher", 2, "--pairwise")
    refused(f"mcnemar {data} 'y>10' -c user --paired 'before>10' --better higher", 2, "direction")
    refused(f"oneway {data} y {ARMS} --better higher", 2, "--better")


def test_at_the_top_of_a_check_file_it_reaches_the_tests_with_a_direction(data):
    top = f'data = "{data}"\ncluster = "user"\ngroup = "arm"\ncontrol = "control"\n'
    tests = ('command = "ttest"', 'command = "oneway"', 'command = "ttest"\nmargin = 9')
    tables = "".join(f'[[test]]\noutcomes = "y"\n{test}\n' for test in tests)
    Path("plan.toml").write_text(f'{top}better = "higher"\n{tables}equivalent = true\n')
    found = results("check plan.toml")
    assert [r["details"].get("verdict") for r in found] == ["better", None, None]
