"""Prediction bands: where 95% of single trains lie about a recovery curve."""

import numpy as np

from calibration.arrays import Floats
from calibration.fitting.recovery_critical_values import student
from calibration.fitting.recovery_intervals import ChainIntervals, step_spread
from calibration.fitting.recovery_search import LARGEST_EXPONENT, growth, growth_change


def episode_margin(z: Floats, fitted_z: Floats, k: float, chain: ChainIntervals) -> Floats:
    """Half the band's width at `z`: a new chain's own wander, and the error of the curve."""
    reach = max(float(z.max(initial=1)), float(fitted_z[-1]))
    decay, chain_decay = (max(1 - x, -LARGEST_EXPONENT / reach) for x in (k, chain.k_centre[0]))
    since, fitted_since = z - fitted_z[0], fitted_z - fitted_z[0]
    basis = _tangents(fitted_since, decay)
    scale = np.abs(basis).max(axis=0)
    weights = np.linalg.pinv(basis / scale)

    # Each step's noise reaches the curve through its own train and all later ones.
    gaps = np.diff(fitted_z)
    for train in range(len(gaps) - 1, 0, -1):
        weights[:, train] += np.exp(-chain_decay * gaps[train]) * weights[:, train + 1]
    effects = np.linalg.qr((weights[:, 1:] * step_spread(gaps, chain_decay)).T).R
    curve_error = np.linalg.norm(_tangents(since, decay) / scale @ effects.T, axis=-1)
    spread = np.hypot(curve_error, step_spread(z, chain_decay))
    return student(len(gaps) - 2) * chain.noise_s[0] * spread


def _tangents(z: Floats, decay: float) -> Floats:
    """The directions in which the three parameters move the curve."""
    return np.stack((np.ones_like(z), growth(z, decay), growth_change(z, decay)), axis=-1)
