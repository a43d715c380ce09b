"""Prediction bands: where 95% of single trains lie about a recovery curve."""

import numpy as np

from calibration.arrays import Floats
from calibration.recovery.intervals import ChainIntervals, step_spread
from calibration.recovery.search import LARGEST_EXPONENT, growth, growth_change
from calibration.stats.estimate import student


def episode_margin(z: Floats, fitted_z: Floats, k: float, chain: ChainIntervals) -> Floats:
    """Half the band's width at `z`: a new chain's own wander, and the error of the curve."""
    # How far a chain wanders depends on k, so it is averaged over one standard error either way.
    likely = ((chain.k_centre[0] + end[0]) / 2 for end in (chain.k_low, chain.k_high))
    spread = np.hypot(*(_spread(z, fitted_z, k, chain_k) for chain_k in likely)) / np.sqrt(2)
    return student(len(fitted_z) - 3) * chain.noise_s[0] * spread


def _spread(z: Floats, fitted_z: Floats, k: float, chain_k: float) -> Floats:
    """In units of one step's noise, for a curve fitted at `k` to a chain that has `chain_k`."""
    reach = max(float(z.max(initial=1)), float(fitted_z[-1]))
    decay, chain_decay = (max(1 - x, -LARGEST_EXPONENT / reach) for x in (k, chain_k))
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
    return np.hypot(curve_error, step_spread(z, chain_decay))


def _tangents(z: Floats, decay: float) -> Floats:
    """The directions in which the three parameters move the curve."""
    return np.stack((np.ones_like(z), growth(z, decay), growth_change(z, decay)), axis=-1)
