"""Small-sample critical values for the t statistic of φ in next = c + φ·delay + noise.

Least squares understates φ in a short chain, so its t statistic is not Student's. Under a tested
φ the noise of every step is known, and only its order is left to chance. The statistic's
distribution then depends on little but four known numbers: the count of steps, φ, how much of the
chain's movement is its expected path, and the noise's skewness. It is simulated once per length.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.stats.estimate import TAIL, student

EXPONENTS = 2 * np.sinh(np.linspace(-4.2, 2.7, 24))
"""The values of steps·ln φ that are tabulated: from −67 to 15, closest together about φ = 1."""

_ANGLES = np.linspace(0, np.pi / 2 - 1e-4, 7)
"""From a chain that only wanders to one that only follows its expected path."""
_LENGTHS = np.array([3, 4, 6, 10, 16, 24, 40])
_DRAWS = 8000
_MOST_SKEW = 1.5
"""How far beyond the simulated skewness a table is extrapolated, as a multiple of it."""


class _Table(NamedTuple):
    limits: Floats
    """By side, skewness (against the path, none, with it), exponent and angle."""
    leverage: Floats
    """By exponent: the size of the expected path against that of the wander."""
    skew: float


def critical_ratios(steps: Floats, drift: Floats, skew: Floats) -> tuple[Floats, Floats]:
    """The lower and upper critical value, as multiples of Student's.

    `drift` and `skew` have a row per chain and a column per entry of EXPONENTS. Were that φ true,
    they are the expected first step in standard deviations of the noise, and the noise's skewness.
    """
    nearest = np.searchsorted(np.sqrt(_LENGTHS[1:] * _LENGTHS[:-1]), steps)
    ratios = np.empty((2, *drift.shape))
    for entry in np.flatnonzero(np.bincount(nearest)):
        rows, length = nearest == entry, int(_LENGTHS[entry])
        table, scale = _table(length), np.sqrt(steps[rows, None] / length)
        along = np.where(drift[rows] < 0, -skew[rows], skew[rows]) / (scale * table.skew)
        angle = np.arctan(np.abs(drift[rows]) * scale * table.leverage)
        ratios[:, rows] = _interpolated(table.limits, angle / _ANGLES[1], along)
    return ratios[0], ratios[1]


def _interpolated(limits: Floats, place: Floats, skew: Floats) -> Floats:
    cell = np.minimum(place.astype(np.int64), len(_ANGLES) - 2)
    share = place - cell
    layer = len(EXPONENTS) * len(_ANGLES)
    cell += layer + np.arange(len(EXPONENTS)) * len(_ANGLES)
    flat = limits.reshape(2, -1)
    level, skewed = (
        flat.take(at, axis=1) * (1 - share) + flat.take(at + 1, axis=1) * share
        for at in (cell, cell + np.where(skew < 0, -layer, layer))
    )
    return level + np.minimum(np.abs(skew), _MOST_SKEW) * (skewed - level)


@cache
def _table(steps: int) -> _Table:
    rng = np.random.default_rng(steps)
    normal = _standardised(rng.standard_normal((steps, _DRAWS // 2)))
    skewed = _standardised(rng.exponential(size=(steps, _DRAWS)))
    path_squares, *of_normal = _sums(normal)
    of_skewed = _sums(skewed)[1:]
    leverage = np.sqrt(path_squares / of_normal[0].mean(axis=1, keepdims=True))

    limits = np.empty((2, 3, len(EXPONENTS), len(_ANGLES)))
    ranks = [round(_DRAWS * TAIL), round(_DRAWS * (1 - TAIL)) - 1]
    for column, angle in enumerate(_ANGLES.tolist()):
        drift = float(np.tan(angle)) / leverage
        against, along = (_correlation(d, path_squares, *of_skewed) for d in (-drift, drift))
        level = np.hstack([_correlation(d, path_squares, *of_normal) for d in (-drift, drift)])
        for layer, values in enumerate((against, level, along)):
            values.partition(ranks, axis=1)
            limits[:, layer, :, column] = values[:, ranks].T
    limits = np.clip(limits / np.sqrt(steps - 1), -1 + 1e-6, 1 - 1e-6)
    limits *= np.sqrt((steps - 2) / (1 - limits**2)) / student(steps - 2)
    limits[:, 1, :, -1] = [[-1], [1]]  # Normal noise about a fixed path gives Student's exactly.
    skew = np.mean(skewed * skewed * skewed, dtype=float) * (steps / (steps - 1)) ** 1.5
    return _Table(limits, leverage[:, 0].astype(float), float(skew))


def _standardised(noise: Floats) -> Floats:
    return (noise - noise.mean(axis=0)) / noise.std(axis=0, ddof=1)


def _sums(noise: Floats) -> list[Floats]:
    """Sums of products, by exponent and draw, of the noise and the leaders' centred delays.

    Those delays are a multiple of the path that a unit first step causes, plus the noise's wander.
    """
    steps = len(noise)
    lag = np.subtract.outer(np.arange(steps), np.arange(steps)) - 1
    response = np.exp(EXPONENTS[:, None, None] / steps * np.maximum(lag, 0)) * (lag >= 0)
    response -= response.mean(axis=1, keepdims=True)
    path = response.sum(axis=2)
    wander_squares, wander_score = np.empty((2, len(EXPONENTS), noise.shape[1]))
    for row, matrix in enumerate(response):
        wander = matrix @ noise
        wander_squares[row] = np.einsum("nd,nd->d", wander, wander)
        wander_score[row] = np.einsum("nd,nd->d", wander, noise)
    cross = np.einsum("sn,snm->sm", path, response) @ noise
    sums = ((path**2).sum(axis=1, keepdims=True), wander_squares, wander_score, cross, path @ noise)
    return [part.astype(np.float32) for part in sums]


def _correlation(drift: Floats, path_squares: Floats, *sums: Floats) -> Floats:
    """Of the noise with the leaders' delays, times √(steps − 1)."""
    wander_squares, wander_score, cross, path_score = sums
    squares = wander_squares + drift * (2 * cross + drift * path_squares)
    return (wander_score + drift * path_score) / np.sqrt(np.maximum(squares, 1e-12))
