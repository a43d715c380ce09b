"""Punctuality by month, day, point, series and hour, and its trend."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibration.arrays import sum_by
from calibration.stats.clustered import fit_slope
from calibration.stats.estimate import with_interval
from calibration.stats.ratios import Clustered
from calibration.stats.verdicts import Verdict
from pipeline.analyses.timetable.log import FAILING_SHARE, Log, cluster_sql
from pipeline.analyses.timetable.schema import DELAY_BINS, SHARES, TRENDS
from pipeline.analyses.timetable.views import EVENTS
from pipeline.common.local_time import DAY_S
from pipeline.store.blocks import Block, Tables

_EARLIEST_MIN, _LATEST_MIN = -3, 15
_FEWEST_DAYS_OF_A_TREND = 21
_COUNTS = ("n_calls", "n_cancelled", "n_unmeasured")


def tabulate_punctuality(log: Log) -> Tables:
    """For each event that the log has. All its days count, whichever are fitted."""
    tables: Tables = {SHARES.name: [], TRENDS.name: [], DELAY_BINS.name: []}
    thresholds_s = list(dict.fromkeys(log.config.punctuality.thresholds_s))
    for event in EVENTS if log.has_timetable else ():
        if (counted := _count(log, event, thresholds_s)).empty:
            continue
        for split, rows in _splits(counted):
            shares = _shares(rows, thresholds_s)
            tables[SHARES.name] += [{"event": event, "split": split, **s} for s in shares]
        trends = _trends(log, counted[counted["split"] == "day"], thresholds_s)
        tables[TRENDS.name] += [{"event": event, **trend} for trend in trends]
        tables[DELAY_BINS.name].append({"event": event, **_bins(log, event)})
    return tables


def _count(log: Log, event: str, thresholds_s: list[float]) -> pd.DataFrame:
    """The calls of each cluster, by day, by point, by series and by hour."""
    within = (
        f"count(*) FILTER (delay_s < {s!r}) AS within_{n}" for n, s in enumerate(thresholds_s)
    )
    return log.con.execute(
        f"""SELECT CASE WHEN grouping(day) = 0 THEN 'day' WHEN grouping(point) = 0 THEN 'point'
                        WHEN grouping(series) = 0 THEN 'series' ELSE 'hour' END AS split,
                   coalesce((DATE '1970-01-01' + day)::VARCHAR, point, series,
                            lpad(hour::VARCHAR, 2, '0')) AS label, cluster, day,
                   count(delay_s) AS n_calls, count(*) FILTER (cancelled) AS n_cancelled,
                   count(*) - n_calls - n_cancelled AS n_unmeasured, {", ".join(within)},
                   sum(round(greatest(delay_s, 0) * 1000)::BIGINT) / 1000 AS late_s,
                   count(delay_s) FILTER (fails) AS n_failing
            FROM (SELECT day, point, series, fails, {cluster_sql(len(log.days))} AS cluster,
                         floor((planned_{event}_s + offset_s) % {DAY_S} / 3600)::INTEGER AS hour,
                         round({event}_s - planned_{event}_s, 6) AS delay_s, no_{event} AS cancelled
                  FROM logged WHERE no_{event} IS NOT NULL)
            GROUP BY cluster, GROUPING SETS (day, point, series, hour) ORDER BY 1, 2, 3"""
    ).df()


def _splits(counted: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    by_day = counted[counted["split"] == "day"]
    yield "all", by_day.assign(label="")
    yield "month", by_day.assign(label=by_day["label"].str[:7])
    yield from ((str(split), rows) for split, rows in counted.groupby("split"))


def _shares(rows: pd.DataFrame, thresholds_s: list[float]) -> Iterator[Block]:
    group, labels = pd.factorize(rows["label"])
    days, n_calls = Clustered(group, rows["cluster"].to_numpy()), rows["n_calls"].to_numpy(float)
    totals = {name: sum_by(group, rows[name].to_numpy(float)) for name in _COUNTS}
    mean_s = days.ratios(rows["late_s"].to_numpy(float), n_calls).value
    failing = days.ratios(rows["n_failing"].to_numpy(float), n_calls).value > FAILING_SHARE
    for number, threshold_s in enumerate(thresholds_s):
        within = rows[f"within_{number}"].to_numpy(float)
        yield {
            "label": labels.tolist(),
            "threshold_s": threshold_s,
            **totals,
            "n_within": sum_by(group, within),
            **with_interval("share", *days.ratios(within, n_calls).as_shares(totals["n_calls"])),
            "mean_delay_s": mean_s,
            "verdict": np.where(failing, Verdict.FAILS_A_CHECK, Verdict.OK),
        }


def _trends(log: Log, rows: pd.DataFrame, thresholds_s: list[float]) -> Iterator[Block]:
    """Bad days come in spells, so only fortnights are taken as independent."""
    days = rows.groupby("day").sum(numeric_only=True).join(log.days)
    days = days[(days["n_calls"] > 0) & ~days["reduced"]]
    day = days.index.to_numpy(np.int64)
    for number, threshold_s in enumerate(thresholds_s):
        row = {"threshold_s": threshold_s, "n_days": len(days), "verdict": Verdict.TOO_FEW_DAYS}
        if len(days) >= _FEWEST_DAYS_OF_A_TREND:
            share = (days[f"within_{number}"] / days["n_calls"]).to_numpy()
            slope = fit_slope(day / 30, share, (day - day[0]) // 14, days["kind"].to_numpy())
            if not np.isnan(slope.low):
                row |= slope.columns("change_per_30_days") | {"verdict": Verdict.OK}
        yield row


def _bins(log: Log, event: str) -> Block:
    minute = f"floor(round({event}_s - planned_{event}_s, 6) / 60)"
    found = log.con.execute(
        f"""SELECT least(greatest({minute}, {_EARLIEST_MIN}), {_LATEST_MIN}) * 60 AS from_s,
                   from_s + 60 AS to_s, count(*) AS n_calls
            FROM source_calls WHERE {minute} IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    )
    return found.fetchnumpy()
