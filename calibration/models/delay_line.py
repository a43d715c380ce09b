"""The delay line of Ishiai, Araki and Arai (1964): what a follower takes over from its leader."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc

from calibration.arrays import Bools, Floats
from calibration.models import inputs

_MOST_TRAINS_OR_SIGNALS = 1_000_000


@dataclass(frozen=True)
class DelayLine:
    """A follower's expected delay: λ + k · max(0, leader's delay − (gap − h)).

    The methods take the `overrun_s`: the leader's delay less the planned gap, in seconds. With
    arrays as parameters this is many delay lines, and everything broadcasts.
    """

    lambda_s: Any
    """λ: the mean delay of a train that runs free, in seconds."""
    k: Any
    """The share of the leader's excess that passes on."""
    min_headway_s: Any
    """h, in seconds. The margin is the planned gap less h."""

    def holds(self, overrun_s: Floats) -> Bools:
        """Whether the leader is later than the margin, and so holds its follower up."""
        return overrun_s > -self.min_headway_s

    def excess_s(self, overrun_s: Floats) -> Floats:
        """By how many seconds the leader is later than the margin; 0 if it is not."""
        return np.maximum(overrun_s + self.min_headway_s, 0.0)

    def __call__(self, overrun_s: Floats) -> Floats:
        """The follower's expected delay in seconds."""
        return self.lambda_s + self.k * self.excess_s(overrun_s)


def follower_delay(
    leader_s: float, gap_s: float, lambda_s: float, k: float, min_headway_s: float
) -> float:
    """The delay line for one pair, planned `gap_s` apart, with its inputs checked."""
    inputs.finite(leader_s=leader_s, lambda_s=lambda_s)
    inputs.not_negative(gap_s=gap_s, k=k, min_headway_s=min_headway_s)
    return float(DelayLine(lambda_s, k, min_headway_s)(np.array(leader_s - gap_s)))


def spread_share(follower: int, signals: int, k: float) -> float:
    """The share of a delay that the m-th `follower` has after n `signals` (eq. 1).

    All trains run at the minimum headway. The sum is the regularised incomplete beta I_k(m, n).
    """
    inputs.whole(1, _MOST_TRAINS_OR_SIGNALS, follower=follower, signals=signals)
    inputs.within(0, 1, k=k)
    return float(betainc(follower, signals, k))
