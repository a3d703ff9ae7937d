"""Runs the stored command lines and Python calls against whichever htc_cli is importable.

`python replay.py` in a checkout of a release writes that release's `answers.jsonl`.
"""

import contextlib
import inspect
import io
import json
import pickle
import shlex
from pathlib import Path

import pandas
import pyarrow

import htc_cli
from htc_cli.cli.main import run

HERE = Path(__file__).resolve().parent
LINES = (HERE / "lines.txt").read_text().splitlines()
CALLS = (HERE / "calls.txt").read_text().splitlines()
PRINT_TEXT, PRINT_PICTURES = ("simulate", "columns"), ("plot", "completion")


def of_line(line):
    words = shlex.split(line)
    is_json = words[0] not in PRINT_TEXT + PRINT_PICTURES
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with (
        contextlib.chdir(HERE),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        code = run(words + ["-f", "json"] * is_json)
    text = out.buffer.getvalue().decode()
    if words[0] in PRINT_PICTURES:
        return {"exit": code, "output": bool(text)}
    return {"exit": code, "output": json.loads(text) if is_json and text else text}


def of_call(call):
    path = "../reference/pupils.csv"
    with contextlib.chdir(HERE):
        frame = pandas.read_csv(path)
        names = {"htc": htc_cli, "PUPILS": path, "frame": frame, "table": pyarrow.table(frame)}
        try:
            return {"output": eval(call, names | {"Path": Path, "pickle": pickle})}
        except htc_cli.HtcError as error:
            return {"raises": error.code, "exit": error.exit_code}
        except TypeError:
            return {"raises": "TypeError"}


def interface():
    """Each command's flags, and each public function's parameters."""
    flags = {}
    for name in dict.fromkeys(line.split()[0] for line in LINES):
        script = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        with contextlib.redirect_stdout(script):
            run(["completion", "fish"])
        words = script.buffer.getvalue().decode().split(f"case {name}:options\n")[1]
        flags[name] = words.splitlines()[0].split()[2:]
    functions = {name: getattr(htc_cli, name) for name in htc_cli.__all__}
    keywords = {
        name: [key for key in inspect.signature(function).parameters if key != "common"]
        for name, function in functions.items()
    }
    return {"flags": flags, "keywords": keywords}


if __name__ == "__main__":
    answers = {"interface": interface()}
    answers |= {line: of_line(line) for line in LINES} | {call: of_call(call) for call in CALLS}
    (HERE / "answers.jsonl").write_text("".join(json.dumps(a) + "\n" for a in answers.items()))
