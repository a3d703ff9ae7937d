"""The public Python functions."""

import inspect
import json

import pyarrow as pa
import pytest
from support import PUPILS, REFERENCE, SAMPLES, frame, htc

import htc_cli
from htc_cli._api import Common
from htc_cli.commands.hypotheses import TESTS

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


@pytest.mark.parametrize("name", TESTS)
def test_each_function_has_the_options_of_its_command(name):
    keywords = inspect.signature(getattr(htc_cli, name)).parameters.keys() - {
        "data",
        "outcomes",
        "common",
    }
    options = {o.name for o in TESTS[name].options if o.choices != ("two-sided",)}
    assert keywords | Common.__annotations__.keys() == options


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
    assert set(htc_cli.__all__) == {*TESTS, "check", "HtcError", "Result", "Results"}
