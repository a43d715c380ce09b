"""The delay line that follows from the signalling (Ishiai, Araki and Arai, 1964, sections 2, 5).

A signal stays at danger too long, and the follower slows by one step in each block before it.
The hold is counted from the moment at which a driver at the minimum headway must start to brake.
Every case is counted from that same moment, so the cases compare on one timetable.
Seconds and metres.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate, pairwise

from calibration.errors import ImpossibleInput
from calibration.models import inputs

CLOSING_SPEED_M_S = 30 / 3.6

# Two-point Gauss-Legendre nodes on [0, 1]: exact for the cubics that the slope integrates.
_NODES = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
_ROUNDING = 1e-9


class Control(StrEnum):
    """Who brakes."""

    DRIVER = "driver"
    """As late as possible: the train reaches each limit at the signal that ends the block."""
    AUTOMATIC = "automatic"
    """On entering each restricted block, so an overlap earlier."""


@dataclass(frozen=True)
class Signalling:
    """A line's trains and signals."""

    speed_m_s: float
    """v."""
    acceleration_m_s2: float
    """a."""
    braking_m_s2: float
    """b."""
    overlap_m: float = 0.0
    """d, what a block has beyond the braking distance of one step."""
    aspects: int = 2
    """n."""
    control: str = Control.DRIVER
    sighting_m: float | None = None
    """How far ahead a driver sees a lineside signal. None for cab signals."""
    close_up_m: float = 0.0
    """How far a train may draw on past its stopping point, towards the train ahead.

    0 stops it short of the occupied block, as the Shinkansen's P point does.
    """
    closing_speed_m_s: float = CLOSING_SPEED_M_S
    """Its speed meanwhile, unless the last limit is lower."""

    def __post_init__(self) -> None:
        inputs.positive(
            speed_m_s=self.speed_m_s,
            acceleration_m_s2=self.acceleration_m_s2,
            braking_m_s2=self.braking_m_s2,
            closing_speed_m_s=self.closing_speed_m_s,
        )
        inputs.not_negative(overlap_m=self.overlap_m, close_up_m=self.close_up_m)
        inputs.whole(2, 4, aspects=self.aspects)
        if self.control not in tuple(Control):
            raise ImpossibleInput(f"`control` must be driver or automatic, not {self.control!r}.")
        if self.sighting_m is None:
            return
        inputs.positive(sighting_m=self.sighting_m)
        if self.control == Control.AUTOMATIC:
            raise ImpossibleInput(
                "Automatic control takes its aspect in the cab. Leave out `sighting_m`, or set "
                "`control` to driver."
            )
        if self.sighting_m < self.step_m * (1 - _ROUNDING):
            raise ImpossibleInput(
                f"`sighting_m` must be at least {self.step_m:g} m, the braking distance for one "
                f"aspect, not {self.sighting_m:g}: the driver could not obey the signal."
            )

    @property
    def step_m(self) -> float:
        """The braking distance from one speed limit to the next."""
        return self.speed_m_s**2 / (2 * (self.aspects - 1) * self.braking_m_s2)

    @property
    def block_length_m(self) -> float:
        """d + v²/(2(n−1)b)."""
        return self.overlap_m + self.step_m

    @property
    def speed_limits_m_s(self) -> tuple[float, ...]:
        """v·√(1 − j/(n−1)) for each aspect, from clear to danger."""
        steps = int(self.aspects) - 1
        return tuple(self.speed_m_s * math.sqrt(1 - j / steps) for j in range(steps + 1))

    @property
    def blind_m(self) -> float:
        """The start of each block, from which its next signal cannot be seen."""
        return 0.0 if self.sighting_m is None else max(0.0, self.block_length_m - self.sighting_m)

    @property
    def early_braking_s(self) -> float:
        """How much sooner than a driver the train brakes: what its minimum headway is longer by."""
        return self.overlap_m / self.speed_m_s if self.control == Control.AUTOMATIC else 0.0


