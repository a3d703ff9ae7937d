"""The docs say what the program does. Refresh them with: python tests/documentation.py"""

import doctest
import re
import shutil

import pytest
from documentation import PAGES, command_reference, with_current_output
from support import ROOT, SAMPLES, htc, result

from htc_cli.cli import catalogue


@pytest.fixture
def with_samples():
    shutil.copytree(SAMPLES, "sample_data")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_give_the_output_shown_and_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    assert with_current_output(text) == text
    for target in re.findall(r"\]\((?!#|https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_python_examples(with_samples):
    text = (ROOT / "docs" / "python.md").read_text("utf-8").replace("```", "\n")
    examples = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted and not outcome.failed


def test_the_command_reference_is_current():
    assert (ROOT / "docs" / "commands.md").read_text("utf-8") == command_reference()


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_the_example_in_each_help_runs(name, with_samples):
    example = catalogue.find(name).help.example
    assert example in " ".join(htc(f"{name} --help").out.split())
    done = htc(example.removeprefix("htc "))
    assert done.code in (0, 1) and done.out and "error" not in done.err


def test_the_first_example_is_a_false_alarm_of_the_ordinary_test(with_samples):
    found = result("ttest sample_data/schools.csv math -c school -g gender --naive")
    assert found["p_naive"] < 0.05 < found["p_value"]


def test_every_code_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "htc_cli").rglob("*.py"))
    codes = set(re.findall(r'(?:Note|\.warn|InputError|UntestableError)\(\s*"(\w+)"', source))
    page = (ROOT / "docs" / "output.md").read_text("utf-8")
    assert len(codes) > 40 and not {code for code in codes if f"`{code}`" not in page}
