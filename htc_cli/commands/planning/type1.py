"""`type1`: how often an analysis of cluster means rejects a true null, for one design."""

from collections.abc import Mapping
from typing import Any

from htc_cli.analysis import running
from htc_cli.analysis.command import Help
from htc_cli.commands.hypotheses.common import TRIALS
from htc_cli.commands.planning import trial_designs
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.cluster_means import SIZE_POWERS
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options, parse_options
from htc_cli.results import Report

USUAL_ICCS = (0.001, 0.01, 0.1)
HELP = Help(
    TRIALS,
    "How often would htc means find a difference that is not there?",
    "Gives the exact false-positive rate of each weighting for a design. A weighting holds its "
    "level if that rate is between half and twice --alpha.",
    "htc type1 --sizes 12,30,8,95 --sizes 20,14,61,9 --icc 0.01,0.1",
)
OPTIONS = (
    trial_designs.ICC._replace(
        help="Intraclass correlations. Default: the estimate from OUTCOME, or else 0.001,0.01,0.1."
    ),
    Option("weights", "choice", "Default: all three.", choices=tuple(SIZE_POWERS), listed=True),
    shared.ALPHA._replace(panel="Options"),
    *trial_designs.DESIGN_OPTIONS,
    *trial_designs.FILE_OPTIONS,
)


def type1(
    file: str | None, outcome: str | None, given: Mapping[str, Any], progress: running.Progress
) -> Report:
    """One row for each intraclass correlation and weighting."""
    options = Options(parse_options(OPTIONS, given))
    if file is None:
        trial_designs.refuse_file_options(options)
        arms = trial_designs.typed_arms(options)
        pilot = trial_designs.Pilot(trial_designs.checked(planning.Trial.of(arms)))
    else:
        pilot = trial_designs.from_file(file, outcome, options, progress)
    trial, alpha, records = pilot.trial, options.alpha, []
    iccs = options.get("icc") or ([pilot.icc()] if pilot.model else USUAL_ICCS)
    cases = [(icc, weights) for icc in iccs for weights in options.weights or SIZE_POWERS]
    for done, (icc, weights) in enumerate(cases):
        progress("Computing", done / len(cases))
        with running.guarded_arithmetic():
            rate = planning.type1_error(trial, icc, weights, alpha)
        records.append(
            {
                "test": "type1",
                "weights": weights,
                "icc": icc,
                "type1_error": rate,
                "holds_level": alpha / 2 < rate < 2 * alpha,
                "n_clusters": len(trial.sizes),
                "clusters_per_arm": trial.clusters_per_arm,
                "warnings": list(pilot.notes),
                "error": None,
            }
        )
    return Report("type1", records, alpha)
