"""Delay against headway, and the shortest headway within an allowed delay, with intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.delay_line.fit import DelayLineFit
from calibration.delay_line.noise import QUANTILES, Noise
from calibration.delay_line.simulation import Peaks, simulate_peaks
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import Resampling, interval, middle
from calibration.traffic.pairs import Pairs

_SHORTEST_HEADWAY_S = 10.0
_CURVE_POINTS = 11
_AROUND_THE_LIMIT = np.array([0.93, 0.975, 1.0, 1.03])
_PROBED_ABOUT_THE_LIMIT = np.array([0.85, 1.0, 1.15, 1.5])
"""Multiples of the guessed limit at which the fit is simulated, and at which the probes are."""
_PROBE_ERRORS = 2.0
_CUSHION_SHARE = 0.1
"""Of the scatter. Added to a knock-on delay near 0, it keeps that from changing by huge factors."""
_LARGEST_LOG = 20.0


@dataclass(frozen=True)
class Peak:
    """The question: `trains` evenly spaced trains follow one that is `initial_s` late."""

    trains: int
    initial_s: float
    allowed_s: float
    """The expected delay allowed to the last of them."""


@dataclass(frozen=True)
class HeadwayCurve:
    """The peak's last train at each headway, from the shortest, and the limit that follows."""

    headway_s: Floats
    expected_s: Floats
    expected_low_s: Floats
    expected_high_s: Floats
    p90_s: Floats
    held_share: Floats
    limit_s: Estimate
    """The shortest headway within the allowed delay. Infinite where there is none."""
    margin_s: Estimate
    """That headway less the minimum headway."""


def draw_delay_lines(fit: DelayLineFit, resampling: Resampling, pairs: Pairs) -> Floats:
    """Rows of λ, k, h and a factor on the residuals: the fit's, and then each resample's."""
    size_s = np.abs(pairs.follower_s - fit.delay_line(pairs.overrun_s)) + 1e-3
    scatter = resampling.sums(size_s) / resampling.sums(np.ones(len(pairs))) / size_s.mean()
    draws = np.column_stack((fit.draws, resampling.widened(1.0, scatter).clip(0)))
    return np.vstack(([fit.lambda_s.value, fit.k.value, fit.min_headway_s.value, 1.0], draws))


def simulate_headways(
    delay_lines: Floats, noise: Noise, peak: Peak, today_s: float, rng: np.random.Generator
) -> HeadwayCurve:
    """Finds the shortest headway at which a peak's last train stays within the allowed delay.

    Parameters
    ----------
    delay_lines : those of `draw_delay_lines`: the fit, and then its resamples.
    noise : the scatter about the fit.
    peak : the question.
    today_s : today's headway in seconds, which becomes a point of the curve.
    rng : the source of the simulation's draws, which all headways share.

    Returns
    -------
    The last train's delay at each headway, and the limit, in seconds with 95% intervals.

    Notes
    -----
    1. The fit is simulated at a rough range of headways, which gives a guess at the limit.
    2. It is simulated again at today's headway and closely around that guess.
    3. The resamples' curves follow from a few probes (see `_carry_uncertainty`).
    4. Each curve's limit is where it crosses the allowed delay, and never below its own h.
    """
    shifts = rng.integers(QUANTILES, size=peak.trains)

    def simulate(some: Floats, headway_s: Floats) -> Peaks:
        """Each of the delay lines at each of the headways, one delay line after the other."""
        each = (some.repeat(len(headway_s), axis=0), np.tile(headway_s, len(some)))
        return simulate_peaks(*each, noise, peak.initial_s, shifts)

    fitted, min_headways_s = delay_lines[:1], delay_lines[:, 2]
    rough_s = _rough_headways(fitted[0], noise, peak)
    rough_curve_s = _falling(simulate(fitted, rough_s).expected_s[None])
    guess_s = float(_crossing(rough_s, rough_curve_s, peak.allowed_s)[0])
    near_s = rough_s[rough_s <= max(rough_s[_CURVE_POINTS - 1], 2 * guess_s)]
    headway_s = np.union1d(near_s, _more_headways(delay_lines, guess_s, today_s))
    peaks = simulate(fitted, headway_s)

    curves_s = _carry_uncertainty(
        delay_lines, noise, headway_s, peaks.expected_s, guess_s, simulate
    )
    low_s, high_s = middle(curves_s[1:])
    crossing_s = _crossing(headway_s, curves_s, peak.allowed_s)
    limit_s = np.maximum(crossing_s, np.maximum(min_headways_s, _SHORTEST_HEADWAY_S))
    margin_s = limit_s - min_headways_s
    return HeadwayCurve(
        headway_s,
        expected_s=curves_s[0],
        expected_low_s=np.minimum(low_s, curves_s[0]),
        expected_high_s=np.maximum(high_s, curves_s[0]),
        p90_s=_falling(peaks.p90_s),
        held_share=peaks.held_share,
        limit_s=interval(limit_s[0], limit_s[1:]),
        margin_s=interval(margin_s[0], margin_s[1:]),
    )


