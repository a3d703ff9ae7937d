"""The fast parts of shuffling."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from htc_cli.engine.robust.means import Totals
from htc_cli.engine.robust.shuffling import ShuffledStatistic, random_subsets


def test_every_subset_is_as_likely_even_where_keys_tie():
    rng = np.random.default_rng(1)
    coarse = SimpleNamespace(random_raw=lambda shape: rng.integers(2**63, size=shape) & 0x700000007)
    for source in (rng, SimpleNamespace(bit_generator=coarse)):
        counts = Counter(map(bytes, random_subsets(source, 5000, 2, 5)))
        assert len(counts) == 10 and all(sum(subset) == 2 for subset in counts)
        assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_two_sums_give_what_the_residuals_give():
    rng = np.random.default_rng(2)
    present = np.eye(2)[np.arange(30) % 2]
    y = np.where(rng.random(30) < 0.3, rng.lognormal(0, 3, 30), 0)
    statistic = ShuffledStatistic(Totals(present * y[:, None], present, present > 0))
    first = random_subsets(rng, 500, 4, 30)
    assert statistic(first, 4) == pytest.approx(statistic.directly(first), rel=1e-9)
