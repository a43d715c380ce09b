"""Weighs, train by train, what set its time: its own running, the timetable, or its leader.

A train passes at the latest of three moments. Each has a *rate* at the time observed: its density
divided by its distribution function. The chance that it was the latest is its share of the rates.
"""

import math
from typing import NamedTuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.network.compiled import alike, compiled

SHAPE_BINS = 80
"""Bins of the free running time's distribution. They widen into the tails, and so hold any time."""
BIN_S = 5.0
EARLIEST_WAIT_S, LATEST_WAIT_S = -62.5, 122.5
"""The delays at which a train that waited for its planned time may leave."""

_SPELL_GOES_ON = 0.9
_SPELL_GAIN = 0.3
"""How far each free train in a slow spell moves the spell's level toward its own loss."""
_SLOW = 0.6
"""A loss beyond this many of the shape's widths may be the start of a slow spell."""
_NEGLIGIBLE = 0.002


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
    spell_s: Floats
    """What a slow spell is expected to have added to its running time."""
    running: Floats
    """The expected number of trains in each bin of each shape."""
    spells: float
    """The expected share of slow trains that began a spell."""


class _Tables(NamedTuple):
    """For each shape, what the loop looks up and what it adds up."""

    partial_mean: Floats
    """At each edge, the integral of the cut-off excess below it."""
    least_s: Floats
    """An excess below which practically no train runs."""
    exact: Floats
    """By bin, the trains whose free running time was seen."""
    below: Floats
    """By edge, weights that apply to every bin below it."""


class _State(NamedTuple):
    """One way in which a train may have run: as usual, or in a slow spell."""

    own_s: float
    """Its excess, less the spell's."""
    prior: float
    top: float
    """The place of that excess among the bins."""
    bottom: float
    """The place of the least excess with which it would still have followed its leader."""
    ready: float
    """The chance of a free excess below `top`."""
    too_early: float
    """The chance of one below `bottom`."""
    density: float


def weigh(trains: Trains, laws: Laws, bin_excess_s: Floats, steps: int) -> Weights:
    """The expectation step of the fit.

    `bin_excess_s` is the excess at each bin's middle. Each hold is integrated in so many `steps`.
    """
    shares, half_s = np.diff(laws.running), laws.width_s[:, None] / 2
    partial_mean = np.zeros_like(laws.running)
    partial_mean[:, 1:] = np.cumsum(shares * bin_excess_s.clip(-half_s, half_s), axis=1)
    first_bin = np.maximum((laws.running < _NEGLIGIBLE).sum(axis=1) - 2, 0)
    least_s = bin_excess_s[np.arange(len(shares)), first_bin]
    tables = _Tables(partial_mean, least_s, np.zeros_like(shares), np.zeros_like(partial_mean))
    by_train = np.zeros((5, len(trains.excess_s)))
    spells = _weigh_each(alike(trains), alike(laws), tables, steps, by_train)
    held, waited, hold_s, free_s, spell_s = by_train
    above = np.cumsum(tables.below[:, :0:-1], axis=1)[:, ::-1]
    running = tables.exact + above.clip(0) * shares
    return Weights(held, waited, hold_s, free_s, spell_s, running, spells)


