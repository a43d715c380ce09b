"""Bands about the pooled recovery curve: for the curve itself, and for single trains."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from calibration.arrays import Floats
from calibration.recovery.intervals import step_spread
from calibration.recovery.pooled.fit import PooledFit
from calibration.recovery.pooled.sums import Followers, step_residuals
from calibration.recovery.search import growth, growth_change
from calibration.stats.estimate import TAIL, UPPER, student

FEWEST_EPISODES_FOR_SHAPE = 20
FEWEST_FOLLOWERS_FOR_SHAPE = 200

_POINTS = 420
"""Quantiles that stand for a distribution. With this many, one falls on each edge of the band."""
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS
_EDGES = [round(_POINTS * tail - 0.5) for tail in (TAIL, UPPER)]
_UNRELATED_SHARES = (np.arange(_POINTS) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
"""Paired with _SHARES, these fill the unit square evenly, as independent draws would."""
_LEAST_RELATIVE_SPREAD = 0.5


def curve_margin(fit: PooledFit, z: Floats, first_s: Floats) -> Floats:
    """Half the width of the 95% interval of the expected delay, by the delta method."""
    decay = 1 - fit.k.value
    by_lambda = growth(z, decay)
    by_k = first_s * z * np.exp(-decay * z) - fit.lambda_s.value * growth_change(z, decay)
    (of_lambda, shared), (_, of_k) = fit.covariance
    variance = by_lambda * (by_lambda * of_lambda + 2 * by_k * shared) + by_k**2 * of_k
    return student(fit.freedom) * np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True)
class Scatter:
    """How single trains lie about the curve. Noise gathers along z, as in the chain."""

    fit: PooledFit
    noise_s: float
    """Standard deviation at z = 1 where the curve is at `level_s`."""
    level_s: float
    widening: float
    """Relative gain in spread per second that the curve lies above `level_s`."""
    shape: Floats
    """Evenly spaced quantiles, in standard deviations."""

    def band(self, z: Floats, first_s: Floats) -> tuple[Floats, Floats]:
        """The edges for 95% of the trains at `z` behind a first train that is this late."""
        expected_s, spread_s = self._moments(z, first_s)
        low, high = self.shape[_EDGES]
        return expected_s + low * spread_s, expected_s + high * spread_s

    def mixed_band(self, z: Floats, first_s: Floats) -> tuple[Floats, Floats]:
        """The same behind a first train whose delay is any of `first_s`, which ascend."""
        drawn_s = first_s[(_UNRELATED_SHARES * len(first_s)).astype(np.int64)]
        expected_s, spread_s = self._moments(z[:, None], drawn_s)
        low, high = np.sort(expected_s + self.shape * spread_s, axis=1)[:, _EDGES].T
        return low, high

    def _moments(self, z: Floats, first_s: Floats) -> tuple[Floats, Floats]:
        expected_s = self.fit.predict(z, first_s)
        relative = _relative_spread(expected_s - self.level_s, self.widening)
        own_s = self.noise_s * step_spread(z, 1 - self.fit.k.value) * relative
        curve_s = curve_margin(self.fit, z, first_s) / student(np.inf)
        return expected_s, np.hypot(own_s, curve_s)


def measure_scatter(fit: PooledFit, followers: Followers) -> Scatter:
    """Measures how single trains lie about the pooled curve.

    Parameters
    ----------
    fit : the pooled curve, which must have a k.
    followers : the trains that it was fitted to.

    Returns
    -------
    The scatter's size in seconds, how it grows with the delay, and its shape. The shape is the
    measured one, with its skew, from 20 episodes and 200 followers on; before that it is Student's.
    """
    count = len(followers.z)
    if fit.n_episodes < FEWEST_EPISODES_FOR_SHAPE or count < FEWEST_FOLLOWERS_FOR_SHAPE:
        steps_s = step_residuals(followers, fit.lambda_s.value, fit.k.value)
        noise_s = float(np.sqrt(np.sum(steps_s**2) / (count - 2)))
        return Scatter(fit, noise_s, 0.0, 0.0, stdtrit(count - 2, _SHARES))

    expected_s = fit.predict(followers.z, followers.first_s)
    gathered = step_spread(followers.z.astype(float), 1 - fit.k.value)
    residual_s = (followers.delay_s - expected_s) / gathered
    level_s = float(expected_s.mean())
    above_s, size_s = expected_s - level_s, np.abs(residual_s)
    scale = np.sum(above_s**2) * size_s.mean()
    widening = float(np.sum(above_s * size_s) / scale) if scale > 0 else 0.0
    residual_s /= _relative_spread(above_s, widening)
    noise_s = float(np.sqrt(np.mean(residual_s**2)))
    quantiles_s = np.interp(_SHARES * (count + 1) - 1, np.arange(count), np.sort(residual_s))
    return Scatter(fit, noise_s, level_s, widening, quantiles_s / (noise_s or 1.0))


def _relative_spread(above_s: Floats, widening: float) -> Floats:
    return np.maximum(1 + widening * above_s, _LEAST_RELATIVE_SPREAD)
