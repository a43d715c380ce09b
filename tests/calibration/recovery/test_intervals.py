import numpy as np
import pytest
from scipy.stats import t

from calibration.recovery.intervals import Steps, estimate_intervals
from tests.support.recovery_chains import NOISES, curve


@pytest.mark.parametrize("side", [1, -1])
def test_the_interval_for_lambda_reaches_further_towards_the_long_tail(side):
    """Leaders this far apart fix k, which leaves λ as the mean of the steps' skewed noise."""
    rows, n_steps, lambda_s, k = 4000, 20, 30.0, 0.5
    before_s = np.tile([-1e6, 1e6], (rows, n_steps // 2))
    noise_s = side * 30 * NOISES["exponential"](np.random.default_rng(0), before_s.shape)
    after_s = curve(1, lambda_s, k, before_s) + noise_s
    steps = Steps(before_s, after_s, np.ones_like(before_s), before_s[:, 0])
    mean_s = after_s.mean(axis=1) / curve(1, 1, k, 0)
    found = estimate_intervals(steps, mean_s, np.full(rows, k))

    towards_the_tail = found.lambda_high if side > 0 else found.lambda_low
    missed = np.mean(side * (towards_the_tail - lambda_s) < 0)
    margin_s = t.ppf(0.975, n_steps - 1) * noise_s.std(axis=1, ddof=1) / n_steps**0.5
    missed_by_student = np.mean(side * noise_s.mean(axis=1) + margin_s < 0)
    assert missed_by_student > 0.07
    assert missed < 0.06
