"""Whether it matters that clusters, and not rows, count equally."""

import numpy as np

from htc_cli.engine.cells import Cells
from htc_cli.engine.robust.means import Totals, WeightedMeans

SMALL_GAP, LARGE_GAP = 0.05, 0.25  # in standard deviations of the rows
CLEAR_Z = 2.6


def weighting_matters(cells: Cells, sd: float) -> bool:
    """Whether a group's mean, or its difference from the last, moves with the weights.

    It must move by a large gap, or by a small one that is clearly more than noise.
    """
    clusters, rows = (WeightedMeans(Totals.of(cells, by_rows=by)) for by in (False, True))
    gaps, noise = (rows.centred - clusters.centred)[0], (rows.u - clusters.u)[0]
    gaps = np.abs(np.concatenate([gaps, gaps[:-1] - gaps[-1]]))
    errors = np.linalg.norm(np.concatenate([noise, noise[:-1] - noise[-1]]), axis=1)
    clear = (gaps > SMALL_GAP * sd) & (gaps > CLEAR_Z * errors)
    return bool(np.any(clear | ((gaps > LARGE_GAP * sd) & (gaps > errors))))
