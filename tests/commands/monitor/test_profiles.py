"""A profile is that of the values, whatever holds them, and its parts add up."""

import json
import struct
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import htc, refused, saved

import htc_cli
from htc_cli.collect import distinct, reading
from htc_cli.collect.batches.cutting import ByLabel
from htc_cli.collect.batches.profiler import BatchProfiler, ColumnUses
from htc_cli.collect.passes import ScanRequest, collect
from htc_cli.collect.sources import Sources
from htc_cli.data.source import ReadOptions, Source
from htc_cli.data.values import hashing, shapes
from htc_cli.data.values.variables import Variable
from htc_cli.request.plan import Plan

WORD = 2**64


def profile(data, **options):
    """As it is stored, with numbers rounded."""
    folder = Path(f"history{len(list(Path().iterdir()))}")
    htc_cli.monitor(data, history=folder, name="one", **options)
    (path,) = folder.iterdir()
    return json.loads(path.read_text(), parse_float=lambda text: float(f"{float(text):.9g}"))


def mixed(n=600):
    rng = np.random.default_rng(3)
    return pd.DataFrame(
        {
            "x": np.where(rng.random(n) < 0.1, np.nan, rng.normal(0, 50, n).round(1)),
            "big": 2**60 + rng.integers(10**15, size=n),
            "flag": rng.random(n) < 0.4,
            "time": pd.Timestamp("2026-01-13") + pd.to_timedelta(rng.integers(86_400, size=n), "s"),
            "sex": rng.choice(["F", "F", "M", None], n),
            "size": rng.choice(["12 OZ", "144", "1 LB", "Größe 2", "null"], n),
            "id": [f"{i:08x}" for i in rng.integers(2**32, size=n)],
            "nothing": None,
        }
    )


def test_every_format_and_order_gives_one_profile(monkeypatch):
    frame = mixed()
    expected = profile(frame)
    kinds = {name: column["kind"] for name, column in expected["columns"].items()}
    assert list(map(kinds.get, frame)) == [*["number"] * 3, "time", *["text"] * 3, "none"]
    respelt = frame.assign(
        flag=np.where(frame.flag, "Y", "n"), time=frame.time.dt.strftime("%d/%m/%Y %H:%M:%S")
    )
    frame.to_csv("commas.csv", sep=";", decimal=",", index=False)
    frame.to_json("data.jsonl", orient="records", lines=True, date_format="iso")
    typed = frame.astype({"x": "float32", "flag": int, "sex": "category"})
    monkeypatch.setattr(Source, "chunk_rows", 100)
    monkeypatch.setattr(reading, "LEAST_ROWS", 100)
    for data in (
        *(saved(frame), saved(respelt, "respelt.csv"), "commas.csv", "data.jsonl"),
        *(saved(typed, "typed.parquet"), frame.sample(frac=1, axis=1).sort_values("size")),
    ):
        found = profile(data)
        assert found["hashes"] == expected["hashes"]
        for name in frame:
            assert found["columns"][name] == expected["columns"][name]


def test_the_figures_are_the_obvious_ones():
    frame = pd.concat([mixed(), mixed()[:25]])
    found = profile(frame, cluster=["sex", "flag"])
    assert (found["rows"], found["repeats"], found["clusters"]) == (625, 25, 4)
    x, column = frame.x.dropna(), found["columns"]["x"]
    assert (column["mean"], column["sd"]) == pytest.approx((x.mean(), x.std()))
    assert column["negative"] == Counter(str(int(p)) for p in np.floor(np.log2(-x[x < 0])))
    blocks = frame.time.dt.hour // 4
    assert list(found["columns"]["time"]["hours"].values()) == np.bincount(blocks).tolist()
    column = found["columns"]["size"]
    assert column["labels"] == Counter(frame["size"])
    assert column["mean"] == pytest.approx(frame["size"].str.len().mean())
    assert column["shapes"]["upper+lower+digit+space"] == column["labels"]["Größe 2"]
    assert found["columns"]["id"]["labels"] is None


@pytest.mark.parametrize("query", [None, "select * from data where n >= 0"])
def test_text_after_many_numbers_is_text_in_any_order(query, monkeypatch):
    monkeypatch.setattr(Source, "chunk_rows", 100)
    monkeypatch.setattr(reading, "LEAST_ROWS", 100)
    frame = pd.DataFrame({"room": ["12"] * 300 + ["hall"] * 400, "n": range(700)})
    parts = [saved(frame[:300], "part1.csv"), saved(frame[300:], "part2.csv")]
    found = profile(
        saved(frame, "rooms.parquet") if query else parts[0].replace("1", "*"), query=query
    )
    assert found["columns"] == profile(frame[::-1])["columns"]
    assert found["columns"]["room"]["labels"] == {"12": 300, "hall": 400}


