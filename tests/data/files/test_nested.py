"""Nested fields, JSON documents and Delta tables."""

import json
from pathlib import Path

import deltalake
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same, frame, htc, refused, result, results, saved

import htc_cli

DATA = frame("pupils")[["school", "sex", "score"]]
FLAT = DATA.to_dict("records")
RECORDS = [
    {
        "who": {"school": row["school"], "about": {"sex": row["sex"]}},
        "facts": {"score": row["score"]} if index % 9 else None,
        "tags": [index, 1],
    }
    for index, row in enumerate(FLAT)
]
TEST, NESTED_TEST = "score -c school -g sex", "facts.score -c who.school -g who.about.sex"


def write(path, records):
    if path.endswith(".parquet"):
        pq.write_table(pa.Table.from_pylist(records), path)
    else:
        Path(path).write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


@pytest.fixture
def expected():
    return result(f"ttest {saved(DATA.assign(score=DATA.score.where(DATA.index % 9 > 0)))} {TEST}")


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl"])
def test_fields_are_columns_and_lists_are_left_out(name, expected):
    write(name, RECORDS)
    assert_same(result(f"ttest {name} {NESTED_TEST}"), expected)
    assert not htc(f"ttest {name} {NESTED_TEST}").err
    assert sorted(htc(f"columns {name}").out.split()) == [
        "facts.score",
        "who.about.sex",
        "who.school",
    ]
    for outcomes in ("--all", "'facts.*'"):
        assert_same(result(f"ttest {name} {outcomes} -c who.school -g who.about.sex"), expected)
    for line in (
        "columns {}",
        "ttest {} --all -c who.school",
        "compare {} --against {} -c who.school",
    ):
        assert (
            f'note: columns of {name} that hold lists were left out: "tags"'
            in htc(line.format(name, name)).err
        )
    refused(f"ttest {name} tags -c who.school", 2, "nested values", "--query")
    refused(f"ttest {name} facts -c who.school", 2, '"facts.score"')
    assert result(f"ttest {name} {NESTED_TEST} --where 'facts is not missing'")["n_dropped"] == 0


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl"])
def test_a_query_reaches_fields_and_lists(name, expected):
    write(name, RECORDS)
    query = 'select who.school, who.about.sex, "facts.score" * tags[2] as score from data'
    assert_same(result(f"ttest {name} {TEST} --query '{query}'"), expected)
    assert_same(
        result(f"ttest {name} {NESTED_TEST} --query 'select who, facts from data'"), expected
    )


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_frames(kind, expected):
    (found,) = htc_cli.ttest(
        kind(RECORDS), "facts.score", cluster="who.school", group="who.about.sex"
    )
    assert found.statistic == pytest.approx(expected["statistic"])


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl"])
def test_an_exact_name_wins(name):
    write(name, [{"a": {"b": -1.0}, "a.b": row["score"], **row} for row in FLAT])
    assert_same(result(f"ttest {name} a.b -c school"), result(f"ttest {name} score -c school"))


def test_compare_sees_inside_a_record():
    moved = [
        row | {"facts": row["facts"] and {"score": 2 * row["facts"]["score"]}} for row in RECORDS
    ]
    line = (
        f"compare {write('b.parquet', moved)} --against {write('a.jsonl', RECORDS)} -c who.school"
    )
    assert {found["outcome"] for found in results(line) if found["significant"]} == {"facts.score"}


def test_a_list_among_numbers_is_a_bad_cell():
    write("a.jsonl", [*FLAT, FLAT[0] | {"score": [1, 2]}])
    refused(f"ttest a.jsonl {TEST}", 2, f"line {len(FLAT) + 1}", '"[1, 2]" is not a number')


def test_an_unused_variant_column():
    duckdb.sql(f"copy (select *, {{'a': 1}}::variant as v from '{saved(DATA)}') to 'v.parquet'")
    assert_same(result(f"ttest v.parquet {TEST}"), result(f"ttest data.csv {TEST}"))
    assert htc("columns v.parquet").out.split() == list(DATA)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "document", [RECORDS, {"v": 2, "seeds": [1, 2], "no": [], "rows": RECORDS}]
)
def test_json_documents(document, indent, expected, monkeypatch):
    monkeypatch.setattr("htc_cli.data.files.decoding.MAX_LINE_BYTES", 1000)
    monkeypatch.setattr("htc_cli.data.files.decoding.BLOCK_BYTES", 5000)
    text = json.dumps(document, indent=indent)
    Path("a.json").write_text(text)
    assert_same(result(f"ttest a.json {NESTED_TEST}"), expected)
    Path("a.json").write_text(text[:-40])
    refused(f"ttest a.json {NESTED_TEST}", 2, "truncated")


def test_a_document_with_two_arrays_names_a_query_that_picks_one():
    Path("a.json").write_text(json.dumps({"rows": FLAT, "others": FLAT[:5]}))
    advice = htc(f"ttest a.json {TEST}").err.partition("Pick one with ")[2].rstrip(".\n")
    assert_same(result(f"ttest a.json {TEST} {advice}"), result(f"ttest {saved(DATA)} {TEST}"))


def test_a_delta_table_is_read_at_its_latest_version():
    deltalake.write_deltalake("t", pa.table(DATA.assign(score=0.0)), partition_by="sex")
    deltalake.write_deltalake("t", pa.table(DATA), mode="overwrite")
    deltalake.DeltaTable("t").delete("score < 50")
    more = pa.table(DATA[:30].assign(fresh=1.0))
    deltalake.write_deltalake("t", more, mode="append", schema_mode="merge")
    rows = saved(pd.concat([DATA[~(DATA.score < 50)], DATA[:30]]))
    for query in ("", "--query 'from data'"):
        assert_same(result(f"ttest t {TEST} {query}"), result(f"ttest {rows} {TEST}"))
    assert result("ttest t score -c school --where 'fresh is missing'")["n_obs"] > 300
    Path(deltalake.DeltaTable("t").file_uris()[0]).unlink()
    refused(f"ttest t {TEST}", 2, "Delta table")


def test_a_delta_feature_that_cannot_be_read_is_named():
    deltalake.write_deltalake("t", pa.table(DATA))
    features = {"readerFeatures": ["timeWarp"], "writerFeatures": ["timeWarp"]}
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7} | features
    Path(f"t/_delta_log/{1:020}.json").write_text(json.dumps({"protocol": protocol}))
    refused(f"ttest t {TEST}", 2, "Delta", "timeWarp")
