"""The steps from events to trains."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.errors import ImpossibleInput
from calibration.traffic.circuits.matching import match
from calibration.traffic.circuits.neighbours import pick_leaders, propose_links
from calibration.traffic.circuits.occupations import (
    SURE_FLICKER_S,
    Occupations,
    Reason,
    find_occupations,
)
from calibration.traffic.circuits.timing import NO_LINKS, Links, learn_timing

_HORIZON_S = 900.0
"""The longest usual time between neighbours."""
_NEAR_S = 120.0
"""Most neighbours are nearer than this, and a short search is much quicker."""
_MOST_ROUNDS = 8
_REMATCHES = 3
_MOST_SKIPPED = 3
_LOST_SHARE = 0.02
"""How often a circuit is taken to miss a train."""


@dataclass(frozen=True)
class Leg:
    """Two circuits that trains enter one after the other."""

    from_circuit: int
    to_circuit: int
    trains: int


@dataclass(frozen=True)
class Followed:
    """The trains in a log of track circuits."""

    train: Ints
    """For each event, the train whose front entered the circuit with it, or -1. Trains are
    numbered from 0 by the time of their first entry, and enter no circuit twice."""
    reason: Ints
    """For each event, its Reason: ENTRY where it has a train."""
    legs: tuple[Leg, ...]
    """In the order of their circuits' codes. There are none if the events form no runs."""


def follow_trains(circuit: Ints, time_s: Floats, occupied: Bools) -> Followed:
    """Finds the order of the circuits, and follows each train through them.

    Parameters
    ----------
    circuit : each event's circuit, as a code from 0. The order of the codes means nothing.
    time_s : its time in seconds. The events may come in any order.
    occupied : whether the circuit became occupied, or clear. A log may have no clearings.

    Notes
    -----
    1. Each circuit's events become occupations, without what is surely flicker or a repeat.
    2. A leg is found where one circuit's entries come at a steady lag behind another's, and
       neither chance nor a regular timetable explains it. The occupations that it explains are
       linked, and the search goes on among the rest, which brings out the rarer routes.
    3. All occupations are linked afresh, in the way that the legs' lags make likeliest.
    4. A doubtful occupation that no train came to is the rest of the one before it.
    5. Runs are joined across up to three circuits whose events were lost.
    6. A train that turns back, or comes round to a circuit again, becomes a new train there.
    """
    circuit, time_s = np.asarray(circuit, np.int64), np.asarray(time_s, float)
    occupied = np.asarray(occupied, bool)
    if not len(circuit) == len(time_s) == len(occupied):
        raise ImpossibleInput("circuit, time_s and occupied must have one element for each event.")
    if (circuit < 0).any() or not np.isfinite(time_s).all():
        raise ImpossibleInput("Each event needs a circuit's code from 0, and a finite time.")
    train = np.full(len(circuit), -1)
    if not len(circuit):
        return Followed(train, np.empty(0, np.int64), ())

    occupations, reason = find_occupations(circuit, time_s, occupied)
    occupations, links, continued = _mend_breaks(occupations, _link(occupations))
    skips = _list_skips(occupations, links)
    direct = learn_timing(occupations, links, links)
    across_losses = learn_timing(occupations, skips, links).less_likely(_LOST_SHARE)
    for timing in (direct, across_losses):
        ends, starts = links.loose(occupations)
        links += match(occupations, timing, ends & ~continued, starts & ~continued)
    links = links.take(~_returns(occupations, links))

    ends, starts = links.loose(occupations)
    runs = ~(ends & starts)
    train[occupations.event[runs]] = _number_trains(occupations, links, runs)
    _explain(occupations, runs, continued, reason)
    return Followed(train, reason, _count_legs(occupations, links, skips))


def _link(occupations: Occupations) -> Links:
    # Circuits that a train occupies together are found first, since they leave the least doubt.
    overlapping = _extend(occupations, NO_LINKS, horizon_s=0.0)
    near = _extend(occupations, overlapping, _NEAR_S)
    links = _rematch(occupations, _extend(occupations, near, _HORIZON_S))
    # Queues mislead mostly where there is no overlap. The reading with the fewest trains wins.
    kept = np.count_nonzero(~_returns(occupations, links))
    all_overlap = abs(kept - len(overlapping)) <= kept / 100 and kept >= 0.99 * len(links)
    if all_overlap and not _breaks_midway(occupations, links):
        return links
    other = _rematch(occupations, _extend(occupations, _follow_leaders(occupations), _HORIZON_S))
    return other if np.count_nonzero(~_returns(occupations, other)) >= kept else links


def _breaks_midway(occupations: Occupations, links: Links) -> bool:
    """Whether many runs begin or end on a circuit through which many others go on."""
    entries = np.maximum(np.diff(occupations.first_row), 1)
    loose = np.array(
        [sum_by(occupations.circuit, x, len(entries)) for x in links.loose(occupations)]
    )
    return bool((np.abs(loose / entries - 0.5) < 0.4).any())


def _extend(occupations: Occupations, links: Links, horizon_s: float) -> Links:
    """Adds the links of more legs, until the loose occupations show none."""
    banned = np.empty(0, np.int64)
    for _ in range(_MOST_ROUNDS):
        ends, starts = links.loose(occupations)
        proposed = propose_links(occupations, ends, starts, horizon_s, banned)
        if not len(proposed):
            break
        timing = learn_timing(occupations, links + proposed, links + proposed)
        links += match(occupations, timing, ends, starts)
        banned = np.append(banned, _backward_legs(occupations, links))
        links = links.take(~np.isin(links.legs(occupations), banned))
    return links


