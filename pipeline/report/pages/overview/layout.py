"""Where to draw each point. In all results, a link of the usual length is 1 long.

Without coordinates, points are placed so that distances on the page follow distances along the
railway, which straightens lines and fans out branches. This is stress majorisation's objective,
kept to near points and a few far ones (Ortmann, Klimenta and Brandes, 2016), since all pairs of
5,000 points would not fit in a report's time.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from calibration.arrays import Bools, Floats, Ints
from pipeline.report.pages.overview.links import Link

_PIVOTS, _NEAR_LINKS, _MOST_NEAR, _ROUNDS = 40, 4, 40, 300
_LENGTHS = (0.75, 1.6)
_ROOM = np.array([2.2, 1.4])
"""Beside and below each separate piece, for its names."""
_ASPECT = 1.15


def place_points(n_points: int, links: Sequence[Link], degrees: Floats) -> tuple[Floats, bool]:
    """One source's points as x and y, with y running down, and whether that is a map.

    `degrees` holds each point's latitude and longitude, or NaN. It is a map if most are known.
    """
    graph = _graph(n_points, links)
    known = ~np.isnan(degrees.sum(axis=1))
    if 2 * len(np.unique(degrees[known], axis=0)) > max(n_points, 2):
        return _mapped(graph, degrees, known), True
    n_pieces, piece = connected_components(graph, directed=False)
    members = [np.flatnonzero(piece == number) for number in range(n_pieces)]
    places = np.empty((n_points, 2))
    drawn = side_by_side([_schematic(graph[rows][:, rows]) for rows in members])
    places[np.concatenate(members)] = np.concatenate(drawn)
    return places, False


def side_by_side(pieces: Sequence[Floats]) -> list[Floats]:
    """The pieces moved apart into rows, the tallest first, that fill about a square."""
    sizes = np.array([np.ptp(piece, axis=0) for piece in pieces]) + _ROOM
    width = max(sizes[:, 0].max(), np.sqrt(_ASPECT * sizes.prod(axis=1).sum()))
    moved, x, top, bottom = list(pieces), 0.0, 0.0, 0.0
    for at in np.argsort(-sizes[:, 1].round(1), kind="stable"):
        if x and x + sizes[at, 0] / 2 > width:
            x, top = 0.0, bottom
        moved[at] = pieces[at] - pieces[at].min(axis=0) + (x, top)
        x, bottom = x + sizes[at, 0], max(bottom, top + sizes[at, 1])
    return moved


def _graph(n_points: int, links: Sequence[Link]) -> csr_array:
    """Longer runs are drawn longer, but only a little, so that a city's stops stay apart."""
    ends = np.array([link.ends for link in links], np.int32).reshape(-1, 2)
    running_s = np.array([link.running_s for link in links])
    lengths = np.clip(np.sqrt(running_s / np.median(running_s)), *_LENGTHS) if links else running_s
    one_way = csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(n_points, n_points))
    return one_way + one_way.T


def _mapped(graph: csr_array, degrees: Floats, known: Bools) -> Floats:
    latitude, longitude = degrees.T
    east = (longitude - longitude[known][0] + 180) % 360 - 180
    places = np.column_stack([east * np.cos(np.radians(np.nanmean(latitude))), -latitude])
    one, other = graph.nonzero()
    apart = np.hypot(*(places[one] - places[other]).T)
    usual = np.median(apart[apart > 0]) if (apart > 0).any() else np.nanstd(places, axis=0).max()
    places /= usual
    if known.all():
        return places
    # A point without coordinates starts at the nearest with them, or else below the map.
    far, _, nearest = dijkstra(
        graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
    )
    joined = np.isfinite(far)
    places[joined] = places[nearest[joined]]
    corner = places[joined, 0].min(), places[joined, 1].max() + _ROOM[1]
    places[~joined] = corner + np.arange(np.sum(~joined))[:, None] * (1, 0)
    return _relaxed(places, *_near_pairs(graph), free=~known)


def _schematic(graph: csr_array) -> Floats:
    """A connected piece, upright, so that names have room beside it."""
    n_points = graph.shape[0]
    if n_points == 1:
        return np.zeros((1, 2))
    pivots, far = _spread_pivots(graph)
    squares = far.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    start = axes[:, :2] * np.sqrt(sizes[:2])
    start *= far.max() / np.ptp(start[:, 0])

    one, other, apart, weight = _near_pairs(graph)
    pivot, point = np.nonzero(far)
    stands_for = np.bincount(far.argmin(axis=0))
    places = _relaxed(
        start,
        np.append(one, pivots[pivot]),
        np.append(other, point),
        np.append(apart, far[pivot, point]),
        np.append(weight, stands_for[pivot] / np.maximum(far[pivot, point], _NEAR_LINKS) ** 2),
        free=np.ones(n_points, bool),
    )
    places -= places.mean(axis=0)
    turned = places @ np.linalg.eigh(places.T @ places)[1]
    # The first point, where trains enter, goes to the top and the left.
    return np.asarray(turned * np.where(turned[0] > 0, -1, 1))


def _spread_pivots(graph: csr_array) -> tuple[Ints, Floats]:
    """Points that lie far from each other, and the distance from each to every point."""
    pivots, far = [0], [dijkstra(graph, indices=0)]
    while len(pivots) < min(_PIVOTS, graph.shape[0]):
        pivots.append(int(np.min(far, axis=0).argmax()))
        far.append(dijkstra(graph, indices=pivots[-1]))
    return np.array(pivots), np.array(far)


def _near_pairs(graph: csr_array) -> tuple[Ints, Ints, Floats, Floats]:
    """Each point with its nearest: the two, their distance and its weight."""
    ones, others, distances = [], [], []
    for point in range(graph.shape[0]):
        far = dijkstra(graph, indices=point, limit=_NEAR_LINKS)
        near = np.flatnonzero(np.isfinite(far) & (far > 0))
        near = near[np.argsort(far[near], kind="stable")[:_MOST_NEAR]]
        ones.append(np.full(len(near), point))
        others.append(near)
        distances.append(far[near])
    apart = np.concatenate(distances)
    return np.concatenate(ones), np.concatenate(others), apart, apart**-2


def _relaxed(
    start: Floats, one: Ints, other: Ints, apart: Floats, weight: Floats, free: Bools
) -> Floats:
    """Moves the free points until each pair is as near as can be to its distance."""
    n_points = len(start)

    def stress(flat: Floats) -> tuple[float, Floats]:
        x, y = flat.reshape(2, n_points)
        across, down = x[one] - x[other], y[one] - y[other]
        length = np.sqrt(across**2 + down**2 + 1e-12)
        pull = 2 * weight * (length - apart) / length
        slopes = [
            np.bincount(one, pull * along, n_points) - np.bincount(other, pull * along, n_points)
            for along in (across, down)
        ]
        return float(np.sum(weight * (length - apart) ** 2)), (np.array(slopes) * free).ravel()

    # Branches that start on top of each other would stay there.
    shaken = start + free[:, None] * np.random.default_rng(0).normal(0, 0.05, start.shape)
    options = {"maxiter": _ROUNDS, "ftol": 1e-6}
    found = minimize(stress, shaken.T.ravel(), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x).reshape(2, n_points).T
