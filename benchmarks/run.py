"""Measure every speed and memory target, as whole processes in one run.

It prints each ratio with its limit, and exits with 1 if one is missed. It needs Linux and the
`bench` extra.
"""

import argparse
import compileall
import importlib.util
import os
import sys
from pathlib import Path

from cases import CASES
from measuring import Bench

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "htc-benchmarks"
HEADER = "| Measure | First | Second | Ratio | At most | Met |\n|:--|--:|--:|--:|--:|:--|"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [name for name in CASES if name != "huge"]
    parser.add_argument("--only", nargs="+", choices=CASES, default=usual, help="cases to run")
    parser.add_argument("--huge", action="store_true", help="add the run on 100,000,000 rows")
    parser.add_argument(
        "--repeats", type=int, default=5, help="runs of a process of a second or so"
    )
    parser.add_argument("--data", type=Path, default=CACHE, help=f"the files' folder ({CACHE})")
    options = parser.parse_args()
    options.data.mkdir(parents=True, exist_ok=True)
    # As pip does when it installs a package. An editable one may be without bytecode.
    compileall.compile_dir(Path(importlib.util.find_spec("htc_cli").origin).parent, quiet=1)
    bench, failed = Bench(options.data, options.repeats), []
    print(HEADER, flush=True)
    for name in dict.fromkeys([*options.only, "huge"] if options.huge else options.only):
        try:
            CASES[name](bench)
        except ChildProcessError as error:
            failed.append(name)
            print(error, file=sys.stderr)
    print(f"\nLimits missed: {bench.missed}. Cases that failed: {', '.join(failed) or 'none'}.")
    return int(bool(bench.missed or failed))


if __name__ == "__main__":
    sys.exit(main())
