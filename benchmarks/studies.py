"""Running `htc study`, and printing Markdown tables."""

import json
import subprocess
import sys


def htc(words):
    command = [sys.executable, "-m", "htc_cli", *words.split(), "--format", "json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["results"]


def study(design, methods, reps, effects=(0,)):
    """The rows of `htc study`, by `test:method` and effect."""
    asked = f"--test {','.join(methods)} --effect {','.join(map(str, effects))} --reps {reps}"
    return {(f"{r['test']}:{r['method']}", r["effect"]): r for r in htc(f"study {design} {asked}")}


def line(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(texts, *names):
    """The first `texts` columns are text, and the rest numbers."""
    line(*names)
    print("|" + ":--|" * texts + "--:|" * (len(names) - texts))
