"""The headway distributions, and the wait for a gap against a simulated stream of trains."""

import math

import numpy as np
import pytest
from scipy.stats import expon

from calibration.errors import ImpossibleInput
from calibration.models.headways import ShiftedExponential, headway_distribution, wait_for_gap


def simulated_wait(headways, gap_min):
    """The mean time from a passing train to the start of the next headway that is long enough."""
    passing = np.concatenate([[0], np.cumsum(headways)])[:-1]
    openings = passing[headways >= gap_min]
    starts = passing[passing <= openings[-1]]
    return np.mean(openings[np.searchsorted(openings, starts)] - starts)


@pytest.mark.parametrize(("minimum", "mean", "gap"), [(3, 12, 14), (4, 24, 12), (0.1, 6, 15)])
def test_the_wait_for_a_gap_agrees_with_a_simulation(minimum, mean, gap):
    headways = minimum + np.random.default_rng(1).exponential(mean - minimum, 2_000_000)
    wait_min = wait_for_gap(ShiftedExponential(minimum, mean - minimum), gap)
    assert wait_min == pytest.approx(simulated_wait(headways, gap), rel=0.01)

    def closed_form(sign):
        return mean * math.expm1(sign * (gap - minimum) / (mean - minimum)) + minimum - gap

    assert wait_min == pytest.approx(closed_form(+1))
    assert closed_form(-1) < 0, "the exponent as printed gives a negative wait"


def test_the_wait_under_a_measured_distribution_agrees_with_a_simulation():
    sample = [4, 4, 6, 9, 15, 22]
    headways = np.random.default_rng(2).choice(sample, 1_000_000)
    wait_min = wait_for_gap(headway_distribution(3, sample), 12)
    assert wait_min == pytest.approx(simulated_wait(headways, 12), rel=0.01)


def test_a_gap_that_always_or_never_comes():
    even = headway_distribution(3, [10, 10])
    assert (wait_for_gap(even, 10), wait_for_gap(even, 11)) == (0, math.inf)
    assert wait_for_gap(ShiftedExponential(3, 5), 2) == 0
    assert wait_for_gap(ShiftedExponential(3, 0), 4) == math.inf


@pytest.mark.parametrize("gap", [1, 3, 14])
def test_a_fine_sample_of_the_exponential_behaves_like_it(gap):
    sample = expon.ppf((np.arange(50_000) + 0.5) / 50_000, loc=3, scale=20)
    measured, model = headway_distribution(3, sample).with_slack(9), ShiftedExponential(3, 9)
    for method in ("survival", "time_beyond", "time_in_shorter"):
        expected = getattr(model, method)(gap)
        assert getattr(measured, method)(gap) == pytest.approx(expected, rel=1e-3)
    summed = expon.sf(gap + 1.5 * np.arange(500), loc=3, scale=9).sum()
    assert model.paths(gap, 1.5) == pytest.approx(summed)
    assert measured.paths(gap, 1.5) == pytest.approx(summed, rel=1e-3)


@pytest.mark.parametrize("sample", [[], [5, -1], [5, math.nan], [math.inf]])
def test_an_impossible_sample_is_named(sample):
    with pytest.raises(ImpossibleInput, match="measured_headways_min"):
        headway_distribution(3, sample)
