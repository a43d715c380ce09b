"""The pooled recovery curve without its intervals, for the checks that need only the curve."""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.recovery.batch import FEWEST_STEPS
from calibration.recovery.pooled.sums import Followers, sums_by_unit


def pooled_curve(followers: Followers) -> tuple[float, float] | None:
    """λ in seconds and k. None where the followers cannot determine them."""
    if len(followers.z) < FEWEST_STEPS or not (np.ptp(followers.z) or np.ptp(followers.first_s)):
        return None
    one_unit = np.zeros(followers.episode[-1] + 1, dtype=np.int64)
    return sums_by_unit(followers, one_unit).least_squares()[:2]


def lambda_by_day(lambda_s: float, residual_s: Floats, by_lambda: Floats, day: Ints) -> Floats:
    """Least squares for λ alone, in a model that rises by `by_lambda` for each second of λ."""
    moved = np.bincount(day, residual_s * by_lambda)
    return lambda_s + moved / np.bincount(day, by_lambda**2)
