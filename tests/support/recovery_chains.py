"""Simulated episodes whose mean is the recovery curve, and an independent solver for them."""

import numpy as np
from scipy.optimize import least_squares

from calibration.traffic.episodes import Episodes

OGIKUBO = (30.0, 0.96, 217.0)
NAKANO = (100.0, 0.9, 100.0)
RECOVERING = (30.0, 0.75, 600.0)

# Each has mean 0 and variance 1. Their skewness is 0, 1.4, 2 and 2.9.
NOISES = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "gamma": lambda rng, size: (rng.gamma(2, size=size) - 2) / np.sqrt(2),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: (rng.lognormal(-0.245, 0.7, size) - 1) / np.sqrt(np.expm1(0.49)),
}


def curve(z, lambda_s, k, i_s):
    """M(z) as the paper writes it, for k other than 1."""
    kept = np.exp(-(1 - k) * z)
    return lambda_s / (1 - k) * (1 - kept) + i_s * kept


def chains(rng, n_episodes, n_trains, values, noise_s=30.0, noise="gamma"):
    """A row per episode. Each of the `values` λ, k and i may be one number, or one per row."""
    lambda_s, k, i_s = values
    delays = np.empty((n_episodes, n_trains))
    delays[:, 0] = i_s
    for z in range(1, n_trains):
        added_s = noise_s * NOISES[noise](rng, n_episodes)
        delays[:, z] = curve(1, lambda_s, k, delays[:, z - 1]) + added_s
    return delays


def as_episodes(delays):
    """The rows as episodes. NaN is an unmeasured train."""
    row, z = np.nonzero(~np.isnan(delays))
    bounds = np.searchsorted(row, np.arange(len(delays) + 1))
    return Episodes(bounds, np.arange(len(z)), z, delays[row, z])


def days_of_chains(rng, n_days, per_day, n_trains, values, noise_s, noise="gamma", day_s=0.0):
    """Episodes and their days. First delays vary by 30%, and a day's λ by `day_s`."""
    lambda_s, k, i_s = values
    day = np.repeat(np.arange(n_days), per_day)
    lambda_s = lambda_s + day_s * rng.standard_normal(n_days)[day]
    i_s = i_s * (1 + 0.3 * NOISES["gamma"](rng, len(day)))
    return as_episodes(chains(rng, len(day), n_trains, (lambda_s, k, i_s), noise_s, noise)), day


def multi_start_squares(z, delays, starts=(0.02, 0.4, 0.8, 0.98, 1.1, 1.45)):
    """The least sum of squares that SciPy finds with k in [0, 1.5], from several values of k."""

    def residuals(values):
        lambda_s, k, i_s = values
        return curve(z, lambda_s, k if k != 1 else 1 + 1e-9, i_s) - delays

    bounds = ([-np.inf, 0, -np.inf], [np.inf, 1.5, np.inf])
    guesses = [((1 - k) * delays.mean(), k, delays[0]) for k in starts]
    return min(2 * least_squares(residuals, x, bounds=bounds, x_scale="jac").cost for x in guesses)
