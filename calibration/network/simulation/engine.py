"""The simulation's inner loop: one day's trains, event by event, many times over.

A train is ready at a point after its free running time, and not before the timetable lets it.
Trains pass in the order in which they are ready, each at least a minimum headway behind the one
before. Of trains that are ready together, the first listed goes first. On a link that keeps order,
they pass in the order in which they entered it.

Each draw is a hash of the passage's key and the run's. So a train meets the same luck in every
scenario, whatever other trains there are and whichever process does the work.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats, Ints
from calibration.network.compiled import alike, compiled
from calibration.network.simulation.laws import VALUE_OF_TICKET
from calibration.network.usual_running import DELAY_CLASSES_S

Keys = NDArray[np.uint64]

_TICKET_BITS, _TICKETS = 12, 4096
_RARE, _COMMON = 64, 3968
"""The tickets at each end are faults and flukes, which a train's form does not repeat."""
_EVENLY = math.sqrt(12)
"""Gives a number spread evenly from −½ to ½ a standard deviation of 1."""
_LEAST_RUNNING_S, _JUST_AFTER_S = 1.0, 1e-3


class Calls(NamedTuple):
    """A day's passages, train by train and in the order of each one's run."""

    planned_s: Floats
    given: Ints
    """The column of `Draws.given_delay_s` for a passage that is not simulated, or else −1.
    A train's first passage is always given."""
    first: NDArray[np.bool_]
    stream: Ints
    like: Ints
    """The stream whose conditions it has: its own, or a stand-in."""
    law: Ints
    """The row of `Rules.excess_s`."""
    end_law: Ints
    """The row of the two other distributions. It differs only on a link that has a stand-in."""
    queue: Ints
    """A number for the link if it keeps trains in order, or else −1."""
    running_s: Floats
    """The usual running time, in a column for each class of delay at the link's start."""
    spread_s: Floats
    """The standard deviation of the habits on the link, for a train whose own is not known."""
    more_headway_s: Floats
    """Added to the train's minimum headway."""
    key: Keys

    def take(self, rows: Ints | slice) -> "Calls":
        """These passages alone, which should be whole runs."""
        return Calls._make(column[rows] for column in self)


class Rules(NamedTuple):
    """The network's distributions, each a row of values, and how its logged days went."""

    excess_s: Floats
    min_headway_s: Floats
    wait_s: Floats
    conditions_s: NDArray[np.float32]
    """What was added to all running times, by logged day, stream and hour of UTC."""
    steadiness: float = 0.0
    """The chance that a train's excess on a link has the rank of its form of the day."""


class Draws(NamedTuple):
    """What each run of the day is made from."""

    key: Keys
    logged_day: Ints
    """Whose conditions the run has."""
    given_delay_s: Floats
    """A row for each run."""


class Outcome(NamedTuple):
    """A row for each run, and a column for each passage."""

    delay_s: Floats
    hold_s: Floats


def simulate(calls: Calls, rules: Rules, draws: Draws) -> Outcome:
    """Runs the day once for each of the draws."""
    delay_s, hold_s = np.zeros((2, len(draws.key), len(calls.key)))
    if len(calls.key):
        starts = np.flatnonzero(calls.first)
        starts = starts[np.argsort(calls.planned_s[starts], kind="stable")]
        state = _State(
            due_s=np.empty(len(starts)),
            ready_s=np.empty(len(calls.key)),
            form=np.empty(len(calls.key), np.int64),
            call=np.empty(len(starts), np.int64),
            held=np.empty(len(calls.key), np.int64),
            passed_s=np.empty(calls.stream.max() + 1),
            queue_s=np.empty(calls.queue.max() + 1),
        )
        tables = (VALUE_OF_TICKET, np.array(DELAY_CLASSES_S, float))
        _run_each(alike(calls), alike(rules), alike(draws), starts, *tables, state, delay_s, hold_s)
    return Outcome(delay_s, hold_s)


class _State(NamedTuple):
    due_s: Floats
    """A binary heap of the trains under way, by when each is next in turn."""
    call: Ints
    """Their next passages. A train that is being held has its negative place in `held`."""
    ready_s: Floats
    """By passage."""
    form: Ints
    """By passage: its train's ticket of the day."""
    held: Ints
    """The passages at which trains were held ahead of a link that keeps order, in turn."""
    passed_s: Floats
    """When each stream was last passed."""
    queue_s: Floats
    """For each link that keeps order, when its last train is due."""