def _follow_leaders(occupations: Occupations) -> Links:
    """Finds the legs that the heads of queues show, and takes the other trains along them too.

    Within a queue a train's times follow those of the train ahead more closely than its own, so
    the sharpest peaks lead from one train to the next.
    """
    every, leaders = np.ones(len(occupations), bool), pick_leaders(occupations)
    links = propose_links(occupations, leaders, leaders, _HORIZON_S, np.empty(0, np.int64))
    for _ in range(_REMATCHES):
        links = match(occupations, learn_timing(occupations, links), every, every)
    return links


def _rematch(occupations: Occupations, links: Links) -> Links:
    every = np.ones(len(occupations), bool)
    for _ in range(_REMATCHES):
        links = match(occupations, learn_timing(occupations, links, links), every, every)
    return links


def _backward_legs(occupations: Occupations, links: Links) -> Ints:
    """Legs that mostly lead a train back to where it has been.

    In a queue, each train moves up a steady time after the train ahead moved on.
    """
    legs, leg = np.unique(links.legs(occupations), return_inverse=True)
    return legs[2 * np.bincount(leg, _returns(occupations, links)) > np.bincount(leg)]


def _label_runs(occupations: Occupations, links: Links) -> Ints:
    joined = (np.ones(len(links), bool), (links.before, links.after))
    graph = csr_array(joined, shape=(len(occupations),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _returns(occupations: Occupations, links: Links) -> Bools:
    """The links to cut, so that no train enters a circuit twice."""
    run = _label_runs(occupations, links)
    visits = np.sort(run * occupations.circuits + occupations.circuit)
    returning = visits[1:][np.diff(visits) == 0] // occupations.circuits
    _, starts = links.loose(occupations)
    following = np.full(len(occupations), -1)
    following[links.before] = links.after
    cut = np.zeros(len(occupations), bool)
    for row in np.flatnonzero(starts & np.isin(run, returning)):
        passed: set[int] = set()
        while row >= 0:
            if occupations.circuit[row] in passed:
                cut[row], passed = True, set()
            passed.add(occupations.circuit[row])
            row = following[row]
    return cut[links.after]


def _mend_breaks(occupations: Occupations, links: Links) -> tuple[Occupations, Links, Bools]:
    """Joins occupations that a drop or a repeat broke. Also says which only continue another."""
    ends, starts = links.loose(occupations)
    may_continue = occupations.doubtful & starts
    head = np.maximum.accumulate(np.where(may_continue, 0, np.arange(len(occupations))))
    # If several of the pieces lead on, each after the first is a train that begins here.
    ways_on_before: Ints = np.cumsum(~ends) - ~ends
    continued = may_continue & (ends | (ways_on_before == ways_on_before[head]))
    before = np.where(continued[links.before], head[links.before], links.before)
    clear_s = occupations.clear_s.copy()
    np.fmax.at(clear_s, head[continued], occupations.clear_s[continued])
    return replace(occupations, clear_s=clear_s), Links(before, links.after), continued


def _list_skips(occupations: Occupations, links: Links) -> Links:
    """The pairs of occupations on one run that have a few others between them."""
    following = np.full(len(occupations), -1)
    following[links.before] = links.after
    skips, reach = NO_LINKS, links
    for _ in range(_MOST_SKIPPED):
        reach = Links(reach.before, following[reach.after])
        reach = reach.take(reach.after >= 0)
        skips += reach
    return skips.take(occupations.circuit[skips.before] != occupations.circuit[skips.after])


def _number_trains(occupations: Occupations, links: Links, runs: Bools) -> Ints:
    run = np.unique(_label_runs(occupations, links)[runs], return_inverse=True)[1]
    first_s = np.full(run.max(initial=-1) + 1, np.inf)
    np.minimum.at(first_s, run, occupations.enter_s[runs])
    return np.argsort(np.argsort(first_s, kind="stable"))[run]


def _explain(occupations: Occupations, runs: Bools, continued: Bools, reason: Ints) -> None:
    """Puts into `reason` what following the trains has shown."""
    clearing, earlier_clearing = occupations.clearing_event, np.roll(occupations.clearing_event, 1)
    bounce = ~runs & ~continued & (occupations.clear_s - occupations.enter_s <= SURE_FLICKER_S)
    drop = continued & (earlier_clearing >= 0)
    reason[occupations.event[runs]] = Reason.ENTRY
    reason[occupations.event[continued]] = Reason.REPEAT
    for events in (occupations.event[bounce | drop], clearing[bounce], earlier_clearing[drop]):
        reason[events] = Reason.FLICKER


def _count_legs(occupations: Occupations, links: Links, skips: Links) -> tuple[Leg, ...]:
    """Leaves out the pairs between which most trains show another circuit."""
    legs, count = np.unique(links.legs(occupations), return_counts=True)
    skipped = np.sort(skips.legs(occupations))
    roundabout = np.searchsorted(skipped, legs, "right") - np.searchsorted(skipped, legs)
    direct = 4 * count > roundabout
    source, target = np.divmod(legs[direct], occupations.circuits)
    return tuple(map(Leg, source.tolist(), target.tolist(), count[direct].tolist()))
