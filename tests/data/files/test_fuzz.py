"""No input is a bug: `support.htc` fails on exit code 70. HTC_FUZZ sets how many are tried."""

import os
import random
from pathlib import Path

import pytest
from support import awkward, htc, saved

RUNS = int(os.environ.get("HTC_FUZZ", 120))
DATA = awkward(1, clusters=6)[["c", "g", "x"]]
TABLES = [
    *(DATA.to_csv(index=False, sep=sep) for sep in ",;\t "),
    DATA.to_csv(quoting=1) + '"Total","","",1\nSource,,,\n',
    'c,g,x\nA,B,C\n"{""ImportId"":1}",b,c\n' + DATA.to_csv(index=False, header=False),
    DATA.to_json(orient="records", lines=True),
    "c,x\n1,2\n",
]
CHECKS = """version = 1
data = "data.csv"
alpha = 0.05
cluster = ["c"]
[[test]]
name = "one"
command = "ttest"
outcomes = ["x"]
group = "g"
where = ["x>0"]
mu = 1.5
"""
PIECES = [
    *"\"'\n\r,;\t| .\\#=[]{}\0\x1a\x85\ufeff\u2028é-e0",
    *("sep=", 'sep="\n', "sep= \n", '""', "\n\n", "c", "x", "Total", "SD", "NA", "1e999", "true"),
    *('{"ImportId":', "[[test]]", '"""', "nan", "1979-05-27", "9" * 5000, "\\ud800", "\\u0000"),
]
OPTIONS = ["", "", "", "--skip 1", "--delimiter ' '", "--decimal ,", "--encoding utf-16"]


def mutated(rng, text):
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(min(len(text), rng.choice([1, 12, 40, 10_000])) + 1)
        at = rng.choice([at, at, len(text) - at])
        gone = rng.choice([0, 0, 1, 1, 3, 8, 10_000 * (rng.random() < 0.2)])
        text = text[:at] + "".join(rng.choices(PIECES, k=rng.randrange(3))) + text[at + gone :]
    return text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


@pytest.mark.parametrize("path", ["data", "set"])
def test_headers_and_separators(path):
    Path("set").mkdir()
    saved(DATA, "set/a.csv")
    codes = set()
    for seed in range(RUNS):
        rng = random.Random(f"{path}{seed}")
        Path("data" if path == "data" else "set/b.csv").write_bytes(
            mutated(rng, rng.choice(TABLES))
        )
        line = rng.choice(["ttest {} x -c c -g g", "ttest {} --all -c c", "columns {}"])
        codes.add(htc(f"{line.format(path)} {rng.choice(OPTIONS)}").code)
    assert {0, 2} <= codes <= {0, 1, 2, 3}


def test_check_files():
    saved(DATA)
    codes = set()
    for seed in range(RUNS):
        rng, lines = random.Random(seed), CHECKS.splitlines(keepends=True)
        at = rng.randrange(len(lines))
        key, _, value = lines[at].partition("=")
        odd = ["[]", "{}", "[[1]]", "true", "-1", "nan", "1979-05-27", '""', '"\\u0000"', "9" * 400]
        lines[at] = f"{key}= {rng.choice(odd)}\n" if value else ""
        Path("checks.toml").write_bytes(
            mutated(rng, CHECKS) if seed % 2 else "".join(lines).encode()
        )
        codes.add(htc("check checks.toml").code)
    assert {0, 2} <= codes <= {0, 1, 2, 3}
