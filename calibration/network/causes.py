"""Traces each hold back, along leaders and along runs, to where the delay behind it was made.

A hold has up to three parts:

- what would occur with both trains on time, which is the timetable's;
- what the leader's lateness adds;
- what the held train adds by running early, or by being so late that it lost its place.

A train's lateness is put down first to its latest hold, which masks any delay that it arrived
with. The rest is divided between its loss on the link and the delay that it carried in.
"""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.network.compiled import alike, compiled

KINDS = ("timetable", "running loss", "entry delay", "early running", "unknown")
"""A root is a passage and a kind. That of the timetable is the leader's, with too short a gap."""
_TIMETABLE, _RUNNING_LOSS, _ENTRY_DELAY, _EARLY, _UNKNOWN = range(_N_KINDS := len(KINDS))
OF_THE_TRAIN = np.isin(range(_N_KINDS), (_RUNNING_LOSS, _ENTRY_DELAY, _EARLY))
"""By kind, whether it is the doing of the root's train."""

# What is still to be explained about a passage. The kinds above need no more explaining.
_HOLD, _DELAY, _DELAY_WHEN_READY = 10, 11, 12
_SMALLEST_SPLIT_S = 1.0
"""A smaller amount is not divided again, and goes whole to its largest part."""
_ROUNDING_S = 1e-9
_MOST_STEPS, _LONGEST_QUEUE = 5000, 100

Part = tuple[int, int, float]
"""What is to be explained, of which passage, and how many seconds."""
Parts = tuple[Part, Part, Part, Part]


class Passages(NamedTuple):
    """Passages with their holds. `previous` and `leader` are rows, or −1 where there is none."""

    planned_s: Floats
    delay_s: Floats
    hold_s: Floats
    previous: Ints
    leader: Ints


class Causes(NamedTuple):
    """Where the holds came from."""

    caused_s: Floats
    """By passage and kind, the holds that go back to it. All together they are all holds."""
    root: Ints
    """For each held passage, the passage of its largest cause; otherwise −1."""
    kind: Ints
    """That cause's place in `KINDS`."""
    largest_s: Floats
    """The part of the hold that is due to it."""


class Shares(NamedTuple):
    """A row for each hold and each root that a part of it goes back to."""

    held: Ints
    root: Ints
    kind: Ints
    share_s: Floats


def trace_causes(passages: Passages) -> Causes:
    """Divides every hold among its roots."""
    n = len(passages.hold_s)
    caused_s, largest, largest_s = np.zeros(n * _N_KINDS), np.full(n, -1), np.zeros(n)
    _trace_each(alike(passages), caused_s, largest, largest_s, *_room_to_work(n))
    return Causes(caused_s.reshape(n, _N_KINDS), *np.divmod(largest, _N_KINDS), largest_s)


def trace_shares(passages: Passages, wanted: Bools) -> Shares:
    """Divides the wanted passages' holds as `trace_causes` does, and keeps every part."""
    chosen = np.flatnonzero(wanted & (passages.hold_s > 0))
    held, roots, shares_s = _list_shares(alike(passages), chosen, *_room_to_work(len(wanted)))
    return Shares(held, *np.divmod(roots, _N_KINDS), shares_s)


def follow_leaders(hold_s: Floats, leader: Ints, wanted: Bools) -> Shares:
    """With no timetable: for the wanted passages' holds, each train ahead in the same queue.

    A leader passes on no more than it was held itself, as with a timetable. But where the delay
    began is unknown, so a hold counts for every train ahead, and the shares do not add up to it.
    """
    held = np.flatnonzero(wanted & (hold_s > 0))
    ahead, share_s = leader[held], hold_s[held]
    steps = [(held[:0], ahead[:0], share_s[:0])]
    while (queued := (ahead >= 0) & (share_s > 0)).any() and len(steps) <= _LONGEST_QUEUE:
        held, ahead, share_s = held[queued], ahead[queued], share_s[queued]
        steps.append((held, ahead, share_s))
        ahead, share_s = leader[ahead], np.minimum(share_s, hold_s[ahead])
    held, ahead, share_s = (np.concatenate(column) for column in zip(*steps, strict=True))
    return Shares(held, ahead, np.full(len(held), _UNKNOWN), share_s)


def _room_to_work(n_passages: int) -> tuple[Floats, Ints]:
    # Each step opens at most four parts, and each part ends in at most one root.
    return np.zeros(n_passages * _N_KINDS), np.zeros(4 * _MOST_STEPS + 1, np.int64)


@compiled
def _trace_each(
    passages: Passages,
    caused_s: Floats,
    largest: Ints,
    largest_s: Floats,
    this_hold_s: Floats,
    roots: Ints,
) -> None:
    """Fills the first three arrays."""
    for held in range(len(passages.hold_s)):
        if not passages.hold_s[held]:
            continue
        for number in range(_trace_one(passages, held, this_hold_s, roots)):
            root = roots[number]
            if this_hold_s[root] > largest_s[held]:
                largest[held], largest_s[held] = root, this_hold_s[root]
            caused_s[root] += this_hold_s[root]
            this_hold_s[root] = 0


