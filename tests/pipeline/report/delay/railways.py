"""One simulated railway with known troubles, for the pages on routes and causes.

Trains run from A, or from M on a branch, through the bottleneck B to C and D. Every fifth train
turns off to E after C. One from the branch only crosses at B, and goes on by F.
"""

import numpy as np
import pandas as pd

from tests.pipeline.report.reports import AWKWARD_NAMES, pages
from tests.support.railway import FIRST_DAY, RUNNING_S, Railway, draw, operate

RAILWAY = Railway(days=20, trains=80, gaps_s=(165, 180, 240, 300), branch_share=0.25)
HEADWAY_S = RAILWAY.headways_s["B"]
REGULAR, BROKEN, AHEAD_OF_GAP = 20, 45, 70
"""One train loses 300 s on most days. One breaks down once. One is followed after only 100 s."""
CROSSING, BAD_DAY, GAP_S = 49, 7, 100
NAMES = [f"{100 + train}" for train in range(RAILWAY.trains)]
NAMES[BROKEN] = AWKWARD_NAMES[0]


def _draw():
    drawn = draw(RAILWAY, seed=0)
    gaps_s = np.diff(drawn["planned_s"], prepend=0)
    gaps_s[AHEAD_OF_GAP + 1] = GAP_S
    drawn["planned_s"] = np.cumsum(gaps_s)
    drawn["branch"][[REGULAR, BROKEN, CROSSING]] = False, False, True
    drawn["B"][np.arange(RAILWAY.days) % 4 > 0, REGULAR] += 300
    drawn["B"][BAD_DAY, BROKEN] += 1200
    return drawn


def _log():
    drawn = _draw()
    times_s, holds_s = operate(RAILWAY, drawn)
    day, train = (index.ravel() for index in np.indices((RAILWAY.days, RAILWAY.trains)))
    date, parts = FIRST_DAY + pd.to_timedelta(day, "D"), []
    others = {
        "A": ("M", drawn["branch"][train]),
        "C": ("F", train == CROSSING),
        "D": ("E", train % 5 == 4),
    }
    for place, point in enumerate(times_s):
        other, turns = others.get(point, (point, train < 0))
        planned_s = drawn["planned_s"][train] + place * RUNNING_S
        columns = {
            "service_date": date,
            "train": np.array(NAMES)[train],
            "point": np.where(turns, other, point),
            "track": "1",
            "planned_at": date + pd.to_timedelta(planned_s, "s"),
            "actual_at": date + pd.to_timedelta(times_s[point].ravel().round(), "s"),
            "true_hold_s": holds_s[point].ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


LOG = _log()


def planned_at(train, point):
    return LOG["planned_at"][(LOG["train"] == NAMES[train]) & (LOG["point"] == point)].iloc[0]


def saved_without_the_breakdown_s():
    """For each train, the holds that it is spared if the railway runs again without it."""
    drawn = _draw()
    with_it_s = sum(operate(RAILWAY, drawn)[1].values())
    drawn["B"][BAD_DAY, BROKEN] -= 1200
    return pd.Series((with_it_s - sum(operate(RAILWAY, drawn)[1].values()))[BAD_DAY], NAMES)


def main_route(report):
    [page] = pages(report, "line-a-to-d*.html")
    return page
