"""Least squares for M(z), for many episodes at once.

M(z) = i + (λ − (1−k)·i)·g(z) with g = `growth`, so each k leaves a straight-line fit on g. A loop
over SciPy's `curve_fit` is about a hundred times slower, and needs a starting guess
(tests/benchmarks/episode_fits.py).
"""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.recovery.search import (
    K_MIN,
    LARGEST_EXPONENT,
    best_of_each,
    decay_grid,
    dot,
    growth,
    peaks,
)

_WRITABLE_EXPONENT = 30.0
"""Past e^30, λ and i as doubles cannot express a curve that is level until its last trains."""


class Curves(NamedTuple):
    """One entry per episode."""

    lambda_s: Floats
    k: Floats
    i_s: Floats
    squares: Floats
    """Sum of squared residuals, in s²."""
    total_squares: Floats
    """The same about the best constant."""
    at_bound: Floats
    """1 where k lies at an end of its range, else 0."""


def least_squares(delays_s: Floats, z: Floats, i_s: float | None = None) -> Curves:
    """Finds each row's least-squares curve.

    Parameters
    ----------
    delays_s : a row for each episode, in seconds; NaN for a missing train. No row may be flat, and
        with i free every row needs its first train.
    z : the columns' places, ascending.
    i_s : a known i in seconds; else it is fitted.

    Returns
    -------
    λ, k and i of each row, with its sums of squares.

    Notes
    -----
    This is variable projection: λ and i have a closed form at each k, and only k is searched.
    """
    curves = _solve(_Rows(delays_s, z, i_s), LARGEST_EXPONENT)
    level_s = (1 - curves.k) * curves.i_s
    is_steep = (curves.k - 1) * z[-1] > _WRITABLE_EXPONENT
    starts_level = np.abs(curves.lambda_s - level_s) < 1e-11 * np.abs(level_s)
    unwritable = is_steep & starts_level
    if unwritable.any():
        tamer = _solve(_Rows(delays_s[unwritable], z, i_s), _WRITABLE_EXPONENT)
        for column, values in zip(curves, tamer, strict=True):
            column[unwritable] = values
    return curves


class _Rows:
    """Delays about their level (their mean, or the held i), with 0 for a missing train."""

    def __init__(self, delays_s: Floats, z: Floats, i_s: float | None) -> None:
        missing = np.isnan(delays_s)
        self.complete = not missing.any()
        self.weight = (~missing).astype(float)
        filled = delays_s if self.complete else np.where(missing, 0.0, delays_s)
        share = 1 / dot(self.weight, self.weight)
        mean = dot(filled, self.weight) * share
        self.y = (filled - mean[:, None]) * self.weight
        self.total_squares = dot(self.y, self.y)
        if i_s is None:
            self.origin, self.level, self.centring = float(z[0]), mean, share
        else:
            self.origin, self.level, self.centring = 0.0, np.full_like(mean, i_s), 0 * share
            self.y = (filled - i_s) * self.weight
        self.z = z - self.origin

    def explained(self, grid: Floats) -> Floats:
        """The sum of squares that the curve explains at each rate of the grid."""
        shapes = growth(self.z, grid[:, None])
        patterns = slice(1) if self.complete else slice(None)
        weight = self.weight[patterns, None]
        spread = dot(weight, shapes**2) - dot(weight, shapes) ** 2 * self.centring[patterns, None]
        return dot(self.y[:, None], shapes) ** 2 / spread

    def slope(self, rows: Ints, decay: Floats) -> Floats:
        """The derivative of `explained`, which does not depend on the scale of the shape."""
        y, centring = self.y.take(rows, axis=0), self.centring[rows]
        shape = np.expm1(np.einsum("e,n->en", -decay, self.z))
        change = (shape + 1) * -self.z
        if not self.complete:
            weight = self.weight.take(rows, axis=0)
            shape *= weight
            change *= weight
        total = np.einsum("en->e", shape)
        spread = dot(shape, shape) - total * total * centring
        shared = dot(shape, change) - total * np.einsum("en->e", change) * centring
        gain = dot(y, shape) / spread
        return 2 * gain * (dot(y, change) - gain * shared)

    def regress(self, rows: Ints, decay: Floats) -> tuple[Floats, Floats, Floats]:
        """Start, gain and sum of squared residuals of the straight line on the shape."""
        y, weight = self.y.take(rows, axis=0), self.weight.take(rows, axis=0)
        shape = growth(self.z, decay[:, None])
        mean = dot(shape, weight) * self.centring[rows]
        shape -= mean[:, None]
        shape *= weight
        gain = dot(y, shape) / dot(shape, shape)
        y -= gain[:, None] * shape
        return self.level[rows] - gain * mean, gain, dot(y, y)


def _solve(data: _Rows, exponent: float) -> Curves:
    span = float(data.z[-1])
    top = min(1 - K_MIN, _WRITABLE_EXPONENT / data.origin) if data.origin else 1 - K_MIN
    grid = decay_grid(span, exponent * span / (span + data.origin), top)
    rows, decay = peaks(grid, data.explained(grid), data.slope, span)
    start, gain, squares = data.regress(rows, decay)
    best = best_of_each(rows, squares)
    decay, start, gain = decay[best], start[best], gain[best]
    i_s = start + gain * growth(np.array(-data.origin), decay)
    margin = 1e-6 * (grid[1] - grid[0])
    at_bound = (decay < grid[0] + margin) | (decay > grid[-1] - margin)
    return Curves(
        gain + decay * start, 1 - decay, i_s, squares[best], data.total_squares, at_bound * 1.0
    )
