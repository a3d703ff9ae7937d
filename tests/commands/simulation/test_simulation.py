"""`simulate` and `study`, and a quick guard on the tests' levels."""

import io
import math

import pandas as pd
import pytest
from support import SAMPLES, assert_same, htc, process, refused, result, results

from htc_cli.commands.simulation import designs, samples


def simulated(line):
    return pd.read_csv(io.StringIO(htc(f"simulate {line}").out))


@pytest.mark.parametrize("design", designs.DESIGNS)
def test_each_design_is_seeded_and_can_be_studied(design):
    data = simulated(f"{design} --n-clusters 12")
    assert data.cluster.nunique() == 12
    assert data.equals(simulated(f"{design} --n-clusters 12 --seed 1"))
    assert not data.equals(simulated(f"{design} --n-clusters 12 --seed 2"))
    htc(f"simulate {design} --n-clusters 12 -o data.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("data.parquet"), data, check_dtype=False)
    common = "--share 0.3" if design in ("rare", "spend") else ""
    rows = results(f"study {design} --n-clusters 80 --effect 1.5 --reps 4 {common}")
    assert "naive" in {row["method"] for row in rows}
    assert rows[0]["rate"] >= 0.5 and rows[0]["n_failed"] == 0


def test_parameters_shape_the_data():
    rows = simulated("signed --n-clusters 4000 --size 3 --structure ar1 --correlation 0.6")
    ranks = pd.DataFrame(rows.x.to_numpy().reshape(-1, 3)).corr("spearman")
    assert list(ranks[0]) == pytest.approx([1, 0.58, 0.35], abs=0.04)
    assert len(simulated("ranksum --n-clusters 400 --missing 0.5")) == pytest.approx(1000, abs=80)
    assert simulated(
        "spread --n-clusters 900 --distribution chisq4 --informative 0"
    ).x.mean() == pytest.approx(4, abs=0.25)
    assert list(simulated("trial --sizes 3,4 --sizes 5,6").groupby("cluster").size()) == [
        3,
        4,
        5,
        6,
    ]


def test_a_study_runs_the_real_commands():
    for seed in range(4):
        htc(f"simulate means --seed {seed} --effect 0.3 -o data.csv")
        p = result("ttest data.csv x -c cluster -g group")["p_value"]
        line = f"study means --seed {seed} --effect 0.3 --reps 1 --test ttest:jackknife --alpha"
        assert [result(f"{line} {p * factor}")["rate"] for factor in (0.999, 1.001)] == [0, 1]


def test_the_answer_does_not_depend_on_the_workers():
    line = "study ranksum --n-clusters 12 --effect 0,1 --reps 60 --resamples 50 -f json --workers"
    assert process(f"{line} 2").out == htc(f"{line} 1").out


def test_simulate_feeds_a_pipe():
    piped = process("simulate trial -f parquet", stdout=open("data", "wb"))  # noqa: SIM115
    htc("simulate trial -o data.csv")
    assert piped.code == 0
    assert_same(
        result("means data x -c cluster -g group"), result("means data.csv x -c cluster -g group")
    )


def test_the_trial_design_has_johnsons_analyses_and_counts_failures():
    rows = results("study trial --sizes 1,9,9 --sizes 4,9,9 --reps 20")
    assert len(rows) == 12
    failed = next(row for row in rows if row["method"] == "inverse-variance")
    assert (failed["n_failed"], failed["rate"]) == (20, None)
    assert "no_cluster_variance" in failed["warnings"][0]["message"]


# The rates are the papers'; for what goes beyond them, the nominal level.
@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("binary --n-clusters 50 --test prop:sand.null", 0.054),
        ("categories --n-clusters 100 --test chisq:MoM", 0.048),
        ("table --n-clusters 50 --test chisq:independence,chisq:homogeneity", 0.051),
        ("pairs --n-clusters 100 --test mcnemar:MoM", 0.046),
        ("means --n-clusters 30 --test ttest:jackknife", 0.0535),
        ("means --n-clusters 30 --test ttest:jackknife --effect 0.5", 0.4589),
        ("means --n-clusters 30 --test ttest:naive", 0.3602),
        ("means --groups 3 --test oneway:jackknife,wilcox:dd", 0.0515),
        ("means --informative 0 --test ics", 0.05),
        ("spread --n-clusters 30 --test var:difference,levene:weighted-median", 0.0496),
        ("ranksum --n-clusters 40 --test wilcox:rgl,wilcox:ds", 0.052),
        ("signed --n-clusters 20 --effect 0.2 --test wilcox:rgl,wilcox:ds", 0.2),
    ],
)
def test_levels(line, rate):
    for row in results(f"study {line} --reps 1500 --workers 1"):
        assert row["rate"] == pytest.approx(rate, abs=3 * math.sqrt(rate * (1 - rate) / 1500))


def test_equal_weights_agree_with_type1():
    design = "--sizes 2,3 --sizes 40,50,60,30,20,50 --icc 0.01"
    found = result(f"study trial {design} --test means:equal --reps 600 --workers 1")
    exact = result(f"type1 {design} --weights equal")["type1_error"]
    assert exact > 0.2 and found["rate"] == pytest.approx(exact, abs=3 * found["mc_se"])


def test_errors_and_plot():
    refused("simulate binary --groups 3", 2, "does not apply")
    refused("simulate nothing", 2, "means")
    refused("study means --test prop", 2, "ttest:jackknife")
    refused("study spread --effect -1", 2, "1 + effect")
    assert "rejection rate" in htc("study means --effect 0,1 --reps 5 --plot").out


def test_the_sample_files_come_from_the_generator(tmp_path):
    samples.write_all(tmp_path)
    for file in SAMPLES.glob("*.csv"):
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()
    for name in ("schools.parquet", "today.parquet", "last_week.parquet"):
        assert pd.read_parquet(SAMPLES / name).equals(pd.read_parquet(tmp_path / name))