def min_headway_s(signalling: Signalling, train_length_m: float, dwell_s: float = 0.0) -> float:
    """The headway at which a follower just does not have to brake.

    The paper gives the blocks; this follows from them. The follower starts to brake n − 1 blocks,
    less one overlap, before the block that its leader's tail is leaving. A stop of `dwell_s` in
    that block adds itself, and the time lost in braking and starting.
    """
    inputs.not_negative(train_length_m=train_length_m, dwell_s=dwell_s)
    speed = signalling.speed_m_s
    apart_m = signalling.aspects * signalling.block_length_m - signalling.overlap_m + train_length_m
    stopping_s = speed / 2 * (1 / signalling.braking_m_s2 + 1 / signalling.acceleration_m_s2)
    return apart_m / speed + signalling.early_braking_s + (dwell_s + stopping_s if dwell_s else 0)


def lost_time_s(signalling: Signalling, hold_s: float, margin_s: float = 0.0) -> float:
    """What the follower has lost once it is back at speed, after a hold of `hold_s` (t).

    With two aspects and a driver this is (b·t)²/(2v)·(1/a + 1/b) until the train stands, and
    grows second for second from then on. A margin (x₀) shifts the line to the right.
    """
    inputs.not_negative(hold_s=hold_s, margin_s=margin_s)
    return _lost_s(signalling, hold_s - margin_s)


def passed_share(
    signalling: Signalling, longest_hold_s: float, shortest_hold_s: float = 0
) -> float:
    """k: the slope of the least-squares line through the origin, over this range of holds."""
    inputs.positive(longest_hold_s=longest_hold_s)
    inputs.not_negative(shortest_hold_s=shortest_hold_s)
    if shortest_hold_s >= longest_hold_s:
        raise ImpossibleInput(
            f"`shortest_hold_s` ({shortest_hold_s:g}) must be below `longest_hold_s` "
            f"({longest_hold_s:g})."
        )
    durations_s = (phase.duration_s for phase in _approach(signalling))
    changes_s = accumulate(durations_s, initial=-signalling.early_braking_s)
    kinks_s = [hold_s for hold_s in changes_s if shortest_hold_s < hold_s < longest_hold_s]
    products = squares = 0.0
    for start_s, end_s in pairwise([shortest_hold_s, *kinks_s, longest_hold_s]):
        for node in _NODES:
            hold_s = start_s + node * (end_s - start_s)
            products += (end_s - start_s) * hold_s * _lost_s(signalling, hold_s)
            squares += (end_s - start_s) * hold_s**2
    return products / squares


@dataclass(frozen=True)
class _Phase:
    """A stretch of the approach, at a steady speed or a steady rate of braking."""

    duration_s: float
    speed_m_s: float
    """At its start."""
    braking_m_s2: float = 0.0
    blind: bool = False


def _approach(signalling: Signalling) -> Iterator[_Phase]:
    """The follower's motion from its first braking, if the signal never clears."""
    braking = signalling.braking_m_s2
    *limits, _ = signalling.speed_limits_m_s
    for faster, slower in pairwise(limits):
        yield _Phase((faster - slower) / braking, faster, braking)
        yield _Phase(signalling.blind_m / slower, slower, blind=True)
        yield _Phase(max(0.0, signalling.overlap_m - signalling.blind_m) / slower, slower)
    closing = min(signalling.closing_speed_m_s, limits[-1])
    yield _Phase((limits[-1] - closing) / braking, limits[-1], braking)
    yield _Phase(signalling.close_up_m / closing, closing)
    yield _Phase(closing / braking, closing, braking)
    yield _Phase(math.inf, 0.0)


def _lost_s(signalling: Signalling, hold_s: float) -> float:
    line_speed = signalling.speed_m_s
    remaining_s = hold_s + signalling.early_braking_s
    behind_s = shortfall = 0.0
    for phase in _approach(signalling):
        if remaining_s <= 0:
            break
        spent_s = phase.duration_s if phase.blind else min(remaining_s, phase.duration_s)
        shortfall_before = line_speed - phase.speed_m_s
        shortfall = shortfall_before + phase.braking_m_s2 * spent_s
        behind_s += spent_s * (shortfall_before + shortfall) / (2 * line_speed)
        remaining_s -= spent_s
    return behind_s + shortfall**2 / (2 * signalling.acceleration_m_s2 * line_speed)
