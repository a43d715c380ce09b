"""Least squares for the delay line, which has kinks and local minima in the minimum headway h.

SciPy's optimisers stop at the nearest of those. For a given h the line is linear in λ and k, and
needs only five sums over the followers that are held up. Those sums are kept for each unit on a
grid of h, so a resample of the units is one matrix product.
"""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.models.delay_line import DelayLine
from calibration.traffic.pairs import Pairs

HIGHEST_K = 1.5
_GRID_STEPS = 120
_PILOT_RESAMPLES = 24
_CLOSE_VARIANCES = 20


@dataclass(frozen=True)
class DelayLines:
    """Many lines, an element each."""

    lambda_s: Floats
    k: Floats
    min_headway_s: Floats
    knock_on_s: Floats
    """Mean over the pairs of the line less λ."""
    gain: Floats
    """By how much the sum of squares lies below that of a constant."""

    def delay_line(self, at: int) -> DelayLine:
        """One of them."""
        return DelayLine(float(self.lambda_s[at]), float(self.k[at]), float(self.min_headway_s[at]))

    def rows(self) -> Floats:
        """A row of λ, k and h for each."""
        return np.column_stack((self.lambda_s, self.k, self.min_headway_s))


def headway_grid(min_headway_s: float | None, busy_gap_s: float = 600.0) -> Floats:
    """The evenly spaced h to search: from 0 to the busy gap or 600 s, or the known h alone."""
    if min_headway_s is not None:
        return np.array([float(min_headway_s)])
    return np.linspace(0.0, max(busy_gap_s, 600.0), _GRID_STEPS + 1)


def sum_held_pairs(pairs: Pairs, grid: Floats, unit: Ints | None = None, units: int = 1) -> Floats:
    """Sums of 1, x, y, x² and xy, for x the overrun and y the follower's delay.

    The axes are the sum, the unit and the h of the grid; an h counts the pairs held up at it.
    One more column at the end counts all pairs.
    """
    step = grid[1] - grid[0] if len(grid) > 1 else 1.0
    first_held = np.clip(1 - (pairs.overrun_s + grid[0]) / step, 0, len(grid)).astype(np.int64)
    cell = first_held if unit is None else first_held + unit * (len(grid) + 1)
    sums = [np.bincount(cell, term, units * (len(grid) + 1)) for term in (None, *_terms(pairs))]
    return np.array(sums, dtype=float).reshape(5, units, -1).cumsum(axis=2)


def search_delay_line(pairs: Pairs, grid: Floats, sums: Floats | None = None) -> DelayLine:
    """Finds the least-squares delay line.

    Parameters
    ----------
    pairs : the leaders and followers.
    grid : evenly spaced minimum headways, in seconds. h may lie anywhere in their range.
    sums : those of `sum_held_pairs`, if they are at hand.

    Returns
    -------
    The delay line, with k from 0 to 1.5. Where several h fit equally well, it has the least.

    Notes
    -----
    1. At each h of the grid, λ and k are a straight-line regression on the leader's excess.
    2. Around the h that come close to the best, every kink is visited. Between two kinks the same
       trains are held, and the best h has a closed form, as in Hudson's two-phase regression
       (1966).
    """
    pooled = (sum_held_pairs(pairs, grid) if sums is None else sums).sum(axis=1)
    total = pooled[:, -1]
    on_grid = _regress(pooled[:, :-1], total, grid)
    if len(grid) == 1:
        return on_grid.delay_line(0)

    squares = len(pairs) * pairs.follower_s.var()
    left_over = max(squares - on_grid.gain.max(), 0.0)
    # Between two h of the grid, the sum of squares can fall by about n · (k · step / 4)², with
    # k up to 1.5, and by some residual variances as single trains cross the kink.
    by_curvature = 0.15 * len(pairs) * (grid[1] - grid[0]) ** 2
    reach = _CLOSE_VARIANCES * left_over / len(pairs) + by_curvature
    close = np.flatnonzero(on_grid.gain >= on_grid.gain.max() - reach)
    first, last = max(close[0] - 1, 0), min(close[-1] + 1, len(grid) - 1)
    exact = _between_kinks(pairs, pooled[:, first], total, grid[first], grid[last])
    return exact.delay_line(int(np.argmax(exact.gain >= exact.gain.max() - 1e-12 * squares)))


