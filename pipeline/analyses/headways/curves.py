"""Simulates a stream's delay line: on its own timetable, and at other headways."""

import math

import numpy as np

from calibration.arrays import Floats
from calibration.delay_line.headway_limit import (
    HeadwayCurve,
    Peak,
    draw_delay_lines,
    simulate_headways,
)
from calibration.delay_line.noise import measure_noise, room_behind
from calibration.delay_line.search import DelayLine
from calibration.delay_line.simulation import Replay, replay
from calibration.models.recovery import least_margin, recovery_curve
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.fitted import FittedDelayLine
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables

_ALL_HELD = 0.95
_MOST_MISSED_SHARE, _NEGLIGIBLE_MISS_S = 0.25, 15.0


def headway_tables(
    stream: Stream, fitted: FittedDelayLine, today: float, busiest: float
) -> tuple[Block, Tables]:
    """The line's columns on its replay, and its headway results. Nothing unless it is `ok`.

    `today` and `busiest` are trains in the busiest hour of a usual day and of any day.
    """
    fit, pairs, chain = fitted.fit, fitted.pairs, stream.chain
    if fit.verdict != Verdict.OK or fit.resampling is None:
        return {}, {}
    room_s = room_behind(chain, stream.settings.episodes.busy_gap_s)
    noise = measure_noise(fit.delay_line, pairs, room_s.compress(chain.led))
    replayed = replay(fit.delay_line, noise, chain, room_s, stream.generator("replay"))
    columns = {
        "measured_mean_delay_s": replayed.measured_s,
        "simulated_mean_delay_s": replayed.simulated_s,
    }
    peak, origin = _peak(stream, fitted)
    initial = {"initial_delay_s": peak.initial_s, "initial_delay_origin": origin}
    if _misses(replayed):
        return columns, {
            "headway_limits": [{**initial, "verdict": Verdict.SIMULATION_MISSES.value}]
        }

    delay_lines = draw_delay_lines(fit, fit.resampling, pairs)
    curve = simulate_headways(delay_lines, noise, peak, 3600 / today, stream.generator("headways"))
    seen = (float(pairs.gap_s.min()), busiest)
    return columns, {
        "headway_curves": [{**_curve(curve, fit.delay_line, peak, seen), **initial}],
        "headway_limits": [{**_limit(curve, fit.delay_line, peak, seen, today), **initial}],
    }


def _peak(stream: Stream, fitted: FittedDelayLine) -> tuple[Peak, str]:
    """The question, and where its first delay came from."""
    settings, episodes = stream.settings.margin, stream.episodes
    if settings.initial_delay_s is not None:
        initial_s, origin = settings.initial_delay_s, "configured"
    elif len(episodes):
        initial_s, origin = float(episodes.delay_s[episodes.bounds[:-1]].mean()), "fitted"
    else:
        initial_s, origin = fitted.fit.lambda_s.value, "fitted"
    return Peak(settings.peak_trains, initial_s, settings.allowed_delay_s), origin


def _misses(replayed: Replay) -> bool:
    tolerated_s = max(_MOST_MISSED_SHARE * abs(replayed.measured_s), _NEGLIGIBLE_MISS_S)
    return abs(replayed.simulated_s - replayed.measured_s) > tolerated_s


def _curve(
    curve: HeadwayCurve, delay_line: DelayLine, peak: Peak, seen: tuple[float, float]
) -> Block:
    margin_s = curve.headway_s - delay_line.min_headway_s
    formula_s = recovery_curve(
        peak.trains, delay_line.lambda_s, delay_line.k, peak.initial_s, margin_s
    )
    return {
        "trains_per_hour": 3600 / curve.headway_s,
        "headway_s": curve.headway_s,
        "expected_delay_s": curve.expected_s,
        "expected_delay_s_low": curve.expected_low_s,
        "expected_delay_s_high": curve.expected_high_s,
        "p90_delay_s": curve.p90_s,
        "held_share": curve.held_share,
        "formula_delay_s": np.where(formula_s >= 0, formula_s, np.nan),
        "formula_valid": (curve.held_share >= _ALL_HELD) & (formula_s >= 0),
        "extrapolated": curve.headway_s < seen[0],
        "denser_than_seen": curve.headway_s < 3600 / seen[1],
    }


def _limit(
    curve: HeadwayCurve, delay_line: DelayLine, peak: Peak, seen: tuple[float, float], today: float
) -> Block:
    def at(headway_s: float, values: Floats) -> float:
        return float(np.interp(headway_s, curve.headway_s, values))

    row = {"today_expected_delay_s": at(3600 / today, curve.expected_s)}
    limit_s = curve.limit_s
    if math.isinf(limit_s.value):
        return {**row, "verdict": Verdict.DELAY_OUT_OF_REACH.value}
    rate = Estimate(3600 / limit_s.value, 3600 / limit_s.high, 3600 / limit_s.low)
    bounded = {**limit_s.columns("headway_s"), **curve.margin_s.columns("margin_s")}
    answer = {
        **row,
        **rate.columns("trains_per_hour"),
        **{name: value for name, value in bounded.items() if math.isfinite(value)},
        "limited_by": "allowed delay" if curve.margin_s.value > 0 else "minimum headway",
        "expected_delay_s": at(limit_s.value, curve.expected_s),
        "p90_delay_s": at(limit_s.value, curve.p90_s),
        "extrapolated": limit_s.value < seen[0],
        "denser_than_seen": rate.value > seen[1],
        "verdict": Verdict.OK.value,
    }
    if delay_line.min_headway_s <= 0:
        return answer
    formula = least_margin(
        delay_line.lambda_s,
        delay_line.k,
        peak.initial_s,
        peak.trains,
        peak.allowed_s,
        delay_line.min_headway_s,
    )
    return {
        **answer,
        "formula_margin_s": formula.margin_s,
        "formula_trains_per_hour": formula.trains_per_hour,
        "formula_valid": at(3600 / formula.trains_per_hour, curve.held_share) >= _ALL_HELD,
    }
