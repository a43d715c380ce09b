"""A stream's delay line, and every result that builds on it."""

import numpy as np

from calibration.arrays import Floats
from calibration.delay_line.search import DelayLine, search_delay_line
from calibration.stats.groups import numbered
from calibration.traffic.chain import Traffic
from pipeline.analyses.delay.delay_line_charts import chart_tables
from pipeline.analyses.delay.drift import drift_test_blocks
from pipeline.analyses.delay.fitted import FittedDelayLine, fit_stream_pairs
from pipeline.analyses.delay.segments import period_blocks, segment_blocks
from pipeline.analyses.delay.validation import validation_blocks
from pipeline.analyses.headways.curves import headway_tables
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables

_DAYS_OF_TODAY = 28


def delay_line_tables(stream: Stream) -> Tables:
    """The line with its charts, both models' validation, segments and drift, and the headways."""
    fitted = fit_stream_pairs(stream)
    fit, placebo = fitted.fit, fitted.placebo
    configured = stream.settings.fit.min_headway_s is not None
    row = {
        "n_pairs": fit.n_pairs,
        "n_days": fit.n_days,
        "verdict": fit.verdict.value,
        "min_headway_origin": "configured" if configured else "fitted",
        "shortest_gap_s": fitted.pairs.gap_s.min() if fit.n_pairs else None,
    }
    tables: Tables = {
        "validation": validation_blocks(stream, fitted),
        "segment_fits": segment_blocks(stream, fitted),
        "drift_tests": drift_test_blocks(stream, fitted),
    }
    if not len(stream.traffic):
        return tables | {"delay_line_fits": [row]}

    today, busiest = _trains_per_hour(stream.traffic)
    row |= {"today_trains_per_hour": today, "busiest_trains_per_hour": busiest}
    if fitted.has_delay_line:
        sham = (
            search_delay_line(placebo.pairs, fitted.grid)
            if placebo and len(placebo.pairs)
            else None
        )
        replayed, headways = headway_tables(stream, fitted, today, busiest)
        row |= {**_fitted_columns(stream, fitted), **_placebo_columns(fitted, sham), **replayed}
        tables |= headways | chart_tables(stream, fitted, sham)
        tables["delay_line_periods"] = period_blocks(fitted)
    return tables | {"delay_line_fits": [row]}


def _fitted_columns(stream: Stream, fitted: FittedDelayLine) -> Block:
    fit, pairs = fitted.fit, fitted.pairs
    residual_s = pairs.follower_s - fit.delay_line(pairs.overrun_s)
    per_train = fit.knock_on_per_train_s
    pairs_a_day = fit.n_pairs / len(numbered(stream.traffic.day[stream.chain.rows])[0])
    per_day = per_train.columns("knock_on_per_day_s")
    row = {
        **fit.columns(),
        **per_train.columns("knock_on_per_train_s"),
        **{name: value * pairs_a_day for name, value in per_day.items()},
        "gross_knock_on_per_train_s": max(pairs.follower_s.mean() - fit.lambda_s.value, 0.0),
        "unstable_without_margin": fit.unstable_without_margin,
        "constant_rmse_s": fit.constant_rmse_s,
        "held_share": fit.held_share,
        "placebo_p_value": fit.placebo_p_value,
    }
    if fit.rmse_s > 1e-9 * fit.constant_rmse_s:
        standard = residual_s / fit.rmse_s
        successive = np.diff(np.flatnonzero(stream.chain.led)) == 1
        row["residual_skewness"] = float(standard * standard @ standard) / fit.n_pairs
        row["residual_autocorrelation"] = _correlation(
            standard[:-1].compress(successive), standard[1:].compress(successive)
        )
    return row


def _placebo_columns(fitted: FittedDelayLine, sham: DelayLine | None) -> Block:
    if sham is None or fitted.placebo is None:
        return {}
    return {
        "placebo_shuffled_by": fitted.placebo.shuffled_by,
        "placebo_lambda_s": sham.lambda_s,
        "placebo_k": sham.k,
        "placebo_min_headway_s": sham.min_headway_s,
    }


def _correlation(first: Floats, second: Floats) -> float | None:
    """Of values whose mean is 0."""
    size = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / size) if size else None


def _trains_per_hour(traffic: Traffic) -> tuple[float, float]:
    """The most trains planned within an hour: on a median recent day, and on any day."""
    planned_s = traffic.planned_s
    within_hour = np.searchsorted(planned_s, planned_s + 3600) - np.arange(len(planned_s))
    days, day = numbered(traffic.day)
    most = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(most, day, within_hour)
    return float(np.median(most[-_DAYS_OF_TODAY:])), float(most.max())
