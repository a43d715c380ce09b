"""Decides what each simulated day starts from: whose entry delays, and which random draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Ints
from calibration.network.simulation.engine import Calls, Draws
from calibration.network.simulation.logged import Logged
from calibration.network.simulation.matching import Course
from calibration.network.simulation.network import Network

_OF_THE_ENTRY = np.uint64(0x9E3779B97F4A7C15)


class Trial(NamedTuple):
    """One day of a timetable, ready to be simulated several times."""

    rows: slice
    """Its passages in the course."""
    calls: Calls
    draws: Draws


def prepare(
    course: Course, rows: slice, network: Network, logged: Logged, day: Ints, run: Ints, seed: int
) -> Trial:
    """A trial in which each run is like a logged `day`. The same `run` of a day has the same luck.

    A train with an actual time is as late as that until there, and is simulated from there on.
    Any other train enters as late as it did on the logged day.
    """
    timetable = course.timetable.iloc[rows]
    calls = course.calls.take(rows)
    train = np.cumsum(calls.first) - 1
    measured_s = pd.Series(timetable["actual_s"].to_numpy() - calls.planned_s)
    entry_s = measured_s.groupby(train).transform("first").to_numpy()
    given = calls.first | find_given(calls.first, measured_s.notna().to_numpy())

    mix = pd.util.hash_array
    key = mix(
        mix(mix(np.full(len(run), seed, np.uint64)) + day.astype(np.uint64)) + run.astype(np.uint64)
    )
    given_s = np.tile(entry_s[given], (len(run), 1))
    if (drawn := given & np.isnan(entry_s)).any():
        luck = mix((key[:, None] + (calls.key[drawn] ^ _OF_THE_ENTRY)).ravel())
        given_s[:, drawn[given]] = logged.entry_delays_s(
            timetable[drawn], day, luck.reshape(len(run), -1)
        )
    given_s += timetable["extra_s"].groupby(train).cumsum().to_numpy()[given]
    calls = calls._replace(given=np.where(given, np.cumsum(given) - 1, -1))
    return Trial(rows, calls, Draws(key, network.find_days(day), given_s))


def find_given(first: Bools, measured: Bools) -> Bools:
    """The passages of each run up to its first measured one; none of a run that has none."""
    run = np.cumsum(first) - 1
    before = pd.Series(measured).groupby(run).cumsum().to_numpy() - measured
    return (before == 0) & (np.bincount(run, measured)[run] > 0)
