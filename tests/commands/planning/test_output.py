"""What a plan says of its design, and its curve against the clusters."""

import numpy as np
import pytest
from support import TRIAL, htc, result

from htc_cli.commands.declaration import command


@pytest.mark.parametrize("name", ["table", "markdown", "html"])
def test_a_plan_shows_sizes_and_rows_and_says_what_its_lists_mean(name):
    line = f"--clusters-per-arm 30,10 --mean-size 20,50 --icc 0.01,0.05 -f {name}"
    for out in (htc(f"power {line} --effect 0.3").out, htc(f"type1 {line}").out):
        assert "20, 50" in out and "1,100" in out
        assert "20 and 50 are one for each arm" in out and "Each ICC is a scenario" in out
    plain = htc(f"power --clusters-per-arm 9 --mean-size 7 --icc 0.1 --effect 1 -f {name}").out
    assert "126" in plain and "scenario" not in plain


@pytest.mark.parametrize(
    "design",
    [
        {"mean_size": 20, "icc": 0.05},
        {"mean_size": 20, "size_ratio": 4, "icc": 0.05, "weights": "equal"},
    ],
)
def test_solving_for_clusters_draws_power_against_clusters(design):
    power = command("power")
    chart = power.run(power.checked(design | {"effect": "0.4,0.6", "solve": "clusters"})).curves()
    assert chart.x_label == "clusters per arm" and "effect 0.6" in chart.series[1].label
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in design.items())
    curve = chart.series[0]
    for count, drawn in zip(curve.x[::9], curve.y[::9], strict=True):
        alone = result(f"power {flags} --effect 0.4 --clusters-per-arm {count:.0f}")
        assert drawn == pytest.approx(alone["power"])
    solved = result(f"power {flags} --effect 0.4 --solve clusters")["clusters_per_arm"][0]
    assert curve.x[np.argmax(curve.y >= 0.8)] == solved


def test_a_pilots_curve_against_clusters_has_its_limits():
    out = htc(f"power {TRIAL} y -c clinic -g arm --effect 2 --solve clusters --plot").out
    assert "clusters per arm" in out and "· limits" in out
