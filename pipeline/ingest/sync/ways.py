"""Names the directions at each point, from the ways that trains take through it."""

from collections import Counter, defaultdict
from collections.abc import Iterable

Way = tuple[str, str, str]
"""A train's previous point, the point, and its next; "" where there is none."""

ALL, UNKNOWN = "all", "unknown"
"""For trains that are seen nowhere else: where all at the point are, and where only some."""
ONE_WAY_SHARE = 0.9
"""A point or line is one-way where this share of its trains go one way."""
_SPARSE_SHARE = 0.2


def directions(ways: dict[Way, int]) -> dict[Way, str]:
    """A name for each way through a point, given how many trains took it.

    A train that skips a point, or ends its run here, shares the name of those that it runs with.
    """
    ahead = _nearest(ways)
    behind = _nearest((following, point, previous) for previous, point, following in ways)
    onward: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (previous, point, following), n_trains in ways.items():
        if previous and following and previous != following:
            onward[point, behind[point, previous]][ahead[point, following]] += n_trains

    names: dict[Way, str] = {}
    at_point: dict[str, Counter[str]] = defaultdict(Counter)
    for way in ways:
        previous, point, following = way
        if following:
            names[way] = f"to {ahead[point, following]}"
        elif previous:
            usual = onward[point, behind[point, previous]].most_common(1)
            names[way] = f"to {usual[0][0]}" if usual else f"from {behind[point, previous]}"
        else:
            continue
        at_point[point][names[way]] += ways[way]
    for lone in ways.keys() - names.keys():
        known, point = at_point[lone[1]], lone[1]
        commonest = sorted(known, key=lambda name: (-known[name], name)) or [ALL]
        sparse = ways[lone] >= _SPARSE_SHARE * (ways[lone] + known.total())
        if sparse and _is_passed_one_way(point, ways):
            onwards = min(commonest, key=lambda name: not name.startswith("to "))
            names |= {way: onwards for way in ways if way[1] == point}
        else:
            one_way = known[commonest[0]] >= ONE_WAY_SHARE * known.total()
            names[lone] = commonest[0] if one_way else UNKNOWN
    return names


def _is_passed_one_way(point: str, ways: dict[Way, int]) -> bool:
    """Whether trains both come and go, and none comes from where the others go.

    In a log with many gaps, that is all that tells two next points of one line from two lines.
    """
    legs = {(here, following) for _, here, following in ways if following}
    behind, ahead = {a for a, b in legs if b == point}, {b for a, b in legs if a == point}
    near = behind | ahead
    turns = any((b, a) in legs for a, b in legs if a in near or b in near)
    return (
        bool(behind and ahead)
        and not turns
        and not any(a in ahead and b in behind for a, b in legs)
    )


def _nearest(ways: Iterable[Way]) -> dict[tuple[str, str], str]:
    """For each point and next point: the first point on the way there, where others call at one."""
    nexts, onward = defaultdict(set), defaultdict(set)
    for previous, point, following in ways:
        if following:
            nexts[point].add(following)
            if previous and previous != following:
                onward[previous, point].add(following)

    def beyond(point: str, first: str) -> set[str]:
        seen, open_legs = {(point, first)}, [(point, first)]
        while open_legs and len(seen) < 200:
            start, end = open_legs.pop(0)
            legs = [
                (end, x) for x in sorted(onward[start, end]) if x != point and (end, x) not in seen
            ]
            seen.update(legs)
            open_legs += legs
        return {end for _, end in seen} - {first}

    nearest = {}
    for point, options in nexts.items():
        reach = {first: beyond(point, first) if len(options) > 1 else set() for first in options}
        for far in options:
            # On a ring each neighbour lies beyond the other, and neither gives way.
            nearer = [
                near
                for near in options
                if far in reach[near]
                and near not in reach[far]
                and near not in onward[far, point]
                and far not in onward[near, point]
            ]
            nearest[point, far] = max(
                sorted(nearer), key=lambda near: len(reach[near]), default=far
            )
    return nearest
