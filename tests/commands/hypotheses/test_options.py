"""Options that the reference cases leave out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    LITTERS,
    PUPILS,
    TRIAL,
    assert_same,
    frame,
    htc,
    refused,
    result,
    saved,
    warning_codes,
)

DATA = frame("pupils")
BOYS, GIRLS = (DATA[DATA.sex == sex] for sex in ("boy", "girl"))
PAIRS = DATA.dropna()
CLUBS = [part.score for _, part in DATA.groupby("club")]
CHANGES = pd.crosstab(DATA.passed, DATA.passed_before).to_numpy()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ttest score --mu 62", stats.ttest_1samp(DATA.score, 62)),
        (
            "ttest score --paired retest --alternative less",
            stats.ttest_rel(PAIRS.score, PAIRS.retest, alternative="less"),
        ),
        ("ttest score -g sex", stats.ttest_ind(BOYS.score, GIRLS.score)),
        ("oneway score -g club", stats.f_oneway(*CLUBS)),
        ("var score -g sex", stats.bartlett(BOYS.score * 1.0, GIRLS.score * 1.0)),
        ("levene score -g club", stats.levene(*CLUBS)),
        ("prop passed --p 0.6", stats.binomtest(int((DATA.passed == "yes").sum()), 441, 0.6)),
        ("prop passed -g sex", stats.chi2_contingency(pd.crosstab(DATA.sex, DATA.passed))),
        ("chisq club", stats.chisquare(DATA.club.value_counts())),
        ("chisq club -g sex", stats.chi2_contingency(pd.crosstab(DATA.sex, DATA.club))),
        (
            "mcnemar passed --paired passed_before",
            stats.binomtest(CHANGES[1, 0], CHANGES[1, 0] + CHANGES[0, 1]),
        ),
        ("cor score --with mood", stats.pearsonr(DATA.score, DATA.mood)),
        ("cor score --with mood --method spearman", stats.spearmanr(DATA.score, DATA.mood)),
        ("cor score --with mood --method kendall", stats.kendalltau(DATA.score, DATA.mood)),
        ("wilcox score --mu 62", stats.wilcoxon(DATA.score - 62)),
        ("wilcox score -g sex", stats.mannwhitneyu(BOYS.score, GIRLS.score)),
        ("wilcox score -g club", stats.kruskal(*CLUBS)),
        ("mixed score -g club", stats.f_oneway(*CLUBS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_naive_is_scipys_test(line, expected):
    command, rest = line.split(" ", 1)
    assert result(f"{command} {PUPILS} {rest} -c school --naive")["p_naive"] == pytest.approx(
        expected.pvalue
    )


def test_tables_equal_the_rows():
    fields = ("statistic", "p_value", "df", "n_clusters")
    counts = saved(pd.crosstab(DATA.school, DATA.passed))
    assert_same(result(f"prop {counts} no yes --table"), result(f"prop {PUPILS} passed -c school"))
    counts = saved(pd.crosstab(DATA.school, DATA.club))
    assert_same(
        result(f"chisq {counts} art chess sport --table"), result(f"chisq {PUPILS} club -c school")
    )
    means = saved(DATA.pivot_table("score", "school", "club"))
    assert_same(
        result(f"oneway {means} * --table"),
        result(f"oneway {PUPILS} score -c school -g club"),
        fields,
    )
    trial = frame("trial")
    arms = saved(pd.crosstab([trial.clinic, trial.arm], trial.event).reset_index())
    assert_same(
        result(f"prop {arms} 0 1 --table -g arm"), result(f"prop {TRIAL} event -c clinic -g arm")
    )
    refused(
        f"prop {saved({'no': [1, 2], 'yes': [3, -1]})} no yes --table", 2, "line 3", "not a count"
    )


def test_spellings_of_choices_and_shares():
    line = f"wilcox {PUPILS} score -c school -g sex"
    assert result(f"{line} --method Group --alternative TWO.SIDED") == result(line)
    assert result(f"{line} --method cluster")["method"] == "ds"
    line = f"chisq {PUPILS} club -c school --p"
    assert_same(result(f"{line} sport=1/2,art=0.3,chess=0.2"), result(f"{line} 0.3,0.2,0.5"))
    assert result(f"{line} sport=0.4,art=0.3,chess=0.2,drama=0.1")["estimates"]["drama"] == 0


def test_homogeneity_takes_the_constant_variable_as_the_group():
    swapped = result(f"chisq {TRIAL} arm -c clinic -g grade")
    assert swapped["method"] == "homogeneity"
    assert_same(swapped, result(f"chisq {TRIAL} grade -c clinic -g arm"))


@pytest.mark.parametrize(
    "test", ["wilcox", "wilcox -g sex", "wilcox -g club", "wilcox -g sex --method rgl", "ics"]
)
def test_resampling_is_seeded_and_never_below_its_floor(test):
    line = f"{test} {PUPILS} score -c school --resamples 399"
    found = result(line)
    assert found == result(f"{line} --seed {found['details']['seed']}")
    assert 1 / 400 <= found["p_value"] <= 1
    assert found["p_value"] * 400 == pytest.approx(round(found["p_value"] * 400))


def test_ics_on_labels_and_on_equal_sizes():
    for method in ("TF --resamples 50", "mean"):
        line = f"-c school --method {method}"
        assert_same(result(f"ics {PUPILS} sex {line}"), result(f"ics {PUPILS} sex==girl {line}"))
    even = saved({"c": np.arange(40) // 4, "g": np.arange(40) % 2, "x": np.arange(40) % 7})
    for options in ("", "--method mean", "-g g"):
        found = result(f"ics {even} x -c c {options}")
        assert (found["statistic"], found["p_value"]) == (0, 1)


def test_exact_tests_reach_sixty_small_clusters():
    rng = np.random.default_rng(0)
    data = saved({"c": np.arange(240) // 4, "g": np.arange(240) // 120, "x": rng.normal(size=240)})
    for options in ("", "-g g"):
        line = f"wilcox {data} x -c c --method rgl {options}"
        assert result(f"{line} --exact")["p_value"] == pytest.approx(
            result(line)["p_value"], abs=0.02
        )


def test_group_means_are_adjusted_to_the_covariates_averages():
    trial = frame("trial")
    found = result(f"means {TRIAL} y -c clinic -g arm --covariate age --weights equal")
    means = trial.groupby(["arm", "clinic"])[["age", "y"]].mean().reset_index()
    x = np.column_stack([pd.get_dummies(means.arm), means.age - trial.age.mean()]).astype(float)
    assert list(found["estimates"].values()) == pytest.approx(np.linalg.lstsq(x, means.y)[0][:2])
    one = result(f"means {TRIAL} y -c clinic -g arm --covariate age --weights equal --contrast 1,0")
    assert one["estimate"] == pytest.approx(found["estimates"]["control"])


def test_hard_cases_of_the_models():
    trial = frame("trial")
    data = saved(trial.assign(months=12 * trial.age + 3, copy=trial.arm))
    refused(
        f"mixed {data} y -c clinic -g arm --covariate age --covariate months",
        3,
        '"months"',
        '"age"',
    )
    refused(f"means {data} y -c clinic -g arm --covariate copy", 3, '"copy"', "--group")
    single = saved(trial.groupby("clinic").head(1))
    refused(f"mixed {single} y -c clinic -g arm", 3, "htc means")
    refused(f"means {single} y -c clinic -g arm --weights inverse-variance", 3, "single row")
    found = result(f"means {single} y -c clinic -g arm")
    assert found["method"] == "equal" and "equal_weights" in warning_codes(found)
    level = frame("litters").assign(
        w=lambda d: d.weight - d.groupby("litter").weight.transform("mean")
    )
    refused(f"mixed {saved(level)} w -c litter -g diet --nobound", 3, "--nobound")
    assert "ICC = 0.5313" in htc(f"mixed {LITTERS} weight -c litter -g diet").out
