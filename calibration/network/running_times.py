"""The running times of the links that end at a stream: planned, measured and free."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.arrays import Bools, sum_by
from calibration.network.arrivals import Arrivals
from calibration.network.fit import FittedHolds
from calibration.network.model import HoldModel
from calibration.stats.estimate import Estimate, student
from calibration.stats.resampling import independent_units

_IRRATIONAL = np.sqrt([[2.0], [3.0]])
"""Their multiples, less their whole part, cover 0 to 1 more evenly than random numbers do."""


@dataclass(frozen=True)
class RunningTimes:
    """The medians of one link, in seconds, and the spread of its free running time."""

    n_trains: int
    planned_running_s: float
    measured_running_s: float
    free_running_s: Estimate = field(default_factory=Estimate)
    free_running_p10_s: float = math.nan
    free_running_p90_s: float = math.nan
    keeps_order: bool | None = None


def describe_links(given: Arrivals, fitted: FittedHolds) -> dict[int, RunningTimes]:
    """Each link's times, by its number. Free ones are known only for a link with judged trains."""
    timed, links = ~np.isnan(given.start_s), {}
    for link in np.unique(given.link[timed]).tolist():
        rows = timed & (given.link == link)
        planned = rows & ~np.isnan(given.planned_s)
        planned_s = np.median(given.planned_running_s[planned]) if planned.any() else math.nan
        measured_s = np.median(given.running_s[rows])
        links[link] = RunningTimes(int(rows.sum()), float(planned_s), float(measured_s))
        judged = fitted.arrivals.judged & (fitted.arrivals.link == link)
        if fitted.model and judged.sum() > 1:
            links[link] = _with_free(links[link], fitted.arrivals, fitted.model, judged)
    return links


def _with_free(
    times: RunningTimes, arrivals: Arrivals, model: HoldModel, rows: Bools
) -> RunningTimes:
    """Takes a free train's time as it is, and draws one for a train that may have waited."""
    shape, weights = int(model.trains.shape[rows][0]), model.weights
    excess_s, free_s = model.trains.excess_s[rows], arrivals.running_s[rows]
    whether, share = np.modf(np.arange(1, len(free_s) + 1) * _IRRATIONAL)[0]
    hidden = whether < (weights.held + weights.waited)[rows]
    share = share[hidden] * model.share_free_within(shape, excess_s[hidden])
    free_s[hidden] += model.free_excess_s(shape, share) - excess_s[hidden]
    p10_s, median_s, p90_s = np.quantile(free_s, (0.1, 0.5, 0.9)).tolist()

    # The days show how far the share of trains below the median may err (Woodruff's interval).
    unit, below = independent_units(arrivals.day[rows]), free_s <= median_s
    by_unit = sum_by(unit, below - below.mean()) / len(unit)
    freedom = len(by_unit) - 1
    reach = float(student(freedom)) * math.sqrt((by_unit @ by_unit) * (freedom + 1) / freedom)
    low_s, high_s = np.quantile(free_s, np.clip([0.5 - reach, 0.5 + reach], 0, 1)).tolist()
    # Times to the second can give a median no finer than that.
    low_s, high_s = min(low_s, median_s - 0.5), max(high_s, median_s + 0.5)
    return replace(
        times,
        free_running_s=Estimate(median_s, low_s, high_s),
        free_running_p10_s=p10_s,
        free_running_p90_s=p90_s,
        keeps_order=bool(arrivals.bound_to_follow[rows].any()),
    )
