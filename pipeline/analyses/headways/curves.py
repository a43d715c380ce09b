"""A stream's headway plan: its delay line, simulated on a peak at each headway."""

import math
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.delay_line.plan import HeadwayCurve, Peak, draw_delay_lines, simulate_headways
from calibration.delay_line.simulation import Replay
from calibration.models.delay_line import DelayLine
from calibration.models.recovery import least_margin, recovery_curve
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables

_ALL_HELD = 0.95
"""The paper's formula assumes that every train is held. It counts as valid from this share on."""
_MOST_MISSED_SHARE, _NEGLIGIBLE_MISS_S = 0.25, 15.0
"""A replay that misses the measured mean delay by more than both of these gets no plan."""


class _Seen(NamedTuple):
    """The traffic in the log, beyond which a plan extrapolates."""

    shortest_gap_s: float
    today_per_hour: float
    busiest_per_hour: float


def simulate_peak(stream: Stream) -> Tables:
    """The peak's delay at each headway, and the limit that follows. Only for an `ok` delay line."""
    fitted, fit = stream.fitted, stream.fitted.fit
    if not (fitted.noise and fitted.replayed and fit.resampling):
        return {}
    peak, origin = _peak(stream)
    initial = {"initial_delay_s": peak.initial_s, "initial_delay_origin": origin}
    if _misses(fitted.replayed):
        return {"headway_limits": [{**initial, "verdict": Verdict.SIMULATION_MISSES.value}]}

    today, busiest = stream.trains_per_hour
    draws, rng = draw_delay_lines(fit, fit.resampling, fitted.pairs), stream.generator("headways")
    curve = simulate_headways(draws, fitted.noise, peak, 3600 / today, rng)
    seen = _Seen(float(fitted.pairs.gap_s.min()), today, busiest)
    return {
        "headway_curves": [{**_curve(curve, fit.delay_line, peak, seen), **initial}],
        "headway_limits": [{**_limit(curve, fit.delay_line, peak, seen), **initial}],
    }


def _peak(stream: Stream) -> tuple[Peak, str]:
    """The question, and where its first delay came from."""
    settings, episodes = stream.settings.margin, stream.episodes
    if settings.initial_delay_s is not None:
        initial_s, origin = settings.initial_delay_s, "configured"
    elif len(episodes):
        initial_s, origin = float(episodes.first_s.mean()), "fitted"
    else:
        initial_s, origin = stream.fitted.fit.lambda_s.value, "fitted"
    return Peak(settings.peak_trains, initial_s, settings.allowed_delay_s), origin


def _misses(replayed: Replay) -> bool:
    tolerated_s = max(_MOST_MISSED_SHARE * abs(replayed.measured_s), _NEGLIGIBLE_MISS_S)
    return abs(replayed.simulated_s - replayed.measured_s) > tolerated_s


def _curve(curve: HeadwayCurve, delay_line: DelayLine, peak: Peak, seen: _Seen) -> Block:
    lambda_s, k, min_headway_s = astuple(delay_line)
    margin_s = curve.headway_s - min_headway_s
    formula_s = recovery_curve(peak.trains, lambda_s, k, peak.initial_s, margin_s)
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
        "extrapolated": curve.headway_s < seen.shortest_gap_s,
        "denser_than_seen": curve.headway_s < 3600 / seen.busiest_per_hour,
    }


def _limit(curve: HeadwayCurve, delay_line: DelayLine, peak: Peak, seen: _Seen) -> Block:
    def at(headway_s: float, values: Floats) -> float:
        return float(np.interp(headway_s, curve.headway_s, values))

    row = {"today_expected_delay_s": at(3600 / seen.today_per_hour, curve.expected_s)}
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
        "extrapolated": limit_s.value < seen.shortest_gap_s,
        "denser_than_seen": rate.value > seen.busiest_per_hour,
        "verdict": Verdict.OK.value,
    }
    lambda_s, k, min_headway_s = astuple(delay_line)
    if min_headway_s <= 0:
        return answer
    formula = least_margin(lambda_s, k, peak.initial_s, peak.trains, peak.allowed_s, min_headway_s)
    return {
        **answer,
        "formula_margin_s": formula.margin_s,
        "formula_trains_per_hour": formula.trains_per_hour,
        "formula_valid": at(3600 / formula.trains_per_hour, curve.held_share) >= _ALL_HELD,
    }
