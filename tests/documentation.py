"""The generated docs, completions and stub. `python tests/documentation.py` refreshes them."""

import contextlib
import inspect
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

import htc_cli
from htc_cli.cli import app, catalogue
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
    # A pipe ends a cell even inside a code span.
    cells = (cell.replace("|", r"\|") for cell in (f"`{spelling}`", text))
    return f"| {' | '.join(cells)} |"


def _table(rows):
    return "\n".join(["| Option | Meaning |", "|:--|:--|", *rows])


def command_reference():
    """The commands and options that Typer prints for `--help`, without its boxes."""
    group = typer.main.get_command(app.build(map(catalogue.find, catalogue.NAMES), []))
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
        about, _, examples = command.help.partition("\n\nExamples:\n\n")
        example = examples.replace("\n\n", "\n")
        own = [_row(p) for p in command.params if _row(p) not in common]
        also = [f"`{p.opts[0]}`" for p in command.params if _row(p) in common]
        parts += [f"## htc {name}", about, f"```sh\n{example}\n```", _table(own)]
        if also:
            parts.append(f"[Shared options](#shared-options): {', '.join(also)}.")
    parts.append("## Shared options")
    for panel, rows in shared.items():
        parts += [f"### {panel}", _table(rows)]
    return "\n\n".join(parts) + "\n"


STUB = ROOT / "htc_cli" / "__init__.pyi"
STUB_START = """\
# Generated from the commands' declarations by: python tests/documentation.py

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from matplotlib.figure import Figure
from pandas import DataFrame

from htc_cli.errors import HtcError as HtcError
from htc_cli.results import Result as Result
from htc_cli.results import Results as Results
from htc_cli.results import Row as Row
from htc_cli.results import Rows as Rows
from htc_cli.version import __version__ as __version__

Path: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = object  # a path, a pandas or Polars frame, or an Arrow table

"""


def stub():
    """The functions' signatures, for editors and type checkers."""
    text = STUB_START
    for name in htc_cli.commands.FUNCTIONS:
        function = getattr(htc_cli, name)
        signature, summary = inspect.signature(function), function.__doc__.splitlines()[0]
        lines = [
            f"    {parameter},".replace("'", "") for parameter in signature.parameters.values()
        ]
        kinds = [parameter.kind for parameter in signature.parameters.values()]
        if inspect.Parameter.KEYWORD_ONLY in kinds:
            lines.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "    *,")
        end = f') -> {signature.return_annotation}:\n    """{summary}"""\n\n'
        text += "\n".join([f"def {name}(", *lines, end])
    return text[:-1]


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
    (ROOT / "docs" / "commands.md").write_text(command_reference(), "utf-8")
    for shell, file in COMPLETIONS.items():
        (ROOT / "completions" / file).write_text(htc(f"completion {shell}").out)
    for page in PAGES:
        page.write_text(with_current_output(page.read_text("utf-8")), "utf-8")
