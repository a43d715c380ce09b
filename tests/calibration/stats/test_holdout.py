import numpy as np
import pytest

from calibration.stats.holdout import score

DAY = np.arange(200) // 10


def scored(rng, model_error_s, carried_error_s):
    measured_s = rng.normal(0, 100, len(DAY))
    errors_s = (rng.normal(0, size_s, len(DAY)) for size_s in (model_error_s, carried_error_s))
    predicted_s, carried_s = (measured_s + error_s for error_s in errors_s)
    return score(measured_s, predicted_s, 0.0, carried_s, DAY, rng)


def test_a_model_that_is_only_as_good_as_a_baseline_is_seldom_ok():
    rng = np.random.default_rng(0)
    scores = [scored(rng, 30, 30) for _ in range(300)]
    assert np.mean([found.verdict == "ok" for found in scores]) <= 0.05
    assert np.mean([found.improvement.value for found in scores]) == pytest.approx(0, abs=0.02)


def test_the_improvement_is_over_the_better_baseline():
    found = scored(np.random.default_rng(1), 30, 60)
    assert found.verdict == "ok"
    assert found.improvement.low < 0.5 < found.improvement.high
    assert found.improvement.value == pytest.approx(
        1 - found.rmse_s / found.carried_baseline_rmse_s
    )
