"""Small-sample critical values for the t statistic of φ in next = c + φ·delay + noise.

Least squares understates φ in a short chain, so its t statistic is not Student's. Under a
tested φ, and given the mean and spread of the steps it implies, the statistic's distribution
for normal noise depends on three known numbers alone: the count of steps, φ, and how much of
the chain's movement is its expected path. Its quantiles are simulated once for each length.
"""

from functools import cache

import numpy as np
from scipy.special import stdtrit

from calibration.arrays import Floats, Ints
from calibration.fitting.estimate import LEVEL
from calibration.fitting.recovery_search import dot

EXPONENTS = 2 * np.sinh(np.linspace(-4.2, 2.7, 24))
"""The values of steps·ln φ that are tabulated."""

_ANGLES = np.linspace(0, np.pi / 2, 9)
_LENGTHS = np.array([3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 19, 24, 32, 48])
_DRAWS = 2000
_TAIL = (1 - LEVEL) / 2


def student(freedom: Floats | Ints | float) -> Floats:
    """Student's two-sided 95% critical value."""
    return stdtrit(freedom, 1 - _TAIL)


def critical_ratios(steps: Floats, drift: Floats) -> tuple[Floats, Floats]:
    """The lower and upper critical value, as multiples of Student's.

    `drift` has a row per chain and a column per entry of EXPONENTS. It is the expected first
    step in standard deviations of the noise, were that φ true.
    """
    nearest = np.searchsorted(np.sqrt(_LENGTHS[1:] * _LENGTHS[:-1]), steps)
    used, which = np.unique(nearest, return_inverse=True)
    tables = [_table(int(length)) for length in _LENGTHS[used]]
    leverage, lower, upper = (np.stack(part) for part in zip(*tables, strict=True))
    scaled = np.abs(drift) * np.sqrt(steps / _LENGTHS[nearest])[:, None]
    place = np.arctan(scaled * leverage[which]) / _ANGLES[1]
    cell = np.minimum(place.astype(np.int64), len(_ANGLES) - 2)
    share = place - cell
    cell += (which[:, None] * len(EXPONENTS) + np.arange(len(EXPONENTS))) * len(_ANGLES)
    low, high = (t.take(cell) * (1 - share) + t.take(cell + 1) * share for t in (lower, upper))
    return low, high


@cache
def _table(steps: int) -> tuple[Floats, Floats, Floats]:
    """By exponent: the expected path's size against the noise's, then both limits by angle."""
    noise = np.random.default_rng(steps).standard_normal((steps, _DRAWS))
    noise -= noise.mean(axis=0)
    noise /= noise.std(axis=0, ddof=1)
    path, wander = _responses(noise)
    path_squares = dot(path, path)[:, None]
    wander_squares = np.einsum("snd,snd->sd", wander, wander)
    leverage = np.sqrt(path_squares[:, 0] / wander_squares.mean(axis=1))
    path_score = np.einsum("sn,nd->sd", path, noise)
    wander_score = np.einsum("snd,nd->sd", wander, noise)
    cross = np.einsum("sn,snd->sd", path, wander)

    limits = np.empty((2, len(EXPONENTS), len(_ANGLES)))
    rank = round(2 * _DRAWS * _TAIL)
    for column, angle in enumerate(_ANGLES[:-1]):
        drift = np.tan(angle) / leverage[:, None] * np.array([1, -1])[:, None, None]
        squares = wander_squares + drift * (2 * cross + drift * path_squares)
        correlation = (wander_score + drift * path_score) / np.sqrt(squares * (steps - 1))
        ordered = np.sort(np.hstack(correlation.astype(np.float32)), axis=1)
        limits[:, :, column] = ordered[:, [rank, -1 - rank]].T
    inner = np.clip(limits[:, :, :-1], -1 + 1e-7, 1 - 1e-7)
    limits[:, :, :-1] = inner * np.sqrt((steps - 2) / (1 - inner**2)) / student(steps - 2)
    limits[:, :, -1] = [[-1], [1]]
    return leverage, limits[0], limits[1]


def _responses(noise: Floats) -> tuple[Floats, Floats]:
    """The leaders' delays, centred, that a unit first step and that the noise each cause."""
    steps = len(noise)
    carried = np.exp(EXPONENTS / steps)
    path = np.zeros((len(EXPONENTS), steps))
    wander = np.zeros((len(EXPONENTS), steps, _DRAWS))
    for step in range(1, steps):
        path[:, step] = carried * path[:, step - 1] + 1
        wander[:, step] = carried[:, None] * wander[:, step - 1] + noise[step - 1]
    return path - path.mean(axis=1, keepdims=True), wander - wander.mean(axis=1, keepdims=True)
