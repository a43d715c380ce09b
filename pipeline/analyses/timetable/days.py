"""The trains and the holds of each day, and the days with far fewer trains."""

import numpy as np

from calibration.stats.estimate import with_interval
from calibration.stats.ratios import Clustered
from pipeline.analyses.timetable.log import Log
from pipeline.analyses.timetable.schema import DAY_KINDS, TRAFFIC_DAYS
from pipeline.store.blocks import Tables, from_frame

_HOLDS = """SELECT (service_date - DATE '1970-01-01')::BIGINT, round(sum(suffered_s), 6)
            FROM _store.train_days WHERE source = ? GROUP BY 1"""


def tabulate_days(log: Log) -> Tables:
    """A row for each service date, and the holds of normal and of reduced days."""
    holds_s = dict(log.con.execute(_HOLDS, [log.source]).fetchall())
    days = log.days.drop(columns="kind").rename_axis("service_date").reset_index()
    days["hold_s"] = days["service_date"].map(holds_s).astype(float)
    tables: Tables = {TRAFFIC_DAYS.name: [from_frame(days)]}
    if len(held := days.dropna(subset="hold_s")):
        kinds, kind, n_days = np.unique(held["reduced"], return_inverse=True, return_counts=True)
        means = Clustered(kind, held["service_date"].to_numpy()).ratios(
            held["hold_s"].to_numpy(), np.ones(len(held))
        )
        per_day = with_interval("hold_per_day_s", *np.maximum(means.interval(), 0))
        tables[DAY_KINDS.name] = [{"reduced": kinds, "n_days": n_days, **per_day}]
    return tables