@compiled
def _weigh_each(trains: Trains, laws: Laws, tables: _Tables, steps: int, by_train: Floats) -> float:
    """Fills the tables and `by_train`. Returns the share of slow trains that began a spell."""
    held, waited, hold_s, free_s, spell_s = by_train
    cdf, partial_mean, below = laws.running, tables.partial_mean, tables.below
    going_on = beginning = level_s = slow_trains = spells = 0.0
    for i in range(len(held)):
        excess_s, delay_s, row = trains.excess_s[i], trains.delay_s[i], trains.shape[i]
        if math.isnan(excess_s):
            continue
        width_s, headway_s = laws.width_s[row], trains.headway_s[i]
        headway_rate = _rate_at(laws.headway_rate, headway_s + BIN_S / 2)
        wait_rate = _rate_at(laws.wait_rate, delay_s - EARLIEST_WAIT_S)
        over = _wait_is_over(laws.waited, delay_s)
        # A train that had been ready before its leader would have gone first, if it could.
        longest_s, overtook_rate = 1e9, 0.0
        if headway_rate > 0 and not trains.bound_to_follow[i]:
            longest_s = headway_s + hold_s[i - 1]
            overtook_rate = headway_rate * _wait_is_over(laws.waited, delay_s - longest_s) / over

        spell = going_on + beginning if going_on + beginning > _NEGLIGIBLE else 0.0
        usual = _state(cdf, row, excess_s, 1 - spell, longest_s, width_s)
        states = (usual, _state(cdf, row, excess_s - level_s, spell, longest_s, width_s))
        total = 1e-300
        for state in states:
            unseen = (wait_rate + headway_rate) * state.ready - overtook_rate * state.too_early
            total += state.prior * (state.density + unseen)

        slow = in_spell = moved_s = 0.0
        for number in range(2 if spell else 1):
            state = states[number]
            weight = state.prior / total
            free, by_timetable = weight * state.density, weight * wait_rate * state.ready
            by_leader = weight * (headway_rate * state.ready - overtook_rate * state.too_early)
            held[i] += by_leader
            waited[i] += by_timetable

            # The free excess was seen, or lies somewhere between `bottom` and `top`.
            tables.exact[row, int(state.top)] += free
            free_s[i] += free * min(max(state.own_s, -width_s / 2), width_s / 2)
            ends = (state.top, wait_rate + headway_rate), (state.bottom, -overtook_rate)
            for place, rate in ends:
                cell = int(place)
                below[row, cell] += weight * rate * (cell + 1 - place)
                below[row, cell + 1] += weight * rate * (place - cell)
                free_s[i] += weight * rate * _at(partial_mean, row, place)

            if by_leader > _NEGLIGIBLE:
                # The expected hold is the integral, over t, of the chance of a hold beyond t.
                step_s = max(min(longest_s, state.own_s - tables.least_s[row]), 0.0) / steps
                for step in range(steps):
                    back_s = (step + 0.5) * step_s
                    sooner = _at(cdf, row, _place(state.own_s - back_s, width_s))
                    sooner *= _wait_is_over(laws.waited, delay_s - back_s) / over
                    beyond = headway_rate * sooner - overtook_rate * state.too_early
                    hold_s[i] += step_s * weight * beyond
            if number:
                in_spell = free + by_leader + by_timetable
                spell_s[i] = in_spell * level_s
                moved_s = _SPELL_GAIN * free * state.own_s
                spells += in_spell * beginning / spell
            elif excess_s > _SLOW * width_s:
                slow = free

        slow_trains += slow
        going_on, beginning = _SPELL_GOES_ON * in_spell, laws.spell_chance * slow
        level_s = _SPELL_GOES_ON * (in_spell * level_s + moved_s) + beginning * excess_s
        level_s /= going_on + beginning + 1e-300
    return (spells + 0.1) / (slow_trains + 2)


@compiled
def _state(
    cdf: Floats, row: int, own_s: float, prior: float, longest_s: float, width_s: float
) -> _State:
    if not prior:
        return _State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    top, bottom = _place(own_s, width_s), _place(own_s - longest_s, width_s)
    bins_a_second = SHAPE_BINS / 2 * width_s / (abs(own_s) + width_s) ** 2
    density = (cdf[row, int(top) + 1] - cdf[row, int(top)]) * bins_a_second
    return _State(own_s, prior, top, bottom, _at(cdf, row, top), _at(cdf, row, bottom), density)


@compiled
def _place(excess_s: float, width_s: float) -> float:
    """Where an excess lies among a shape's bins, from 0 to just under their number."""
    return (0.5 + 0.4999999 * excess_s / (abs(excess_s) + width_s)) * SHAPE_BINS


@compiled
def _at(table: Floats, row: int, place: float) -> float:
    cell = int(place)
    return table[row, cell] + (place - cell) * (table[row, cell + 1] - table[row, cell])


@compiled
def _rate_at(rates: Floats, from_first_edge_s: float) -> float:
    inside = 0 <= from_first_edge_s < BIN_S * len(rates)
    return rates[int(from_first_edge_s / BIN_S)] if inside else 0.0


@compiled
def _wait_is_over(waited: Floats, delay_s: float) -> float:
    place = max(delay_s - EARLIEST_WAIT_S, 0.0) / BIN_S
    if place >= len(waited) - 1:
        return 1.0
    cell = int(place)
    return waited[cell] + (place - cell) * (waited[cell + 1] - waited[cell])
