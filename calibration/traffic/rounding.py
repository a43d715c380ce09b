"""Finds the step to which a log's times were rounded."""

import numpy as np

from calibration.arrays import Floats
from calibration.traffic.chain import Traffic

_USUAL_STEPS_S = (60, 30, 15, 10, 6, 5, 1)
_ROUNDED_SHARE = 0.95
"""A few exact times, typed in as corrections, do not make a rounded log exact."""
_SAMPLE_SIZE = 2000
_TOLERANCE_S = 1e-4
"""Times that were once minutes or days come back as seconds with an error in the last digits."""


def find_step_s(times_s: Floats) -> float:
    """The coarsest usual step, in seconds, of which nearly all the times are multiples.

    It is 0 where there is none, as for fractions of a second. NaN is no time.
    """
    sample_s = times_s[~np.isnan(times_s)]
    sample_s = sample_s[:: len(sample_s) // _SAMPLE_SIZE + 1]
    for step_s in _USUAL_STEPS_S:
        off_s = np.abs(sample_s - step_s * np.round(sample_s / step_s))
        if len(off_s) and np.mean(off_s < _TOLERANCE_S) >= _ROUNDED_SHARE:
            return float(step_s)
    return 0.0


def find_resolution_s(traffic: Traffic) -> float:
    """The step, in seconds, to which a stream's delays or its measured times are rounded.

    Trains that are exactly on time are left out: many logs copy the plan where they have no time.
    """
    off_plan = np.abs(traffic.delay_s) > 0
    delay_s = traffic.delay_s[off_plan]
    return max(find_step_s(delay_s), find_step_s(traffic.planned_s[off_plan] + delay_s))
