"""What worked with each release still works, and gives the same numbers.

New fields, rows of a study and warnings are fine, and so is new wording. With HTC_EXACT=1 none of
them is, for the latest release.
"""

import json
import math
import os
import shlex

import jsonschema
import pytest
from released import replay
from support import ROOT

ANSWERS = {
    version: dict(map(json.loads, (folder / "answers.jsonl").read_text().splitlines()))
    for version, folder in replay.FOLDERS.items()
}
FIRST, LATEST = "0.1.0", "0.2.0"
EXACT = os.environ.get("HTC_EXACT") == "1"
WORDING = {"title", "message", "suggestion", "n_warned", "notes", "stderr", "text"}
# Results that were wrong in a release: the start of the line or call, and the fields that changed.
CORRECTED = {
    "0.1.0": {
        # The correlation counted the treatment effect.
        "describe ../reference/trial.csv --all -c clinic -g arm": ("icc", "design_effect"),
        # With no null given, the variance at 0 made the interval several times too wide.
        "pickle.loads(pickle.dumps(htc.ttest": ("conf_low", "conf_high"),
    },
    "0.2.0": {
        # `few_events` fired on harmless data.
        "study orders --n-clusters 20": ("warned_of", "rate_unwarned"),
    },
}
# Warnings of 0.2.0 that cried wolf, with the start of each request that no longer gets them.
WITHDRAWN = {
    "incomplete_clusters": (
        *(f"{test} 0.2.0/after.csv --against" for test in ("ttest", "oneway", "prop", "chisq")),
        "check 0.2.0/checks/baseline.toml",
    ),
    "few_events": ("chisq ../reference/orders.csv kind -c user -g arm --per row",),
}
# Lines that were usage errors, and now have a meaning.
ALLOWED_SINCE = (
    "ttest ../reference/eyes.csv after --paired before -c patient -g carrier",
    "prop ../reference/orders.csv refund -c user -g arm --per cluster",
)
# Only the later of these two files has blanks in y, so `uneven_gaps` now fails --strict.
UNEVEN = "0.2.0/after.csv --against 0.2.0/before.csv y -c site --unmatched --strict"


def assert_kept(old, new, ignored, exact, place="$"):
    if isinstance(old, dict):
        assert old.keys() == new.keys() if exact else old.keys() <= new.keys(), place
        for key in old.keys() - ignored:
            if key == "warnings" and not exact:
                assert codes(old[key]) - ignored <= codes(new[key]), f"{place}.{key}"
            else:
                assert_kept(old[key], new[key], ignored, exact, f"{place}.{key}")
    elif isinstance(old, list):
        if not exact and old and isinstance(old[0], dict) and "mc_se" in old[0]:
            stored = {(row["test"], row["method"]) for row in old}
            new = [row for row in new if (row["test"], row["method"]) in stored]
        assert len(old) == len(new), place
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, ignored, exact, f"{place}[{index}]")
    elif isinstance(old, float):
        assert math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-12), (place, old, new)
    else:
        assert old == new and isinstance(old, bool) == isinstance(new, bool), (place, old, new)


def codes(warnings):
    return {warning["code"] for warning in warnings}


def assert_answered(version, request, answer):
    if request in ALLOWED_SINCE:
        assert ANSWERS[version][request]["exit"] == 2 and answer["exit"] in (0, 1)
        return
    exact = EXACT and version == LATEST
    ignored = {"htc_version"}
    if not exact:
        ignored |= WORDING
    if version == FIRST:
        ignored.add("warnings")
    for start, keys in CORRECTED[version].items():
        if request.startswith(start):
            ignored.update(keys)
    ignored.update(code for code, starts in WITHDRAWN.items() if request.startswith(starts))
    if UNEVEN in request:
        assert answer["exit"] == 3
        assert "uneven_gaps" in codes(answer["output"]["results"][0]["warnings"])
        ignored.add("exit")
    assert_kept(ANSWERS[version][request], answer, ignored, exact)


def cases(requests):
    return [(version, request) for version in requests for request in requests[version]]


@pytest.mark.parametrize(("version", "line"), cases(replay.LINES))
def test_command_line(version, line):
    assert_answered(version, line, replay.of_line(line))


@pytest.mark.parametrize(("version", "call"), cases(replay.CALLS), ids=lambda text: text[:70])
def test_python_call(version, call):
    assert_answered(version, call, json.loads(json.dumps(replay.of_call(call))))


@pytest.mark.parametrize("version", ANSWERS)
def test_no_flag_or_keyword_is_gone(version):
    now = replay.interface(version)
    for kind, owners in ANSWERS[version]["interface"].items():
        for owner, names in owners.items():
            public = {name for name in names if version == FIRST or not name.startswith("_")}
            assert public <= set(now[kind][owner]), owner


@pytest.mark.parametrize("version", ANSWERS)
def test_the_lines_use_every_released_flag(version):
    used = {word for line in replay.lines_up_to(version) for word in shlex.split(line)}
    released = ANSWERS[version]["interface"]["flags"]
    assert {flag for flags in released.values() for flag in flags} <= used | {"--help"}


@pytest.mark.parametrize("command", ANSWERS[LATEST]["interface"]["flags"])
def test_each_command_is_run_with_its_new_flags(command):
    before = ANSWERS[FIRST]["interface"]["flags"].get(command, [])
    new = set(ANSWERS[LATEST]["interface"]["flags"][command]) - set(before)
    used = {"--help", "--scheduler"}  # A Dask cluster is slow to start.
    for line in replay.LINES[LATEST]:
        if line.split()[0] == command and ANSWERS[LATEST][line]["exit"] != 2:
            used.update(shlex.split(line))
    assert new <= used


@pytest.mark.parametrize("version", ANSWERS)
def test_stored_results_fit_the_schema(version):
    schema = json.loads((ROOT / "htc_cli" / "results.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    outputs = [ANSWERS[version][line]["output"] for line in replay.LINES[version]]
    documents = [output for output in outputs if isinstance(output, dict)]
    assert len(documents) > 70
    for document in documents:
        validator.validate(document)
