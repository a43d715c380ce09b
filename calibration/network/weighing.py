"""Weighs, train by train, what set its time: its own running, the timetable, or its leader.

A train passes at the latest of three moments. Each has a *rate* at the time observed: its density
divided by its distribution function. The chance that it was the latest is its share of the rates.
"""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.network.compiled import compiled

SHAPE_BINS = 80
"""Bins of the free running time's distribution. They widen into the tails, and so hold any time."""
BIN_S = 5.0
EARLIEST_WAIT_S, LATEST_WAIT_S = -62.5, 122.5
"""The delays at which a train that waited for its planned time may leave."""

_LEADER_READY = 1.0
"""The leader was ready no sooner than this many of its expected holds before it passed."""
_SPELL_GOES_ON = 0.9
_SPELL_GAIN = 0.3
"""How far each free train in a slow spell moves the spell's level toward its own loss."""
_SLOW = 0.6
"""A loss beyond this many of the shape's widths may be the start of a slow spell."""
_NEGLIGIBLE = 0.002
_STEPS = 12


class Trains(NamedTuple):
    """A stream's trains in the order of passing."""

    excess_s: Floats
    """Running time beyond the usual one of such a train; NaN for a train that is not judged."""
    headway_s: Floats
    delay_s: Floats
    """Infinite with no timetable."""
    shape: Ints
    """Which row of `Laws.running` describes the train's link."""
    bound_to_follow: Bools


class Laws(NamedTuple):
    """The distributions of the three moments."""

    running: Floats
    """For each shape, the distribution function of the excess at the edges of its bins."""
    width_s: Floats
    """Each shape's scale: an excess x lies at x / (|x| + width) between −1 and 1."""
    headway_rate: Floats
    """The minimum headway's rate per second, in bins centred on 0, 5, 10 ... s."""
    wait_rate: Floats
    """The rate of the end of a wait for the planned time, in bins of delay."""
    waited: Floats
    """Its distribution function at the edges of those bins."""
    spell_chance: float
    """The chance that a slow train is the first of a spell in which all are slow."""


class Weights(NamedTuple):
    """What the laws make of the trains."""

    held: Floats
    """Each train's chance of having been held."""
    waited: Floats
    """Its chance of having waited for its planned time."""
    hold_s: Floats
    """Its expected hold."""
    free_s: Floats
    """Its expected excess had it run free, without any slow spell, and cut off at ±width/2."""
    running: Floats
    """The expected number of trains in each bin of each shape."""
    spells: float
    """The expected share of slow trains that began a spell."""


@compiled
def place_of(excess_s: float, width_s: float) -> float:
    """Where an excess lies among a shape's bins, from 0 to just under their number."""
    return (0.5 + 0.4999999 * excess_s / (abs(excess_s) + width_s)) * SHAPE_BINS


@compiled
def _at(table: Floats, row: int, place: float) -> float:
    cell = int(place)
    return table[row, cell] + (place - cell) * (table[row, cell + 1] - table[row, cell])


@compiled
def _wait_is_over(waited: Floats, delay_s: float) -> float:
    if delay_s >= LATEST_WAIT_S:
        return 1.0
    place = max(delay_s - EARLIEST_WAIT_S, 0.0) / BIN_S
    cell = int(place)
    return waited[cell] + (place - cell) * (waited[cell + 1] - waited[cell])


@compiled
def _spread(steps: Floats, row: int, place: float, weight: float) -> None:
    """Notes a weight for all bins below the place. `weigh` adds the notes up at its end."""
    cell = int(place)
    steps[row, cell] += weight * (1 - (place - cell))
    steps[row, cell + 1] += weight * (place - cell)


