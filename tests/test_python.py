"""The public Python functions."""

import inspect
import json
import pickle
from xml.etree import ElementTree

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


def test_a_flat_frame_has_plain_columns():
    found = htc_cli.prop(DATA, "passed", cluster="school", group="sex", by="shift")
    flat, nested = found.to_frame(flat=True), found.to_frame()
    assert list(nested) == list(found[0].to_dict()) and nested.by[0] == {"shift": "am"}
    assert not {"by", "estimates", "details"} & set(flat)
    assert list(flat["by.shift"]) == ["am", "pm"] and set(flat["details.success"]) == {"yes"}
    assert list(flat["estimates.girl"]) == [result.estimates["girl"] for result in found]
    shares = htc_cli.chisq(DATA, "club", cluster="school", group="sex").to_frame(flat=True)
    assert 0 < shares["details.observed.boy.art"][0] < 1


def test_results_show_as_a_table_in_a_notebook():
    data = DATA.rename(columns={"score": "<b>"})
    tested = htc_cli.ttest(data, ["<b>", "retest"], cluster="school", group="sex")
    described = htc_cli.describe(data, "<b>", cluster="school")
    for shown, n_rows in ((tested, 2), (tested[0], 1), (described, 1), (described[0], 1)):
        cells = ElementTree.fromstring(shown._repr_html_()).findall(".//tbody/tr/td[1]")
        assert len(cells) == n_rows and cells[0].text == "<b>"


def test_dir_lists_the_fields():
    one = htc_cli.ttest(DATA, "score", cluster="school")
    rows = htc_cli.describe(DATA, "score", cluster="school")
    for run in (one, rows):
        assert run[0].to_dict().keys() <= set(dir(run)) & set(dir(run[0]))
    assert "p_value" not in dir(htc_cli.ttest(DATA, ["score", "mood"], cluster="school"))


def test_a_row_prints_and_pickles_as_its_run_does():
    run = htc_cli.study("signed", reps=5, test="wilcox:ds", alpha=0.1)
    assert repr(pickle.loads(pickle.dumps(run))[0]) == repr(run)


def test_polars_frames():
    polars = pytest.importorskip("polars")
    expected = htc_cli.ttest(DATA, "score", cluster="school", group="sex").to_dict()
    for read in (polars.read_csv, polars.scan_csv):
        data = read(REFERENCE / "pupils.csv")
        assert htc_cli.ttest(data, "score", cluster="school", group="sex").to_dict() == expected
