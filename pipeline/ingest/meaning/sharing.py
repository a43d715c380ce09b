"""Does a train stand in two places? It does where several trains go under one name.

That name may be a line's, an operator's, or a number that two railways both use. Its rows are
parted into trains by the order of the file, or by how the day's other trains run.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Ints
from pipeline.ingest.meaning.day import Day
from pipeline.ingest.meaning.lines import parts_of_runs

_QUICK_RETURN_S = 20 * 60
_FEWEST_SWITCHES = 3
"""A run is parted only if it goes to and fro between the parts this often."""
_LEAST_SHARE = 0.15
_CLEAR_ZIGZAG_S = 30
_MOSTLY_FORWARD = 0.65


class Parting(NamedTuple):
    """The trains under each name."""

    part: Ints
    """0 for the first train of a run, and for every run that is one train."""
    shared: Bools
    """The rows of runs that are several trains."""
    loose: Bools
    """Those of them that could not be put to any train, and so are a train each."""


def part_shared_names(day: Day) -> Parting:
    """Finds the runs that are several trains, and parts them."""
    parting = Parting(np.zeros(len(day), np.int64), *np.zeros((2, len(day)), dtype=bool))
    by_line = parts_of_runs(day)
    returns = day.per_run(np.flatnonzero(day.calls_here > 1)) > 2
    mixed = _alternates(day, by_line)
    unordered = day.per_run(np.flatnonzero(day.continues[1:] & (np.diff(day.place) < 0)) + 1) > 0
    unordered &= _zigzags(day) if unordered.any() else False
    bounds = np.append(np.flatnonzero(~day.continues), len(day))
    by_file = {}
    for number in np.flatnonzero(returns | mixed | unordered).tolist():
        rows = np.arange(bounds[number], bounds[number + 1])
        run = day.take(rows)
        quick = bool(returns[number]) and _returns_quickly(run)
        tangled = bool(returns[number]) and _is_tangled(run)
        stretch = _stretches_of_the_file(run)
        if stretch is not None and (quick or tangled or mixed[number]):
            part = stretch
        elif tangled:
            part = np.arange(len(run))
            parting.loose[rows] = True
        elif mixed[number]:
            part = _without_strays(by_line[rows])
        elif quick:
            part = _until_a_point_recurs(run.point, np.zeros(len(run), dtype=bool))
        else:
            if stretch is not None and _explains_the_delays(run, stretch):
                by_file[number] = rows, stretch
            continue
        parting.part[rows], parting.shared[rows] = pd.factorize(part)[0], True
    for rows, stretch in _unlike_the_others(day, by_file):
        parting.part[rows], parting.shared[rows] = pd.factorize(stretch)[0], True
    return parting


def _alternates(day: Day, part: Ints) -> Bools:
    """The runs that keep coming back to a part that they had left."""
    if part is day.run:
        return np.zeros(day.n_runs, dtype=bool)
    rows = np.flatnonzero(_is_a_train(part, np.bincount(day.run)[day.run]))
    moves = rows[1:][(np.diff(day.run[rows]) == 0) & (np.diff(part[rows]) != 0)]
    n_parts = day.per_run(rows[~pd.Series(part[rows]).duplicated().to_numpy()])
    return day.per_run(moves) >= np.maximum(n_parts + 1, _FEWEST_SWITCHES)


def _is_a_train(part: Ints, run_size: Ints | int) -> Bools:
    """A few misplaced passages of a long run are strays."""
    return np.bincount(part)[part] >= np.maximum(2, _LEAST_SHARE * run_size)


def _without_strays(part: Ints) -> Ints:
    """A passage that fits no part goes with its neighbour."""
    known = pd.Series(part).where(_is_a_train(part, len(part)))
    return known.ffill().bfill().to_numpy(np.int64)


def _zigzags(day: Day) -> Bools:
    """The runs whose delay changes by much from point to point."""
    legs = day.legs
    jumps_s = day.per_run(legs.end, np.abs(legs.change(day.delay_s)))
    return jumps_s >= _CLEAR_ZIGZAG_S * day.per_run(legs.end).clip(_FEWEST_SWITCHES)


def _returns_quickly(run: Day) -> bool:
    """Whether the name keeps running the same leg again, sooner than a train could be back."""
    leg = run.point[:-1] * run.n_points + run.point[1:]
    order = np.argsort(leg, kind="stable")
    again = (np.diff(leg[order]) == 0) & (np.diff(run.listed_s[order]) <= _QUICK_RETURN_S)
    return bool(again.sum() >= max(2, len(leg) / 4))


def _is_tangled(run: Day) -> bool:
    """Whether the name jumps about. A vehicle that shuttles all day has two legs for each point."""
    n_points = len(np.unique(run.point))
    n_legs = len(np.unique(run.point[:-1] * run.n_points + run.point[1:]))
    backwards = run.backwards.sum() >= max(3, 0.08 * len(run.backwards))
    return n_points > 1 and bool(backwards or n_legs > 3 * n_points)


def _stretches_of_the_file(run: Day) -> Ints | None:
    """A number for each row's stretch of the file, if that lists train after train."""
    order = np.argsort(run.place)
    adjacent, forward = np.diff(run.place[order]) == 1, np.diff(run.listed_s[order]) >= 0
    if forward.all() or (adjacent & forward).sum() < _MOSTLY_FORWARD * adjacent.sum():
        return None
    stretch = np.empty(len(run), np.int64)
    stretch[order] = _until_a_point_recurs(
        run.point[order], np.append(False, ~(adjacent & forward))
    )
    n_stretches = int(stretch.max()) + 1
    overlapping = np.count_nonzero(np.diff(stretch)) >= n_stretches
    return stretch if overlapping and 2 * n_stretches <= len(run) else None


def _until_a_point_recurs(point: Ints, breaks: Bools) -> Ints:
    seen: set[int] = set()
    starts = []
    for here, broken in zip(point.tolist(), breaks.tolist(), strict=True):
        starts.append(broken or here in seen)
        seen = set() if starts[-1] else seen
        seen.add(here)
    return np.cumsum(starts)


def _explains_the_delays(run: Day, stretch: Ints) -> bool:
    """Whether the delay jumps between the stretches, and hardly within them."""
    order = np.argsort(stretch, kind="stable")
    within_s = np.abs(np.diff(run.delay_s[order]))[np.diff(stretch[order]) == 0]
    between_s = np.abs(np.diff(run.delay_s))[np.diff(stretch) != 0]
    within_s, between_s = (each[~np.isnan(each)] for each in (within_s, between_s))
    if not len(within_s) or len(between_s) < _FEWEST_SWITCHES:
        return False
    return bool(between_s.mean() >= max(_CLEAR_ZIGZAG_S, 3 * within_s.mean()))


def _unlike_the_others(day: Day, found: dict[int, tuple[Ints, Ints]]) -> list[tuple[Ints, Ints]]:
    """Delays can zigzag by chance. A run stands if more trains take its way unsuspected."""
    if not found:
        return []
    ends = np.flatnonzero(day.continues)
    leg = np.full(len(day), -1)
    leg[ends] = day.point[ends - 1] * day.n_points + day.point[ends]
    suspected = np.isin(day.run, list(found))
    doubts, others = (Counter(leg[rows].tolist()) for rows in (suspected, ~suspected))
    return [
        (rows, stretch)
        for rows, stretch in found.values()
        if np.mean([doubts[each] > others[each] for each in leg[rows[1:]].tolist()]) >= 0.5
    ]
