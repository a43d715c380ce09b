"""Leaders with their followers."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.traffic.chain import Chain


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
