"""The pooled recovery curve without its intervals, for the checks that need only the curve."""

import numpy as np

from calibration.fitting.pooled_sums import Followers, sums_by_unit
from calibration.fitting.recovery_batch import FEWEST_STEPS


def pooled_curve(followers: Followers) -> tuple[float, float] | None:
    """λ in seconds and k. None where the followers cannot determine them."""
    if len(followers.z) < FEWEST_STEPS or not (np.ptp(followers.z) or np.ptp(followers.first_s)):
        return None
    one_unit = np.zeros(followers.episode[-1] + 1, dtype=np.int64)
    return sums_by_unit(followers, one_unit).least_squares()[:2]
