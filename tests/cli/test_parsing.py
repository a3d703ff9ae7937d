"""The quick reading of a command line, and Typer's."""

import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PUPILS, htc, refused

from htc_cli.cli import catalogue
from htc_cli.cli.app import read_with_typer
from htc_cli.cli.execute import flags_of
from htc_cli.cli.parsing import read_plainly, spelled_out
from htc_cli.request.options import flag

VALUES = ["f.csv", "x", "-", "", "-3", "a=b", "--", "-cx", "-c=x", "--naive"]


@pytest.mark.parametrize("name", catalogue.NAMES)
@settings(max_examples=30)
@given(data=st.data())
def test_the_quick_reading_of_a_command_line_is_typers(name, data):
    command = catalogue.find(name)
    flags = [word for o in flags_of(command) for word in (flag(o.name), o.short) if word]
    flags, value = st.sampled_from(flags or ["x"]), st.sampled_from(VALUES)
    piece = st.one_of(
        st.tuples(flags, value),
        st.tuples(flags, value).map(lambda p: ["=".join(p)]),
        st.tuples(flags | value),
    )
    words = ["f.csv" for argument in command.arguments if argument.required]
    words += [word for part in data.draw(st.lists(piece, max_size=4)) for word in part]
    words = spelled_out(command, words)
    if (quick := read_plainly(command, words)) is not None:
        slow = read_with_typer(command, [name, *words])[1]
        assert quick == {k: list(v) if isinstance(v, tuple) else v for k, v in slow.items()}


def test_forms_that_only_typer_reads():
    assert htc(f"ttest -cschool -- {PUPILS} score") == htc(f"ttest {PUPILS} score -c school")


@pytest.mark.parametrize("rest", ["-g sex", "-gsex"], ids=["quick", "typer"])
def test_a_short_option_may_have_an_equals_sign(rest):
    line = f"ttest {PUPILS} score {rest}"
    assert htc(f"{line} -c=school") == htc(f"{line} -c school")
    htc(f"{line} -c=school -o=x.json")
    assert os.listdir() == ["x.json"]


def test_a_value_that_looks_like_an_option_is_left_alone():
    words = ["--na", "-c=x", "-g==a", "--", "-c=y"]
    assert spelled_out(catalogue.find("ttest"), words) == [*words[:2], "--group==a", *words[3:]]


@pytest.mark.parametrize("name", ["", "ttest", "check", "completion"])
def test_the_help_shows_no_python_types(name):
    out = htc(f"{name} --help").out
    assert "--help" in out and not re.search(r"<(bool|str|list)", out)


@pytest.mark.parametrize("rest", ["-o {}", "--alpha={}", "a.csv y {}"])
def test_an_error_repeats_no_secret(rest):
    address = f"s3://key:SECRET@bucket/{'x' * 80}.json?token=SECRET"
    line = f"type1 --clusters-per-arm 3 --mean-size 9 {rest.format(address)}"
    refused(line, 2, "s3://bucket/x")
    assert "SECRET" not in htc(line).err
