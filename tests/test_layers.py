"""Which code may import which, and what a plain run loads."""

import ast
import subprocess
import sys

import pytest
from support import ROOT, SAMPLES

PACKAGE = ROOT / "htc_cli"
BANNED = {
    "engine": {"cli", "analysis", "data", "report", "simulation", "results"}
    | {"pyarrow", "pandas", "typer", "rich", "os", "sys", "io", "pathlib"},
    "data": {"cli", "analysis", "engine", "report", "simulation", "typer", "rich"},
    "report": {"cli", "analysis", "engine", "data", "simulation", "typer"},
    "analysis": {"cli", "simulation", "typer", "rich"},
    "commands": {"cli", "typer", "rich"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", BANNED)
def test_layer_keeps_to_itself(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        roots = {name.removeprefix("htc_cli.").split(".")[0] for name in imported(path)}
        assert not roots & BANNED[layer], path


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=SAMPLES
    )
    assert done.returncode == 0 and "error" not in done.stderr, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_common_runs_load_no_heavy_library():
    lines = [
        "ttest schools.csv read -c school -g gender --where activity!=art --levels M,F",
        "ttest schools.parquet math -c school -g gender --naive -f json",
        "prop schools.csv math>60 -c school",
        "wilcox schools.csv math -c school -g gender",
        "ics schools.csv math -c school --resamples 30",
        "mixed trial.csv score -c clinic -g arm --covariate age",
    ]
    code = f"from htc_cli.cli.main import run\nfor line in {lines}: run(line.split())"
    assert not loaded_by(code) & {"pandas", "scipy", "typer", "rich", "matplotlib", "distributed"}


def test_importing_the_package_loads_nothing():
    assert not loaded_by("import htc_cli") & {"numpy", "pyarrow"}
