"""The quick reading of a command line, and Typer's."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PUPILS, htc

from htc_cli.cli import catalogue
from htc_cli.cli.app import read_with_typer
from htc_cli.cli.outlets import flags_of
from htc_cli.cli.parsing import read_plainly
from htc_cli.request.options import flag

VALUES = ["f.csv", "x", "-", "", "-3", "a=b", "--", "-cx", "--naive"]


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
    if (quick := read_plainly(command, words)) is not None:
        slow = read_with_typer(command, [name, *words])[1]
        assert quick == {k: list(v) if isinstance(v, tuple) else v for k, v in slow.items()}


def test_forms_that_only_typer_reads():
    assert htc(f"ttest -cschool -- {PUPILS} score") == htc(f"ttest {PUPILS} score -c school")
