"""Fits to parts of a stream: by time of day, by kind of day, and over time."""

from collections.abc import Iterator

import numpy as np

from calibration.arrays import Bools
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST, DelayLineFit, fit_pairs
from calibration.delay_line.periods import fit_by_period
from calibration.recovery.pooled.fit import fit_pooled
from calibration.stats.groups import numbered
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.calendar import KINDS_OF_DAY, kind_of_day, periods_of
from pipeline.analyses.delay.fitted import FittedDelayLine
from pipeline.analyses.stream import Stream
from pipeline.config.streams import clock_window
from pipeline.store.blocks import Block

_RESAMPLES = 199


def segment_blocks(stream: Stream, fitted: FittedDelayLine) -> list[Block]:
    """A row for each model and each segment that holds one of its followers.

    A pair belongs where its follower does, and an episode where its first train does.
    """
    blocks: list[Block] = []
    if len(fitted.pairs) or len(stream.episodes):
        for split, segment, trains in _segments(stream):
            rows = (
                _of_delay_line(stream, fitted, trains, f"{split} {segment}"),
                _of_recovery_curve(stream, trains),
            )
            blocks += [{**row, "split": split, "segment": segment} for row in rows if row]
    return blocks


def period_blocks(fitted: FittedDelayLine) -> list[Block]:
    """The line's λ and k by day, week or month."""
    pairs, days = fitted.pairs, fitted.days
    if len(pairs) < FEWEST_PAIRS_TO_TRUST:
        return []
    length, number = periods_of(days)
    period = numbered(number)[1]
    excess_s = fitted.fit.delay_line.excess_s(pairs.overrun_s)
    delay_lines = fit_by_period(excess_s, pairs.follower_s, fitted.day, period)
    sizes = np.bincount(period)
    return [
        {
            "first_date": days[np.cumsum(sizes) - sizes],
            "last_date": days[np.cumsum(sizes) - 1],
            "period": length,
            "n_pairs": delay_lines.n_pairs,
            **dict(
                zip(
                    ("lambda_s", "lambda_s_low", "lambda_s_high"), delay_lines.lambda_s, strict=True
                )
            ),
            **dict(zip(("k", "k_low", "k_high"), delay_lines.k, strict=True)),
        }
    ]


def _segments(stream: Stream) -> Iterator[tuple[str, str, Bools]]:
    traffic, settings = stream.traffic, stream.settings.fit
    for name, window in settings.times_of_day.items():
        start_s, length_s = clock_window(window)
        within = (traffic.clock_s >= start_s) & (traffic.clock_s < start_s + length_s)
        yield "time of day", name, within | (traffic.clock_s < start_s + length_s - 86_400)
    days, day = numbered(traffic.day)
    kind = kind_of_day(days, settings.holidays)
    for number in np.unique(kind):
        yield "kind of day", KINDS_OF_DAY[number], (kind == number)[day]


def _of_delay_line(
    stream: Stream, fitted: FittedDelayLine, trains: Bools, name: str
) -> Block | None:
    pairs, day = fitted.pairs.among(trains), stream.traffic.day
    if not len(pairs):
        return None
    if len(pairs) == len(fitted.pairs):
        fit = fitted.fit
    elif len(pairs) < FEWEST_PAIRS_TO_TRUST:
        fit = DelayLineFit(Verdict.TOO_FEW_TRAINS, len(pairs), len(np.unique(day[pairs.rows])))
    else:
        placebo = fitted.placebo.among(trains) if fitted.placebo else None
        rng = stream.generator(name)
        fit = fit_pairs(pairs, day, placebo, fitted.grid, stream.resolution_s, rng, _RESAMPLES)
    return {
        "model": "delay_line",
        "n_followers": fit.n_pairs,
        "n_days": fit.n_days,
        "verdict": fit.verdict.value,
        **fit.columns(),
    }


def _of_recovery_curve(stream: Stream, trains: Bools) -> Block | None:
    firsts = stream.episodes.rows[stream.episodes.bounds[:-1]]
    chosen = trains[firsts]
    if not chosen.any():
        return None
    days = stream.traffic.day[firsts[chosen]]
    fit = fit_pooled(stream.episodes.take(chosen), days, stream.resolution_s)
    return {
        "model": "recovery_curve",
        "n_followers": fit.n_followers,
        "n_days": fit.n_days,
        "verdict": fit.verdict.value,
        **fit.lambda_s.columns("lambda_s"),
        **fit.k.columns("k"),
        "rmse_s": fit.rmse_s,
    }
