"""The generated parts of the docs. `python tests/documentation.py` brings them up to date."""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import typer
from support import ROOT, SAMPLES, htc

from htc_cli.cli import app, doors
from htc_cli.cli.main import run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), SAMPLES / "README.md"]
COMPLETIONS = {"bash": "htc.bash", "zsh": "_htc", "fish": "htc.fish"}
EXAMPLE = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
SHARED_PANELS = ("Rows to use", "Many tests at once", "The gate", "Reading the file")


def output_of(line):
    """What a terminal shows for a line. Only one that needs a shell gets one."""
    if re.search(r"[|;]|\$\?", line):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(
            ["bash", "-c", line], env=os.environ | {"PATH": path}, **options
        ).stdout.decode()
    shown = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with contextlib.redirect_stdout(shown), contextlib.redirect_stderr(shown):
        run(shlex.split(line)[1:])
    return shown.buffer.getvalue().decode()


def with_current_output(text):
    """The page, with each `$ command` in a console block followed by what it prints now."""

    def rerun(block):
        lines = [line for line in block.group().splitlines() if line.startswith("$ ")]
        return "".join(f"{line}\n{output_of(line[2:])}" for line in lines)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(SAMPLES, "sample_data")
        return EXAMPLE.sub(rerun, text)


def _row(parameter):
    names = ", ".join(parameter.opts) if parameter.opts[0].startswith("-") else ""
    spelling = f"{names} {parameter.metavar}".strip()
    text = parameter.help.replace(" | ", ", ").replace("*", r"\*")
    return f"| `{spelling}` | {text} |"


def _table(rows):
    return "\n".join(["| Option | Meaning |", "|:--|:--|", *rows])


def command_reference():
    """The commands and options that Typer prints for `--help`, without its boxes."""
    group = typer.main.get_command(app.build(map(doors.door, doors.NAMES), []))
    shared = {panel: [] for panel in SHARED_PANELS}
    for parameter in group.commands["ttest"].params:
        shared.get(parameter.rich_help_panel, []).append(_row(parameter))
    common = {row for rows in shared.values() for row in rows}
    parts = [
        "# Commands",
        "Generated from `htc COMMAND --help` by `python tests/documentation.py`.",
        " · ".join(f"[{name}](#htc-{name})" for name in group.commands),
    ]
    for name, command in group.commands.items():
        about, _, example = command.help.partition("\n\nExample:\n\n")
        own = [_row(p) for p in command.params if _row(p) not in common]
        also = [f"`{p.opts[0]}`" for p in command.params if _row(p) in common]
        parts += [f"## htc {name}", about, f"```sh\n{example}\n```", _table(own)]
        parts += [f"[Shared options](#shared-options): {', '.join(also)}."] * bool(also)
    parts.append("## Shared options")
    for panel, rows in shared.items():
        parts += [f"### {panel}", _table(rows)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (ROOT / "docs" / "commands.md").write_text(command_reference(), "utf-8")
    for shell, file in COMPLETIONS.items():
        (ROOT / "completions" / file).write_text(htc(f"completion {shell}").out)
    for page in PAGES:
        page.write_text(with_current_output(page.read_text("utf-8")), "utf-8")
