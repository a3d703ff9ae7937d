"""Helper processes, which neither Ctrl-C nor the terminal reaches."""

import os
import subprocess
import sys


def start_module(name: str, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
    """Run a module of this very htc. It should end when its standard input closes."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,
    )
