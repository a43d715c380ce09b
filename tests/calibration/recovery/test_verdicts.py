"""Each rule of the manual's table of verdicts, from just inside and just outside."""

import numpy as np
import pytest
from scipy.stats import f

from calibration.recovery.verdicts import Evidence, judge
from calibration.stats.verdicts import Verdict

SOUND = dict(zip(Evidence._fields, (25, 6000.0, 0.9, 0.8, 0.2, False), strict=True))
CRITICAL_F = f.ppf(0.95, 2, 22)
BY_CHANCE = 2 * CRITICAL_F / (2 * CRITICAL_F + 22)


def verdict(**facts):
    return judge(Evidence(**{name: np.array([x]) for name, x in (SOUND | facts).items()}), 60)[0]


@pytest.mark.parametrize(
    ("name", "inside", "outside", "expected"),
    [
        ("variance", 3010, 2990, Verdict.TIMES_TOO_COARSE),
        ("r_squared", BY_CHANCE + 1e-3, BY_CHANCE - 1e-3, Verdict.NO_BETTER_THAN_CONSTANT),
        ("at_bound", False, True, Verdict.AT_BOUND),
        ("k_width", 0.49, 0.51, Verdict.K_NOT_DETERMINED),
        ("k", 0.9999, 0.99996, Verdict.UNSTABLE),
    ],
)
def test_a_rule_applies_from_its_stated_limit(name, inside, outside, expected):
    assert (verdict(**{name: inside}), verdict(**{name: outside})) == (Verdict.OK, expected)


def test_it_takes_five_trains_and_however_many_a_hundredth_of_the_variance():
    few = [verdict(n_trains=n_trains, r_squared=0.99) for n_trains in (5, 4)]
    assert few == [Verdict.OK, Verdict.TOO_FEW_TRAINS]
    many = [verdict(n_trains=100_000, r_squared=r_squared) for r_squared in (0.011, 0.009)]
    assert many == [Verdict.OK, Verdict.NO_BETTER_THAN_CONSTANT]
