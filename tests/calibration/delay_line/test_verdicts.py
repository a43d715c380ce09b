"""Each rule of the manual's table of verdicts, from just inside and just outside."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.delay_line.fit import DelayLineFit, judge
from calibration.delay_line.placebo import PlaceboTest
from calibration.delay_line.search import headway_grid
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from tests.support.delay_lines import fitted, knock_on

SOUND = DelayLineFit(
    Verdict.OK, 1000, 20, k=Estimate(0.9, 0.8, 1.0), min_headway_s=Estimate(150, 140, 160)
)
CLEAR = PlaceboTest(
    correlation=0.8, placebo_correlation=0.4, p_value=1e-6, beyond_build_up_s=np.inf
)


def verdict(held=400, resolution_s=1, placebo=None, **fit):
    """The held trains' excess has a standard deviation of 60 s."""
    fit = replace(SOUND, **fit)
    excess_s = np.append(np.resize([40.0, 160.0], held), np.zeros(fit.n_pairs - held))
    return judge(fit, replace(CLEAR, **placebo or {}), headway_grid(None), excess_s, resolution_s)


def k(*values):
    return {"k": Estimate(*values)}


def h(*values):
    return {"min_headway_s": Estimate(*values)}


RULES = [
    ({"n_pairs": 40, "held": 20}, {"n_pairs": 39, "held": 20}, Verdict.TOO_FEW_TRAINS),
    ({"n_days": 2}, {"n_days": 1}, Verdict.TOO_FEW_DAYS),
    (k(0.2, 0.01, 0.4), k(0.2, 0, 0.4), Verdict.NO_BETTER_THAN_CONSTANT),
    (
        {"placebo": {"p_value": 0.009}},
        {"placebo": {"p_value": 0.011}},
        Verdict.NO_BETTER_THAN_PLACEBO,
    ),
    (
        {"placebo": {"correlation": 0.431}},
        {"placebo": {"correlation": 0.429}},
        Verdict.NO_BETTER_THAN_PLACEBO,
    ),
    ({"resolution_s": 46}, {"resolution_s": 47}, Verdict.TIMES_TOO_COARSE),
    (
        {"resolution_s": 30, "placebo": {"beyond_build_up_s": 16}},
        {"resolution_s": 30, "placebo": {"beyond_build_up_s": 14}},
        Verdict.TIMES_TOO_COARSE,
    ),
    ({"held": 990}, {"held": 991}, Verdict.HEADWAY_NOT_DETERMINED),
    (h(150, 80, 229), h(150, 80, 231), Verdict.HEADWAY_NOT_DETERMINED),
    (h(550, 500, 599), h(550, 500, 600), Verdict.HEADWAY_NOT_DETERMINED),
    (h(20, 1, 20), h(20, 0, 20), Verdict.HEADWAY_NOT_DETERMINED),
    (k(1.49, 1.04, 1.5), k(1.5, 1.04, 1.5), Verdict.AT_BOUND),
    (k(1.1, 1.04, 1.2), k(1.1, 1.06, 1.2), Verdict.UNSTABLE),
    (k(0.7, 0.5, 0.99), k(0.7, 0.5, 1.01), Verdict.K_NOT_DETERMINED),
    ({"held": 10}, {"held": 9}, Verdict.K_NOT_DETERMINED),
]


@pytest.mark.parametrize(("inside", "outside", "expected"), RULES, ids=str)
def test_a_rule_applies_from_its_stated_limit(inside, outside, expected):
    assert (verdict(**inside), verdict(**outside)) == (Verdict.OK, expected)


def test_short_simulated_logs_are_ok_only_with_a_narrow_k_and_a_clear_placebo_test():
    rng = np.random.default_rng(0)
    fits = [fitted(knock_on(rng, 6, 25, k=0.6), min_headway_s=150) for _ in range(120)]
    width = np.array([fit.k.high - fit.k.low for fit in fits])
    p_value = np.array([fit.placebo_p_value for fit in fits])
    ok = np.array([fit.verdict == Verdict.OK for fit in fits])
    assert np.any((width > 0.5) & (p_value < 0.01))
    assert np.any((width <= 0.5) & (p_value > 0.01) & (p_value < 0.05))
    assert ok.any()
    assert (width[ok] <= 0.5).all() and (p_value[ok] < 0.01).all()
