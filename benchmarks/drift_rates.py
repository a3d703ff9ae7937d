"""How often `compare` trips on simulated events: python benchmarks/drift_rates.py [REPS]"""

import sys

import numpy as np

import htc_cli
from htc_cli.commands.simulation import events


def trips(change: events.Change, n_users: int, reps: int) -> float:
    """The share of runs that end with exit code 1. None may fail to run."""
    codes = []
    # Under 100 rows a running number is not known for an id, and would trip the `range` check.
    options = {"cluster": "user", "exclude": "event" if n_users < 30 else None}
    for rep in range(reps):
        rng = np.random.default_rng([n_users, rep])
        today, baseline = events.two_days(rng, n_users)
        current = events.as_table(change(today, rng))
        run = htc_cli.compare(current, against=events.as_table(baseline), **options)
        codes.append(run.exit_code)
    assert set(codes) <= {0, 1}, codes
    return sum(codes) / reps


def table(reps: int) -> None:
    """Print the rates as Markdown. Unchanged data with few users gets ten times the runs."""
    unchanged = events.HARMLESS["unchanged"]
    rows = [("unchanged", unchanged, n_users, 10 * reps) for n_users in (10, 30, 100)]
    rows += [(name, change, 3000, reps) for name, change in events.HARMLESS.items()]
    rows += [(name, change, 3000, reps) for name, (_, change) in events.BROKEN.items()]
    print("| Today's file | Users in each file | Runs | Trips |\n|:--|--:|--:|--:|")
    for name, change, n_users, runs in rows:
        rate = trips(change, n_users, runs)
        print(f"| {name[0].upper()}{name[1:]} | {n_users:,} | {runs:,} | {rate:.1%} |", flush=True)


if __name__ == "__main__":
    table(int(sys.argv[1]) if sys.argv[1:] else 100)
