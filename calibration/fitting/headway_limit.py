"""Delay against headway, and the shortest headway within an allowed delay, with intervals."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.fitting.delay_line import DelayLineFit
from calibration.fitting.estimate import Estimate
from calibration.fitting.line_noise import Noise
from calibration.fitting.line_simulation import simulate_peaks
from calibration.fitting.pairs import Pairs
from calibration.fitting.resampling import Resampling, interval, middle

_SHORTEST_HEADWAY_S = 10.0
_CURVE_POINTS = 12
_AROUND_THE_LIMIT = np.array([0.91, 0.97, 1.0, 1.03, 1.09])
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


def uncertain_lines(fit: DelayLineFit, resampling: Resampling, pairs: Pairs, room: Ints) -> Floats:
    """Rows of λ, k, h and the factor on the residuals: the fit's, and then each resample's.

    A resample also moves the residuals of the trains with least room, which a peak consists of.
    """
    residual_s = pairs.follower_s - fit.line(pairs.overrun_s)
    tight = (room == 0).astype(float)
    trains, tight_trains = resampling.sums(np.ones(len(pairs))), resampling.sums(tight)
    tight_s = (residual_s - residual_s @ tight / tight.sum()) * tight
    shift_s = resampling.sums(tight_s) / np.maximum(tight_trains, 1)
    shift_s -= resampling.sums(residual_s) / trains
    size_s = np.abs(residual_s)
    scatter = resampling.sums(size_s) / trains / size_s.mean() if size_s.any() else trains / trains
    draws = np.column_stack((fit.draws, resampling.widened(1.0, scatter).clip(0)))
    draws[:, 0] += resampling.widening * shift_s
    return np.vstack(([fit.lambda_s.value, fit.k.value, fit.min_headway_s.value, 1.0], draws))


def headway_curve(
    lines: Floats, noise: Noise, peak: Peak, today_s: float, rng: np.random.Generator
) -> HeadwayCurve:
    """Simulates the first of the `lines`, and carries the others through as its uncertainty.

    `today_s` is today's headway, which becomes a point of the curve.
    """
    headway_s = _headways(lines, noise, peak, today_s, rng)
    probes, along = _probes(lines)
    peaks = simulate_peaks(probes, noise, headway_s, peak.initial_s, peak.trains, rng)
    expected_s = _falling(_carried(peaks.expected_s, probes, lines, along, noise, headway_s))
    low_s, high_s = middle(expected_s[1:])

    min_headway_s = lines[:, 2]
    limit_s = np.maximum(_crossing(headway_s, expected_s, peak.allowed_s), min_headway_s)
    margin_s = limit_s - min_headway_s
    return HeadwayCurve(
        headway_s,
        expected_s[0],
        np.minimum(low_s, expected_s[0]),
        np.maximum(high_s, expected_s[0]),
        _falling(peaks.p90_s[0]),
        peaks.held_share[0],
        interval(limit_s[0], limit_s[1:]),
        interval(margin_s[0], margin_s[1:]),
    )


def _headways(
    lines: Floats, noise: Noise, peak: Peak, today_s: float, rng: np.random.Generator
) -> Floats:
    """From the minimum headway to where trains run free; dense around a first run's limit."""
    lambda_s, _, min_headway_s, _ = lines[0]
    shortest_s = max(min_headway_s, _SHORTEST_HEADWAY_S)
    free_s = shortest_s + max(3 * (max(lambda_s, 0) + noise.residuals_s.std()), shortest_s)
    rough_s = np.geomspace(shortest_s, free_s, _CURVE_POINTS)
    far_s = np.append(rough_s, (free_s + peak.initial_s) * np.array([1, 2, 4]) + 1)
    rough = simulate_peaks(lines[:1], noise, far_s, peak.initial_s, peak.trains, rng)
    limit_s = float(_crossing(far_s, _falling(rough.expected_s), peak.allowed_s)[0])
    extra_s = [today_s, max(float(middle(lines[1:, 2])[0]), _SHORTEST_HEADWAY_S)]
    if shortest_s < limit_s < math.inf:
        extra_s += np.maximum(limit_s * _AROUND_THE_LIMIT, shortest_s).tolist()
    if free_s < 1.5 * limit_s:
        extra_s.append(min(2 * limit_s, far_s[-1]))
    return np.unique(np.append(rough_s, extra_s))


def _probes(lines: Floats) -> tuple[Floats, Floats]:
    """The first line, and lines two standard errors from it along each axis of the uncertainty.

    Also each line as a combination of those steps.
    """
    changes = lines - lines[0]
    scale = np.sqrt((changes**2).mean(axis=0)) + 1e-9
    variances, axes = np.linalg.eigh((changes / scale).T @ (changes / scale) / len(lines))
    kept = variances > 1e-6
    axes, lengths = axes[:, kept], _PROBE_ERRORS * np.sqrt(variances[kept])
    axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1)
    probes = np.vstack((lines[0], lines[0] + (axes * lengths).T * scale))
    return probes, changes / scale @ axes / lengths


def _carried(
    expected_s: Floats,
    probes: Floats,
    lines: Floats,
    along: Floats,
    noise: Noise,
    headway_s: Floats,
) -> Floats:
    """Every line's curve from the probes'. The knock-on part of the delay changes by factors."""
    free_residual_s = noise.with_room(headway_s).mean(axis=2).min(axis=1)
    own_s = probes[:, :1] + free_residual_s
    # The cushion keeps a knock-on delay near 0 from changing by huge factors.
    cushion_s = 0.1 * noise.residuals_s.std() + 1e-3
    knock_on = np.log(np.maximum(expected_s - own_s, 0) + cushion_s)
    carried = np.minimum(knock_on[0] + along @ (knock_on[1:] - knock_on[0]), 20)
    return lines[:, :1] + free_residual_s + np.maximum(np.exp(carried) - cushion_s, 0)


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