@compiled
def weigh(trains: Trains, laws: Laws, bin_excess_s: Floats) -> Weights:
    """The expectation step of the fit. `bin_excess_s` is the excess at each bin's middle."""
    n, (shapes, _) = len(trains.excess_s), laws.running.shape
    cdf, waited_by = laws.running, laws.waited
    held, waited, hold_s, free_s = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    exact, below = np.zeros((shapes, SHAPE_BINS)), np.zeros((shapes, SHAPE_BINS + 1))
    partial_mean, least_s = np.zeros_like(below), np.zeros(shapes)
    for row in range(shapes):
        half_s = laws.width_s[row] / 2
        cut_s = np.minimum(np.maximum(bin_excess_s[row], -half_s), half_s)
        partial_mean[row, 1:] = np.cumsum(np.diff(cdf[row]) * cut_s)
        least_s[row] = bin_excess_s[row, max(int(np.searchsorted(cdf[row], _NEGLIGIBLE)) - 2, 0)]

    going_on = beginning = level_s = slow_trains = spells = 0.0
    parts = np.zeros((2, 7))
    for i in range(n):
        excess_s, delay_s, row = trains.excess_s[i], trains.delay_s[i], trains.shape[i]
        if np.isnan(excess_s):
            continue
        width_s, headway_s = laws.width_s[row], trains.headway_s[i]
        cell = headway_s / BIN_S + 0.5
        headway_rate = laws.headway_rate[int(cell)] if cell < len(laws.headway_rate) else 0.0
        wait_rate = 0.0
        if EARLIEST_WAIT_S <= delay_s < LATEST_WAIT_S:
            wait_rate = laws.wait_rate[int((delay_s - EARLIEST_WAIT_S) / BIN_S)]
        over = _wait_is_over(waited_by, delay_s)
        # A train that had been ready before its leader would have gone first, if it could.
        longest_s, over_at_longest = 1e9, 0.0
        if headway_rate > 0 and not trains.bound_to_follow[i]:
            longest_s = headway_s + _LEADER_READY * hold_s[i - 1]
            over_at_longest = _wait_is_over(waited_by, delay_s - longest_s) / over

        # The train ran as usual (state 0), or in a slow spell (state 1).
        spell = going_on + beginning
        states, total = (2 if spell > _NEGLIGIBLE else 1), 1e-300
        for state in range(states):
            own_s, prior = (excess_s - level_s, spell) if state else (excess_s, 1 - spell)
            top, bottom = place_of(own_s, width_s), place_of(own_s - longest_s, width_s)
            ready, too_early = _at(cdf, row, top), _at(cdf, row, bottom)
            stretch = SHAPE_BINS / 2 * width_s / (abs(own_s) + width_s) ** 2
            free = (cdf[row, int(top) + 1] - cdf[row, int(top)]) * stretch
            parts[state, 0], parts[state, 1], parts[state, 2] = own_s, prior, prior * free
            parts[state, 3], parts[state, 4] = top, bottom
            parts[state, 5], parts[state, 6] = ready, too_early
            by_leader = headway_rate * (ready - too_early * over_at_longest)
            total += prior * (free + wait_rate * ready + by_leader)

        slow = in_spell = moved_s = 0.0
        for state in range(states):
            own_s, prior, free = parts[state, 0], parts[state, 1] / total, parts[state, 2] / total
            top, bottom = parts[state, 3], parts[state, 4]
            ready, too_early = parts[state, 5], parts[state, 6]
            under_top = prior * (wait_rate + headway_rate)
            under_bottom = prior * headway_rate * over_at_longest
            by_leader = prior * headway_rate * ready - under_bottom * too_early
            held[i] += by_leader
            waited[i] += prior * wait_rate * ready
            exact[row, int(top)] += free
            _spread(below, row, top, under_top)
            _spread(below, row, bottom, -under_bottom)
            free_s[i] += free * min(max(own_s, -width_s / 2), width_s / 2)
            free_s[i] += under_top * _at(partial_mean, row, top)
            free_s[i] -= under_bottom * _at(partial_mean, row, bottom)
            if by_leader > _NEGLIGIBLE:
                # The expected hold is the integral, over t, of the chance of a hold beyond t.
                step_s = max(min(longest_s, own_s - least_s[row]), 0.0) / _STEPS
                for step in range(_STEPS):
                    back_s = (step + 0.5) * step_s
                    sooner = _at(cdf, row, place_of(own_s - back_s, width_s))
                    sooner *= _wait_is_over(waited_by, delay_s - back_s) / over
                    hold_s[i] += step_s * (prior * headway_rate * sooner - under_bottom * too_early)
            if state:
                in_spell = free + by_leader + prior * wait_rate * ready
                moved_s = _SPELL_GAIN * free * own_s
                spells += in_spell * beginning / spell
            elif own_s > _SLOW * width_s:
                slow = free

        slow_trains += slow
        going_on, beginning = _SPELL_GOES_ON * in_spell, laws.spell_chance * slow
        level_s = _SPELL_GOES_ON * (in_spell * level_s + moved_s) + beginning * excess_s
        level_s /= going_on + beginning + 1e-300

    for row in range(shapes):
        above = np.cumsum(below[row, ::-1])[::-1]
        exact[row] += np.maximum(above[1:], 0.0) * np.diff(cdf[row])
    return Weights(held, waited, hold_s, free_s, exact, (spells + 0.1) / (slow_trains + 2))
