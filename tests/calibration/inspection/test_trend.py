import numpy as np
import pytest

from calibration.inspection.incident_rate import fit_incident_rate
from tests.benchmarks.planning_coverage import holds
from tests.benchmarks.rate_patterns import patterns


@pytest.mark.parametrize(
    ("truth", "pattern"),
    [
        ("constant, units replaced", None),
        ("constant, parts scrapped", None),
        ("wear (shape 1.5), replaced", "rises with age"),
        ("wear (shape 1.5), scrapped", "rises with age"),
        ("early failures (shape 0.6)", "falls with age"),
        ("units differ", "units differ"),
        ("bad months", "events cluster"),
        ("failures quadruple", "rises with time"),
        ("incidents in bad weeks", "events cluster"),
        ("incidents halve", "falls with time"),
    ],
)
def test_the_true_reason_is_as_a_rule_the_one_that_is_given(truth, pattern):
    assert patterns(truth, 12)[pattern] >= (0.65 if pattern else 0.9)


def test_a_trend_is_seldom_found_in_a_constant_rate():
    assert patterns("incidents, constant", 500)[None] >= 0.97


def test_the_halves_have_their_own_rates():
    fit = fit_incident_rate(np.random.default_rng(0).poisson(np.linspace(2, 6, 364)), units=2)
    assert (fit.pattern, fit.trend.split_days) == ("rises with time", 182)
    assert holds(fit.trend.early_rate, 1.5)
    assert holds(fit.trend.late_rate, 2.5)
