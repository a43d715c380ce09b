"""The scatter of followers about the delay line, in a form that a simulation can draw from.

The scatter depends on the train's state in two ways. A train that is held up scatters otherwise
than one that runs free. And a train with little room behind it cannot be very late and still
lead: it would have been overtaken. Drawn regardless of that room, large delays land in dense
traffic, where they never stood, and the simulation overshoots.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.models.delay_line import DelayLine
from calibration.traffic.chain import Chain
from calibration.traffic.pairs import Pairs

QUANTILES = 610
"""A Fibonacci number, so that the simulation can spread its draws on a lattice."""
_STATES = 3
_SAMPLE = 20_000
_MOST_ROOMS = 8
_FEWEST_IN_A_ROOM = 300
_FEWEST_IN_A_CELL = 50


@dataclass(frozen=True)
class Noise:
    """Residuals by the room behind the train, and by whether it is free, held, or held long."""

    edges_s: tuple[float, float]
    """The leader's delay less the gap beyond which a train is held, and held long."""
    rooms_s: Floats
    """Mean room of each class of room, ascending."""
    residuals_s: Floats
    """Equally likely residuals, ascending, for each class of room and each state."""

    @cached_property
    def scatter_s(self) -> float:
        """The standard deviation of them all."""
        return float(self.residuals_s.std())

    def state(self, overrun_s: NDArray[np.floating]) -> NDArray[np.int8]:
        """0 for a train that runs free, 1 for one that is held, 2 for one that is held long."""
        return (overrun_s > self.edges_s[0]).view(np.int8) + (overrun_s > self.edges_s[1])

    def with_room(self, room_s: Floats) -> Floats:
        """The residuals of each state for each given room, interpolated between the classes."""
        classes = np.eye(len(self.rooms_s))
        shares = np.column_stack([np.interp(room_s, self.rooms_s, one) for one in classes])
        return np.tensordot(shares, self.residuals_s, 1)


def room_behind(chain: Chain, busy_gap_s: float) -> Floats:
    """For each train of the chain, the planned time to the next, up to the busy gap."""
    return np.minimum(np.append(chain.gap_s[1:], np.inf), busy_gap_s)


def measure_noise(delay_line: DelayLine, pairs: Pairs, room_s: Floats) -> Noise:
    """Sorts the residuals about a delay line by the train's state and by the room behind it.

    Parameters
    ----------
    delay_line : the fit.
    pairs : the leaders and followers that it was fitted to.
    room_s : the planned time from each follower to the next train, in seconds.

    Returns
    -------
    610 equally likely residuals, in seconds, for each class of room and each state. A class with
    fewer than 50 trains borrows those of its state.

    Notes
    -----
    A held train's residuals have mean 0 whatever its room: that mean would compound along a peak,
    and a plan must not gain from it. A free train's have mean 0 over all rooms together.
    """
    held_s = _sorted_sample(pairs.overrun_s[delay_line.holds(pairs.overrun_s)])
    long_s = float(held_s[len(held_s) // 2]) if len(held_s) else -delay_line.min_headway_s
    room = _room_classes(room_s)
    sizes = np.bincount(room)
    table = np.empty((len(sizes), _STATES, QUANTILES))
    noise = Noise((-delay_line.min_headway_s, long_s), np.bincount(room, room_s) / sizes, table)

    residual_s, state = pairs.follower_s - delay_line(pairs.overrun_s), noise.state(pairs.overrun_s)
    for number in range(_STATES):
        rows = np.flatnonzero(state == number)
        if len(rows) < _FEWEST_IN_A_CELL:
            rows = np.arange(len(pairs))
        of_state, their_room = residual_s[rows] - residual_s[rows].mean(), room[rows]
        for size in range(len(sizes)):
            of_cell = of_state.compress(their_room == size)
            enough = len(of_cell) >= _FEWEST_IN_A_CELL
            table[size, number] = _slices(of_cell if enough else of_state)
    table[:, 1:] -= table[:, 1:].mean(axis=2, keepdims=True)
    return noise


def _room_classes(room_s: Floats) -> NDArray[np.int8]:
    """Up to eight classes of like size, numbered from 0 for the least room."""
    ordered = _sorted_sample(room_s)
    wanted = min(len(ordered) // _FEWEST_IN_A_ROOM, _MOST_ROOMS)
    classes, taken = np.zeros(len(room_s), dtype=np.int8), 0
    for cut in range(1, wanted):
        edge_s = ordered[cut * len(ordered) // wanted]
        below = int(np.searchsorted(ordered, edge_s, side="right"))
        if min(below - taken, len(ordered) - below) >= _FEWEST_IN_A_ROOM:
            classes += room_s > edge_s
            taken = below
    return classes


def _sorted_sample(values: Floats) -> Floats:
    return np.sort(values[:: 1 + len(values) // _SAMPLE])


def _slices(values: Floats) -> Floats:
    """The means of equally likely slices. Unlike quantiles they keep the weight of the tail."""
    running = np.append(0.0, np.cumsum(np.sort(values)))
    cuts = np.linspace(0, len(values), QUANTILES + 1)
    return np.diff(np.interp(cuts, np.arange(len(running)), running)) * QUANTILES / len(values)
