"""Plain statistics of a stream, which need no model."""

import numpy as np
import pandas as pd

from calibration.traffic.chain import Traffic
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables


def describe(stream: Stream) -> Tables:
    """The stream's row in `streams`, its published curve, and its delay by hour and by day."""
    traffic, published = stream.traffic, stream.settings.published
    days, delay_s = np.unique(traffic.day), pd.Series(traffic.delay_s)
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
    table = by_hour.agg(n_trains="count", mean_delay_s="mean", median_delay_s="median")
    table = table.assign(p90_delay_s=by_hour.quantile(0.9), trains_per_hour=by_hour.size() / n_days)
    return {**table.dropna().reset_index(names="hour")}


def _by_day(traffic: Traffic) -> Block:
    delay_s = pd.Series(traffic.delay_s, traffic.day).dropna()
    table = delay_s.groupby(level=0).agg(n_trains="count", mean_delay_s="mean")
    table["total_delay_s"] = delay_s.clip(lower=0).groupby(level=0).sum()
    return {**table.rename_axis("service_date").reset_index()}
