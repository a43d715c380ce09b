"""What changes really do to the simulated railway, from long simulations of it alone."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from tests.support.railway import RUNNING_S, draw, operate, simulate

DAYS = 6000
CANCELLED = list(range(103, 220, 5))


def with_gaps(railway, factor):
    """The same railway with every planned gap scaled."""
    return replace(railway, gaps_s=tuple(round(factor * gap_s) for gap_s in railway.gaps_s))


def timetable(railway, prefix=""):
    """One day's plan, with no actual times. A prefix makes every train's name a new one."""
    day = simulate(replace(railway, days=1, missing_share=0)).drop(
        columns=["actual_at", "true_hold_s"]
    )
    return day.assign(train=prefix + day["train"])


def outcome(railway, drawn):
    """The mean delay of all passages, and all holds of a mean day."""
    times_s, holds_s = operate(railway, drawn)
    delays_s = [
        (time_s - drawn["planned_s"] - place * RUNNING_S).mean()
        for place, time_s in enumerate(times_s.values())
    ]
    return np.array([np.mean(delays_s), sum(map(np.sum, holds_s.values())) / railway.days])


def true_outcome(railway, change=None):
    """The long-run outcome, after a function has changed what was drawn. The luck is the same."""
    railway = replace(railway, days=DAYS)
    drawn = draw(railway, 10**6)
    drawn = (change and change(drawn)) or drawn
    return outcome(replace(railway, trains=len(drawn["planned_s"])), drawn)


def cancel(drawn):
    return {key: np.delete(x, np.array(CANCELLED) - 100, axis=-1) for key, x in drawn.items()}


def adding(key, seconds, trains=slice(None)):
    def change(drawn):
        drawn[key][..., trains] += seconds

    return change


SCENARIOS = {
    "headway": ({"headways": [{"point": "B", "change_s": -20}]}, adding(("B", "headway"), -20)),
    "cancel": ({"cancel": CANCELLED}, cancel),
    "shift": (
        {"shift_s": {str(train): -60 for train in CANCELLED}},
        adding("planned_s", -60, np.array(CANCELLED) - 100),
    ),
    "late": ({"late": [{"train": 140, "by_s": 400}]}, adding("entry", 400, 40)),
    "running": (
        {"running": [{"point": "B", "trains": CANCELLED, "change_s": 45}]},
        adding("B", 45, np.array(CANCELLED) - 100),
    ),
}
"""Each as knockon's configuration has it, and as a change of the simulated railway."""


def true_capacity_per_hour(railway, allowed_delay_s, days=1500):
    """The busiest hour three times over, with gaps scaled until the mean delay at D is reached."""
    drawn = draw(replace(railway, days=3 * days), 10**6)
    planned_s = drawn["planned_s"]
    hours = [np.flatnonzero((at <= planned_s) & (planned_s < at + 3600)) for at in planned_s]
    hour = max(hours, key=len)
    gaps_s = np.tile(np.diff(planned_s)[hour], 3)
    peak = {key: np.hstack(np.split(x[:, hour], 3)) for key, x in drawn.items() if x.ndim == 2}

    def beyond_s(per_hour):
        at_s = 6 * 3600 + (np.cumsum(gaps_s) - gaps_s) * 3600 / per_hour / gaps_s.mean()
        times_s, _ = operate(replace(railway, days=days), {**peak, "planned_s": at_s})
        return (times_s["D"] - at_s - 3 * RUNNING_S).mean() - allowed_delay_s

    full = 3600 / max(railway.headways_s.values())
    return full if beyond_s(full) < 0 else brentq(beyond_s, 2, full, xtol=0.01)
