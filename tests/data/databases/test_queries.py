"""`--query` over files, DuckDB and SQLite."""

import shlex
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from support import assert_same, frame, htc, refused, result, results, saved, warning_codes

import htc_cli
from htc_cli.data.databases import duck, sqlite
from htc_cli.data.databases import results as query_results
from htc_cli.data.databases.statements import Statement
from htc_cli.data.opening import open_source
from htc_cli.data.source import Query, ReadOptions

DATA = frame("pupils")[["school", "sex", "score", "retest"]]
TEST = "score -c school -g sex"


def asking(query):
    return f"--query {shlex.quote(query)}"


def table_of(path, query, **options):
    with open_source(path, ReadOptions(query=Query(query), **options)) as source:
        (chunk,) = source.chunks(source.names)
    return {name: values.to_pylist() for name, values in chunk.columns.items()}


def database(kind, **tables):
    path = f"my data.{kind}"
    with closing(sqlite3.connect(path) if kind == "sqlite" else duckdb.connect(path)) as db:
        for name, rows in tables.items():
            if kind == "sqlite":
                db.execute("pragma journal_mode = wal")
                rows.to_sql(name, db, index=False)
            else:
                db.from_df(rows).create(name)
    return shlex.quote(path)


@pytest.fixture
def expected():
    return result(f"ttest {saved(DATA, 'plain.csv')} {TEST}")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(duck, "CELLS_AT_ONCE", 800)
    monkeypatch.setattr(sqlite, "CELLS_AT_ONCE", 800)
    monkeypatch.setattr("htc_cli.data.files.decoding.BLOCK_BYTES", 2000)


def test_data_has_the_values_that_htc_reads():
    Path("a.csv").write_text(
        "Sales\nid;price;day;ok;wait;part;long;label\n"
        "007;1.234,5 €;13.02.2024;yes;0:01:03;1.1;9007199254740993; a\n"
        "7;-99;01.03.2024;no;1:00:00;1.10;NA;NA\n"
        "8;#N/A;;;;2;1;null\n"
    )
    query = "select id, price * 2 as price, month(day) as month, ok::int as ok, wait + 1 as wait, "
    assert table_of("a.csv", query + "part, long + 1 as long, label from data", na=("-99",)) == {
        "id": ["007", "7", "8"],
        "price": [2469.0, None, None],
        "month": [2, 3, None],
        "ok": [1, 0, None],
        "wait": [64, 3601, None],
        "part": ["1.1", "1.10", "2"],
        "long": [9007199254740994, None, 2],
        "label": ["a", None, "null"],
    }


@pytest.mark.parametrize("query", ["data", "from data where true"])
@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_selecting_everything_changes_nothing(name, query, small_batches):
    order = pd.CategoricalDtype(["girl", "boy"], ordered=True)
    data = DATA.assign(sex=DATA.sex.astype(order), ok=np.where(DATA.score > 60, "Yes", "No"))
    data["late"] = [*map(str, range(len(DATA) - 1)), "x"]
    saved(data, name)
    for test in (f"ttest {name} {TEST}", f"wilcox {name} retest -c school -g ok"):
        direct, found = result(test), result(f"{test} --query '{query}'")
        assert_same(found, direct)
        assert (found["groups"], found["warnings"]) == (direct["groups"], direct["warnings"])
    refused(f"ttest {name} x -c school --query 'select school, ln(late) x from data'", 2, "--na x")


@pytest.mark.parametrize(
    "items", ["School, retest", 'score as "My Y", score, sex', "score retest, sex", "sex, 1 as n"]
)
def test_a_query_that_only_picks_columns_gives_what_duckdb_would(items):
    path = saved(DATA.dropna(), "a.parquet")
    picked, filtered = (f"select {items} from data{more}" for more in ("", " where true"))
    assert table_of(path, picked) == table_of(path, filtered)


def test_a_pivot_is_a_query():
    query = "pivot (select school, sex, score as copy from data) on sex using avg(copy)"
    found = result(f"ttest {saved(DATA)} boy --paired girl -c school {asking(query)}")
    means = DATA.pivot_table("score", "school", "sex")
    assert found["estimate"] == pytest.approx((means.boy - means.girl).mean())


