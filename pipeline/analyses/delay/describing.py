"""Plain statistics of a stream, which need no model."""

import numpy as np

from calibration.arrays import Floats
from calibration.traffic.chain import Traffic
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables

_ROUNDING_STEPS_S = (60, 30, 15, 10, 6, 5, 1)
_ROUNDED_SHARE = 0.95
_SAMPLE_SIZE = 2000


def resolution(traffic: Traffic) -> float:
    """The coarsest usual step that nearly all non-zero delays, or their times, are rounded to."""
    rows = np.flatnonzero(np.abs(traffic.delay_s) > 0)
    rows = rows[:: len(rows) // _SAMPLE_SIZE + 1]
    if not len(rows):
        return 0.0
    delays = traffic.delay_s[rows]
    both = np.stack((delays, traffic.planned_s[rows] + delays))
    for step in _ROUNDING_STEPS_S:
        if (both % step == 0).mean(axis=1).max() >= _ROUNDED_SHARE:
            return float(step)
    return 0.0


def describe(stream: Stream, counts: Block) -> Tables:
    """The stream's row in `streams`, which starts from `counts`, and its delay by hour and day."""
    traffic = stream.traffic
    days = np.unique(traffic.day)
    measured = traffic.take(~np.isnan(traffic.delay_s))
    summary = {
        **counts,
        "n_days": len(days),
        "n_pairs": stream.chain.led.sum(),
        "n_episodes": len(stream.episodes),
        "resolution_s": stream.resolution_s,
    }
    if len(days):
        summary |= {"first_date": days[0], "last_date": days[-1]}
    published = stream.settings.published
    tables: Tables = {
        "streams": [summary],
        "published_curves": [published.model_dump()] if published else [],
    }
    if len(measured):
        summary["mean_delay_s"] = measured.delay_s.mean()
        summary["p90_delay_s"] = np.quantile(measured.delay_s, 0.9)
        tables["delay_by_hour"] = [_by_hour(measured, traffic.clock_s, len(days))]
        tables["delay_by_day"] = [_by_day(measured)]
    return tables


def _by_hour(measured: Traffic, all_clock_s: Floats, n_days: int) -> Block:
    hour = (measured.clock_s / 3600).astype(np.int8)
    sizes = np.bincount(hour)
    hours = np.flatnonzero(sizes)
    sizes = sizes[hours]
    starts = np.cumsum(sizes) - sizes
    delays = measured.delay_s[np.argsort(hour, kind="stable")]
    for group in np.split(delays, starts[1:]):
        group.sort()
    places = np.arange(len(delays))
    return {
        "hour": hours,
        "n_trains": sizes,
        "trains_per_hour": np.bincount((all_clock_s / 3600).astype(np.int8))[hours] / n_days,
        "mean_delay_s": np.add.reduceat(delays, starts) / sizes,
        "median_delay_s": np.interp(starts + 0.5 * (sizes - 1), places, delays),
        "p90_delay_s": np.interp(starts + 0.9 * (sizes - 1), places, delays),
    }


def _by_day(measured: Traffic) -> Block:
    first = measured.day.min()
    day = measured.day - first
    sizes = np.bincount(day)
    days = np.flatnonzero(sizes)
    return {
        "service_date": days + first,
        "n_trains": sizes[days],
        "mean_delay_s": np.bincount(day, measured.delay_s)[days] / sizes[days],
        "total_delay_s": np.bincount(day, np.maximum(measured.delay_s, 0))[days],
    }
