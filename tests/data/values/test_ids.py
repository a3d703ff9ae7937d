"""Cluster ids that merge or split by accident."""

import decimal
import re
import uuid

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import result, saved

import htc_cli
from htc_cli.data.source import Conventions, ReadOptions
from htc_cli.data.values.labels import Coder
from htc_cli.data.values.look_alikes import look_alikes


def coder(*chunks):
    """Each chunk is coded apart, as on a worker, and then merged."""
    total = Coder("id", Conventions(ReadOptions()))
    for chunk in chunks:
        part = Coder("id", total.conventions)
        part.code(chunk if isinstance(chunk, pa.Array) else pa.array(chunk))
        total.adopt(part)
    return total


def test_null_ids_warn_with_their_rows():
    data = saved({"c": ["NULL"] * 3 + list("abcd"), "x": range(7)})
    assert '"NULL" (3 rows)' in result(f"ttest {data} x -c c")["warnings"][0]["message"]
    assert result(f"ttest {data} x -c c --na NULL")["n_clusters"] == 4
    merged = coder(["a", "None", "null"], pa.array(["null", "null", "b"]).dictionary_encode())
    assert merged.notes() == []
    (note,) = merged.notes(is_cluster=True)
    assert '"null" (3 rows) and "None" (1 row)' in note.message
    assert "--na null --na None" in note.message


@pytest.mark.parametrize(
    "twin",
    ["Site  7", "Site7", "Site\u00a07", "Site\t7", "\ufeffSite 7", "Site 7\u200b", "Site 007"],
)
def test_split_ids_warn_with_the_counts(twin):
    (note,) = coder([f"Site {n}" for n in range(20)], [twin]).notes()
    assert "21 labels would be 20" in note.message and note.message.isprintable()


@pytest.mark.parametrize(
    "labels",
    [
        ["1.05", "1.5", "10", "100", "1", "0"],
        ["1 12", "11 2", "1 1"],
        [f"{n:x}" for n in range(5000)],
        [f"u{n}" for n in range(2000)],
        [f"{n:03}" for n in range(2000)],
    ],
    ids=lambda labels: labels[1],
)
def test_different_ids_do_not_warn(labels):
    assert coder(labels).notes() == []


@given(labels=st.sets(st.text("xX 01-", min_size=1, max_size=4).filter(lambda t: t == t.strip())))
def test_look_alikes_match_the_obvious_search(labels):
    sets = {}
    for label in labels:
        key = re.sub(r"(?<!\d)0+(?=\d)", "", label.lower()).replace(" ", "")
        sets.setdefault(key, []).append(label)
    kept = sum(
        1 if len(set(map(len, twins))) > 1 else len(set(map(str.lower, twins)))
        for twins in sets.values()
    )
    found = look_alikes(pa.array(sorted(labels), pa.string()))
    assert (found.surplus if found else 0) == len(labels) - kept


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (pa.uuid(), lambda n: n.to_bytes(16)),
        (pa.binary(2), lambda n: n.to_bytes(2, "little")),
        (pa.binary(), lambda n: n.to_bytes(2)),
        (pa.decimal32(6, 0), decimal.Decimal),
        (pa.decimal64(12, 2), decimal.Decimal),
        (pa.timestamp("ms", "Mars/Olympus"), int),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_typed_ids_stay_apart(kind, make):
    ids = pa.array([make(n % 9000) for n in range(18000)], kind)
    found = htc_cli.ttest(pa.table({"c": ids, "x": np.arange(18000)}), "x", cluster="c")
    assert (found.n_clusters, found.n_dropped) == (9000, 0)


def test_equal_values_are_one_label_in_any_storage():
    one = uuid.UUID(int=9)
    assert len(coder(pa.array([one.bytes, None], pa.binary(16)), [str(one)]).labels) == 2
    assert coder([b"caf\xc3\xa9", b"\xff"]).labels.to_pylist() == ["", "café", "ff"]
    for kind in (lambda unit: pa.timestamp(unit, "Europe/Paris"), pa.timestamp):
        times = pa.array([0, 1500, 86_400_000], kind("ms"))
        assert len(coder(times, times.cast(kind("ns")), times[:1].cast(kind("s"))).labels) == 4
    clock = pa.array([0, 1500], pa.time32("ms"))
    labels = coder(clock, clock.cast(pa.time64("ns"))).labels.to_pylist()
    assert labels == ["", "00:00:00", "00:00:01.500"]


def test_ordered_categories_that_differ_between_files():
    def ordered(*names):
        return pa.DictionaryArray.from_arrays([0], names, ordered=True)

    assert coder(ordered("low", "high"), ordered("low", "mid", "high")).order == [
        "low",
        "mid",
        "high",
    ]
