import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.errors import ImpossibleInput
from calibration.recovery.batch import fit_recovery_curves
from calibration.recovery.episode import fit_recovery_curve
from calibration.stats.verdicts import Verdict
from tests.support.recovery_chains import (
    NAKANO,
    OGIKUBO,
    RECOVERING,
    chains,
    curve,
    multi_start_squares,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
Z = np.arange(25.0)


def values_of(fit):
    return fit.lambda_s.value, fit.k.value, fit.i_s.value


@pytest.mark.parametrize("decimals", [12, 3])
@pytest.mark.parametrize(("values", "trains"), [(OGIKUBO, 25), (OGIKUBO, 11), (NAKANO, 10)])
def test_noise_free_delays_give_back_the_published_values(values, trains, decimals):
    fit = fit_recovery_curve(curve(Z[:trains], *values).round(decimals))
    assert values_of(fit) == pytest.approx(values, rel=5e-5)
    assert fit.verdict == Verdict.OK


@pytest.mark.parametrize("k", [1 - 1e-7, 1 + 1e-7, 1.001, 1.1, 1.45])
def test_k_of_one_or_more_is_found_and_called_unstable(k):
    fit = fit_recovery_curve(curve(Z, 30, k, 200))
    assert values_of(fit) == pytest.approx((30, k, 200), rel=1e-6)
    assert fit.verdict == Verdict.UNSTABLE


@pytest.mark.parametrize("slope", [30.0, 100 / 3, 200 / 7, -10 / 3])
def test_a_straight_line_is_k_of_one_however_it_is_rounded(slope):
    fit = fit_recovery_curve((200 + slope * Z).round(3))
    assert values_of(fit) == pytest.approx((slope, 1, 200), abs=2e-3)
    assert fit.verdict == Verdict.UNSTABLE


@pytest.mark.parametrize("name", ["Misra1a", "BoxBOD"])
def test_matches_nist_with_i_held_at_zero(real_logs, name):
    file = real_logs / "nist" / f"{name}.dat"
    y, x = np.loadtxt(file, skiprows=60).T
    certified = [float(line.split()[4]) for line in file.read_text().splitlines()[40:42]]
    lambda_s, k, i_s = values_of(fit_recovery_curve(y, x, i_s=0))
    assert [lambda_s / (1 - k), 1 - k] == pytest.approx(certified, rel=1e-8)
    assert i_s == 0


def test_a_held_i_with_distant_places_in_any_order():
    z = np.array([760.0, 77.6, 332.8, 141.1, 536.8, 239.9])
    fit = fit_recovery_curve(curve(z, 0.13, 0.9994, 5), z, i_s=5)
    assert fit.lambda_s.value == pytest.approx(0.13, rel=1e-7)
    assert 1 - fit.k.value == pytest.approx(0.0006, rel=1e-7)


def test_places_may_repeat_and_start_late():
    z = np.repeat(Z[3:12], 2)
    fit = fit_recovery_curve(curve(z, *NAKANO) + np.tile([5, -5], 9), z)
    assert values_of(fit) == pytest.approx(NAKANO, rel=1e-6)
    assert fit.rmse_s == pytest.approx(5)


def test_an_unmeasured_train_keeps_its_place():
    delays = curve(Z, *OGIKUBO)
    delays[[0, 4, 5, 24]] = np.nan
    fit, many = fit_recovery_curve(delays), fit_recovery_curves([delays])
    assert values_of(fit) == pytest.approx(OGIKUBO, rel=1e-6)
    assert (many.lambda_s[0], many.k[0], many.i_s[0]) == pytest.approx(OGIKUBO, rel=1e-6)
    assert fit.n_trains == many.n_trains[0] == 21


@given(
    st.one_of(
        st.lists(st.integers(-300, 3000), min_size=5, max_size=30),
        st.builds(
            lambda seed, trains, k, noise_s: chains(
                np.random.default_rng(seed), 1, trains, (30, k, 300), noise_s, "lognormal"
            )[0],
            st.integers(0, 10**6),
            st.integers(5, 30),
            st.sampled_from([0.05, 0.5, 0.75, 0.96, 1.05, 1.3]),
            st.sampled_from([1, 30, 300]),
        ),
    )
)
def test_no_fit_is_worse_than_multi_start_scipy(delays):
    delays = np.array(delays, dtype=float)
    z = np.arange(len(delays))
    ours = np.sum((fit_recovery_curve(delays).predict(z) - delays) ** 2)
    assert ours <= multi_start_squares(z, delays) * (1 + 1e-8) + 1e-8


@pytest.mark.parametrize(
    ("delays", "resolution_s", "verdict"),
    [
        ([], 0, Verdict.TOO_FEW_TRAINS),
        ([math.nan] * 6, 0, Verdict.TOO_FEW_TRAINS),
        ([300, 200, 150, 120], 0, Verdict.TOO_FEW_TRAINS),
        ([200] * 9, 0, Verdict.FLAT),
        ([180, 180, 120, 120, 120, 60, 60, 60], 60, Verdict.TIMES_TOO_COARSE),
        ([200, 20, 210, 10, 190, 30, 200, 20], 0, Verdict.NO_BETTER_THAN_CONSTANT),
        ([600, 20, 22, 19, 21, 20, 18, 21], 0, Verdict.AT_BOUND),
        (curve(Z[:9], 30, 1.8, 100), 0, Verdict.AT_BOUND),
        ([400, 290, 300, 190, 200, 110, 140, 90], 0, Verdict.K_NOT_DETERMINED),
    ],
)
def test_verdicts(delays, resolution_s, verdict):
    assert fit_recovery_curve(delays, resolution_s=resolution_s).verdict == verdict


def test_a_flat_episode_has_a_level_but_no_k():
    fit = fit_recovery_curve([200] * 9)
    assert math.isnan(fit.k.value) and math.isnan(fit.lambda_s.value)
    assert fit.predict([0, 20]).tolist() == [200, 200]
    assert np.isnan(fit.band([1])).all()


@pytest.mark.parametrize("noise", ["normal", "exponential", "lognormal"])
@pytest.mark.parametrize("values", [OGIKUBO, NAKANO, RECOVERING])
def test_intervals_hold_the_truth_and_are_short(values, noise):
    fits = fit_recovery_curves(chains(np.random.default_rng(5), 2000, 25, values, 40, noise))
    lambda_s, k, _ = values
    assert 0.92 < np.mean((fits.k_low <= k) & (k <= fits.k_high)) < 0.98
    assert 0.92 < np.mean((fits.lambda_s_low <= lambda_s) & (lambda_s <= fits.lambda_s_high)) < 0.98
    assert np.median(fits.k_high - fits.k_low) < 0.45


def test_intervals_hold_across_unmeasured_trains():
    rng = np.random.default_rng(6)
    delays = chains(rng, 2000, 25, NAKANO)
    delays[rng.random(delays.shape) < 0.25] = np.nan
    fits = fit_recovery_curves(delays)
    assert 0.92 < np.mean((fits.k_low <= 0.9) & (fits.k_high >= 0.9)) < 0.98


def test_the_interval_for_i_holds_when_the_first_train_has_noise_like_the_others():
    rng = np.random.default_rng(7)
    fits = fit_recovery_curves(chains(rng, 2000, 25, (100, 0.9, rng.normal(100, 30, 2000))))
    assert 0.92 < np.mean((fits.i_s_low <= 100) & (fits.i_s_high >= 100)) < 0.98


def test_the_band_holds_the_trains_of_another_episode():
    rng = np.random.default_rng(8)
    fitted, later = (chains(rng, 200, 25, NAKANO) for _ in range(2))
    low, high = np.stack([fit_recovery_curve(row).band(Z[1:]) for row in fitted], axis=1)
    assert 0.92 < np.mean((low <= later[:, 1:]) & (later[:, 1:] <= high)) < 0.98


def test_the_fast_path_gives_the_same_estimates_without_intervals():
    delays = chains(np.random.default_rng(9), 50, 25, OGIKUBO)
    fast, full = fit_recovery_curves(delays, intervals=False), fit_recovery_curves(delays)
    assert fast.k.tolist() == full.k.tolist()
    assert np.isnan(fast.k_low).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delays_s": [1, 2, math.inf, 4]}, "finite"),
        ({"delays_s": ["late"]}, "numbers"),
        ({"delays_s": [[1, 2], [3, 4]]}, "fit_recovery_curves"),
        ({"delays_s": [1, 2, 3], "z": [0, 1]}, "each of the 3 trains"),
        ({"delays_s": [1, 2], "z": [0, -1]}, "0 or more"),
        ({"delays_s": [1, 2], "z": [0, 1e300]}, "z must"),
        ({"delays_s": [1, 2], "i_s": math.nan}, "i_s"),
        ({"delays_s": [1, 2], "resolution_s": -1}, "resolution_s"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ImpossibleInput, match=message):
        fit_recovery_curve(**arguments)