def test_nested_fields_and_durations_are_columns():
    seconds = pa.array([1500, 2500], pa.duration("ms"))
    pq.write_table(
        pa.table({"a": [{"b": 1}, {"b": 3}], "took": seconds, "l": [[1], []]}), "n.parquet"
    )
    columns = profile("n.parquet")["columns"]
    assert {name: column["mean"] for name, column in columns.items()} == {"a.b": 2, "took": 2}


def test_numbers_in_doubt_are_an_error_only_among_numbers():
    Path("data.csv").write_text('x,code\n"1,234","1,234"\n5,abc\n6,def\n')
    refused("monitor data.csv --history h", 2, "line 2", "--decimal")
    assert htc("monitor data.csv --history h --exclude x").code == 0


def slow_mix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
    return z ^ z >> 31


def slow_key(text):
    data = text.encode()
    words = [int.from_bytes(data[j : j + 8], "little") for j in range(0, len(data) or 1, 8)]
    mixed = (slow_mix((word + j * 0x9E3779B97F4A7C15) % WORD) for j, word in enumerate(words, 1))
    return (len(data) + sum(mixed)) % WORD


def test_the_hash_is_as_the_schema_states():
    frame = pd.DataFrame({"x": [1.5], "t": [pd.Timestamp("1970-01-02")], "s": ["a b"], "gap": None})
    keys = {"x": struct.unpack("<Q", struct.pack("<d", 1.5))[0], "t": 86_400 * 10**6}
    keys["s"] = slow_key("a b")
    row = slow_mix(sum(slow_mix(key ^ slow_key(name)) for name, key in keys.items()) % WORD)
    assert profile(frame)["hashes"] == [f"{row:016x}"]


@given(st.lists(st.text("aZ9 _é中É\u00a0\0", max_size=40), min_size=2, max_size=8))
def test_hashes_and_shapes_of_any_text(texts):
    def shape(text):
        tests = (str.isupper, str.islower, str.isdigit, str.isspace, bool)
        return sum({next(1 << j for j, test in enumerate(tests) if test(c)) for c in text})

    array = pa.array(texts)[1:]
    assert hashing.of_texts(array).tolist() == list(map(slow_key, texts[1:]))
    assert shapes.shapes_of(array).tolist() == list(map(shape, texts[1:]))


def test_the_parts_of_a_source_add_up():
    frame = mixed().drop(columns="big").assign(load=np.arange(600) % 3)
    columns = [Variable(name, name) for name in frame]

    def scan(part):
        with Sources() as sources:
            source = sources.open(part, ReadOptions())
            cutter = ByLabel("load", source.conventions)
            profiler = BatchProfiler(
                ColumnUses(columns, columns, (), columns[3:4]), source.conventions, cutter
            )
            return collect([ScanRequest(source, Plan(), [profiler])], lambda share: None)[0]

    merged, whole = scan(frame[:2]), scan(pd.concat([frame[:2], frame]))
    merged.merge(scan(frame))
    both = [own.accumulators[0].profiles() for own in (merged, whole)]
    for column in (c for found in both for batch in found.values() for c in batch.columns.values()):
        column.mean, column.sd = float(f"{column.mean:.9g}"), float(f"{column.sd:.6g}")
    assert both[0] == both[1] and [batch.repeats for batch in both[0].values()] == [1, 1, 0]


@pytest.mark.parametrize(("n_twice", "n_of_one"), [(0, 0), (20_000, 0), (0, 50_000)])
def test_many_hashes_are_counted_from_a_fixed_share(n_twice, n_of_one, monkeypatch):
    monkeypatch.setattr(distinct, "MOST_EXACT", 1 << 15)
    monkeypatch.setattr(distinct, "MOST_SAMPLED", 1 << 14)
    numbers = np.concatenate([np.arange(1, 200_001), np.arange(1, n_twice + 1), np.ones(n_of_one)])
    hashes, answers = hashing.mix(numbers.astype(np.uint64)), set()
    for order in (hashes, np.sort(hashes)):
        first, second = distinct.DistinctHashes(), distinct.DistinctHashes()
        for j, part in enumerate(np.array_split(order, 9)):
            (first if j % 3 else second).add(part)
        first.merge(second)
        answers.add((first.n_distinct(), first.n_repeats()))
    ((n_distinct, n_repeats),) = answers
    assert n_distinct == pytest.approx(200_000, rel=0.03) and first.n_bytes <= 8 << 14
    assert n_repeats == pytest.approx(n_twice + n_of_one, rel=0.1)
