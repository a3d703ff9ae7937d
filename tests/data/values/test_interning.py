"""The lasting indexes against a dictionary, which is the slow and obvious way."""

import copy

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htc_cli.data.values import interning, text_index
from htc_cli.data.values.interning import Tuples, Values

TEXTS = st.text("ab\0é", max_size=3) | st.builds("{}{}".format, st.just("x" * 7), st.text("ab"))
LONG = st.integers(0, 70).map("y".__mul__)
INTEGERS = st.integers(-5, 40) | st.sampled_from([-(2**63), 2**63 - 1, 10**6, 10**12])


def numbered(chunks):
    seen = {}
    return [[seen.setdefault(value, len(seen)) for value in chunk] for chunk in chunks], list(seen)


def assert_numbers_in_order(chunks, kind):
    values = Values(kind)
    found = [values.code(pa.array([*chunk[:1], *chunk], kind)[1:]).tolist() for chunk in chunks]
    assert (found, values.known.to_pylist()) == numbered(chunks)


def chunks_of(values):
    return st.lists(st.lists(values, min_size=1, max_size=20), min_size=1, max_size=5)


@given(chunks_of(TEXTS | LONG))
def test_texts_of_any_length(chunks):
    assert_numbers_in_order(chunks, pa.string())


@given(chunks_of(INTEGERS | st.none()))
def test_integers_near_or_far_apart(chunks):
    assert_numbers_in_order(chunks, pa.int64())


@pytest.mark.parametrize(
    "kind", [pa.uint8(), pa.float32(), pa.date32(), pa.decimal128(9), pa.bool_()]
)
@given(chunks_of(st.integers(0, 9) | st.none()))
def test_other_types(kind, chunks):
    typed = [pa.array(chunk, pa.int8()).cast(pa.int32()) for chunk in chunks]
    wide = pa.decimal128(12) if pa.types.is_decimal(kind) else kind
    assert_numbers_in_order([chunk.cast(wide).to_pylist() for chunk in typed], kind)


@pytest.mark.parametrize("known", [["a", "b"], [7, 10**15]])
def test_values_that_were_added_unchecked_or_copied_are_found(known):
    values = Values(pa.array(known).type)
    values.code(pa.array(known[:1]))
    values.extend(pa.array(known[1:]))
    for holder in (copy.deepcopy(values), values):
        assert holder.code(pa.array([known[1], known[0] * 2, known[0]])).tolist() == [1, 2, 0]


@pytest.mark.parametrize("spell", [int, lambda k: k * 10**12, str, "{:020}".format])
def test_tables_that_grow_many_times(spell, monkeypatch):
    for module in (interning, text_index):
        monkeypatch.setattr(module, "BLOCK", 700)
    draws = np.random.default_rng(1).integers(np.arange(1, 24_001))
    chunks = [[spell(int(k)) for k in part] for part in np.split(draws, 6)]
    assert_numbers_in_order(chunks, pa.array(chunks[0]).type)


def test_a_null_text_is_the_empty_one():
    assert Values(pa.string()).code(pa.array(["a", None, "", None])).tolist() == [0, 1, 1, 1]


@given(chunks_of(st.tuples(*[st.integers(0, 4) | st.just(10**9)] * 3)))
def test_tuples(chunks):
    tuples = Tuples(3)
    found = [tuples.code(list(np.array(chunk).T)).tolist() for chunk in chunks]
    assert (found, list(zip(*tuples.columns(), strict=True))) == numbered(chunks)


@given(st.sets(st.integers(0, 120) | st.integers(0, 10**18) | st.integers(-9, 2**63 - 1)))
def test_integers_sort_as_their_text(numbers):
    numbers = [*numbers - {1, 10, 100}, 100, 1, 10]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_index, "BLOCK", 2)
        order = text_index.sorted_order(pa.array(numbers))
    assert [numbers[i] for i in order] == sorted(numbers, key=str)


@given(st.text("aé", max_size=9), st.lists(TEXTS | LONG, min_size=2, unique=True))
def test_sorting_by_words_gives_the_order_of_bytes(start, ends):
    texts = [start + end for end in ends]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_index, "BLOCK", 2)
        order = text_index.sorted_order(pa.array(texts))
    assert [texts[i] for i in order] == sorted(texts, key=str.encode)
