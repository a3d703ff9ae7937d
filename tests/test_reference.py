"""Every reference case, through the command line."""

import json

import pytest
from support import REFERENCE, ROOT, htc

PUBLIC = ROOT.parent / "shared" / "reference" / "public"


def cases(folder):
    if not folder.is_dir():
        return [pytest.param(None, None, marks=pytest.mark.skip(reason="no public data"))]
    listed = json.loads((folder / "cases.json").read_text())
    return [pytest.param(folder, case, id=" ".join(case["args"])[:90]) for case in listed]


@pytest.mark.parametrize(("folder", "case"), cases(REFERENCE) + cases(PUBLIC))
def test_case(folder, case, monkeypatch):
    monkeypatch.chdir(folder)
    done = htc([*case["args"], "--format", "json"])
    record = json.loads(done.out)["results"][0]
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
    assert done.code == int(record.get("p_value", 1) < 0.05)
