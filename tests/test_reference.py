"""Every reference case, through the command line."""

import json
import re

import pytest
from support import REFERENCE, ROOT, htc

PUBLIC = ROOT.parent / "shared" / "reference" / "public"
FOLDERS = (REFERENCE, REFERENCE / "faults", REFERENCE / "tables", PUBLIC)


def cases(folder):
    if not folder.is_dir():
        return [pytest.param(None, None, marks=pytest.mark.skip(reason="no public data"))]
    return [
        pytest.param(folder, case, id=f"{path.stem}: {' '.join(case['args'])}"[:100])
        for path in sorted(folder.glob("*.json"))
        for case in json.loads(path.read_text())
    ]


def assert_fields(case, record):
    for field, expected in case["expect"].items():
        actual = record
        for key in field.split("."):
            actual = actual[key]
        if expected is None:
            assert actual is None
            continue
        # A small p-value magnifies an error in its statistic, and has no absolute floor.
        rtol = case["rtol"]
        rel, floor = (rtol * 100, 0) if field == "p_value" else (rtol, rtol / 100)
        assert actual == pytest.approx(
            expected, rel=rel, abs=case.get("atol", {}).get(field, floor)
        )


@pytest.mark.parametrize(("folder", "case"), [case for folder in FOLDERS for case in cases(folder)])
def test_case(folder, case, monkeypatch):
    """`says` must match standard error, and `or_says` may stand in for the expected values."""
    monkeypatch.chdir(folder)
    done = htc([*case["args"], "--format", "json"])
    assert done.code <= 3, done.err
    assert re.search(case.get("says", ""), done.err), done.err
    if "never_says" in case:
        assert not re.search(case["never_says"], done.err), done.err
    if "or_says" in case and re.search(case["or_says"], done.err):
        return
    if "expect" not in case:
        assert case.get("exit") in (None, done.code), done.err
        return
    assert done.out, done.err
    wanted = case.get("pick", {}).items()
    record = next(row for row in json.loads(done.out)["results"] if wanted <= row.items())
    assert_fields(case, record)
    p_value = record.get("p_value")
    assert case.get("exit", int(p_value is not None and p_value < 0.05)) in (None, done.code)
