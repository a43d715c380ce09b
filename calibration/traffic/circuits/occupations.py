"""From a circuit's changes of state to its occupations, without flicker and repeats."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from calibration.arrays import Bools, Floats, Ints, sum_by

SURE_FLICKER_S = 4.0
"""No train enters a circuit this soon after another left it."""
_SURE_REPEAT_S = 20.0
"""No two trains enter a circuit within this time."""
_POSSIBLE_FLICKER_S = 30.0
_POSSIBLE_REPEAT_S = 600.0
_SILENCE_S = 120.0


class Reason(IntEnum):
    """What an event is."""

    ENTRY = 0
    """A train's front entered the circuit."""
    CLEARING = 1
    FLICKER = 2
    """Part of a drop or a bounce that is no new train."""
    REPEAT = 3
    """It gives the state that the circuit had already."""
    NO_RUN = 4
    """An occupation that leads to no other circuit, and comes from none."""


@dataclass(frozen=True)
class Occupations:
    """Each time that something stood on a circuit, ordered by circuit and then by time."""

    circuit: Ints
    enter_s: Floats
    clear_s: Floats
    """NaN if the log does not say."""
    event: Ints
    """The event with which it began."""
    clearing_event: Ints
    """The event with which it ended, or -1."""
    doubtful: Bools
    """It may be the rest of the occupation before it. Only the neighbouring circuits can tell."""
    first_row: Ints
    """Circuit c has the rows from `first_row[c]` up to `first_row[c + 1]`."""
    silences_s: Floats
    """A row (from, to) for each time in which the recording may have stopped."""

    def __len__(self) -> int:
        return len(self.circuit)

    @property
    def circuits(self) -> int:
        return len(self.first_row) - 1

    def rows(self, circuit: int, among: Bools) -> Ints:
        """Those of a circuit's occupations that are marked."""
        first, end = self.first_row[circuit : circuit + 2]
        return first + np.flatnonzero(among[first:end])


def find_occupations(circuit: Ints, time_s: Floats, occupied: Bools) -> tuple[Occupations, Ints]:
    """The occupations, and each event's Reason, which is NO_RUN where an occupation begins."""
    order = _order_events(circuit, time_s, occupied)
    circuit, time_s, occupied = circuit[order], time_s[order], occupied[order]
    continues = np.diff(circuit, prepend=-1) == 0
    since_s = np.where(continues, np.diff(time_s, prepend=0.0), np.inf)
    repeats = continues & (occupied == np.roll(occupied, 1))

    clearing = ~occupied & ~repeats
    last_clearing = np.maximum.accumulate(np.where(clearing, np.arange(len(order)), 0))
    free_s = np.where(continues & ~repeats, time_s - time_s[last_clearing], np.inf)
    flickers = occupied & (free_s <= SURE_FLICKER_S)
    begins = occupied & ~flickers & ~(repeats & (since_s <= _SURE_REPEAT_S))
    clearing[last_clearing[flickers]] = False
    reason = np.select(
        [begins, repeats, clearing], [Reason.NO_RUN, Reason.REPEAT, Reason.CLEARING], Reason.FLICKER
    )

    first = np.flatnonzero(begins)
    marks = np.flatnonzero(begins | clearing)
    following = np.append(marks[1:], 0)[begins[marks]]
    ends = clearing[following] & (circuit[following] == circuit[first]) & (following > first)
    # On a circuit that reports no clearings every train repeats the state.
    reports_clearings = sum_by(circuit, ~occupied) > sum_by(circuit, occupied) / 20
    restated = repeats & (since_s <= _POSSIBLE_REPEAT_S) & reports_clearings[circuit]
    doubtful = (restated | (free_s <= _POSSIBLE_FLICKER_S))[first]
    occupations = Occupations(
        circuit=circuit[first],
        enter_s=time_s[first],
        clear_s=np.where(ends, time_s[following], np.nan),
        event=order[first],
        clearing_event=np.where(ends, order[following], -1),
        doubtful=doubtful & (np.diff(circuit[first], prepend=-1) == 0),
        first_row=np.searchsorted(circuit[first], np.arange(circuit[-1] + 2)),
        silences_s=_find_silences(time_s, np.flatnonzero(repeats)),
    )
    reason_by_event = np.empty_like(reason)
    reason_by_event[order] = reason
    return occupations, reason_by_event


def _order_events(circuit: Ints, time_s: Floats, occupied: Bools) -> Ints:
    """By circuit and time. Of two opposite events at one time, the change of state goes first."""
    order = np.lexsort((time_s, circuit))
    new_circuit = np.diff(circuit[order], prepend=-1) != 0
    new_instant = new_circuit | (np.diff(time_s[order], prepend=np.nan) != 0)
    instant = np.cumsum(new_instant) - 1
    any_occupied = sum_by(instant, occupied[order]) > 0
    mixed = any_occupied & (sum_by(instant, ~occupied[order]) > 0)
    decides = ~mixed | new_circuit[new_instant]
    last_decisive = np.maximum.accumulate(np.where(decides, np.arange(len(mixed)), 0))
    was_occupied = (any_occupied & ~mixed)[last_decisive]
    goes_last = occupied[order] == was_occupied[instant]
    return order[np.argsort(2 * instant + goes_last, kind="stable")]


def _find_silences(time_s: Floats, repeats: Ints) -> Floats:
    """Long times with no event at all, across which some circuit repeats its state.

    Trains that all stood still would leave every circuit's changes in step.
    """
    times_s = np.sort(time_s)
    last = np.flatnonzero(np.diff(times_s) >= _SILENCE_S)
    from_s, to_s = times_s[last], times_s[last + 1]
    stated = np.searchsorted(np.sort(time_s[repeats - 1]), from_s, "right")
    restated = np.searchsorted(np.sort(time_s[repeats]), from_s, "right")
    return np.column_stack((from_s, to_s))[stated > restated]
