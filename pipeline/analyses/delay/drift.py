"""Tests each stream's recent days against its earlier ones, and flags drift over all streams."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.delay_line.by_day import fit_by_day
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST, fit_pairs
from calibration.models.recovery import recovery_curve
from calibration.recovery.pooled.curve import lambda_by_day, pooled_curve
from calibration.recovery.pooled.sums import followers_of
from calibration.stats.drift import CLEAR, Shift, find_recent_shift
from calibration.stats.resampling import interval, numbered
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.calendar import kind_of_day
from pipeline.analyses.stream import Stream
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection

# Half of the 5% of runs that may raise a false alarm, because days are not quite independent.
_FALSE_ALARMS = 0.025
_MATERIAL_SHARE = 0.1
_LEAST_MATERIAL = {"lambda_s": 3.0, "k": 0.05, "min_headway_s": 5.0}
_FEWEST_EPISODES = 6


def look_for_drift(stream: Stream) -> Tables:
    """A row for each parameter that the stream has enough trains to follow from day to day."""
    if stream.fails_a_check:
        return {}
    settings, blocks = stream.settings.fit, []
    for model, parameter, days, values in _series(stream):
        known = np.isfinite(values)
        days, values = days[known], values[known]
        shift = find_recent_shift(
            values, kind_of_day(days, settings.holidays), settings.recent_days
        )
        row: Block = {"model": model, "parameter": parameter}
        if shift:
            recent_from = int(days[-shift.n_recent])
            if model == "delay_line" and shift.p_value < CLEAR:
                shift = _refitted(stream, parameter, recent_from, shift)
            least = max(_MATERIAL_SHARE * abs(shift.earlier), _LEAST_MATERIAL[parameter])
            row = {
                **row,
                "recent_from": recent_from,
                "n_earlier_days": len(days) - shift.n_recent,
                "n_recent_days": shift.n_recent,
                "earlier": shift.earlier,
                "recent": shift.earlier + shift.change.value,
                **shift.change.columns("change"),
                "p_value": shift.p_value,
                "least_p_value": shift.least_p_value,
                "material": abs(shift.change.value) >= least,
            }
        blocks.append(row)
    return {"drift_tests": blocks}


def flag_drift(con: Connection, config: Config) -> Tables:
    """Flags the material changes that stand out among all tests of the run."""
    from statsmodels.stats.multitest import multipletests

    query = "FROM drift_tests ORDER BY source, point, track, model, parameter"
    tests = con.sql(query).to_arrow_table()
    p_value, least = (tests[name].to_numpy() for name in ("p_value", "least_p_value"))
    tested = ~np.isnan(p_value)
    adjusted = np.full(len(p_value), np.nan)
    if tested.any():
        adjusted[tested] = multipletests(p_value[tested], method="holm")[1]
    significant = adjusted < _FALSE_ALARMS
    able = significant | (least * tested.sum() < _FALSE_ALARMS)
    flags = {
        "adjusted_p_value": adjusted,
        "drifted": significant & tests["material"].fill_null(False).to_numpy(),
        "verdict": np.where(able, Verdict.OK.value, Verdict.TOO_FEW_DAYS.value),
    }
    return {"drift": [{**tests.to_pydict(), **flags}]}


def _refitted(stream: Stream, parameter: str, recent_from: int, shift: Shift) -> Shift:
    """The shift with its size from a fit to each side, if h clearly differs between them.

    The days' values hold h at the stream's, and so lay part of a change in h on λ.
    """
    if stream.fitted.fit.verdict != Verdict.OK or len(stream.fitted.grid) == 1:
        return shift
    day, rng = stream.traffic.day, stream.generator("drift")
    sides = (
        stream.fitted.pairs.among(trains) for trains in (day < recent_from, day >= recent_from)
    )
    earlier, recent = (fit_pairs(side, day, None, stream.fitted.grid, 0.0, rng) for side in sides)
    if not (len(earlier.draws) and len(recent.draws)):
        return shift
    change = {}
    for column, name in enumerate(("lambda_s", "k", "min_headway_s")):
        difference = getattr(recent, name).value - getattr(earlier, name).value
        change[name] = interval(difference, recent.draws[:, column] - earlier.draws[:, column])
    if change["min_headway_s"].low <= 0 <= change["min_headway_s"].high:
        return shift
    return replace(shift, earlier=getattr(earlier.delay_line, parameter), change=change[parameter])


def _series(stream: Stream) -> Iterator[tuple[str, str, Ints, Floats]]:
    """Model, parameter, dates, and the parameter on each date."""
    fitted = stream.fitted
    if fitted.has_delay_line and len(fitted.pairs) >= FEWEST_PAIRS_TO_TRUST:
        by_day = fit_by_day(fitted.fit.delay_line, fitted.pairs, fitted.day)
        for parameter, values in by_day.items():
            yield "delay_line", parameter, fitted.days, values

    episodes = stream.episodes
    followers = followers_of(episodes)
    if len(episodes) >= _FEWEST_EPISODES and (curve := pooled_curve(followers)):
        lambda_s, k = curve
        days, day = numbered(stream.episode_day[followers.episode])
        residual_s = followers.delay_s - recovery_curve(followers.z, *curve, followers.first_s)
        by_lambda = recovery_curve(followers.z, 1.0, k, 0.0)
        values = lambda_by_day(lambda_s, residual_s, by_lambda, day)
        yield "recovery_curve", "lambda_s", days, values