def test_wide_data_is_pointed_to_its_recipe():
    wide = saved({"id": range(40), "score_1": np.arange(40) % 7, "score_2": np.arange(40) % 5})
    for outcome in ("score", "score_1"):
        assert '"Wide to long" in docs/sql.md' in htc(f"ttest {wide} {outcome} -c id").err


def test_warnings_about_the_file_are_kept():
    Path("a.csv").write_text("Title\n" + DATA.to_csv(index=False) + f"Total,,{DATA.score.sum()},\n")
    found = result(f"ttest a.csv {TEST} --query 'select school, sex, 1 * score score from data'")
    assert {"skipped_lines", "total_row"} <= warning_codes(found)


def test_a_date_that_reads_two_ways_stops_only_a_query_that_names_it(expected):
    saved(DATA.assign(day="01/02/2024"))
    assert_same(result(f"ttest data.csv {TEST} --query 'from data'"), expected)
    line = f"ttest data.csv {TEST} --query 'from data where month(day) = 2'"
    refused(line, 2, "--date-format")
    assert_same(result(f"{line} --date-format %d/%m/%Y"), expected)


def test_a_bad_row_far_down_gives_no_result(small_batches):
    Path("a.csv").write_text(DATA.to_csv(index=False) * 8 + "S1,boy\n")
    refused("prop a.csv sex==boy -c school --query 'from data'", 2, "2 fields")


@pytest.mark.parametrize(
    ("query", "names_them"),
    [
        ("select a, count(*), 2 * b from data d join x on d.a = x.a group by all", True),
        ("select a from data where a > 1 and b > 2", True),
        ("select distinct * from data", False),
        ("select a, d.* from data d", False),
        ("select a from (from data except from x)", False),
        ("select a from data natural join x", False),
        ("select min(columns('a.')) from data", False),
        ("select distinct d from data as d", False),
        ("select to_json(data) from data", False),
        ("select b from data t(a, b)", False),
        ("select #2 from data", False),
    ],
)
def test_columns_are_left_unread_only_when_that_is_safe(query, names_them):
    assert Statement(query).names_its_columns("data") == names_them


def test_a_check_file_runs_a_query_once_and_finds_files_beside_it(
    expected, small_batches, monkeypatch
):
    Path("plans").mkdir()
    rows = DATA.assign(id=DATA.index)
    saved(rows[["id", "score"]], "plans/scores.csv")
    saved(rows[["id", "school", "sex"]], "plans/pupils.parquet")
    saved(rows[["id", "school", "sex"]][:99], "pupils.parquet")
    Path("plans/q.sql").write_text("-- all; of it\nfrom 'pupils.parquet' join data using (id);\n")
    tests = [
        '"ttest"\ngroup = "sex"',
        '"wilcox"\nwhere = "score>50"',
        '"compare"\nagainst = "scores.csv"',
    ]
    Path("plans/a.toml").write_text(
        'data = "scores.csv"\nquery = "@q.sql"\ncluster = "school"\noutcomes = "score"\n'
        + "".join(f"[[test]]\ncommand = {test}\n" for test in tests)
    )
    runs, batches = [], query_results.Session.batches
    monkeypatch.setattr(
        query_results.Session, "batches", lambda *given: runs.append(1) or batches(*given)
    )
    found = results("check plans/a.toml")
    assert_same(found[0], expected)
    assert found[1]["n_obs"] == (DATA.score > 50).sum()
    assert found[-1]["n_obs"] == 2 * len(DATA)
    assert len(runs) == 1
    for kept in ("plans/q.sql", "plans/pupils.parquet"):
        refused(f"check plans/a.toml -f csv -o {kept}", 2, "overwrite")


