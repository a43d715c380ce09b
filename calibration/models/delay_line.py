"""The delay line of Ishiai, Araki and Arai (1964): what a follower takes over from its leader."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from calibration.arrays import Floats
from calibration.models import inputs

_MOST_TRAINS_OR_SIGNALS = 1_000_000


def delay_line(
    leader_s: ArrayLike,
    gap_s: ArrayLike,
    lambda_s: ArrayLike,
    k: ArrayLike,
    min_headway_s: ArrayLike,
) -> Floats:
    """Expected delay in seconds of a follower. The arguments broadcast.

    It is planned `gap_s` behind a leader that is `leader_s` late. The margin is the gap less
    the minimum headway `min_headway_s` (h); of the delay beyond it, the share `k` passes on.
    The follower adds `lambda_s` (λ) of its own.
    """
    margin_s = np.asarray(gap_s, dtype=float) - np.asarray(min_headway_s)
    beyond_margin_s = np.maximum(0.0, np.asarray(leader_s) - margin_s)
    return np.asarray(lambda_s) + np.asarray(k) * beyond_margin_s


def follower_delay(
    leader_s: float, gap_s: float, lambda_s: float, k: float, min_headway_s: float
) -> float:
    """`delay_line` for one pair, with its inputs checked."""
    inputs.finite(leader_s=leader_s, lambda_s=lambda_s)
    inputs.not_negative(gap_s=gap_s, k=k, min_headway_s=min_headway_s)
    return float(delay_line(leader_s, gap_s, lambda_s, k, min_headway_s))


def spread_share(follower: int, signals: int, k: float) -> float:
    """The share of a delay that the m-th `follower` has after n `signals` (eq. 1).

    All trains run at the minimum headway. The sum is the regularised incomplete beta I_k(m, n).
    """
    inputs.whole(1, _MOST_TRAINS_OR_SIGNALS, follower=follower, signals=signals)
    inputs.within(0, 1, k=k)
    return float(betainc(follower, signals, k))
