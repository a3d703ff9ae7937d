"""PostgreSQL, against a server that these tests start on loopback."""

import glob
import os
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from urllib.parse import quote

import pytest
from support import COMMAND, assert_same, frame, htc, refused, result, saved

from htc_cli.data.files.addresses import shown_name

DATA = frame("pupils")[["school", "sex", "score"]]
TEST = "score -c school -g sex"
PASSWORD = "s3cr@t/w?rd"
SETUP = f"""
create role reader superuser login password '{PASSWORD}';
create table pupils (school text, sex text, score numeric);
create table "Other rows" (n int);
create sequence runs;
\\copy pupils from stdin csv
{DATA.to_csv(index=False, header=False)}\\.
"""


class Server:
    def __init__(self, programs, port):
        self.programs, self.port = programs, port
        self.open_address = f"postgresql://reader@127.0.0.1:{port}/postgres"
        self.address = self.open_address.replace("@", f":{quote(PASSWORD, '')}@")

    def sql(self, text):
        words = [
            f"{self.programs}/psql",
            "-XAtq",
            f"postgresql://owner@127.0.0.1:{self.port}/postgres",
        ]
        return subprocess.run(words, input=text, text=True, check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def server():
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, user = Path(found).resolve().parent, "nobody" if os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            command = [programs / program, "-D", f"{folder}/db", *words]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-A", "trust", "-U", "owner")
        rules = "host all owner 127.0.0.1/32 trust\nhost all reader 127.0.0.1/32 scram-sha-256\n"
        Path(folder, "db", "pg_hba.conf").write_text(rules)
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -F"
        run("pg_ctl", "-w", "-l", "log", "-o", settings, "start")
        try:
            running = Server(programs, port)
            running.sql(SETUP)
            yield running
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PGPASSFILE", str(Path("pgpass").absolute()))


def asking(server, query, test=TEST):
    return f"ttest {server.address} {test} --query {shlex.quote(query)}"


def test_every_way_to_give_a_password(server, monkeypatch):
    expected, line = result(f"ttest {saved(DATA)} {TEST}"), f"{TEST} --query pupils"
    unescaped = server.open_address.replace("@", f":{PASSWORD}@")
    for address in (server.address, unescaped, f"{server.open_address}?password={quote(PASSWORD)}"):
        assert_same(result(f"ttest '{address}' {line}"), expected)
    refused(f"ttest {server.open_address} {line}", 2, "no password supplied")
    Path("pgpass").write_text(f"*:*:*:reader:{PASSWORD}\n")
    Path("pgpass").chmod(0o600)
    assert_same(result(f"ttest {server.open_address} {line}"), expected)
    monkeypatch.setenv("PGPASSWORD", "wrong")
    refused(f"ttest {server.open_address} {line}", 2, "password authentication failed")


def test_no_output_has_the_password(server):
    Path("a.toml").write_text(
        f'data = "{server.address}"\nquery = "pupils"\n'
        '[[test]]\ncommand = "ttest"\noutcomes = "score"\ncluster = "school"\n'
    )
    lines = [f"{asking(server, 'pupils')} -f {form}" for form in ("json", "junit", "html")]
    lines += [
        asking(server, "nothing"),
        "check a.toml -f html",
        f"ttest a.csv {server.address} -c c",
    ]
    lines += [
        f"describe {server.address} {TEST} --query pupils",
        f"ttest {server.address}%zz {TEST}",
    ]
    for line in lines:
        done = htc(line)
        assert done.out + done.err and "s3cr" not in done.out + done.err, line
    assert f"htc ttest {server.open_address} {TEST} --query pupils" in htc(lines[-2]).out


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("postgres://me:a@b/c?d=e@host:5/db", "postgres://me@host:5/db"),
        (
            "postgresql://host:5/db?password=a@b&sslmode=require",
            "postgresql://host:5/db?sslmode=require",
        ),
        ("--against=jdbc:postgresql://me:a@host/db", "--against=jdbc:postgresql://me@host/db"),
        ("host=db password='a b' user=me", "host=db password=*** user=me"),
    ],
)
def test_how_addresses_are_shown(typed, shown):
    assert shown_name(typed) == shown


@pytest.mark.parametrize(
    "value", ["score::numeric(9, 3)", "score::money", "score::float8", "score * interval '1 s'"]
)
def test_types_of_numbers(server, value):
    query = f"select md5(school)::uuid as school, sex::char(9), {value} as score from pupils"
    assert_same(result(asking(server, query)), result(f"ttest {saved(DATA)} {TEST}"))


@pytest.mark.parametrize("kind", ["date", "timestamptz"])
def test_long_ids_stay_apart_and_infinity_is_late(server, kind):
    until = f"(array['-infinity', '2024-01-01', 'infinity'])[1 + i % 3]::{kind} as until"
    query = f"select 10000000000000000000 + i as c, i as y, {until} from generate_series(1, 90) i"
    found = result(asking(server, query, "y -c c --where until>2020-01-01"))
    assert (found["n_clusters"], found["estimate"]) == (60, pytest.approx(45))


def test_nothing_is_written(server):
    for query in (
        "with gone as (delete from pupils returning *) select * from gone",
        "select *, nextval('runs') from pupils",
        "select * into copied from pupils",
        "commit; delete from pupils",
    ):
        refused(asking(server, query), 2)
    state = "select count(*), nextval('runs'), to_regclass('copied') from pupils"
    assert server.sql(state) == f"{len(DATA)}|1|\n"


def test_failures_are_in_the_servers_words(server):
    refused(f"ttest {server.address} {TEST}", 2, '"Other rows", "pupils"')
    refused(asking(server, "pupls"), 2, 'relation "pupls" does not exist', '"pupils"')
    refused(asking(server, "Other rows", "n -c n"), 2, "is both an outcome")
    lost = "case when i < 400000 then true else pg_terminate_backend(pg_backend_pid()) end"
    rows = "select i % 99 as c, i as y, repeat('x', 90) from generate_series(1, 500000) i"
    done = htc(asking(server, f"{rows} where {lost}", "y -c c"))
    assert (done.code, done.out) == (2, "") and "connection" in done.err


@pytest.mark.parametrize("rows_before", [0, 300_000])
def test_ctrl_c_ends_the_query(server, rows_before):
    rows = f"select i % 99 as c, i as y, repeat('x', 90) from generate_series(0, {rows_before}) i"
    line = asking(server, f"{rows} union all select 1, 1, '' from pg_sleep(60)", "y -c c")
    sleeping = "select count(*) from pg_stat_activity where wait_event = 'PgSleep'"
    with subprocess.Popen([*COMMAND, *shlex.split(line)], stderr=subprocess.PIPE) as run:
        while run.poll() is None and server.sql(sleeping) == "0\n":
            time.sleep(0.1)
        run.send_signal(signal.SIGINT)
        assert (run.wait(20), run.stderr.read()) == (130, b"")
    assert server.sql(sleeping) == "0\n"
