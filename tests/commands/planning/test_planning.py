"""`type1` and `power` through the command line."""

import json
from pathlib import Path

import pytest
from support import TRIAL, frame, htc, refused, result, results

PILOT = f"{TRIAL} y -c clinic -g arm"


def test_a_file_is_the_same_design_as_its_typed_sizes():
    sizes = frame("trial").groupby(["arm", "clinic"]).size()
    typed = " ".join(f"--sizes {','.join(map(str, sizes[arm]))}" for arm in ("control", "treated"))
    expected = [row["type1_error"] for row in results(f"type1 {typed} --icc 0,0.2")]
    found = [row["type1_error"] for row in results(f"type1 {TRIAL} -c clinic -g arm --icc 0,0.2")]
    assert len(found) == 6 and found == pytest.approx(expected)
    assert results(f"type1 {PILOT}")[0]["icc"] == result(f"means {PILOT}")["details"]["icc"]


def test_type1_says_which_weightings_hold():
    out = htc("type1 --clusters-per-arm 10 --mean-size 40 --size-ratio 8 --icc 0.01").out
    assert "shown: equal, size." in out and "Does not: inverse-size." in out


@pytest.mark.parametrize(
    "design",
    ["--mean-size 20 --size-ratio 3 --icc 0.05 --sd 4", f"{PILOT} --covariate age"],
    ids=["typed", "pilot"],
)
def test_solving_for_clusters_gives_the_fewest(design):
    found = result(f"power {design} --effect 2 --solve clusters --target 0.9")
    assert found["power"] >= 0.9
    again = result(f"power {design} --effect 2 --solve clusters --target {found['power'] + 1e-9}")
    assert again["n_clusters"] == found["n_clusters"] + 2


def test_solving_for_the_effect_reaches_the_target():
    effect = result(f"power {PILOT} --solve effect --target 0.85")["effect"]
    found = result(f"power {PILOT} --effect {effect}")
    assert found["power_low"] < found["power"] == pytest.approx(0.85) != found["power_high"]


def test_lists_and_more_arms():
    design = "--clusters-per-arm 6 --mean-size 20"
    rows = results(f"power {design} --icc 0.01,0.1 --effect 0,0.5")
    assert [(row["icc"], row["effect"]) for row in rows] == [
        (0.01, 0),
        (0.01, 0.5),
        (0.1, 0),
        (0.1, 0.5),
    ]
    assert (rows[0]["power"], rows[2]["design_effect"]) == pytest.approx((0.05, 2.9))
    assert result(f"power {design} --icc 0.1 --means 1,1.5")["power"] == rows[3]["power"]
    assert result(f"power {design} --icc 0.1 --means 0,0.2,0.5")["n_clusters"] == 18


@pytest.mark.parametrize(
    ("line", "code", "word"),
    [
        ("power --mean-size 9 --icc 0.1 --effect 0 --solve clusters", 3, "cannot be reached"),
        ("power --mean-size 9 --icc 0.1 --effect 1 --solve clusters --target 0.01", 2, "--alpha"),
        ("power --sizes 3,4 --sizes 5,6 --effect 1", 2, "--icc"),
        ("power --clusters-per-arm 3,3,3 --mean-size 9 --icc 0 --effect 1", 2, "--means"),
        ("power --sizes 3,4 --sizes 5,6 --icc 0 --effect 1 --covariate age", 2, "data file"),
        ("type1 --sizes 3,4", 2, "each arm"),
        ("type1 --sizes 3 --sizes 4", 3, "degrees of freedom"),
        ("type1 --sizes 3,0 --sizes 4,5", 2, "--sizes"),
        ("type1 --clusters-per-arm 9000 --mean-size 4", 2, "3,000"),
    ],
)
def test_errors(line, code, word):
    refused(line, code, word)


def test_power_curves():
    line = f"power {PILOT} --effect 2"
    assert "· limits" in htc(f"{line} --plot").out
    done = htc(f"{line} --plot -f json")
    assert json.loads(done.out)["results"] and "· limits" in done.err
    assert htc(f"{line} --plot curve.svg").out == htc(line).out
    assert Path("curve.svg").read_text().startswith("<?xml")