def _carry_uncertainty(
    delay_lines: Floats,
    noise: Noise,
    headway_s: Floats,
    fitted_s: Floats,
    guess_s: float,
    simulate: Callable[[Floats, Floats], Peaks],
) -> Floats:
    """The expected delay at each headway, with a row for each delay line, from the first one's.

    Simulating 400 resamples at every headway would be 400 times the work. But the logarithm of
    the delay beyond a train's own is nearly linear in λ, k and h. So a probe along each axis of the
    uncertainty is simulated at a few headways, and each resample is a sum of the probes' effects.
    """
    least_residual_s = noise.with_room(headway_s).mean(axis=2).min(axis=1)
    cushion_s = _CUSHION_SHARE * noise.scatter_s + 1e-3

    def log_knock_on(delay_s: Floats, own_s: Floats) -> Floats:
        return np.log(np.maximum(delay_s - own_s, 0) + cushion_s)

    own_s = delay_lines[:, :1] + least_residual_s
    fitted_log = log_knock_on(fitted_s, own_s[0])
    probes, steps = _probes(delay_lines)
    probed = _probed(headway_s, guess_s)
    probes_s = simulate(probes, headway_s[probed]).expected_s.reshape(len(probes), -1)
    effects = log_knock_on(probes_s, probes[:, :1] + least_residual_s[probed]) - fitted_log[probed]
    effects_everywhere = [np.interp(headway_s, headway_s[probed], effect) for effect in effects]
    drawn_log = np.minimum(fitted_log + steps @ effects_everywhere, _LARGEST_LOG)
    return _falling(own_s + np.maximum(np.exp(drawn_log) - cushion_s, 0))


def _rough_headways(delay_line: Floats, noise: Noise, peak: Peak) -> Floats:
    """From the minimum headway to where trains run free, and three far beyond."""
    lambda_s, _, min_headway_s, _ = delay_line
    shortest_s = max(min_headway_s, _SHORTEST_HEADWAY_S)
    free_s = shortest_s + max(3 * (max(lambda_s, 0) + noise.scatter_s), shortest_s)
    far_s = (free_s + max(peak.initial_s, 0)) * np.array([1.2, 2, 4])
    return np.append(np.geomspace(shortest_s, free_s, _CURVE_POINTS), far_s)


def _more_headways(delay_lines: Floats, guess_s: float, today_s: float) -> Floats:
    """Today's, the least that the minimum headway may be, and some around the limit."""
    shortest_s = max(delay_lines[0, 2], _SHORTEST_HEADWAY_S)
    more_s = np.array([today_s, max(float(middle(delay_lines[1:, 2])[0]), _SHORTEST_HEADWAY_S)])
    if math.isinf(guess_s):
        return more_s
    return np.unique(np.append(more_s, np.maximum(guess_s * _AROUND_THE_LIMIT, shortest_s)))


def _probed(headway_s: Floats, guess_s: float) -> Ints:
    """The few headways at which other lines are simulated too: the ends, and about the limit."""
    middle_s = guess_s if math.isfinite(guess_s) else headway_s[len(headway_s) // 3]
    wanted_s = np.append(headway_s[[0, -1]], middle_s * _PROBED_ABOUT_THE_LIMIT)
    return np.unique(np.abs(headway_s - wanted_s[:, None]).argmin(axis=1))


def _probes(delay_lines: Floats) -> tuple[Floats, Floats]:
    """Delay lines two standard errors from the first, along each axis of the uncertainty.

    Also each of the given delay lines as a combination of those steps.
    """
    changes = delay_lines - delay_lines[0]
    scale = np.sqrt((changes**2).mean(axis=0)) + 1e-9
    variances, axes = np.linalg.eigh((changes / scale).T @ (changes / scale) / len(delay_lines))
    variances[-1] = max(variances[-1], 1.0)  # One axis stays, even if the fit is exact.
    kept = variances > 1e-6
    axes, lengths = axes[:, kept], _PROBE_ERRORS * np.sqrt(variances[kept])
    axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1)
    return delay_lines[0] + (axes * lengths).T * scale, changes / scale @ axes / lengths


def _falling(delay_s: Floats) -> Floats:
    """No headway is credited with less delay than a longer one has."""
    return np.maximum.accumulate(delay_s[..., ::-1], axis=-1)[..., ::-1]


def _crossing(headway_s: Floats, delay_s: Floats, allowed_s: float) -> Floats:
    """For each falling curve, the headway from which it is within the allowed delay."""
    beyond = np.count_nonzero(delay_s > allowed_s, axis=1)
    before, after = np.maximum(beyond - 1, 0), np.minimum(beyond, len(headway_s) - 1)
    rows = np.arange(len(delay_s))
    over_s, drop_s = delay_s[rows, before] - allowed_s, delay_s[rows, before] - delay_s[rows, after]
    share = np.divide(over_s, drop_s, out=np.zeros(len(rows)), where=drop_s > 0)
    found_s = headway_s[before] + share * (headway_s[after] - headway_s[before])
    return np.where(beyond == len(headway_s), np.inf, found_s)