@compiled
def _list_shares(
    passages: Passages, chosen: Ints, this_hold_s: Floats, roots: Ints
) -> tuple[Ints, Ints, Floats]:
    holds, found, shares_s = [], [], []
    for held in chosen:
        for number in range(_trace_one(passages, held, this_hold_s, roots)):
            root = roots[number]
            holds.append(held)
            found.append(root)
            shares_s.append(this_hold_s[root])
            this_hold_s[root] = 0
    return np.array(holds), np.array(found), np.array(shares_s)


@compiled
def _trace_one(passages: Passages, held: int, this_hold_s: Floats, roots: Ints) -> int:
    """Lists a hold's roots, adds their parts to `this_hold_s`, and returns how many there are.

    A root is its passage's row × kinds + its kind.
    """
    _, _, hold_s, previous, leader = passages
    unexplained = [(_HOLD, held, hold_s[held])]
    n_roots = steps = 0
    while unexplained:
        what, at, amount_s = unexplained.pop()
        steps += 1
        if what >= _HOLD and (steps > _MOST_STEPS or (what == _HOLD and leader[at] < 0)):
            what = _UNKNOWN
        elif what == _DELAY_WHEN_READY and previous[at] < 0:
            what = _ENTRY_DELAY
        if what < _HOLD:
            roots[n_roots] = root = at * _N_KINDS + what
            n_roots += this_hold_s[root] == 0
            this_hold_s[root] += amount_s
            continue

        if what == _HOLD:
            parts = _divide_hold(passages, at, amount_s)
        elif what == _DELAY:
            parts = _divide_delay(passages, at, amount_s)
        else:
            parts = _divide_ready_delay(passages, at, amount_s)
        top = parts[0]
        for part in parts:
            top = part if part[2] > top[2] else top
            if amount_s >= _SMALLEST_SPLIT_S and part[2] > _ROUNDING_S:
                unexplained.append(part)
        if amount_s < _SMALLEST_SPLIT_S:
            unexplained.append((top[0], top[1], amount_s))
    return n_roots


@compiled
def _divide_hold(passages: Passages, held: int, amount_s: float) -> Parts:
    planned_s, delay_s, hold_s, _, leader = passages
    ahead = leader[held]
    ready_s, ahead_s = delay_s[held] - hold_s[held], delay_s[ahead]
    if planned_s[ahead] <= planned_s[held]:
        # The headway that the train needed, less the planned gap, is the difference in delay.
        planned_part_s = amount_s * min(max(delay_s[held] - ahead_s, 0.0) / hold_s[held], 1.0)
        rest_s = amount_s - planned_part_s
        early_s = rest_s * _share(-ready_s, ahead_s)
        inherited_s = min(rest_s - early_s, hold_s[ahead])
        late, early = ahead, held
    else:
        planned_part_s, rest_s = 0.0, amount_s
        inherited_s = min(rest_s, hold_s[ahead])
        early_s = (rest_s - inherited_s) * _share(-ahead_s, ready_s)
        late, early = held, ahead
    return (
        (_TIMETABLE, ahead, planned_part_s),
        (_HOLD, ahead, inherited_s),
        (_DELAY_WHEN_READY, late, rest_s - inherited_s - early_s),
        (_EARLY, early, early_s),
    )


@compiled
def _divide_delay(passages: Passages, late: int, amount_s: float) -> Parts:
    held_s, nothing = min(passages.hold_s[late], amount_s), (_UNKNOWN, late, 0.0)
    return (_HOLD, late, held_s), (_DELAY_WHEN_READY, late, amount_s - held_s), nothing, nothing


@compiled
def _divide_ready_delay(passages: Passages, late: int, amount_s: float) -> Parts:
    """Halfway between dividing in proportion, and giving the larger part all that it can explain.

    Taking a large loss out of a simulated line saves more than the first, since the gap behind a
    train absorbs its first seconds of delay, and less than the second.
    """
    before, nothing = passages.previous[late], (_UNKNOWN, late, 0.0)
    carried_s = max(passages.delay_s[before], 0.0)
    lost_s = passages.delay_s[late] - passages.hold_s[late] - carried_s
    if carried_s > max(lost_s, 0.0):
        larger_first_s = amount_s - min(carried_s, amount_s)
    else:
        larger_first_s = min(lost_s, amount_s) if carried_s else amount_s
    here_s = (larger_first_s + amount_s * (1 - _share(carried_s, lost_s))) / 2
    return (_RUNNING_LOSS, late, here_s), (_DELAY, before, amount_s - here_s), nothing, nothing


@compiled
def _share(one: float, other: float) -> float:
    """The first number's share of both, where a negative one counts as 0."""
    return one / (one + max(other, 0.0)) if one > 0 else 0.0
