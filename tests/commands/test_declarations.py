"""Every function gets the values that it names, in the types that it says."""

import ast
import importlib
import inspect
import re
from collections import Counter, defaultdict
from typing import NamedTuple

import pytest
from support import ROOT

from htc_cli.commands import MODULES
from htc_cli.commands.declaration import command

SUPPLIED = {"given", "refuse", "roles", "progress", "read", "job", "tick"}
TYPES = {"flag": "bool", "number": "float", "integer": "int", "choice": "str", "column": "str"}
SOURCES = {path: ast.parse(path.read_text()) for path in (ROOT / "htc_cli").rglob("*.py")}


def functions_of(declared):
    functions = [declared.function, *declared.rules]
    if test := declared.test:
        functions += filter(callable, (test.spec.inputs, test.spec.takes, test.run, test.naive))
    return functions


def filled_directly():
    """The tuples that are given to `Options.fill`."""
    for path in SOURCES:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for name in re.findall(r"options\.fill\(([A-Z]\w+)", path.read_text()):
            yield getattr(importlib.import_module(module), name)


def unbound_names(commands):
    """Keywords, and fields of tuples, that no command which uses them declares."""
    wanted, offered = {}, defaultdict(SUPPLIED.copy)
    for declared in commands:
        names = {option.name for option in (*declared.arguments, *declared.options)}
        for function in functions_of(declared):
            for key, parameter in inspect.signature(function).parameters.items():
                if parameter.kind == parameter.KEYWORD_ONLY:
                    is_tuple = key not in names and hasattr(parameter.annotation, "_fields")
                    owner = parameter.annotation if is_tuple else (function.__code__, key)
                    wanted[owner] = set(owner._fields) if is_tuple else {key}
                    offered[owner] |= names
    for owner in wanted.keys() & set(filled_directly()):  # any command may reach those
        del wanted[owner]
    return {name for owner, names in wanted.items() for name in names - offered[owner]}


def test_every_keyword_and_field_is_an_option():
    derived = {"arms"}  # a study's parameters get it from the sizes
    assert unbound_names(map(command, MODULES)) == derived


def test_a_misspelt_field_is_found():
    class Claim(NamedTuple):
        conflevel: float = 0.95

    def run(*, claim: Claim, alternativ: str = "less"):
        pass

    assert unbound_names([command("describe")._replace(function=run)]) == {
        "conflevel",
        "alternativ",
    }


def test_the_fields_of_tuples_that_are_filled_directly_are_options():
    known = SUPPLIED | {o.name for c in map(command, MODULES) for o in (*c.arguments, *c.options)}
    fields = {field for kind in filled_directly() for field in kind._fields}
    assert "cluster" in fields and fields <= known


def test_no_two_classes_share_a_name():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", MODULES)
def test_keywords_are_declared_options_of_the_right_type(name):
    declared = command(name)
    options = {option.name: option for option in (*declared.arguments, *declared.options)}
    for function in functions_of(declared):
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