def test_baselines():
    saved(DATA)
    boys, girls = (f"select * from data where sex = '{sex}'" for sex in ("boy", "girl"))
    expected = result(f"ttest data.csv {TEST}")
    line = f"ttest data.csv score -c school {asking(boys)}"
    assert_same(result(f"{line} --against-query {shlex.quote(girls)}"), expected)
    assert "baseline is data.csv with" in htc(f"{line} --against-query {shlex.quote(girls)}").out
    swapped = saved(DATA.assign(sex=DATA.sex.map({"boy": "girl", "girl": "boy"})), "b.parquet")
    assert_same(result(f"{line} --against {swapped}"), expected)
    (found,) = htc_cli.ttest(DATA, "score", cluster="school", query=boys, against_query=girls)
    assert found.statistic == pytest.approx(expected["statistic"])
    assert htc(f"compare data.csv -c school --against-query {shlex.quote(girls)}").code == 1
    other = asking("from 'data.csv'")
    refused(f"ttest data.csv score -c school --against {swapped} {other}", 2, "the same rows")


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_database_files(kind, expected, small_batches):
    path = database(kind, pupils=DATA)
    assert_same(result(f"ttest {path} {TEST}"), expected)
    database(kind, others=DATA[:9])
    before = {file: file.read_bytes() for file in Path().iterdir()}
    for query in ("pupils", "with p as (select * from Pupils) select * from p; -- all"):
        assert_same(result(f"ttest {path} {TEST} {asking(query)}"), expected)
    assert htc(f"columns {path} --query others").out.split() == list(DATA)
    for query in ("", "--query pupls"):
        refused(f"ttest {path} {TEST} {query}", 2, '"others", "pupils"')
    refused(f"ttest {path} {TEST} --query 'select scor from pupils'", 2, "scor")
    refused(f"ttest {path} {TEST} --query 'select * from pupils where 1 = 0'", 2, "no rows")
    refused(f"ttest {path} {TEST} --query pupils --delimiter ,", 2, "does not apply")
    for query in (
        "delete from pupils",
        "with x as (select 1) delete from pupils returning *",
        "select * from pupils; drop table pupils",
        "copy pupils to 'out.csv'",
        "with é as (copy pupils to 'out.csv') select * from pupils",
        "select * from enable_logging(storage_path = 'logs')",
    ):
        refused(f"ttest {path} {TEST} {asking(query)}", 2)
    assert before == {file: file.read_bytes() for file in Path().iterdir()}


def test_sqlite_may_mix_types_far_down_a_table(small_batches):
    cells = [*range(300), 0.1 + 0.2, 1e-7 / 3, None, "12.5", "", "NA"]
    with closing(sqlite3.connect("a.db")) as db, db:
        db.execute("create table t (c, y)")
        db.executemany("insert into t values (?, ?)", enumerate(cells))
    found = result("ttest a.db y -c c")
    assert (found["n_obs"], found["n_dropped"]) == (303, 3)
    last = table_of("a.db", "select y from t where c in (300, 301)")["y"]
    assert list(map(float, last)) == cells[300:302]


def test_duckdb_installs_nothing():
    settings = (
        "current_setting('autoinstall_known_extensions') as on, current_setting('threads') as n"
    )
    with open_source(DATA, ReadOptions(query=Query(f"select {settings}", threads=1))) as source:
        (chunk,) = source.chunks(source.names)
    assert [values.to_pylist() for values in chunk.columns.values()] == [[False], [1]]


def test_a_query_that_fails_late_gives_no_result(small_batches):
    query = "select i % 50 as c, if(i < 900000, i, error('too late')) as y from range(1000000) t(i)"
    done = htc(f"ttest {saved(DATA)} y -c c {asking(query)}")
    assert (done.code, done.out) == (2, "") and "too late" in done.err


@pytest.mark.parametrize(
    ("module", "line"), [("duckdb", "data.csv --query data"), ("adbc_driver_sqlite", "a.db")]
)
def test_without_the_extra(module, line, monkeypatch):
    saved(DATA)
    with closing(sqlite3.connect("a.db")) as db:
        db.execute("create table t (c)")
    monkeypatch.setitem(sys.modules, module, None)
    refused(f"ttest {line} {TEST}", 2, "pip install", "[sql]")
