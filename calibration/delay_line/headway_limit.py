"""Delay against headway, and the shortest headway within an allowed delay, with intervals."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.delay_line.fit import DelayLineFit
from calibration.delay_line.noise import QUANTILES, Noise
from calibration.delay_line.simulation import simulate_peaks
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import Resampling, interval, middle
from calibration.traffic.pairs import Pairs

_SHORTEST_HEADWAY_S = 10.0
_CURVE_POINTS = 11
_AROUND_THE_LIMIT = np.array([0.93, 0.975, 1.0, 1.03])
_PROBED_ABOUT_THE_LIMIT = np.array([0.85, 1.0, 1.15, 1.5])
_PROBE_ERRORS = 2.0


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
    """Simulates the first of the `lines`, and carries the others through as its uncertainty.

    `today_s` is today's headway, which becomes a point of the curve.
    """
    shifts = rng.integers(QUANTILES, size=peak.trains)

    def simulate(some: Floats, headway_s: Floats) -> Floats:
        """The fields of Peaks, by line and headway."""
        each = (some.repeat(len(headway_s), axis=0), np.tile(headway_s, len(some)))
        peaks = simulate_peaks(*each, noise, peak.initial_s, shifts)
        return np.reshape(peaks, (3, len(some), -1))

    rough_s = _rough_headways(delay_lines[0], noise, peak)
    rough = simulate(delay_lines[:1], rough_s)[:, 0]
    guess_s = float(_crossing(rough_s, _falling(rough[:1]), peak.allowed_s)[0])
    shown = rough_s <= max(rough_s[_CURVE_POINTS - 1], 2 * guess_s)
    more_s = _more_headways(delay_lines, guess_s, today_s)
    headway_s, first = np.unique(np.append(rough_s[shown], more_s), return_index=True)
    mean_s, p90_s, held = np.hstack((rough[:, shown], simulate(delay_lines[:1], more_s)[:, 0]))[
        :, first
    ]

    probes, along = _probes(delay_lines)
    probed = _probed(headway_s, guess_s)
    probed_s = np.vstack((mean_s[probed], simulate(probes[1:], headway_s[probed])[0]))
    knock_on = _KnockOn(noise, headway_s)
    effects = knock_on.log_of(probed_s, probes, probed)
    effects = np.array(
        [np.interp(headway_s, headway_s[probed], e - effects[0]) for e in effects[1:]]
    )
    carried = knock_on.log_of(mean_s, delay_lines[:1], slice(None)) + along @ effects
    expected_s = _falling(knock_on.delay_of(carried, delay_lines))
    low_s, high_s = middle(expected_s[1:])

    limit_s = np.maximum(_crossing(headway_s, expected_s, peak.allowed_s), delay_lines[:, 2])
    limit_s = np.maximum(limit_s, _SHORTEST_HEADWAY_S)
    margin_s = limit_s - delay_lines[:, 2]
    return HeadwayCurve(
        headway_s,
        expected_s[0],
        np.minimum(low_s, expected_s[0]),
        np.maximum(high_s, expected_s[0]),
        _falling(p90_s),
        held,
        interval(limit_s[0], limit_s[1:]),
        interval(margin_s[0], margin_s[1:]),
    )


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
    """The first line, and lines two standard errors from it along each axis of the uncertainty.

    Also each line as a combination of those steps.
    """
    changes = delay_lines - delay_lines[0]
    scale = np.sqrt((changes**2).mean(axis=0)) + 1e-9
    variances, axes = np.linalg.eigh((changes / scale).T @ (changes / scale) / len(delay_lines))
    variances[-1] = max(variances[-1], 1.0)  # One axis stays, even if the fit is exact.
    kept = variances > 1e-6
    axes, lengths = axes[:, kept], _PROBE_ERRORS * np.sqrt(variances[kept])
    axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1)
    probes = np.vstack((delay_lines[0], delay_lines[0] + (axes * lengths).T * scale))
    return probes, changes / scale @ axes / lengths


class _KnockOn:
    """The logarithm of the delay beyond a train's own, which is nearly linear in λ, k and h."""

    def __init__(self, noise: Noise, headway_s: Floats) -> None:
        self.least_residual_s = noise.with_room(headway_s).mean(axis=2).min(axis=1)
        # The cushion keeps a knock-on delay near 0 from changing by huge factors.
        self.cushion_s = 0.1 * noise.scatter_s + 1e-3

    def log_of(self, delay_s: Floats, delay_lines: Floats, at: Ints | slice) -> Floats:
        own_s = delay_lines[:, :1] + self.least_residual_s[at]
        return np.log(np.maximum(delay_s - own_s, 0) + self.cushion_s)

    def delay_of(self, log: Floats, delay_lines: Floats) -> Floats:
        beyond_s = np.maximum(np.exp(np.minimum(log, 20)) - self.cushion_s, 0)
        return delay_lines[:, :1] + self.least_residual_s + beyond_s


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
