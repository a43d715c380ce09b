"""Finds which circuit follows which, from the times alone.

On a real leg the lags from one circuit's occupations to the other's entries have a sharp peak.
Two unrelated lines with regular timetables show a peak too, but theirs comes again one interval or
one day later, whereas a train shares its own delay with no other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import rel_entr

from calibration.arrays import Bools, Floats, Ints, list_rows
from calibration.traffic.circuits.occupations import Occupations
from calibration.traffic.circuits.timing import EDGES_S, NO_LINKS, Links, bin_lags

_FEWEST_TRAINS = 3
_FEWEST_LEADERS = 20
_SEARCHED, _TESTED = 100, 500
"""How many of a circuit's ends are used to look for peaks, and to test one."""
_BRIEF_OVERLAP_S, _LONGEST_OVERLAP_S = 30.0, 120.0
_WIDTHS = np.array([1, 2, 4, 8, 16])
"""Of a peak, in bins."""
_PEAKS_TRIED = 8
_PEAKS_A_PAIR, _FALSE_LEGS = 100, 0.05
"""Bound how often random events give a leg. The bound is far from tight."""
_ENOUGH_IF_ALL = 6.0
"""The log likelihood ratio that will do for a peak that misses no train."""
_OTHER_TRAINS_S = (1200.0, 4800.0)
"""Lags that are too long for one train, and hold a multiple of any interval up to an hour."""
_DAY_S = 86400.0


@dataclass(frozen=True)
class _Peak:
    """Lags at which another circuit is often entered."""

    circuit: int
    from_s: float
    to_s: float


@dataclass(frozen=True)
class _Ends:
    """Occupations of one circuit that lead nowhere yet, in order of time."""

    rows: Ints
    zero_s: Floats
    """The time from which each one's lags count."""
    cleared: bool
    """That time is the clearing, not the entry."""

    def thin(self, most: int) -> "_Ends":
        """A random few, since every n-th could all be trains of one kind."""
        if len(self.rows) <= most:
            return self
        kept = np.sort(np.random.default_rng(0).choice(len(self.rows), most, replace=False))
        return _Ends(self.rows[kept], self.zero_s[kept], self.cleared)


def propose_links(
    occupations: Occupations, loose_ends: Bools, loose_starts: Bools, horizon_s: float, banned: Ints
) -> Links:
    """Examples of one more leg from each circuit, among the occupations that are still loose.

    Lags up to `horizon_s` are searched. The legs with the `banned` codes are left out.
    """
    starts = np.flatnonzero(loose_starts)
    starts = starts[np.argsort(occupations.enter_s[starts], kind="stable")]
    start_s = occupations.enter_s[starts]
    busy_s = np.minimum(np.diff(np.sort(occupations.enter_s)), _OTHER_TRAINS_S[0]).sum() + 1
    rate = np.bincount(occupations.circuit[starts], minlength=occupations.circuits) / busy_s
    pairs = int(np.count_nonzero(rate)) ** 2

    proposed = NO_LINKS
    for circuit in range(occupations.circuits):
        ends = _time_ends(occupations, occupations.rows(circuit, loose_ends))
        if len(ends.rows) < _FEWEST_TRAINS or not (ends.cleared or horizon_s > 0):
            continue
        peaks = _find_peaks(occupations, ends.thin(_SEARCHED), starts, start_s, rate, horizon_s)
        allowed = (p for p in peaks if circuit * occupations.circuits + p.circuit not in banned)
        for peak in islice(allowed, _PEAKS_TRIED):
            entries = occupations.rows(peak.circuit, loose_starts)
            if _is_leg(occupations, ends, entries, peak, pairs):
                proposed += _links_in(occupations, ends, entries, peak)
                break
    return proposed


