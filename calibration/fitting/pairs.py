"""Leaders with their followers."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.fitting.chain import Chain


@dataclass(frozen=True)
class Pairs:
    """Each follower with what its leader left it, in planned order."""

    rows: Ints
    """The follower's row in the traffic."""
    overrun_s: Floats
    """The leader's delay less the planned gap. The follower is held up where it exceeds −h."""
    gap_s: Floats
    follower_s: Floats
    """The follower's delay."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def leader_s(self) -> Floats:
        """The leader's delay."""
        return self.overrun_s + self.gap_s

    def take(self, chosen: Ints | slice) -> "Pairs":
        """The pairs at these positions."""
        return Pairs(*(column[chosen] for column in vars(self).values()))

    def among(self, trains: Bools) -> "Pairs":
        """The pairs whose follower is one of the marked rows of the traffic."""
        return self.take(np.flatnonzero(trains[self.rows]))


def pairs_of(chain: Chain) -> Pairs:
    """Every train of the chain that has a leader."""
    at = np.flatnonzero(chain.led)
    gap = chain.gap_s[at]
    return Pairs(chain.rows[at], chain.delay_s[at - 1] - gap, gap, chain.delay_s[at])


def joined(parts: list[Pairs]) -> Pairs:
    """Several sets of pairs as one."""
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Pairs(*(np.concatenate(column) for column in columns))


def numbered(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values in order, and each value's place among them. Quick for long runs."""
    starts, lengths = runs(values)
    distinct, place = np.unique(values[starts], return_inverse=True)
    return distinct, place.repeat(lengths)


def runs(values: Ints) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal values."""
    changes = np.ones(len(values) + 1, dtype=bool)
    changes[1:-1] = values[1:] != values[:-1]
    bounds = np.flatnonzero(changes)
    return bounds[:-1], bounds[1:] - bounds[:-1]
