"""Planning for any hypothesis, exact power, proportions, cluster size, and pilots with no arms."""

import numpy as np
import pytest
from scipy import stats
from support import REFERENCE, TRIAL, frame, htc, refused, result, results, saved, warning_codes

import htc_cli

FILE, NO_ARMS = f"{TRIAL} -c clinic", f"{TRIAL} y -c clinic"
TYPED = "--clusters-per-arm 6 --mean-size 20 --icc 0.05"
THREE = "--clusters-per-arm 4,5,6 --mean-size 20 --size-ratio 5 --icc 0.05"


def f_power(omega, df, df_denominator):
    return stats.ncf.sf(stats.f.isf(0.05, df, df_denominator), df, df_denominator, omega)


def test_exact_power_agrees_with_simulated_trials():
    design = "--sizes 4,9,60,25 --sizes 7,90,12,5,30 --icc 0.1 --effect 0.7"
    exact = results(f"power {design} --weights equal,size,inverse-size")
    tests = ",".join(f"means:{row['weights']}" for row in exact)
    simulated = results(f"study trial {design} --reps 400 --seed 1 --test {tests}")
    rows = {row["method"]: row for row in simulated}
    for row in exact:
        found = rows[row["weights"]]
        assert abs(found["rate"] - row["power"]) < 3 * found["mc_se"]


def test_exact_power_of_no_effect_is_the_type1_error():
    design = f"{FILE} -g dose --covariate age --contrast 1,1,-2 --icc 0.1 --weights size"
    row, rate = result(f"power {design} --effect 0"), result(f"type1 {design}")["type1_error"]
    assert row["power"] == row["type1_error"] == rate
    assert (row["groups"], row["contrast"]) == (["high", "low", "none"], [[1, 1, -2]])


def test_power_that_comes_from_false_alarms_is_flagged():
    design = "--clusters-per-arm 10 --mean-size 40 --size-ratio 8 --icc 0.01 --effect 0.2"
    rows = results(f"power {design} --weights reml,equal,inverse-size")
    assert [warning_codes(row) for row in rows] == [set(), set(), {"liberal_method"}]
    assert rows[0]["type1_error"] is None and rows[0]["power"] > rows[1]["power"]


@pytest.mark.parametrize("weights", ["reml", "size"])
def test_contrasts(weights):
    def power(words):
        return result(f"power {THREE} --weights {weights} {words}")["power"]

    joint = "--contrast 1,-1,0 --contrast 1,1,-2 --contrast 2,0,-2"
    assert power(f"--means 0,0.2,0.6 {joint}") == pytest.approx(power("--means 0,0.2,0.6"))
    single = power("--contrast 1,1,-2 --effect -1")
    assert power("--contrast 1,1,-2 --means 0,0.2,0.6") == pytest.approx(single)
    assert power("--contrast 0.5,0.5,-1 --contrast 1,1,-2 --effect 0.5") == pytest.approx(single)


def test_a_contrast_says_how_many_arms_to_solve_for():
    line = "power --mean-size 20 --icc 0.05 --contrast 1,1,-2 --solve clusters"
    found = result(f"{line} --effect 0.6")["clusters_per_arm"]
    assert len(found) == 3 and found == result(f"{line} --means 0,0,-0.3")["clusters_per_arm"]


def test_a_factor_as_the_term_is_the_same_as_groups():
    for words in ("power {} --means 0,2,3 --sd 5", "type1 {}"):
        rest = "--covariate age --icc 0.1 --weights size"
        term = result(words.format(f"{FILE} --term dose {rest}"))
        groups = result(words.format(f"{FILE} -g dose {rest}"))
        assert term["type1_error"] == pytest.approx(groups["type1_error"])
        assert term.get("power", 0) == pytest.approx(groups.get("power", 0))
    numbered = result(f"type1 {FILE} -g arm --factor urban --icc 0.1 --weights size")
    sloped = result(f"type1 {FILE} -g arm --covariate urban --icc 0.1 --weights size")
    assert numbered["type1_error"] == pytest.approx(sloped["type1_error"])


