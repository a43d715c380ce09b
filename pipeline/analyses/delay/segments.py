"""Fits to parts of a stream: by time of day, by kind of day, and over time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibration.arrays import Bools
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST, DelayLineFit, fit_pairs
from calibration.delay_line.periods import fit_by_period
from calibration.recovery.pooled.fit import fit_pooled
from calibration.stats.estimate import to_columns
from calibration.stats.resampling import numbered
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.calendar import KINDS_OF_DAY, kind_of_day, periods_of
from pipeline.analyses.delay.schema.checks import SEGMENT_FITS
from pipeline.analyses.stream import Stream
from pipeline.common.local_time import within_window
from pipeline.config.streams import clock_window
from pipeline.store.blocks import Block, Tables

_RESAMPLES = 199


def fit_segments(stream: Stream) -> Tables:
    """A row for each model and each segment that holds one of its followers.

    A pair belongs where its follower does, and an episode where its first train does.
    """
    blocks: list[Block] = []
    if len(stream.fitted.pairs) or len(stream.episodes):
        for split, segment, trains in _segments(stream):
            rows = _of_delay_line(stream, trains, f"{split} {segment}"), _of_curve(stream, trains)
            blocks += [{**row, "split": split, "segment": segment} for row in rows if row]
    return {"segment_fits": blocks}


def fit_periods(stream: Stream) -> Tables:
    """The delay line's λ and k by day, week or month."""
    fitted, pairs = stream.fitted, stream.fitted.pairs
    if not fitted.has_delay_line or len(pairs) < FEWEST_PAIRS_TO_TRUST:
        return {}
    length, number = periods_of(fitted.days)
    period = numbered(number)[1]
    excess_s = fitted.fit.delay_line.excess_s(pairs.overrun_s)
    fits = fit_by_period(excess_s, pairs.follower_s, fitted.day, period)
    dates = pd.Series(fitted.days).groupby(period).agg(first_date="min", last_date="max")
    return {"delay_line_periods": [{**dates, "period": length, **fits}]}


def _segments(stream: Stream) -> Iterator[tuple[str, str, Bools]]:
    traffic, settings = stream.traffic, stream.settings.fit
    for name, window in settings.times_of_day.items():
        yield "time of day", name, within_window(traffic.clock_s, *clock_window(window))
    days, day = numbered(traffic.day)
    kind = kind_of_day(days, settings.holidays)
    for number in np.unique(kind):
        yield "kind of day", KINDS_OF_DAY[number], (kind == number)[day]


def _of_delay_line(stream: Stream, trains: Bools, name: str) -> Block | None:
    pairs, day = stream.fitted.pairs.among(trains), stream.traffic.day
    if not len(pairs):
        return None
    if len(pairs) == len(stream.fitted.pairs):
        fit = stream.fitted.fit
    elif len(pairs) < FEWEST_PAIRS_TO_TRUST:
        fit = DelayLineFit(Verdict.TOO_FEW_TRAINS, len(pairs), len(np.unique(day[pairs.rows])))
    else:
        placebo = stream.fitted.placebo.among(trains) if stream.fitted.placebo else None
        grid, rng = stream.fitted.grid, stream.generator(name)
        fit = fit_pairs(pairs, day, placebo, grid, stream.resolution_s, rng, _RESAMPLES)
    return {"model": "delay_line", "n_followers": fit.n_pairs, **_stored(to_columns(fit))}


def _of_curve(stream: Stream, trains: Bools) -> Block | None:
    chosen = trains[stream.episodes.first_rows]
    if not chosen.any():
        return None
    episodes = stream.episodes.take(chosen)
    fit = fit_pooled(episodes, stream.episode_day[chosen], stream.resolution_s)
    return {"model": "recovery_curve", **_stored(to_columns(fit))}


def _stored(fitted: Block) -> Block:
    """Those of a fit's columns that `segment_fits` has."""
    return {each.name: fitted[each.name] for each in SEGMENT_FITS.columns if each.name in fitted}
