"""Checks that a fitted hold is real, by a test that the fit cannot bend.

The fit finds a little holding even where there is none, since some slow trains happen to run close
behind another. Real holding can be foretold: from its time at the previous point, it is known
which trains will catch up with their leader. Those trains must then really lose that time.
The order of passing is used only where it could not change, since elsewhere it is itself a result
of being slow.
"""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.network.arrivals import Arrivals
from calibration.network.model import HoldModel
from calibration.stats.estimate import Estimate, student
from calibration.stats.resampling import effective_number

_SHARES = np.linspace(0.1, 0.9, 5)
_LONGEST_FORETOLD_S, _LONGEST_LOSS_S = 300.0, 600.0
"""Longer times are cut to these, so that a few breakdowns do not decide the test."""


def confirm_holds(arrivals: Arrivals, model: HoldModel, unit: Ints) -> Estimate:
    """The seconds that trains really lost for each second of hold that was foretold.

    It is near 1 where the leader holds trains, and near 0 where it does not. The interval takes
    each `unit`, as a rule a day, to be independent of the others.
    """
    judged, ready_s = arrivals.judged, expect_ready_s(arrivals, model)
    order = np.argsort(ready_s, kind="stable")
    leader_s = arrivals.actual_s - arrivals.headway_s
    foretold_s, queued_s = np.zeros((2, len(order)))
    for headway_s in model.min_headway_s(_SHARES):
        # In a queue, a train waits for as long as any train before it stood further ahead.
        ahead_s = ready_s[order] - headway_s * np.arange(len(order))
        queued_s[order] = np.maximum.accumulate(ahead_s) - ahead_s
        behind_s = (leader_s + headway_s - ready_s).clip(0)
        foretold_s += np.where(arrivals.bound_to_follow, behind_s, queued_s) / len(_SHARES)

    x = foretold_s[judged].clip(0, _LONGEST_FORETOLD_S)
    y = (arrivals.actual_s - ready_s)[judged].clip(-_LONGEST_LOSS_S, _LONGEST_LOSS_S)
    x, y = x - x.mean(), y - y.mean()
    spread = np.bincount(unit[judged], x * x)
    if not spread.sum():
        return Estimate()
    slope = float(x @ y / spread.sum())
    units = max(effective_number(spread), 2.0)
    scores = np.bincount(unit[judged], x * (y - slope * x))
    reach = float(
        student(units - 1) * np.sqrt(scores @ scores * units / (units - 1)) / spread.sum()
    )
    return Estimate(slope, slope - reach, slope + reach)


def expect_ready_s(arrivals: Arrivals, model: HoldModel) -> Floats:
    """When each train would usually have passed with a clear track; if not judged, when it did."""
    running_s = arrivals.start_s + model.usual.time_s
    waits_s = model.wait_delay_s(_SHARES)
    ready_s = sum(np.fmax(running_s, arrivals.planned_s + wait_s) for wait_s in waits_s)
    return np.where(arrivals.judged, ready_s / len(waits_s), arrivals.actual_s)
