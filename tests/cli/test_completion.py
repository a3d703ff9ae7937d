"""The completion scripts are current, and work in the shells that are installed."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from documentation import COMPLETIONS
from support import ROOT, htc

# Each script asks the shell for the candidates of the last of some words.
ASK = {
    "bash": "source {file}; COMP_WORDS=({words}); COMP_CWORD={last}; _htc; "
    'printf "%s\\n" "${{COMPREPLY[@]}}"',
    "zsh": 'compdef() {{ :; }}; compadd() {{ [[ $1 == -a ]] && set -- -- "${{(@P)2}}"; '
    "shift; print -rl -- ${{(M)@:#$PREFIX*}}; }}; "
    "source {file}; words=({words}); CURRENT=$#words; PREFIX=$words[-1]; _htc",
    "fish": "source {file}; complete -C {line}",
}


@pytest.mark.parametrize("shell", COMPLETIONS)
def test_scripts_are_current(shell):
    """Refresh them with: python tests/documentation.py"""
    assert (ROOT / "completions" / COMPLETIONS[shell]).read_text() == htc(f"completion {shell}").out


@pytest.mark.parametrize("shell", COMPLETIONS)
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("htc tt", ["ttest"]),
        ("htc wilcox --str", ["--stratum", "--strict"]),
        ("htc cor f.csv x --method k", ["kendall"]),
        ("htc ttest --naive --mu 3 f.csv -c s", ["school", "score"]),
        ("htc ttest f.csv score a", ["a$(touch ran)"]),
        ("htc study me", ["means"]),
    ],
)
def test_completing(shell, line, expected):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    Path("f.csv").write_text("school,score,a$(touch ran)\n1,2,3\n")
    script = ASK[shell].format(
        file=shlex.quote(str(ROOT / "completions" / COMPLETIONS[shell])),
        words=line,
        last=len(line.split()) - 1,
        line=shlex.quote(line),
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": os.getcwd()}
    done = subprocess.run([shell, "-c", script], capture_output=True, text=True, env=environment)
    found = [word.replace("\\", "") for word in done.stdout.splitlines()]
    assert sorted(word for word in found if word.startswith(line.split()[-1])) == expected
    assert not Path("ran").exists()


@pytest.mark.skipif(not shutil.which("fish"), reason="fish is not installed")
def test_fish_completes_after_an_equals_sign():
    test_completing("fish", "htc ttest f.csv --group=sch", ["--group=school"])
