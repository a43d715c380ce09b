"""Whether to trust a recovery fit. Single episodes and pooled fits meet the same rules."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Bools, Floats, Ints
from calibration.stats.estimate import LEVEL
from calibration.stats.verdicts import Verdict

FEWEST_TRAINS = 5
WIDEST_K_INTERVAL = 0.5
LEAST_R_SQUARED = 0.01
LARGEST_ROUNDING_SHARE = 0.1
"""Of the delays' variance. That of rounding is step² / 12."""
UNSTABLE_FROM = 0.99995
"""1 to four decimals, so that rounded times cannot make a straight line look stable."""

_IN_ORDER = np.array(
    [
        Verdict.TOO_FEW_TRAINS,
        Verdict.FLAT,
        Verdict.TIMES_TOO_COARSE,
        Verdict.NO_BETTER_THAN_CONSTANT,
        Verdict.AT_BOUND,
        Verdict.K_NOT_DETERMINED,
        Verdict.UNSTABLE,
        Verdict.OK,
    ],
    dtype=object,
)


class Evidence(NamedTuple):
    """What the verdict rests on, one entry per fit."""

    n_trains: Ints
    """Trains fitted, with one for the start."""
    variance: Floats
    """Of the delays about their mean, in s²."""
    r_squared: Floats
    k: Floats
    """NaN where the delays are flat."""
    k_width: Floats
    """NaN where no interval was asked for."""
    at_bound: Bools


def judge(fits: Evidence, resolution_s: float) -> NDArray[np.object_]:
    """The first verdict that applies to each fit."""
    # The F test for two parameters more than a constant, in closed form.
    by_chance = 1 - (1 - LEVEL) ** (2 / np.maximum(fits.n_trains - 3, 1))
    applies = (
        fits.n_trains < FEWEST_TRAINS,
        np.isnan(fits.k),
        resolution_s**2 / 12 > LARGEST_ROUNDING_SHARE * fits.variance,
        fits.r_squared < np.maximum(by_chance, LEAST_R_SQUARED),
        fits.at_bound,
        fits.k_width > WIDEST_K_INTERVAL,
        fits.k >= UNSTABLE_FROM,
        np.ones(len(fits.k), dtype=bool),
    )
    return _IN_ORDER[np.argmax(applies, axis=0)]
