"""`type1`: how often an analysis of cluster means rejects a true null, for one design."""

from itertools import product

from htc_cli.analysis import running
from htc_cli.analysis.jobs import Progress, Reader
from htc_cli.commands.declaration import PLANNING, Command, Help
from htc_cli.commands.planning import pilots, trial_designs
from htc_cli.commands.planning.pilots import Described, PlannedTrial
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.engine.gaussian import planning
from htc_cli.engine.gaussian.cluster_means import SIZE_POWERS
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option
from htc_cli.results import Rows

USUAL_ICCS = (0.001, 0.01, 0.1)
HELP = Help(
    PLANNING,
    "How often would htc means find a difference that is not there?",
    "Gives the exact false-positive rate of each weighting for a design. A weighting holds its "
    "level if that rate is between half and twice --alpha. The hypothesis is that the arms are "
    "equal, or that of --contrast or --term, as in htc means.",
    (
        "htc type1 --sizes 12,30,8,95 --sizes 20,14,61,9 --icc 0.01,0.1",
        "htc type1 sample_data/trial.csv score -c clinic -g arm",
    ),
    "sizes clusters_per_arm mean_size icc cluster group output",
    {"sizes": "One arm's cluster sizes; give it once for each arm"},
)
OPTIONS = (
    trial_designs.ICC._replace(
        help="Intraclass correlations. Default: the estimate from OUTCOME, or else 0.001,0.01,0.1."
    ),
    Option(
        "weights",
        "choice",
        "The weightings.",
        default=tuple(SIZE_POWERS),
        choices=tuple(SIZE_POWERS),
        listed=True,
    ),
    shared.ALPHA._replace(panel="Options"),
    *pilots.OPTIONS,
)


def _type1(
    *,
    read: Reader,
    described: Described,
    sizing: Sizing,
    icc: tuple[float, ...],
    weights: tuple[str, ...],
    alpha: float,
    progress: Progress,
) -> Rows:
    """One row for each intraclass correlation and weighting."""
    design, records = PlannedTrial.of(read, described, sizing), []
    pilot = design.pilot
    cases = list(product(icc or ([pilot.icc()] if pilot and pilot.model else USUAL_ICCS), weights))
    for done, (rho, weighting) in enumerate(cases):
        progress("Computing", done / len(cases))
        with running.guarded_arithmetic():
            trial = design.checked(rho)
            rate = planning.type1_error(trial, rho, weighting, alpha)
        records.append(
            {
                "test": "type1",
                "weights": weighting,
                "icc": rho,
                "type1_error": rate,
                "holds_level": alpha / 2 < rate < 2 * alpha,
                "n_clusters": trial.n_clusters,
                "clusters_per_arm": trial.clusters_per_arm,
                **design.sizes(trial),
                **design.record(),
                "error": None,
            }
        )
    return Rows("type1", records, alpha)


TYPE1 = Command("type1", HELP, pilots.ARGUMENTS, OPTIONS, _type1, "rows", pilots.RULES)
