"""Chooses the likeliest links, so that each occupation has one way in and one way out."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from calibration.arrays import Bools, Floats, Ints, list_rows, sum_by
from calibration.traffic.circuits.occupations import Occupations
from calibration.traffic.circuits.timing import LONGEST_LINK_S, NO_LINKS, Links, Timing

_MOST_TRAINS_ON_A_LEG = 8
_OVERTAKING_LOG_ODDS = 7.0
"""What the times must show before one train is believed to pass another between two circuits."""
_BATCH = 1500


def match(occupations: Occupations, timing: Timing, ends: Bools, starts: Bools) -> Links:
    """The links from ends to starts whose log odds have the largest sum."""
    candidates, score = _list_candidates(occupations, timing, ends, starts)
    chosen = NO_LINKS
    # The solver's time grows with the square of a batch, and most links need no solver.
    for _ in range(3):
        rival_score = _best_rival(candidates.before, score) + _best_rival(candidates.after, score)
        chosen += candidates.take(score > rival_score)
        free_ends, free_starts = chosen.loose(occupations)
        still_open = free_ends[candidates.before] & free_starts[candidates.after]
        candidates, score = candidates.take(still_open), score[still_open]
    if len(candidates):
        solved = [_solve(candidates.take(rows), score[rows]) for rows in _batch(candidates)]
        chosen += _join(solved)
    return _keep_order(occupations, timing, chosen)


def _join(parts: list[Links]) -> Links:
    return Links(
        np.concatenate([part.before for part in parts]),
        np.concatenate([part.after for part in parts]),
    )


def _list_candidates(
    occupations: Occupations, timing: Timing, ends: Bools, starts: Bools
) -> tuple[Links, Floats]:
    """For each end, those of the next few starts on each of its legs that beat chance."""
    found, scores = [NO_LINKS], [np.empty(0)]
    for leg, code in enumerate(timing.legs):
        source, target = divmod(code, occupations.circuits)
        before, after = occupations.rows(source, ends), occupations.rows(target, starts)
        first = np.searchsorted(occupations.enter_s[after], occupations.enter_s[before])
        place = first[:, None] + np.arange(_MOST_TRAINS_ON_A_LEG)
        latest_s = occupations.enter_s[before] + LONGEST_LINK_S
        exists = place < np.searchsorted(occupations.enter_s[after], latest_s, "right")[:, None]
        links = Links(np.repeat(before, exists.sum(axis=1)), after[place[exists]])
        score = timing.score(occupations, links, leg)
        found.append(links.take(score > 0))
        scores.append(score[score > 0])
    return _join(found), np.concatenate(scores)


def _best_rival(occupation: Ints, score: Floats) -> Floats:
    """For each candidate, the best score of the others that want its occupation; else 0."""
    best, second = np.zeros((2, occupation.max(initial=0) + 1))
    np.maximum.at(best, occupation, score)
    leads = score == best[occupation]
    leads &= sum_by(occupation, leads)[occupation] == 1
    np.maximum.at(second, occupation[~leads], score[~leads])
    return np.where(leads, second[occupation], best[occupation])


def _batch(candidates: Links) -> list[Ints]:
    """The candidates in batches that share no end and no start."""
    row = np.unique(candidates.before, return_inverse=True)[1]
    column = np.unique(candidates.after, return_inverse=True)[1] + row.max() + 1
    graph = csr_array((np.ones(len(row), bool), (row, column)), shape=(column.max() + 1,) * 2)
    tangle = connected_components(graph, directed=False)[1][row]
    batch = np.cumsum(np.bincount(tangle))[tangle] // _BATCH
    return [rows for rows in list_rows(batch) if len(rows)]


def _solve(candidates: Links, score: Floats) -> Links:
    before, row = np.unique(candidates.before, return_inverse=True)
    after, column = np.unique(candidates.after, return_inverse=True)
    # Each end gets a column of its own, for no link. Whole costs spare the solver rounding errors.
    alone = np.arange(len(before))
    gain = np.append(np.ceil(100 * score), np.zeros(len(alone)))
    places = np.append(row, alone), np.append(column, len(after) + alone)
    rows, columns = min_weight_full_bipartite_matching(csr_array((gain.max() + 1 - gain, places)))
    linked = columns < len(after)
    return Links(before[rows[linked]], after[columns[linked]])


def _keep_order(occupations: Occupations, timing: Timing, links: Links) -> Links:
    """Lets trains leave a leg in the order in which they entered, if the times allow it."""
    leg = np.searchsorted(timing.legs, links.legs(occupations))
    order = np.argsort(leg * len(occupations) + links.before)
    links, leg = links.take(order), leg[order]
    by_exit = np.argsort(leg * len(occupations) + links.after, kind="stable")
    place = np.arange(len(links))
    closes_group = np.maximum.accumulate(by_exit) == place
    moved = np.flatnonzero(by_exit != place)
    group = (np.cumsum(closes_group) - closes_group)[moved]

    crossed = links.take(moved)
    in_order = Links(crossed.before, links.after[by_exit[moved]])
    loss = timing.score(occupations, crossed, leg[moved])
    loss -= timing.score(occupations, in_order, leg[moved])
    restored = sum_by(group, loss)[group] < _OVERTAKING_LOG_ODDS
    links.after[moved[restored]] = in_order.after[restored]
    return links
