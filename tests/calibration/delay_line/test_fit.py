import math
from dataclasses import replace

import numpy as np
import pytest

from calibration.delay_line.fit import fit_delay_line
from calibration.errors import ImpossibleInput
from calibration.stats.verdicts import Verdict
from tests.support import brussels
from tests.support.delay_lines import as_traffic, fitted, independent, knock_on, rounded


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def saturated(days=20):
    """Every train runs at the minimum headway, 120 s, so that every one is held up."""
    rng = np.random.default_rng(0)
    return knock_on(rng, days, 40, 80, 0.8, 120, mean_gap_s=120, regular=True)


def test_a_simulated_line_is_ok_and_gives_its_values():
    fit = fitted(knock_on(np.random.default_rng(0), 60))
    assert fit.verdict == Verdict.OK
    assert fit.k.value == pytest.approx(0.9, abs=0.02)
    assert fit.min_headway_s.value == pytest.approx(150, abs=6)
    assert fit.lambda_s.value == pytest.approx(60, abs=3)
    assert (fit.n_pairs, fit.n_days) == (60 * 119, 60)
    assert not fit.unstable_without_margin


def test_the_intervals_hold_the_truth_about_as_often_as_they_claim():
    rng = np.random.default_rng(1)
    fits = [fitted(knock_on(rng, 20, 50), seed=seed) for seed in range(400)]
    for name, truth in (("lambda_s", 60), ("k", 0.9), ("min_headway_s", 150)):
        assert 0.92 <= np.mean([holds(getattr(fit, name), truth) for fit in fits]) <= 0.98


def test_trains_that_do_not_affect_each_other_have_a_slope_but_are_rarely_ok():
    rng = np.random.default_rng(2)
    fits = [fitted(independent(rng), seed=seed) for seed in range(150)]
    assert np.nanmedian([fit.k.value for fit in fits]) > 0.4
    assert np.mean([fit.verdict == Verdict.OK for fit in fits]) <= 0.05


def test_the_order_of_the_rows_does_not_matter():
    rng = np.random.default_rng(3)
    traffic = rounded(knock_on(rng, 8), 60)
    assert fitted(traffic.take(rng.permutation(len(traffic)))) == fitted(traffic)


def test_equal_gaps_with_no_free_train_need_a_configured_headway():
    assert fitted(saturated()).verdict == Verdict.HEADWAY_NOT_DETERMINED
    fit = fitted(saturated(), min_headway_s=120)
    assert fit.verdict == Verdict.OK
    assert holds(fit.k, 0.8) and holds(fit.lambda_s, 80)
    assert (fit.min_headway_s.low, fit.min_headway_s.high) == (120, 120)


def test_free_trains_determine_the_headway_although_the_gaps_are_equal():
    fit = fitted(knock_on(np.random.default_rng(4), regular=True))
    assert fit.verdict == Verdict.OK
    assert holds(fit.min_headway_s, 150)


@pytest.mark.parametrize(("k", "verdict"), [(1.0, Verdict.OK), (1.2, Verdict.UNSTABLE)])
def test_only_a_k_clearly_above_1_is_unstable(k, verdict):
    fit = fitted(knock_on(np.random.default_rng(5), 100, 15, k=k))
    assert fit.verdict == verdict
    assert fit.unstable_without_margin


def test_one_day_gets_a_fit_that_is_not_ok():
    fit = fitted(knock_on(np.random.default_rng(6), 1, 250))
    assert fit.verdict == Verdict.TOO_FEW_DAYS
    assert holds(fit.k, 0.9)
    assert math.isnan(fit.placebo_p_value)


def test_whole_minutes_are_too_coarse_for_small_delays():
    small = knock_on(
        np.random.default_rng(7), 40, lambda_s=30, noise_s=25, mean_gap_s=200, regular=True
    )
    assert fitted(small).verdict == Verdict.OK
    assert fitted(rounded(small, 60)).verdict == Verdict.TIMES_TOO_COARSE


def test_the_intervals_allow_for_the_pull_of_whole_minutes():
    rng = np.random.default_rng(8)
    fits = [fitted(rounded(knock_on(rng, 60), 60)) for _ in range(40)]
    assert np.mean([fit.k.value for fit in fits]) < 0.893
    assert np.mean([holds(fit.k, 0.9) for fit in fits]) >= 0.8


@pytest.mark.parametrize(
    ("delays", "verdict"),
    [
        (np.empty((0, 30)), Verdict.TOO_FEW_TRAINS),
        (np.full((5, 30), np.nan), Verdict.TOO_FEW_TRAINS),
        (np.arange(30.0)[None], Verdict.TOO_FEW_TRAINS),
        (np.full((5, 30), 60.0), Verdict.FLAT),
        (np.tile([0.0, 50.0], (5, 15)), Verdict.NO_BETTER_THAN_CONSTANT),
    ],
)
def test_what_cannot_be_fitted_says_why(delays, verdict):
    assert fitted(as_traffic(np.full(30, 180.0), delays)).verdict == verdict


def test_an_unmeasured_train_takes_two_pairs_with_it():
    traffic = knock_on(np.random.default_rng(9), 5, 30)
    delay_s = np.where(np.arange(150) == 10, np.nan, traffic.delay_s)
    assert fitted(replace(traffic, delay_s=delay_s)).n_pairs == 5 * 29 - 2


def test_dates_and_durations_are_taken_as_seconds_and_need_no_labels():
    traffic = rounded(knock_on(np.random.default_rng(10), 6), 1)
    fit = fit_delay_line(traffic.planned_s.astype("M8[s]"), traffic.delay_s.astype("m8[s]"))
    assert (fit.line, fit.n_days, fit.verdict) == (fitted(traffic).line, 6, Verdict.OK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay_s": [1, 2]}, "delay_s must have one value for each of the 3"),
        ({"planned_s": [0, np.nan, 2]}, "planned_s must be a finite"),
        ({"delay_s": [0, np.inf, 2]}, "delay_s must be finite"),
        ({"delay_s": ["a", "b", "c"]}, "array of numbers"),
        ({"planned_s": [[0, 1, 2]]}, "flat list"),
        ({"train": ["1E23"]}, "train must have one value"),
        ({"min_headway_s": -1}, "min_headway_s"),
        ({"busy_gap_s": 0}, "busy_gap_s"),
    ],
)
def test_impossible_arguments_are_named(arguments, message):
    with pytest.raises(ImpossibleInput, match=message):
        fit_delay_line(**{"planned_s": [0, 120, 240], "delay_s": [0, 5, 9], **arguments})


def test_clock_times_that_start_again_each_day_are_refused():
    traffic = knock_on(np.random.default_rng(11), 5)
    with pytest.raises(ImpossibleInput, match="starts again on each day"):
        fit_delay_line(traffic.clock_s, traffic.delay_s, day=traffic.day)


@pytest.mark.parametrize("track", brussels.CENTRAAL)
def test_brussels_gives_the_reference_lines(real_logs, track):
    fit = fitted(brussels.streams(real_logs)["BRUSSEL-CENTRAAL", track])
    reference = brussels.CENTRAAL[track]
    assert (fit.verdict, fit.n_pairs) == (Verdict.OK, reference.pairs)
    assert fit.k.value == pytest.approx(reference.line_k, abs=0.005)
    assert fit.min_headway_s.value == pytest.approx(reference.headway_s, abs=2)
    assert fit.lambda_s.value == pytest.approx(reference.line_lambda_s, rel=0.01)
