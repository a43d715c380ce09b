import numpy as np
import pytest

from calibration.delay_line.noise import QUANTILES, measure_noise, room_behind
from calibration.delay_line.simulation import replay, simulate_peaks
from calibration.models.delay_line import DelayLine
from calibration.traffic.chain import chain_trains
from calibration.traffic.pairs import pairs_of
from tests.support.delay_lines import knock_on, last_of_peaks

TRUE_LINE = DelayLine(60, 0.9, 150)


@pytest.fixture(scope="module")
def log():
    traffic = knock_on(np.random.default_rng(0), 1200)
    chain = chain_trains(traffic.planned_s, traffic.delay_s)
    room_s = room_behind(chain, 600)
    return measure_noise(TRUE_LINE, pairs_of(chain), room_s[chain.led]), chain, room_s


def test_peaks_agree_with_a_plain_simulation(log):
    rng, headway_s = np.random.default_rng(1), np.array([150.0, 190, 220, 400])
    lines = np.tile([60, 0.9, 150, 1], (4, 1))
    peaks = simulate_peaks(lines, headway_s, log[0], 300, rng.integers(QUANTILES, size=30))
    plain_s = last_of_peaks(rng, headway_s, 300)
    assert peaks.expected_s == pytest.approx(plain_s.mean(axis=1), rel=0.03)
    assert peaks.p90_s == pytest.approx(np.quantile(plain_s, 0.9, axis=1), rel=0.05)
    assert peaks.held_share[0] == 1
    assert peaks.held_share[-1] < 0.1


def test_a_line_that_grows_without_limit_stays_finite(log):
    shifts = np.random.default_rng(2).integers(QUANTILES, size=1000)
    peaks = simulate_peaks(np.array([[60, 1.4, 150, 1]]), np.array([150.0]), log[0], 300, shifts)
    assert 86_400 < peaks.expected_s[0] < 200_000


def test_only_the_true_line_reproduces_its_log(log):
    measured_s, simulated_s = replay(TRUE_LINE, *log, np.random.default_rng(3))
    assert simulated_s == pytest.approx(measured_s, rel=0.02)
    assert replay(DelayLine(60, 0.9, 190), *log, np.random.default_rng(3))[1] > 1.25 * measured_s