@compiled
def _run_each(
    calls: Calls,
    rules: Rules,
    draws: Draws,
    starts: Ints,
    value_of: NDArray[np.uint8],
    classes_s: Floats,
    state: _State,
    delay_s: Floats,
    hold_s: Floats,
) -> None:
    planned_s, given, first, stream, like, law, end_law, queue, running_s, spread_s, more_s, key = (
        calls
    )
    excess_s, min_headway_s, wait_s, conditions_s, steadiness = rules
    due_s, call, ready_s, form, held, passed_s, queue_s = state
    for run in range(len(draws.key)):
        given_s, day = draws.given_delay_s[run], draws.logged_day[run]
        earliest_s = 0.0
        for start in starts:
            earliest_s = min(earliest_s, given_s[given[start]])
        passed_s.fill(-math.inf)
        queue_s.fill(-math.inf)
        entered, under_way, next_held = 0, 0, -len(held)
        while entered < len(starts) or under_way:
            # A train joins the heap only when it may be next, which keeps the heap small.
            if entered < len(starts) and (
                not under_way or planned_s[starts[entered]] + earliest_s <= due_s[0]
            ):
                here = starts[entered]
                ready_s[here] = planned_s[here] + given_s[given[here]]
                form[here] = (
                    _RARE + _ticket(_mix(key[here] + draws.key[run]), 1) * _COMMON // _TICKETS
                )
                _rise(due_s, call, under_way, ready_s[here], here)
                entered, under_way = entered + 1, under_way + 1
                continue

            here = call[0]
            if here < 0:
                here, time_s = held[here], due_s[0]
            else:
                time_s = ready_s[here]
                if given[here] < 0:
                    ticket = _ticket(_mix(key[here] + draws.key[run]), 0)
                    headway_s = min_headway_s[end_law[here], value_of[ticket]] + more_s[here]
                    time_s = max(time_s, passed_s[stream[here]] + max(headway_s, 0.0))
                passed_s[stream[here]] = max(passed_s[stream[here]], time_s)
            late_s = time_s - planned_s[here]
            delay_s[run, here], hold_s[run, here] = late_s, time_s - ready_s[here]

            there = here + 1
            if there == len(first) or first[there]:
                under_way -= 1
                _sink(due_s, call, under_way, due_s[under_way], call[under_way])
                continue
            if queue[there] >= 0 and time_s > due_s[0]:
                # It takes its place on the link only as it leaves: another may start there first.
                held[next_held] = here
                _sink(due_s, call, under_way, time_s, next_held)
                next_held += 1
                continue
            form[there] = form[here]
            if given[there] >= 0:
                next_s = ready_s[there] = planned_s[there] + given_s[given[there]]
            else:
                luck, lateness = _mix(key[there] + draws.key[run]), 0
                for bound_s in classes_s:
                    lateness += late_s > bound_s
                ticket = _ticket(luck, 1)
                if _RARE <= ticket < _RARE + _COMMON and _ticket(luck, 2) < steadiness * _TICKETS:
                    ticket = form[there]
                free_s = running_s[there, lateness] + excess_s[law[there], value_of[ticket]]
                free_s += spread_s[there] * _EVENLY * (_ticket(luck, 3) / _TICKETS - 0.5)
                free_s += conditions_s[day, like[there], int(time_s // 3600) % 24]
                waits_s = wait_s[end_law[there], value_of[_ticket(luck, 4)]]
                next_s = max(time_s + max(free_s, _LEAST_RUNNING_S), planned_s[there] + waits_s)
                ready_s[there], behind = next_s, queue[there]
                if behind >= 0:
                    next_s = queue_s[behind] = max(next_s, queue_s[behind] + _JUST_AFTER_S)
            _sink(due_s, call, under_way, next_s, there)


@compiled
def _mix(bits: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _ticket(luck: np.uint64, number: int) -> int:
    """One of the five independent tickets in a hash."""
    return np.int64(luck >> np.uint64(number * _TICKET_BITS)) & (_TICKETS - 1)  # type: ignore[return-value]


@compiled
def _is_before(one_s: float, one: int, other_s: float, other: int) -> bool:
    return one_s < other_s or (one_s == other_s and one < other)


@compiled
def _rise(due_s: Floats, call: Ints, place: int, new_s: float, new: int) -> None:
    """Adds to a heap of `place` entries."""
    while place:
        above = (place - 1) // 2
        if _is_before(due_s[above], call[above], new_s, new):
            break
        due_s[place], call[place] = due_s[above], call[above]
        place = above
    due_s[place], call[place] = new_s, new


@compiled
def _sink(due_s: Floats, call: Ints, size: int, new_s: float, new: int) -> None:
    """Replaces the first of a heap of `size` entries."""
    place, below = 0, 1
    while below < size:
        if below + 1 < size:
            below += _is_before(due_s[below + 1], call[below + 1], due_s[below], call[below])
        if _is_before(new_s, new, due_s[below], call[below]):
            break
        due_s[place], call[place] = due_s[below], call[below]
        place, below = below, 2 * below + 1
    due_s[place], call[place] = new_s, new
