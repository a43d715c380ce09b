"""Runs the fitted delay line train by train: on the real timetable, and on an even peak."""

from typing import Any, NamedTuple

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.delay_line.noise import QUANTILES, Noise
from calibration.models.delay_line import DelayLine
from calibration.traffic.chain import Chain

_REPLAYED_TRAINS = 100_000
_LONGEST_REPLAY = 250
_ROOM_STEP_S = 20.0
_LATTICE_STEP = 377
"""The Fibonacci number before 610, whose multiples fill the range most evenly."""
_LONGEST_HOLD_S = 86_400.0
"""Keeps the delays of a delay line with k above 1 finite."""


class Replay(NamedTuple):
    """Mean delay of the same followers, as measured and as simulated."""

    measured_s: float
    simulated_s: float


class Peaks(NamedTuple):
    """The last train of simulated peaks, with an element for each line and its headway."""

    expected_s: Floats
    p90_s: Floats
    held_share: Floats
    """The share of all the peak's trains that their leader holds up."""


def replay(
    delay_line: DelayLine, noise: Noise, chain: Chain, room_s: Floats, rng: np.random.Generator
) -> Replay:
    """Runs the delay line on the stream's own timetable, to check it against the log.

    Parameters
    ----------
    delay_line, noise : the fit, and the scatter about it.
    chain : the measured trains.
    room_s : the planned time from each of them to the next, in seconds.
    rng : the source of the residuals.

    Returns
    -------
    The followers' mean delay in seconds, as measured and as simulated.

    Notes
    -----
    Each busy period starts from its first train's measured delay, and ends after 250 followers at
    most. About 100,000 trains are simulated: a short log several times, and a sample of a long one.
    """
    starts = np.flatnonzero(~chain.led)
    followers = np.minimum(np.diff(starts, append=len(chain.led)) - 1, _LONGEST_REPLAY)
    longest_first = np.argsort(-followers, kind="stable")[: np.count_nonzero(followers)]
    times = _REPLAYED_TRAINS / followers.sum()
    if times >= 1:
        chosen = longest_first.repeat(round(times))
    else:
        evenly_spaced = np.arange(0.5, len(longest_first) * times) / times
        chosen = longest_first[evenly_spaced.astype(int)]
    starts, followers = starts[chosen], followers[chosen]

    # The trains are laid out by their place in the period, so that each step is one slice.
    at_least = np.cumsum(np.bincount(followers)[::-1])[::-1]
    running = at_least[1:]  # The periods that reach each place, from z = 1.
    trains = np.concatenate([starts[:count] + z for z, count in enumerate(running.tolist(), 1)])
    step_s = max(_ROOM_STEP_S, noise.rooms_s[-1] / 100)
    level = np.rint(np.minimum(room_s[trains], noise.rooms_s[-1]) / step_s).astype(np.int64)
    table = noise.with_room(step_s * np.arange(level.max() + 1))
    drawn = level * table[0].size + rng.integers(QUANTILES, size=len(trains))
    gap_s, delay_s, total_s, at = chain.gap_s[trains], chain.delay_s[starts], 0.0, 0
    for count in running.tolist():
        overrun_s = np.minimum(delay_s[:count] - gap_s[at : at + count], _LONGEST_HOLD_S)
        cell = drawn[at : at + count] + noise.state(overrun_s) * np.int64(QUANTILES)
        delay_s = delay_line(overrun_s) + table.take(cell)
        total_s += delay_s.sum()
        at += count
    return Replay(float(chain.delay_s[trains].mean()), float(total_s / len(trains)))


def simulate_peaks(
    delay_lines: Floats, headway_s: Floats, noise: Noise, initial_s: float, shifts: Ints
) -> Peaks:
    """Simulates 610 peaks of evenly spaced trains behind a late one, for each of many delay lines.

    Parameters
    ----------
    delay_lines : rows of λ (s), k, h (s) and a factor on the residuals.
    headway_s : the planned time between trains, in seconds, for each row.
    noise : the residuals.
    initial_s : the first train's delay in seconds.
    shifts : a random number below 610 for each following train.

    Returns
    -------
    For each row, the last train's mean delay and 90th percentile in seconds, and the share held.

    Notes
    -----
    At each train the peaks are ranked by delay and take the residuals in lattice order, each once.
    This is the array-RQMC of L'Ecuyer, Lécot and Tuffin (2008), and is as exact as many more
    independent peaks.
    """
    lambda_s, k, min_headway_s, scatter = delay_lines.T[:, :, None].astype(np.float32)
    residuals_s = noise.with_room(headway_s).astype(np.float32)
    delay_line, table = DelayLine(lambda_s, k, min_headway_s), scatter[:, None] * residuals_s
    first_cell = np.arange(0, table.size, table[0].size)[:, None]
    lattice = (np.arange(QUANTILES) * _LATTICE_STEP + shifts[:, None]) % QUANTILES
    gap_s = headway_s[:, None].astype(np.float32)

    delay_s: Any = np.full((len(delay_lines), QUANTILES), initial_s, dtype=np.float32)
    held = np.zeros(delay_s.shape, dtype=np.int16)
    for drawn in lattice.astype(np.int16):
        overrun_s = np.minimum(delay_s - gap_s, _LONGEST_HOLD_S)
        state = noise.state(overrun_s)
        held += state > 0
        cell = first_cell + (state * np.int16(QUANTILES) + drawn)
        delay_s = delay_line(overrun_s) + table.take(cell)
        delay_s.sort()
    ninth = round(0.9 * QUANTILES)
    p90_s = delay_s[:, ninth - 1 : ninth + 1].mean(axis=1, dtype=float)
    return Peaks(delay_s.mean(axis=1, dtype=float), p90_s, held.mean(axis=1) / len(shifts))
