"""Each passage's expected delay and its spread, from many runs of its day."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from calibration.arrays import Ints
from calibration.network.simulation.engine import Rules, simulate
from calibration.network.simulation.matching import Course
from calibration.network.simulation.sampling import Trial
from calibration.network.simulation.simulator import Simulator

_PERCENTILES = {"p10_delay_s": 0.1, "median_delay_s": 0.5, "p90_delay_s": 0.9}


def prepare_days(course: Course, simulator: Simulator, runs: int) -> Iterator[Trial]:
    """Each day of the course, with runs in which the logged days most like it take turns."""
    for rows in course.days():
        timetable = course.timetable.iloc[rows]
        yield simulator.prepare(course, rows, *_deal(simulator.logged.days_like(timetable), runs))


def forecast(trials: Iterable[Trial], rules: Rules) -> pd.DataFrame:
    """A row for each passage of the trials, with whether it was `given` rather than simulated."""
    return pd.concat([_summarise(trial, rules) for trial in trials], ignore_index=True)


def _summarise(trial: Trial, rules: Rules) -> pd.DataFrame:
    delay_s, hold_s = simulate(trial.calls, rules, trial.draws)
    # Weibull's rule makes a band hold its share of further days, however few the runs.
    percentiles_s = np.quantile(delay_s, list(_PERCENTILES.values()), axis=0, method="weibull")
    columns = {
        "mean_delay_s": delay_s.mean(axis=0),
        **dict(zip(_PERCENTILES, percentiles_s, strict=True)),
        "mean_hold_s": hold_s.mean(axis=0),
        "given": trial.calls.given >= 0,
    }
    return pd.DataFrame(columns)


def _deal(days: Ints, runs: int) -> tuple[Ints, Ints]:
    """The logged day and the number of each run. Fewer runs than days are spread over them all."""
    place = np.arange(runs)
    turn = place * len(days) // runs if runs < len(days) else place % len(days)
    return days[turn], place // len(days)