def resample_delay_lines(sums: Floats, grid: Floats, weights: Floats) -> DelayLines:
    """The best line for each row of weights on the units.

    Where several h fit equally well, alternate rows take the least and the greatest, so that the
    spread of the lines shows what the data leave open.
    """
    nodes = _contenders(sums, grid, weights[:_PILOT_RESAMPLES])
    weighted = weights @ sums[:, :, np.append(nodes, -1)]
    total, draws = weighted[:, :, -1], np.arange(len(weights))
    gain = _regress(weighted[:, :, :-1], total[:, :, None], grid[nodes]).gain
    tied = gain >= gain.max(axis=1, keepdims=True) * (1 - 1e-9)
    least, greatest = tied.argmax(axis=1), len(nodes) - 1 - tied[:, ::-1].argmax(axis=1)
    best = np.where(draws % 2, greatest, least)
    held = weighted[:, draws, best]
    half_step = (grid[1] - grid[0]) / 2 if len(grid) > 1 else 0.0
    low = np.maximum(grid[nodes[best]] - half_step, grid[0])
    high = np.minimum(grid[nodes[best]] + half_step, grid[-1])
    return _regress(held, total, _meeting_point(held, total, low, high))


def resample_at_headways(
    sums: Floats, grid: Floats, weights: Floats, headway_s: Floats
) -> DelayLines:
    """The best line for each row of weights, with that row's h given."""
    node = np.abs(headway_s[:, None] - grid).argmin(axis=1)
    held = np.einsum("du,sud->sd", weights, sums[:, :, node])
    return _regress(held, sums[:, :, -1] @ weights.T, headway_s)


def resample_with_same_held(
    sums: Floats, grid: Floats, weights: Floats, headway_s: float
) -> DelayLines:
    """The best line for each row of weights, if the trains held up stay those at the given h."""
    node = np.abs(headway_s - grid).argmin()
    held, total = sums[:, :, node] @ weights.T, sums[:, :, -1] @ weights.T
    return _regress(held, total, _meeting_point(held, total, grid[0], grid[-1]))


def _contenders(sums: Floats, grid: Floats, weights: Floats) -> Ints:
    """The places in the grid that come within five standard deviations of being best."""
    weighted = weights @ sums
    gain = _regress(weighted[:, :, :-1], weighted[:, :, -1:], grid).gain
    behind = gain.max(axis=1, keepdims=True) - gain
    return np.flatnonzero(behind.mean(axis=0) <= 5 * behind.std(axis=0) + 1e-9 * gain.max())


def _terms(pairs: Pairs) -> tuple[Floats, ...]:
    x, y = pairs.overrun_s, pairs.follower_s
    return x, y, x * x, x * y


def _regress(held: Floats, total: Floats, headway_s: Floats) -> DelayLines:
    """The regression of the follower's delay on the excess, from the sums at each h."""
    count, x, y, xx, xy = held
    size = np.maximum(total[0], 1e-300)
    mean_follower = total[2] / size
    excess = x + headway_s * count
    excess_squares = xx + headway_s * (x + excess)
    mean_excess = excess / size
    spread = excess_squares - excess * mean_excess
    covariation = xy + headway_s * y - excess * mean_follower
    k = np.clip(_ratio(covariation, spread, spread > 1e-10 * (excess_squares + xx)), 0, HIGHEST_K)
    knock_on = k * mean_excess
    gain = k * (2 * covariation - k * spread)
    return DelayLines(mean_follower - knock_on, k, headway_s, knock_on, gain)


def _meeting_point(held: Floats, total: Floats, low: Floats, high: Floats) -> Floats:
    """The h, within limits, where the held trains' regression line meets the free trains' mean."""
    count, x, y, xx, xy = held
    free = total[0] - count
    mean_x, mean_y = _ratio(x, count, count > 0), _ratio(y, count, count > 0)
    spread = xx - x * mean_x
    k = np.clip(_ratio(xy - x * mean_y, spread, spread > 1e-10 * xx), 0, HIGHEST_K)
    rise = mean_y - _ratio(total[2] - y, free, free > 0.5)
    meets = (k > 0) & (free > 0.5)
    return np.where(meets, np.clip(_ratio(rise, k, meets) - mean_x, low, high), low)


def _between_kinks(
    pairs: Pairs, at_low: Floats, total: Floats, low: float, high: float
) -> DelayLines:
    """Every line that can be best for h from `low` to `high`, in order of h.

    Between two kinks the same trains are held up, so the best h is a kink or a meeting point.
    """
    inside = pairs.take(np.flatnonzero((-pairs.overrun_s >= low) & (-pairs.overrun_s < high)))
    kinks, which = np.unique(-inside.overrun_s, return_inverse=True)
    added = [np.bincount(which + 1, term, len(kinks) + 1) for term in (None, *_terms(inside))]
    held = at_low[:, None] + np.cumsum(added, axis=1)
    starts, ends = np.append(low, kinks), np.append(kinks, high)
    candidates = np.column_stack((starts, _meeting_point(held, total, starts, ends))).ravel()
    held_at_each = np.column_stack((held.repeat(2, axis=1), held[:, -1]))
    return _regress(held_at_each, total, np.append(candidates, high))


def _ratio(top: Floats, bottom: Floats, defined: Bools) -> Floats:
    return np.divide(top, bottom, out=np.zeros(defined.shape), where=defined)