def test_the_clusters_for_a_slope_have_the_pilots_spread():
    clinics = frame("trial").groupby("clinic")["age"].agg(["size", "mean"])
    w = clinics["size"] / (1 + (clinics["size"] - 1) * 0.05)
    spread = np.mean(w * (clinics["mean"] - np.average(clinics["mean"], weights=w)) ** 2)
    line = f"power {FILE} --term age --icc 0.05 --sd 5 --effect 0.1"
    powers = {m: f_power(m * spread * 0.1**2 / 25, 1, m - 2) for m in range(3, 400)}
    assert result(line)["power"] == pytest.approx(powers[len(clinics)])
    found = result(f"{line} --solve clusters")
    assert found["n_clusters"] == min(m for m in powers if powers[m] >= 0.8)
    assert found["power"] == pytest.approx(powers[found["n_clusters"]])


def test_proportions_are_means_with_their_own_variance():
    found = result(f"power {TYPED} --proportions 0.3,0.2")
    assert found["power"] == pytest.approx(f_power(3 * 20 / 1.95 * 0.01 / 0.185, 1, 10))
    assert (found["effect"], found["sd"]) == pytest.approx((0.1, 0.185**0.5))
    assert result(f"power {TYPED} --proportions 0.3,0.2,0.1")["n_clusters"] == 18
    pilot = result(f"power {TRIAL} event -c clinic --proportions 0.3,0.2 --solve clusters")
    assert (pilot["sd"], pilot["power_low"]) == (found["sd"], None)


@pytest.mark.parametrize("towards", [0.2, 0.31])
def test_the_smallest_change_in_a_proportion(towards):
    first, second = result(f"power {TYPED} --proportions 0.3,{towards} --solve effect")[
        "proportions"
    ]
    assert first == 0.3 and (second > first) == (towards > first)
    assert result(f"power {TYPED} --proportions 0.3,{second}")["power"] == pytest.approx(0.8)


@pytest.mark.parametrize("weights", ["reml", "equal", "inverse-size"])
@pytest.mark.parametrize("design", ["--size-ratio 4", FILE], ids=["typed", "pilot"])
def test_each_solution_is_the_smallest(design, weights):
    def run(words):
        return result(f"power {design} --icc 0.02 --weights {weights} {words}")

    size = run("--clusters-per-arm 20 --effect 0.3 --solve size")["mean_size"]
    powers = [run(f"--clusters-per-arm 20 --effect 0.3 --mean-size {n}") for n in (size - 1, size)]
    assert powers[0]["power"] < 0.8 <= powers[1]["power"] and size % 1 == 0
    m = run("--mean-size 15 --effect 0.1 --solve clusters")["clusters_per_arm"][0]
    powers = [run(f"--mean-size 15 --effect 0.1 --clusters-per-arm {k}") for k in (m - 1, m)]
    assert powers[0]["power"] < 0.8 <= powers[1]["power"]
    design += " --clusters-per-arm 7 --mean-size 15"
    assert run(f"--effect {run('--solve effect')['effect']}")["power"] == pytest.approx(0.8)


def test_what_power_no_size_can_pass():
    ceiling = f_power(3 / 0.1 * 0.3**2, 1, 10)
    line = "power --clusters-per-arm 6 --effect 0.3 --solve size --icc 0.1"
    refused(line, 3, f"no cluster size gives more than {ceiling:.3f}")
    assert [row["error"] is None for row in results(f"{line},0")] == [False, True]


def test_a_pilot_with_no_arms():
    found = result(f"power {NO_ARMS} --effect 2 --solve clusters")
    clinics = frame("trial").groupby("clinic")["y"].agg(["size", "mean"])
    w = clinics["size"] / (1 + (clinics["size"] - 1) * found["icc"])
    squares = np.sum(w * (clinics["mean"] - np.average(clinics["mean"], weights=w)) ** 2)
    variance, (m, same) = squares / (len(w) - 1), found["clusters_per_arm"]
    assert (found["sd"] ** 2, found["variance_df"], m) == pytest.approx(
        (variance, len(w) - 1, same)
    )
    before, power = (f_power(k / 2 * w.mean() * 4 / variance, 1, 2 * k - 2) for k in (m - 1, m))
    assert before < 0.8 <= power == pytest.approx(found["power"])
    assert result(f"power {NO_ARMS} --effect 2 --clusters-per-arm {m}")["power"] == found["power"]
    assert len(result(f"power {NO_ARMS} --means 0,1,2 --solve clusters")["clusters_per_arm"]) == 3


