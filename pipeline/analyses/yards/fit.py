"""Fits α, its exponent and the peak ratio to each yard of the car logs and surveys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.stats.estimate import to_columns
from calibration.stats.resampling import numbered
from calibration.yards.days import TrackDays, count_track_days, never_logged_as_pulled
from calibration.yards.factor import fit_yard_factor, mean_cars_per_day
from pipeline.common.local_time import DAY_S, to_local_day, to_utc
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection


@dataclass(frozen=True)
class _Yard:
    """One yard's days. A track is a position in `tracks`, and a day counts from 1970-01-01."""

    key: Block
    tracks: NDArray[Any]
    days: TrackDays
    car_counts: Block


def fit_yards(con: Connection, config: Config) -> Tables:
    """Fills yard_days, yard_fits and yard_track_fits."""
    yards = [*_logged_yards(con, 60 * config.yard_fit.pull_gap_min), *_surveyed_yards(con)]
    return {
        "yard_days": [_days(yard) for yard in yards if len(yard.days)],
        "yard_fits": [_yard_fit(yard) for yard in yards],
        "yard_track_fits": [
            _track_fit(yard, track) for yard in yards for track in range(len(yard.tracks))
        ],
    }


def _logged_yards(con: Connection, pull_gap_s: float) -> Iterator[_Yard]:
    listing = con.execute(
        "SELECT DISTINCT source, yard, timezone FROM yard_cars JOIN sources USING (source)"
    )
    for source, yard, zone in sorted(listing.fetchall()):
        cars = con.execute(
            """SELECT track, epoch(arrived_at) AS arrived_s,
                      coalesce(epoch(pulled_at), 'NaN') AS pulled_s
               FROM yard_cars WHERE source = ? AND yard = ?""",
            [source, yard],
        ).fetchnumpy()
        tracks, track = numbered(np.asarray(cars["track"]))
        arrived_s, pulled_s = np.asarray(cars["arrived_s"]), np.asarray(cars["pulled_s"])
        day = to_local_day(arrived_s, zone)
        midnights_s, _ = to_utc(DAY_S * np.arange(day.min(), day.max() + 2.0), zone)
        kept = ~never_logged_as_pulled(arrived_s, pulled_s)
        days = count_track_days(
            track[kept], arrived_s[kept], pulled_s[kept], midnights_s, pull_gap_s, int(day.min())
        )
        counts = {
            "n_cars_standing": int(np.isnan(pulled_s[kept]).sum()),
            "n_cars_left_out": int((~kept).sum()),
        }
        yield _Yard({"source": source, "yard": yard}, tracks, days, counts)


def _surveyed_yards(con: Connection) -> Iterator[_Yard]:
    listing = con.execute(
        "SELECT source, yard, count(date) = count(*) FROM yard_surveys GROUP BY ALL ORDER BY ALL"
    )
    for source, yard, dated in listing.fetchall():
        rows = con.execute(
            """SELECT track, (date - DATE '1970-01-01')::BIGINT AS day, mean_cars,
                      coalesce(peak_cars, 'NaN') AS peak_cars, cars_per_day, pulls_per_day
               FROM yard_surveys WHERE source = ? AND yard = ? ORDER BY ALL""",
            [source, yard],
        ).fetchnumpy()
        names, day, *counts = (np.asarray(column) for column in rows.values())
        tracks, track = numbered(names)
        days = TrackDays(track, day if dated else None, *counts)
        yield _Yard({"source": source, "yard": yard}, tracks, days, {})


def _days(yard: _Yard) -> Block:
    days = yard.days
    return {
        **yard.key,
        "track": yard.tracks[days.track].tolist(),
        "date": days.day,
        "mean_cars": days.mean_cars,
        "peak_cars": days.peak_cars,
        "cars_per_day": days.cars,
        "pulls_per_day": days.pulls,
        "cars_per_pull": days.cars_per_pull(),
    }


def _yard_fit(yard: _Yard) -> Block:
    fit = fit_yard_factor(yard.days)
    used = yard.days.take(~np.isnan(yard.days.cars_per_pull()))
    return {
        **yard.key,
        "n_tracks": len(np.unique(used.track)),
        "n_days": 0 if used.day is None else len(np.unique(used.day)),
        "n_track_days": len(used),
        **yard.car_counts,
        **mean_cars_per_day(yard.days).columns("cars_per_day"),
        **to_columns(fit),
    }


def _track_fit(yard: _Yard, track: int) -> Block:
    days = yard.days.take(yard.days.track == track)
    fit = fit_yard_factor(days, test_exponent=False)
    row = {**yard.key, "track": yard.tracks[track], "n_days": len(days), "verdict": fit.verdict}
    if not len(days):
        return row
    return {
        **row,
        **mean_cars_per_day(days).columns("cars_per_day"),
        "pulls_per_day": days.pulls.mean(),
        "mean_cars": days.mean_cars.mean(),
        "peak_cars": np.fmax.reduce(days.peak_cars),
        **fit.alpha.columns("alpha"),
    }
