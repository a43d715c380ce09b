import math

import numpy as np
import pytest
from scipy.optimize import least_squares

from calibration.recovery.pooled.bands import curve_margin, measure_scatter
from calibration.recovery.pooled.diagnostics import diagnose
from calibration.recovery.pooled.fit import fit_pooled
from calibration.recovery.pooled.sums import followers_of
from calibration.stats.verdicts import Verdict
from tests.support.recovery_chains import (
    NAKANO,
    OGIKUBO,
    as_episodes,
    chains,
    curve,
    days_of_chains,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CITY = (45.0, 0.65, 300.0)


def fit_rows(rows, day=None):
    rows = np.array(rows, dtype=float)
    return fit_pooled(as_episodes(rows), np.arange(len(rows)) if day is None else np.array(day))


def diagnose_rows(rows):
    return diagnose(fit_rows(rows), followers_of(as_episodes(rows)))


@pytest.mark.parametrize("decimals", [12, 3])
@pytest.mark.parametrize("day", [[0], [0] * 9, [0, 1], [0, 1, 2, 2], range(40)])
@pytest.mark.parametrize(("values", "trains"), [(OGIKUBO, 25), (NAKANO, 10)])
def test_noise_free_episodes_give_back_the_published_values(values, trains, day, decimals):
    lambda_s, k, i_s = values
    for spread_s in (0, 7):
        first_s = i_s + spread_s * (np.arange(len(day)) - (len(day) - 1) / 2)
        fit = fit_rows(curve(np.arange(trains), lambda_s, k, first_s[:, None]).round(decimals), day)
        assert (fit.lambda_s.value, fit.k.value, fit.i_s.value) == pytest.approx(values, rel=5e-5)
        assert fit.verdict == Verdict.OK


@pytest.mark.parametrize("k", [1, 1.1])
def test_k_of_one_or_more_is_found_and_called_unstable(k):
    z, first_s = np.arange(12), np.array([[100], [200], [250], [400]])
    fit = fit_rows(first_s + 30 * z if k == 1 else curve(z, 30, k, first_s))
    assert (fit.lambda_s.value, fit.k.value) == pytest.approx((30, k), rel=1e-6)
    assert fit.verdict == Verdict.UNSTABLE


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_scipy_on_ragged_episodes(seed):
    rng = np.random.default_rng(seed)
    rows = chains(rng, 30, 11, (45, 0.65, rng.uniform(180, 900, 30)), 100)
    rows[:, 1:][rng.random((30, 10)) < 0.3] = np.nan
    theirs = least_squares(
        lambda x: np.nan_to_num(curve(np.arange(11), *x, rows[:, :1]) - rows).ravel(),
        [30, 0.5],
        ftol=1e-14,
        xtol=1e-14,
    )
    fit = fit_rows(rows)
    assert [fit.lambda_s.value, fit.k.value] == pytest.approx(theirs.x, rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        (np.empty((0, 5)), Verdict.TOO_FEW_TRAINS),
        ([[300], [200], [400]], Verdict.TOO_FEW_TRAINS),
        ([[300, 200, 100]], Verdict.TOO_FEW_TRAINS),
        ([[200] * 6] * 5, Verdict.FLAT),
        ([[300, 10], [300, 80], [300, 200], [300, 50]], Verdict.K_NOT_DETERMINED),
    ],
)
def test_what_cannot_be_fitted_has_a_verdict_and_no_k(rows, verdict):
    fit = fit_rows(rows)
    assert fit.verdict == verdict
    assert math.isnan(fit.k.value)


def test_trains_that_ignore_the_first_delay_are_not_ok():
    rng = np.random.default_rng(1)
    for _ in range(20):
        rows = rng.exponential(100, (200, 11))
        rows[:, 0] += 180
        assert fit_rows(rows).verdict in (Verdict.NO_BETTER_THAN_CONSTANT, Verdict.AT_BOUND)


def test_two_days_that_disagree_are_too_few():
    rng = np.random.default_rng(2)
    rows = np.vstack([chains(rng, 10, 11, (40, k, 600), 10) for k in (0.6, 0.8)])
    two_days, one_day = fit_rows(rows, [0] * 10 + [1] * 10), fit_rows(rows, [0] * 20)
    assert (two_days.verdict, two_days.independent_unit) == (Verdict.TOO_FEW_DAYS, "days")
    assert (one_day.verdict, one_day.independent_unit) == (Verdict.OK, "episodes")


@pytest.mark.parametrize(
    ("n_days", "per_day", "values", "noise_s", "day_s"),
    [(1, 4, NAKANO, 30, 0), (6, 6, NAKANO, 30, 20), (40, 8, CITY, 130, 20)],
)
def test_intervals_and_bands_hold_the_truth(n_days, per_day, values, noise_s, day_s):
    rng, held = np.random.default_rng(3), []
    world = (per_day, 11, values, noise_s, "exponential", day_s)
    for _ in range(400):
        episodes, day = days_of_chains(rng, n_days, *world)
        fit, later = fit_pooled(episodes, day), followers_of(days_of_chains(rng, 2, *world)[0])
        low, high = measure_scatter(fit, followers_of(episodes)).band(later.z * 1.0, later.first_s)
        error_s = fit.predict(5, values[2]) - curve(5, *values)
        held.append(
            [
                fit.lambda_s.low <= values[0] <= fit.lambda_s.high,
                fit.k.low <= values[1] <= fit.k.high,
                abs(error_s) <= curve_margin(fit, np.array(5.0), np.array(values[2])),
                np.mean((low <= later.delay_s) & (later.delay_s <= high)),
            ]
        )
    *intervals, band = np.mean(held, axis=0)
    assert all(0.92 <= share <= 0.99 for share in intervals)
    # Six days understate how much days differ, which the band cannot make up for.
    assert (0.88 if n_days == 6 else 0.93) < band < 0.97


def test_diagnostics_describe_a_chain_and_rarely_reject_it():
    rng = np.random.default_rng(4)
    found = [
        diagnose_rows(chains(rng, 100, 11, (45, 0.75, rng.uniform(180, 900, 100)), 50))
        for _ in range(200)
    ]
    rmse_s, about_curve, of_steps, skew, ljung_box_p, breusch_pagan_p = np.array(found).T
    assert rmse_s.mean() == pytest.approx(50, rel=0.01)
    assert skew.mean() == pytest.approx(math.sqrt(2), rel=0.05)
    assert about_curve.mean() > 0.65
    assert abs(of_steps.mean()) < 0.01
    assert np.mean(ljung_box_p < 0.05) < 0.1
    assert np.mean(breusch_pagan_p < 0.05) < 0.1


def test_diagnostics_find_a_longer_memory_and_a_growing_spread():
    rng = np.random.default_rng(5)
    shared = diagnose_rows(chains(rng, 200, 11, (rng.normal(45, 30, 200), 0.75, 600), 40))
    rows = np.full((200, 11), 600.0)
    for z in range(1, 11):
        rows[:, z] = curve(1, 45, 0.75, rows[:, z - 1]) + rng.normal(0, abs(rows[:, z - 1]) / 8)
    assert shared.ljung_box_p < 1e-6
    assert diagnose_rows(rows).breusch_pagan_p < 1e-6
