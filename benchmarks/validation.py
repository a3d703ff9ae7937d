"""Simulate the rates behind docs/validation.md: `python benchmarks/validation.py [--reps N]`."""

import argparse

import duration_rates
import experiment_rates
import gap_rates
import icc_rates
import published_rates as papers
import regression_rates
import robust_rates as robust
import weight_rates

TABLES = (
    *(robust.level, robust.power, robust.sparse, robust.models, robust.estimates, robust.margins),
    *(experiment_rates.adjusted, experiment_rates.shuffled),
    *(duration_rates.durations, icc_rates.icc_coverage),
    *(gap_rates.absent, gap_rates.blank, weight_rates.weighted),
    *(regression_rates.panels, regression_rates.skewed),
    *(papers.published, papers.more_published, papers.pairs, papers.beyond),
    *(papers.trial, papers.smallest, papers.exact),
)

if __name__ == "__main__":
    tables = {table.__name__: table for table in TABLES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, help="runs for each rate, instead of the page's")
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    options = parser.parse_args()
    for name in options.only:
        tables[name](*[options.reps] if options.reps else [])
        print()
