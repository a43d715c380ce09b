"""Plain statistics of a stream, which need no model."""

import numpy as np
import pandas as pd

from calibration.traffic.chain import Traffic
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables


def describe(stream: Stream) -> Tables:
    """The stream's row in `streams`, its published curve, and its delay by hour and by day."""
    traffic, published = stream.traffic, stream.settings.published
    days = np.unique(traffic.day if stream.timetabled else stream.arrivals.day)
    delay_s = pd.Series(traffic.delay_s)
    summary = {
        **stream.counts,
        "n_days": len(days),
        "first_date": min(days, default=None),
        "last_date": max(days, default=None),
        "n_pairs": stream.chain.led.sum(),
        "n_episodes": len(stream.episodes),
        "mean_delay_s": delay_s.mean(),
        "p90_delay_s": delay_s.quantile(0.9),
        "resolution_s": stream.resolution_s,
    }
    return {
        "streams": [summary],
        "published_curves": [published.model_dump()] if published else [],
        "delay_by_hour": [_by_hour(traffic, len(days))],
        "delay_by_day": [_by_day(traffic)],
    }


def _by_hour(traffic: Traffic, n_days: int) -> Block:
    by_hour = pd.Series(traffic.delay_s).groupby((traffic.clock_s / 3600).astype(int))
    columns = {
        "n_trains": by_hour.count(),
        "trains_per_hour": by_hour.size() / n_days,
        "mean_delay_s": by_hour.mean(),
        "median_delay_s": by_hour.median(),
        "p90_delay_s": by_hour.quantile(0.9),
    }
    return _measured("hour", columns)


def _by_day(traffic: Traffic) -> Block:
    by_day = pd.Series(traffic.delay_s).groupby(traffic.day)
    total_s = pd.Series(traffic.delay_s.clip(0)).groupby(traffic.day).sum()
    columns = {"n_trains": by_day.count(), "mean_delay_s": by_day.mean(), "total_delay_s": total_s}
    return _measured("service_date", columns)


def _measured(key: str, columns: Block) -> Block:
    """The groups that have a measured train, under their `key`."""
    kept = columns["n_trains"].to_numpy() > 0
    block = {name: values.to_numpy()[kept] for name, values in columns.items()}
    return {key: columns["n_trains"].index.to_numpy()[kept], **block}
