"""The public Python functions."""

import inspect
import json

import pyarrow as pa
import pytest
from documentation import STUB, stub
from support import PUPILS, REFERENCE, SAMPLES, frame, htc, result, results

import htc_cli
from htc_cli.commands import FUNCTIONS
from htc_cli.commands.declaration import command

DATA = frame("pupils")


@pytest.mark.parametrize(
    "data",
    [
        REFERENCE / "pupils.csv",
        DATA,
        DATA.set_index("school"),
        DATA.convert_dtypes(),
        pa.table(DATA),
    ],
    ids=["path", "frame", "index", "nullable", "table"],
)
def test_results_match_the_command_line(data):
    found = htc_cli.ttest(data, "retest", cluster="school", group="sex")
    line = f"ttest {PUPILS} retest -c school -g sex"
    assert found.to_dict() == json.loads(htc(f"{line} -f json").out)
    assert str(found) == str(found[0]) == htc(line).out
    assert (found.p_value, found.exit_code) == (found.to_frame().p_value[0], 1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_the_options_of_its_command(name):
    function, declared = getattr(htc_cli, name), command(name)
    names = {option.name for option in (*declared.arguments, *declared.options)}
    assert inspect.signature(function).parameters.keys() == names
    assert all(f"\n{name}: " in function.__doc__ for name in names)


def test_the_stub_is_current():
    assert STUB.read_text("utf-8") == stub()


def test_the_commands_that_are_not_tests():
    described = htc_cli.describe(DATA, "score", cluster="school")
    assert described.to_dict()["results"][0]["icc"] == described.icc == described[0].icc
    assert described.icc == result(f"describe {PUPILS} score -c school")["icc"]
    power = htc_cli.power(clusters_per_arm=10, mean_size=30, icc=[0.01, 0.05], effect=0.3)
    line = "power --clusters-per-arm 10 --mean-size 30 --icc 0.01,0.05 --effect 0.3"
    assert [row.to_dict() for row in power] == results(line) and str(power) == htc(line).out
    assert len(htc_cli.type1(sizes=[[5, 9, 30], [7, 8]], icc=0.1).to_frame()) == 3
    assert htc_cli.study("signed", reps=5, test="wilcox:ds").reps == 5
    made = htc_cli.simulate("means", n_clusters=4, seed=3)
    assert made.to_csv(index=False) == htc("simulate means --n-clusters 4 --seed 3").out
    assert htc_cli.plot(made, "x", cluster="cluster").axes[0].get_title() == "x by cluster size"


def test_batches_and_errors():
    batch = htc_cli.ttest(DATA.assign(flat=1), ["score", "flat"], cluster="school", mu=60)
    assert [result.error and result.error.code for result in batch] == [None, "no_variation"]
    with pytest.raises(AttributeError, match="pick one"):
        _ = batch.p_value
    for data, options, code in (
        (DATA.assign(score=1), {}, "no_variation"),
        (DATA, {"group": "sx"}, "unknown_column"),
        (DATA, {"gruop": "sex"}, "usage"),
        ([1, 2], {}, "usage"),
    ):
        with pytest.raises(htc_cli.HtcError) as caught:
            htc_cli.ttest(data, "score", cluster="school", **options)
        assert caught.value.code == code


def test_check_and_the_public_names():
    assert len(htc_cli.check(SAMPLES / "checks.toml")) == 4
    assert {*FUNCTIONS, "HtcError", "Result", "Results"} <= set(dir(htc_cli))
    assert all(getattr(htc_cli, name) for name in dir(htc_cli))