def test_a_pilot_that_shows_no_clustering():
    file = saved({"c": np.repeat(range(8), 4), "y": np.tile([0, 3, 6, 9], 8) + np.arange(32) / 99})
    line = f"power {file} y -c c --effect 1 --solve clusters"
    assert warning_codes(result(line)) == {"zero_icc"}
    assert not result(f"{line} --icc 0")["warnings"]


def test_the_unit_of_the_effect():
    lines = [f"{TYPED} --effect 1", f"{TYPED} --effect 1 --sd 1", f"{NO_ARMS} -g arm --effect 1"]
    units = [result(f"power {line}")["effect_unit"] for line in lines]
    assert units == ["sd", "outcome", "outcome"]


def test_in_python():
    design = {"cluster": "clinic", "group": "dose", "covariate": "age", "icc": 0.1}
    path = REFERENCE / "trial.csv"
    flat = htc_cli.type1(path, **design, contrast=[1, 1, -2], weights="size")
    assert flat.type1_error == pytest.approx(0.07619757163480984)  # tests/reference/planning.json
    joint = htc_cli.power(path, **design, contrast=[[1, -1, 0], [0, 1, -1]], means=[0, 0.2, 0.5])
    assert joint.power == pytest.approx(htc_cli.power(path, **design, means=[0, 0.2, 0.5]).power)
    with pytest.raises(htc_cli.HtcError, match="no cluster size"):
        htc_cli.power(clusters_per_arm=4, icc=0.1, proportions=(0.3, 0.2), solve="size")


@pytest.mark.parametrize(
    "words",
    [
        f"{TYPED} --proportions 0.3,0.3",
        f"{THREE} --contrast 1,1,-2 --means 1,1,1 --weights size,reml",
        f"{NO_ARMS} --term age --effect 0.3",
        "--clusters-per-arm 20 --icc 0.01 --proportions 0.05,0.02 --solve size",
    ],
)
def test_every_question_can_be_drawn(words):
    done = htc(f"power {words} --plot")
    assert done.code == 0 and "effect" in done.out


@pytest.mark.parametrize(
    ("line", "code", "word"),
    [
        (f"power {TYPED} --proportions 30,20", 2, "between 0 and 1"),
        (f"power {TYPED} --proportions 0.3", 2, "each arm"),
        (f"power {TYPED} --proportions 0.3,0.2 --sd 1", 2, "--sd does not apply"),
        (f"power {TYPED} --proportions 0.02,0.01 --solve effect", 3, "no effect gives more"),
        (f"power {TYPED} --proportions 0.3,0.3 --solve effect", 2, "have none"),
        (f"power {TYPED} --effect 1 --solve size", 2, "--mean-size does not apply"),
        (f"power {TYPED} --effect 1 --contrast 1,1,-2", 2, "each of the 2 arms"),
        (f"power {TYPED} --effect 1 --term age", 2, "data file"),
        (f"power {THREE} --effect 1 --contrast 1,-1,0 --contrast 0,1,-1", 2, "--means"),
        (f"power {THREE} --means 0,1,2 --contrast 1,-2,1 --solve effect", 2, "have none"),
        (
            f"power {THREE} --means 0,1,2 --weights size --solve effect --target 0.051",
            3,
            "no effect",
        ),
        (f"power {NO_ARMS} --effect 1", 2, "--solve clusters"),
        (f"power {NO_ARMS} --effect 1 --solve clusters --levels a,b", 2, "--group"),
        (f"power {NO_ARMS} -g arm --effect 1 --mean-size 9", 2, "does not apply"),
        (f"power {NO_ARMS} -g dose --effect 1 --contrast 1,-1", 2, "high"),
        (f"power {NO_ARMS} --term age --means 1,2", 2, "--effect"),
        (f"power {NO_ARMS} --term dose --effect 1", 2, "3 labels"),
        (f"power {NO_ARMS} --term age --effect 1 --solve size", 2, "varies inside"),
        (f"power {NO_ARMS} --term age --effect 1 --solve clusters --weights size", 2, "--weights"),
        (f"power {NO_ARMS} --effect 0.001 --solve clusters --weights size", 3, "--weights"),
        (f"type1 {FILE} -g dose --contrast 1,-1", 2, "each of the 3 groups"),
        (f"type1 {FILE} -g arm --term age --contrast 1,-1", 2, "does not apply"),
        (f"type1 {FILE}", 2, "--group"),
    ],
)
def test_errors(line, code, word):
    refused(line, code, word)