def pick_leaders(occupations: Occupations) -> Bools:
    """On each circuit, those with the longest wait since the one before: the heads of queues."""
    leaders = np.zeros(len(occupations), bool)
    for rows in list_rows(occupations.circuit):
        headway_s = np.diff(occupations.enter_s[rows], prepend=-np.inf)
        leaders[rows[np.argsort(-headway_s)[: max(len(rows) // 10, _FEWEST_LEADERS)]]] = True
    return leaders


def _time_ends(occupations: Occupations, rows: Ints) -> _Ends:
    cleared = rows[~np.isnan(occupations.clear_s[rows])]
    if 2 * len(cleared) > len(rows):
        return _Ends(cleared, occupations.clear_s[cleared], cleared=True)
    return _Ends(rows, occupations.enter_s[rows], cleared=False)


def _pairs_between(times_s: Floats, from_s: Floats, to_s: Floats) -> tuple[Ints, Ints]:
    """Each pair of an interval and a place in the ascending times that lies within it."""
    first = np.searchsorted(times_s, from_s)
    count = np.maximum(np.searchsorted(times_s, to_s) - first, 0)
    interval = np.repeat(np.arange(len(first)), count)
    return interval, np.arange(len(interval)) + (first - np.cumsum(count) + count)[interval]


def _moves_on(occupations: Occupations, links: Links) -> Bools:
    """A train neither enters nor clears the next circuit before this one."""
    enters = occupations.enter_s[links.after] >= occupations.enter_s[links.before]
    return enters & ~(occupations.clear_s[links.after] < occupations.clear_s[links.before])


def _find_peaks(
    occupations: Occupations,
    ends: _Ends,
    starts: Ints,
    start_s: Floats,
    rate: Floats,
    horizon_s: float,
) -> Iterator[_Peak]:
    """The other circuits' strong peaks, the earliest first: circuits further on have one too."""
    earliest_s = -_LONGEST_OVERLAP_S if ends.cleared else 0.0
    first_bin, last_bin = bin_lags(np.array([earliest_s, horizon_s]))
    edges_s = EDGES_S[first_bin : last_bin + 2]
    bins = len(edges_s) - 1
    end, start = _pairs_between(start_s, ends.zero_s + edges_s[0], ends.zero_s + edges_s[-1])
    links = Links(ends.rows[end], starts[start])
    target = occupations.circuit[links.after]
    kept = _moves_on(occupations, links) & (target != occupations.circuit[ends.rows[0]])
    lag_s, target = (start_s[start] - ends.zero_s[end])[kept], target[kept]
    cell = target * bins + np.clip(bin_lags(lag_s) - first_bin, 0, bins - 1)
    counts = np.bincount(cell, minlength=len(rate) * bins).reshape(-1, bins)
    circuits = np.flatnonzero(counts.sum(axis=1) >= _FEWEST_TRAINS)
    if not len(circuits):
        return

    below = np.pad(np.cumsum(counts[circuits], axis=1), ((0, 0), (1, 0)))
    low = np.tile(np.arange(bins), len(_WIDTHS))
    high = np.minimum(low + np.repeat(_WIDTHS, bins), bins)
    hits = np.minimum(below[:, high] - below[:, low], len(ends.rows))
    expected = len(ends.rows) * np.outer(rate[circuits], edges_s[high] - edges_s[low])
    high_enough = (hits >= _FEWEST_TRAINS) & (hits > 1.5 * expected)
    hits, expected = hits[high_enough], expected[high_enough]
    evidence = np.zeros(high_enough.shape)
    evidence[high_enough] = hits * np.log(hits / expected) - hits + expected

    best, strength = evidence.argmax(axis=1), evidence.max(axis=1)
    # A stop across a joint blunts the neighbour's peak, but nearly every train still overlaps it.
    overlaps = (horizon_s == 0) & (below[:, -1] >= 0.9 * len(ends.rows))
    strong = np.flatnonzero(strength > np.where(overlaps, 0.1, 0.35) * strength.max())
    from_s, to_s = edges_s[low[best]], edges_s[high[best]]
    within = np.searchsorted(circuits, target).clip(max=len(circuits) - 1)
    inside = (circuits[within] == target) & (lag_s >= from_s[within]) & (lag_s < to_s[within])
    total_s = np.bincount(within, inside * lag_s, len(circuits))
    mean_s = total_s / np.maximum(np.bincount(within, inside, len(circuits)), 1)
    for place in strong[np.argsort(mean_s[strong], kind="stable")]:
        yield _Peak(circuits[place], from_s[place], to_s[place])


def _links_in(occupations: Occupations, ends: _Ends, entries: Ints, peak: _Peak) -> Links:
    """Each end with the first entry that lies in the peak, if there is one."""
    entry_s = np.append(occupations.enter_s[entries], np.inf)
    first = np.searchsorted(entry_s, ends.zero_s + peak.from_s)
    hit = entry_s[first] < ends.zero_s + peak.to_s
    links = Links(ends.rows[hit], entries[first[hit]])
    return links.take(_moves_on(occupations, links))


def _is_leg(occupations: Occupations, ends: _Ends, entries: Ints, peak: _Peak, pairs: int) -> bool:
    """Whether trains made the peak, and not the timetable or a search of so many pairs."""
    tested = ends.thin(_TESTED)
    overlap = _steady_overlap(occupations, tested, entries, peak)
    peak = overlap or peak
    links = _links_in(occupations, tested, entries, peak)
    hits, trials = len(links), len(tested.rows)
    most_possible = trials * min(1, len(entries) / len(ends.rows))
    if hits < max(_FEWEST_TRAINS, 0.1 * most_possible):
        return False
    # Circuits that always change in the same instant share a fault or a message, not a train.
    if np.mean(occupations.enter_s[links.after] > occupations.enter_s[links.before]) < 0.2:
        return False

    entry_s, width_s = occupations.enter_s[entries], peak.to_s - peak.from_s
    near_s, far_s = _OTHER_TRAINS_S
    end, entry = _pairs_between(entry_s, tested.zero_s - far_s, tested.zero_s + far_s)
    lag_s = np.sort(entry_s[entry] - tested.zero_s[end])
    span_s = max(entry_s[-1], tested.zero_s[-1]) - min(entry_s[0], tested.zero_s[0]) + width_s
    per_s = max(int(np.sum(np.abs(lag_s) < near_s)), hits) / min(2 * near_s, span_s)
    by_chance = trials * -np.expm1(-per_s * width_s / trials)
    needed = np.log(pairs / _FALSE_LEGS)
    if overlap:
        return _excess(hits, by_chance, trials) >= min(needed, _ENOUGH_IF_ALL)
    if _excess(hits, by_chance, trials) < needed + np.log(_PEAKS_A_PAIR):
        return False

    others_s = lag_s[np.abs(lag_s) > near_s]
    heights = np.searchsorted(others_s, others_s + width_s) - np.arange(len(others_s))
    by_timetable = max(heights.max(initial=0), _hits_on_other_days(tested, entry_s, peak))
    needed = min(needed, _ENOUGH_IF_ALL) if hits == trials else needed
    return hits >= 1.3 * by_timetable and _excess(hits, by_timetable, trials) >= needed


def _steady_overlap(
    occupations: Occupations, ends: _Ends, entries: Ints, peak: _Peak
) -> _Peak | None:
    """The whole overlap, if nearly every end briefly shares its time with the peak's circuit.

    That marks neighbours even in a short log, or where every train runs exactly to time.
    """
    if not ends.cleared or peak.from_s > 0:
        return None
    links = _links_in(occupations, ends, entries, _Peak(peak.circuit, -_BRIEF_OVERLAP_S, 0.5))
    if len(links) < 0.9 * len(ends.rows):
        return None
    lag_s = occupations.enter_s[links.after] - occupations.clear_s[links.before]
    return _Peak(peak.circuit, lag_s.min() - 0.5, lag_s.max() + 0.5)


def _hits_on_other_days(ends: _Ends, entry_s: Floats, peak: _Peak) -> int:
    """The peak's height if each end is moved by a day or by a week, whichever is greater."""
    heights = []
    for shift_s in (_DAY_S, 7 * _DAY_S):
        moved_s = ends.zero_s + np.where(ends.zero_s + shift_s > entry_s[-1], -shift_s, shift_s)
        first, end = (np.searchsorted(entry_s, moved_s + s) for s in (peak.from_s, peak.to_s))
        heights.append(np.count_nonzero(end > first))
    return int(max(heights))


def _excess(hits: int, expected: float, trials: int) -> float:
    """The binomial log likelihood ratio for more hits than expected."""
    if hits <= expected:
        return 0.0
    return float(rel_entr(hits, expected) + rel_entr(trials - hits, trials - expected))
