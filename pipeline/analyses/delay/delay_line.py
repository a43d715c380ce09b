"""A stream's delay line as a row, with the checks on its residuals."""

from dataclasses import astuple

import numpy as np

from calibration.delay_line.search import search_delay_line
from calibration.stats.estimate import Estimate, to_columns
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.delay_line_charts import chart_tables
from pipeline.analyses.delay.schema.delay_line import HERE_OR_BEFORE, HOLDS
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables


def tabulate_delay_line(stream: Stream) -> Tables:
    """The stream's row in `delay_line_fits`, and what its charts show."""
    fitted, fit = stream.fitted, stream.fitted.fit
    configured = stream.settings.fit.min_headway_s is not None
    row = {
        **to_columns(fit),
        "min_headway_origin": "configured" if configured else "fitted",
        "shortest_gap_s": fitted.pairs.gap_s.min() if fit.n_pairs else None,
    }
    row["today_trains_per_hour"], row["busiest_trains_per_hour"] = stream.trains_per_hour
    if not stream.timetabled:
        row["verdict"] = Verdict.NO_TIMETABLE
    row |= _knock_on(stream)
    if not fitted.has_delay_line:
        return {"delay_line_fits": [row]}

    sham = None
    if fitted.placebo and len(fitted.placebo.pairs):
        sham = search_delay_line(fitted.placebo.pairs, fitted.grid)
        row["placebo_shuffled_by"] = fitted.placebo.shuffled_by
        row |= {f"placebo_{name}": value for name, value in vars(sham).items()}
    if fitted.replayed:
        row["measured_mean_delay_s"], row["simulated_mean_delay_s"] = fitted.replayed
    return {"delay_line_fits": [{**row, **_fitted_columns(stream)}], **chart_tables(stream, sham)}


def _knock_on(stream: Stream) -> Block:
    """The holds, if they are known. The delay line also counts the queues of earlier points."""
    fit, holds = stream.fitted.fit, stream.knock_on_fit
    pairs_a_day = fit.n_pairs / max(len(stream.measured_days), 1)
    per_train_s = fit.knock_on_per_train_s
    per_day_s = Estimate(*(value * pairs_a_day for value in astuple(per_train_s)))
    return {
        "knock_on_basis": HOLDS if holds else HERE_OR_BEFORE,
        **(holds.hold_per_day_s if holds else per_day_s).columns("knock_on_per_day_s"),
        **(holds.hold_per_train_s if holds else per_train_s).columns("knock_on_per_train_s"),
        **per_day_s.columns("here_or_before_per_day_s"),
    }


def _fitted_columns(stream: Stream) -> Block:
    fit, pairs = stream.fitted.fit, stream.fitted.pairs
    row = {
        "gross_knock_on_per_train_s": max(pairs.follower_s.mean() - fit.lambda_s.value, 0.0),
        "unstable_without_margin": fit.unstable_without_margin,
    }
    if fit.rmse_s > 1e-9 * fit.constant_rmse_s:
        standard = stream.fitted.residual_s / fit.rmse_s
        successive = np.diff(np.flatnonzero(stream.chain.led)) == 1
        row["residual_skewness"] = float(standard * standard @ standard) / fit.n_pairs
        before, after = standard[:-1][successive], standard[1:][successive]
        if size := np.sqrt((before @ before) * (after @ after)):
            row["residual_autocorrelation"] = float(before @ after / size)
    return row
