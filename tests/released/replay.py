"""Runs the stored command lines and Python calls against whichever htc_cli is importable.

`python replay.py`, with a release first on `PYTHONPATH`, writes that release's `answers.jsonl`.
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
FOLDERS = {"0.1.0": HERE, "0.2.0": HERE / "0.2.0"}
LINES = {version: (at / "lines.txt").read_text().splitlines() for version, at in FOLDERS.items()}
CALLS = {version: (at / "calls.txt").read_text().splitlines() for version, at in FOLDERS.items()}
PRINT_TEXT, PRINT_PICTURES = ("simulate", "columns"), ("plot", "completion")


def lines_up_to(version):
    versions = list(LINES)
    return [line for each in versions[: versions.index(version) + 1] for line in LINES[each]]


def of_line(line):
    words = shlex.split(line)
    is_json = words[0] not in PRINT_TEXT + PRINT_PICTURES
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with (
        contextlib.chdir(HERE),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        code = run(words + ["-f", "json"] * is_json)
    text = out.buffer.getvalue().decode()
    if words[0] in PRINT_PICTURES:
        return {"exit": code, "output": bool(text)}
    output = json.loads(text) if is_json and text else text
    return {"exit": code, "output": output, "stderr": err.getvalue()}


def of_call(call):
    path = "../reference/pupils.csv"
    with contextlib.chdir(HERE):
        frame = pandas.read_csv(path)
        names = {"htc": htc_cli, "PUPILS": path, "frame": frame, "table": pyarrow.table(frame)}
        try:
            return {"output": eval(call, names | {"Path": Path, "pickle": pickle})}
        except htc_cli.HtcError as error:
            return {"raises": error.code, "exit": error.exit_code, "message": error.message}
        except TypeError:
            return {"raises": "TypeError"}


def interface(version):
    """Each command's flags, and each public function's parameters."""
    flags = {}
    for name in dict.fromkeys(line.split()[0] for line in lines_up_to(version)):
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
    version = htc_cli.__version__
    answers = {"interface": interface(version)}
    answers |= {line: of_line(line) for line in LINES[version]}
    answers |= {call: of_call(call) for call in CALLS[version]}
    text = "".join(json.dumps(answer, separators=(",", ":")) + "\n" for answer in answers.items())
    (FOLDERS[version] / "answers.jsonl").write_text(text)
