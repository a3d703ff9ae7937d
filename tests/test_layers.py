"""What a plain run loads. The layers themselves are checked by lint-imports."""

import subprocess
import sys

from support import SAMPLES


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
