"""What worked with version 0.1.0 still works, and gives the same numbers.

New fields, rows of a study and warnings are fine, and so is new wording.
"""

import json
import math
import shlex

import jsonschema
import pytest
from released import replay
from support import ROOT

ANSWERS = dict(map(json.loads, (replay.HERE / "answers.jsonl").read_text().splitlines()))
WORDING = {"htc_version", "title", "warnings", "message", "suggestion", "n_warned"}
# Results that were wrong in the release: the start of the line, and the fields that changed.
CORRECTED = {
    # The correlation counted the treatment effect.
    "describe ../reference/trial.csv --all -c clinic -g arm": ("icc", "design_effect"),
}


def assert_kept(old, new, ignored, place="$"):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old.keys() - ignored:
            assert_kept(old[key], new[key], ignored, f"{place}.{key}")
    elif isinstance(old, list):
        if old and isinstance(old[0], dict) and "mc_se" in old[0]:
            stored = {(row["test"], row["method"]) for row in old}
            new = [row for row in new if (row["test"], row["method"]) in stored]
        assert len(old) == len(new), place
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, ignored, f"{place}[{index}]")
    elif isinstance(old, float):
        assert math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-12), (place, old, new)
    else:
        assert old == new and isinstance(old, bool) == isinstance(new, bool), place


@pytest.mark.parametrize("line", replay.LINES)
def test_command_line(line):
    changed = {key for start, keys in CORRECTED.items() if line.startswith(start) for key in keys}
    assert_kept(ANSWERS[line], replay.of_line(line), WORDING | changed)


@pytest.mark.parametrize("call", replay.CALLS, ids=lambda call: call[:70])
def test_python_call(call):
    assert_kept(ANSWERS[call], json.loads(json.dumps(replay.of_call(call))), WORDING)


def test_no_flag_or_keyword_is_gone():
    now = replay.interface()
    for kind, owners in ANSWERS["interface"].items():
        for owner, names in owners.items():
            assert set(names) <= set(now[kind][owner]), owner


def test_the_lines_use_every_released_flag():
    used = {word for line in replay.LINES for word in shlex.split(line)} | {"--help"}
    assert {flag for flags in ANSWERS["interface"]["flags"].values() for flag in flags} <= used


def test_stored_results_fit_the_schema():
    schema = json.loads((ROOT / "htc_cli" / "results.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    outputs = [ANSWERS[line]["output"] for line in replay.LINES]
    documents = [output for output in outputs if isinstance(output, dict)]
    assert len(documents) > 70
    for document in documents:
        validator.validate(document)
