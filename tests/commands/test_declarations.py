"""Every function gets the values that it names, in the types that it says."""

import inspect
import re

import pytest

from htc_cli.commands import MODULES
from htc_cli.commands.declaration import command

SUPPLIED = {"given", "refuse", "roles", "progress", "read", "job", "tick"}
TYPES = {"flag": "bool", "number": "float", "integer": "int", "choice": "str", "column": "str"}


@pytest.mark.parametrize("name", MODULES)
def test_keywords_are_declared_options_of_the_right_type(name):
    declared = command(name)
    options = {option.name: option for option in (*declared.arguments, *declared.options)}
    functions = [declared.function, *declared.rules]
    if test := declared.test:
        functions += filter(None, (test.spec.inputs, test.run, test.naive))
    for function in functions:
        for key, parameter in inspect.signature(function).parameters.items():
            if parameter.kind != parameter.KEYWORD_ONLY or key in SUPPLIED:
                continue
            if (option := options.get(key)) is None:
                is_bundle = hasattr(parameter.annotation, "_fields")
                assert is_bundle or parameter.default is not parameter.empty, (function, key)
            elif option.kind in TYPES and not option.convert:
                written = str(parameter.annotation)
                assert TYPES[option.kind] in written, (function, key)
                assert ("tuple" in written) == (option.repeat or option.listed), (function, key)
                assert "None" in written or option.unset is not None or option.required, key


@pytest.mark.parametrize("name", MODULES)
def test_no_default_number_is_written_by_hand(name):
    for option in command(name).options:
        assert option.default is None or "Default" not in option.help
        assert not re.search(r"Default: [\d.]+\.$", option.help)
