"""The Brussels logs as arrays and as a configuration, and their reference values."""

from collections import namedtuple
from functools import cache

import duckdb
import numpy as np

from calibration.traffic.chain import Traffic

Reference = namedtuple(
    "Reference", "passages overtaken episodes lambda_s k pairs line_lambda_s line_k headway_s"
)
CENTRAAL = {
    "0/1": Reference(11366, 891, 546, 55.5, 0.650, 8891, 111.9, 0.970, 136),
    "0/2": Reference(11506, 952, 488, 43.1, 0.628, 8985, 75.3, 0.869, 209),
    "0/3": Reference(10029, 680, 436, 34.4, 0.765, 7780, 101.2, 0.965, 175),
    "0/4": Reference(11190, 760, 466, 47.3, 0.664, 9131, 90.1, 1.000, 158),
}


def configuration(real_logs, skip_checks=()):
    return f"""timezone = "Europe/Brussels"

[[passages]]
name = "brussels"
path = '{real_logs / "brussels" / "*.parquet"}'
where = "SOURCE <> TARGET"
skip_checks = {list(skip_checks)}
[passages.columns]
service_date = "DATDEP"
train = "TRAIN_NO"
point = "SOURCE"
track = "LINE_NO_DEP"
planned = "PLANNED_DEPARTURE"
actual = "REAL_DEPARTURE"
"""


@cache
def streams(real_logs):
    """Traffic by (point, track), read without the ingest step."""
    frame = duckdb.execute(
        """SELECT "SOURCE" AS point, LINE_NO_DEP AS track,
                  epoch(PLANNED_DEPARTURE) AS planned_s,
                  epoch(REAL_DEPARTURE) - planned_s AS delay_s,
                  (DATDEP::DATE - DATE '1970-01-01')::BIGINT AS day,
                  planned_s % 86400 AS clock_s, TRAIN_NO AS train
           FROM read_parquet(?) WHERE "SOURCE" <> TARGET ORDER BY planned_s, delay_s, train""",
        [str(real_logs / "brussels" / "*.parquet")],
    ).df()
    return {
        key: Traffic(*(np.array(rows[name]) for name in frame.columns[2:]))
        for key, rows in frame.groupby(["point", "track"])
    }
