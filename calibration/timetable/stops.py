"""The k and λ of M(z), read from arrivals and departures as the 1964 paper describes them.

A train is held at the home signal by the one in the platform, and so arrives k seconds later for
each second by which that one leaves later. It then makes λ seconds of new delay at the stop.
"""

from dataclasses import dataclass, field

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.stats.clustered import fit_slope
from calibration.stats.estimate import Estimate
from calibration.stats.ratios import Clustered
from calibration.stats.verdicts import Verdict

_FEWEST_TRAINS = 30
_CLOSEST_SHARE = 0.05
_LONGEST_WAIT_S = 600
"""Behind a train that stands for longer, others are sent round it."""
_COARSE_S = 30
_WIDEST_K = 0.5


@dataclass(frozen=True)
class Calls:
    """The calls at one point and track that have both times."""

    arrival_s: Floats
    departure_s: Floats
    due_s: Floats
    """When the train would arrive if nothing held it; NaN where its approach is not logged."""
    new_delay_s: Floats
    """Departure delay less arrival delay; NaN for a train that passes, or waits for its time."""
    cluster: Ints


@dataclass(frozen=True)
class StopReading:
    """What the two times say."""

    verdict: str
    n_queued: int
    n_free: int
    k: Estimate = field(default_factory=Estimate)
    lambda_s: Estimate = field(default_factory=Estimate)
    separation_s: float = np.nan


def read_stop(calls: Calls, step_s: float) -> StopReading:
    """Measures k from the queued trains, and λ from those that did not wait for their time.

    A train is queued if it is due sooner after its leader's departure than 19 in 20 arrive. Its own
    delay is taken out of both sides, since trains that follow each other are about equally late
    anyway, which alone would give k = 1.
    """
    free = ~np.isnan(calls.new_delay_s)
    lambda_s = _mean(calls.new_delay_s, free, calls.cluster)
    order = np.argsort(calls.arrival_s, kind="stable")
    leader, follower = order[:-1], order[1:]
    separation_s = calls.arrival_s[follower] - calls.departure_s[leader]
    room_s = calls.due_s[follower] - calls.departure_s[leader]
    closest_s = np.quantile(separation_s, _CLOSEST_SHARE) if len(leader) else 0
    # A train that has been overtaken lost its time before it had this leader.
    in_order = ~(calls.due_s[leader] > calls.due_s[follower])
    queued = in_order & (room_s < closest_s) & (room_s > closest_s - _LONGEST_WAIT_S)
    n_queued, n_free = int(queued.sum()), int(free.sum())
    if n_queued < _FEWEST_TRAINS:
        return StopReading(Verdict.TOO_FEW_TRAINS, n_queued, n_free, lambda_s=lambda_s)
    loss_s = separation_s - room_s
    k = fit_slope(-room_s[queued], loss_s[queued], calls.cluster[follower][queued])
    if step_s >= _COARSE_S:
        verdict = Verdict.TIMES_TOO_COARSE
    elif not k.high - k.low <= _WIDEST_K:
        verdict = Verdict.K_NOT_DETERMINED
    else:
        verdict = Verdict.OK if k.low > 0 else Verdict.NO_HOLDING
    usual_s = float(np.median(separation_s[queued]))
    return StopReading(verdict, n_queued, n_free, k, lambda_s, usual_s)


def _mean(values: Floats, rows: Bools, cluster: Ints) -> Estimate:
    if rows.sum() < _FEWEST_TRAINS:
        return Estimate()
    found = Clustered(np.zeros_like(cluster), cluster).means(values, rows)
    return Estimate(*(float(each[0]) for each in found.interval()))
