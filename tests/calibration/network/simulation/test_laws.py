"""Tabulated distributions, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from calibration.network.simulation import laws


def test_a_table_keeps_the_mean_and_the_spread_of_a_long_tail():
    law = stats.expon(scale=100)
    values = laws.tabulate(law.ppf(laws.SHARES))
    assert values @ laws.CHANCES == pytest.approx(law.mean(), rel=1e-3)
    assert values**2 @ laws.CHANCES == pytest.approx(law.moment(2), rel=0.01)


def test_a_moment_that_is_seen_only_when_it_is_the_latest_is_recovered():
    rng, law = np.random.default_rng(0), stats.norm(150, 20)
    own_s, other_s = law.rvs(40_000, rng), rng.uniform(0, 400, 40_000)
    seen_s = np.maximum(own_s, other_s)
    values_s = laws.latest_of_several(seen_s, 1.0 * (own_s > other_s), 0)
    middles = np.cumsum(laws.CHANCES) - laws.CHANCES / 2
    assert values_s[4:-4] == pytest.approx(law.ppf(middles)[4:-4], abs=2)
    assert seen_s[own_s > other_s].mean() > law.mean() + 2


def test_a_moment_that_is_never_seen_gets_the_given_value():
    assert set(laws.latest_of_several(np.arange(50.0), np.zeros(50), -7)) == {-7}


def test_the_median_of_a_mixture_follows_its_weights():
    values = np.repeat([[100.0], [200.0]], laws.VALUES, axis=1)
    assert [laws.median(values, np.array(w)) for w in ([3, 2], [2, 3])] == [100, 200]
