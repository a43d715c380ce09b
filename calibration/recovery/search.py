"""The one-dimensional search behind every recovery fit.

For a fixed k the curve is linear in λ and i, so only the decay rate 1 − k is searched: a grid
finds every peak of the fit's score, and a bracketed secant iteration climbs each. Every row
stops on its own test, so its result does not depend on the rows beside it.
"""

from collections.abc import Callable

import numpy as np

from calibration.arrays import Floats, Ints

K_MIN = 0.0
K_MAX = 1.5
LARGEST_EXPONENT = 150.0
"""The most that (k − 1)·z may reach, so that sums of squares stay finite."""

_NODES = 28
_MAX_STEPS = 60
_TOLERANCE = 1e-7
_NEAR_ZERO = 1e-6

Slope = Callable[[Ints, Floats], Floats]
"""The score's derivative for the given rows at the given rates, none of which is 0."""


def decay_grid(span: float, exponent: float = LARGEST_EXPONENT, top: float = 1 - K_MIN) -> Floats:
    """Rates 1 − k, closest together where a curve over z in [0, span] changes shape fastest."""
    ends = np.array([max(1 - K_MAX, -exponent / span), top])
    scale = 3 / span
    first, last = np.arcsinh(ends / scale)
    nodes = max(_NODES, int(6 * (last - first)))
    grid = scale * np.sinh(np.linspace(first, last, nodes))
    grid[[0, -1]] = ends
    return grid


def growth(z: Floats, decay: Floats | float) -> Floats:
    """(1 − e^(−decay·z)) / decay: the curve for λ = 1 and i = 0. The arguments broadcast."""
    rate = np.where(decay == 0, 1e-100, decay)
    return np.expm1(-rate * z) / -rate


def growth_change(z: Floats, decay: Floats | float) -> Floats:
    """The derivative of `growth` by the rate. Its series takes over near a rate of 0."""
    x = decay * z
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1.0, x)
    exact = (np.expm1(-safe) + safe * np.exp(-safe)) / safe**2
    return z**2 * np.where(small, -1 / 2 + x / 3 - x**2 / 8 + x**3 / 30, exact)


def dot(a: Floats, b: Floats) -> Floats:
    """Sums of products along the last axis. Unlike BLAS, it rounds alike in any batch."""
    return np.einsum("...n,...n->...", a, b)


def peaks(grid: Floats, score: Floats, slope: Slope, span: float) -> tuple[Ints, Floats]:
    """The row and the rate of every local maximum, given each row's score on the grid."""
    rising = np.ones((len(score), len(grid) + 1), dtype=bool)
    rising[:, 1:-1] = score[:, 1:] > score[:, :-1]
    rising[:, -1] = False
    rows, node = np.divmod(np.flatnonzero(rising[:, :-1] > rising[:, 1:]), len(grid))
    low = grid[np.maximum(node - 1, 0)]
    high = grid[np.minimum(node + 1, len(grid) - 1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        vertex, curvature = _parabola(grid, score, rows, node)
        start = np.where(curvature < 0, np.clip(vertex, low, high), grid[node])
        rate = _climb(slope, rows, start, curvature, (low, high), span)
    return rows, np.where(np.abs(rate) * span < 1e-8, 0.0, rate)


def best_of_each(rows: Ints, loss: Floats) -> Ints:
    """For each row, the position of its peak with the least loss. `rows` is ascending."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    least = np.flatnonzero(loss == np.minimum.reduceat(loss, starts)[rows])
    return least[np.diff(rows[least], prepend=-1) > 0]


def _parabola(grid: Floats, score: Floats, rows: Ints, node: Ints) -> tuple[Floats, Floats]:
    middle = np.clip(node, 1, len(grid) - 2)
    x0, x1, x2 = (grid[middle + shift] for shift in (-1, 0, 1))
    y0, y1, y2 = (score[rows, middle + shift] for shift in (-1, 0, 1))
    left, right = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
    curvature = 2 * (right - left) / (x2 - x0)
    return (x0 + x1) / 2 - left / curvature, curvature


def _climb(
    slope: Slope,
    rows: Ints,
    rate: Floats,
    curvature: Floats,
    bracket: tuple[Floats, Floats],
    span: float,
) -> Floats:
    low, high = bracket
    found = rate.copy()
    active = np.arange(len(rows))
    tolerance = _TOLERANCE * (high - low)
    last_at = last_slope = np.full(len(rows), np.nan)
    near_zero = _NEAR_ZERO * min(1 / span, 1)
    for _ in range(_MAX_STEPS):
        at = np.copysign(np.maximum(np.abs(rate), near_zero), rate)
        here = slope(rows[active], at)
        low, high = np.where(here > 0, at, low), np.where(here > 0, high, at)
        secant = (here - last_slope) / (at - last_at)
        curvature = np.where(np.isfinite(secant), secant, curvature)
        target = at - here / curvature
        usable = (curvature < 0) & (target >= low) & (target <= high)
        target = np.where(usable, target, (low + high) / 2)
        found[active] = target
        moving = np.flatnonzero(np.abs(target - rate) > tolerance)
        if not len(moving):
            break
        state = (target, at, here, curvature, low, high, tolerance)
        rate, last_at, last_slope, curvature, low, high, tolerance = (x[moving] for x in state)
        active = active[moving]
    return found
