"""The hold fit of one stream: how long its trains wait for the one ahead, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.arrays import Floats, Ints, sum_by
from calibration.network.arrivals import Arrivals
from calibration.network.evidence import confirm_holds
from calibration.network.intervals import (
    Refits,
    estimate_hold_s,
    estimate_min_headway_s,
    refit_folds,
)
from calibration.network.model import HoldModel, fit_model, sample_days
from calibration.network.weighing import BIN_S
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import effective_number, independent_units
from calibration.stats.showing import Shown
from calibration.stats.verdicts import Verdict, first_fault
from calibration.traffic.rounding import find_step_s

FEWEST_TRAINS = 200
_FEWEST_DAYS = 2.5
"""In Kish's effective number, for which a day with a handful of trains hardly counts."""
_COARSE_STEP_S = 30
_TOO_CLOSE_S, _MOST_TOO_CLOSE = 30.0, 0.01
"""On one track, hardly any train passes within half a minute of another."""
_LEAST_MEAN_HOLD_S = 1.0
"""Where nothing holds trains, the fit finds up to a quarter of this for each train."""
_LEAST_CONFIRMED = 0.25
_LEAST_SEEN = 0.1
"""A minimum headway is seen if this many trains for each held one passed at it or closer."""
_SHORTEST_HOLD_S = 1.0
"""A train whose expected hold is shorter counts as not held."""


@dataclass(frozen=True, repr=False)
class HoldFit(Shown):
    """How a stream's trains are held by the train ahead. Times are in seconds.

    Attributes
    ----------
    verdict : `ok`, or why the holds should not be relied on.
    n_passages : measured passages.
    n_judged : those whose hold can be estimated, since their link and their leader are known.
    n_days : days with a measured passage.
    min_headway_s : the median of the minimum headway, which varies from train to train. Only an
        `ok` fit has it, and its 10th and 90th percentiles.
    shortest_headway_s : 1% of trains followed more closely than this.
    held_share : the share of the judged trains that were held.
    hold_per_day_s : the sum of all holds on a mean day, scaled up by `judged_share`.
    hold_per_train_s : the mean hold of a judged train, held or not.
    judged_share : the share that is judged of the trains that came by a link.
    confirmed : the seconds really lost for each second of hold foretold from the previous point.
    hold_s, held_chance : each given passage's expected hold, and its chance of having been held;
        NaN where it is not judged.
    """

    verdict: Verdict
    n_passages: int
    n_judged: int
    n_days: int
    min_headway_s: Estimate = field(default_factory=Estimate)
    min_headway_p10_s: float = math.nan
    min_headway_p90_s: float = math.nan
    shortest_headway_s: float = math.nan
    held_share: float = math.nan
    hold_per_day_s: Estimate = field(default_factory=Estimate)
    hold_per_train_s: Estimate = field(default_factory=Estimate)
    judged_share: float = math.nan
    confirmed: Estimate = field(default_factory=Estimate)
    hold_s: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    held_chance: Floats = field(default_factory=lambda: np.empty(0), repr=False)


@dataclass(frozen=True)
class FittedHolds:
    """A fit, with the trains in the order in which it saw them, and its model if it has one."""

    fit: HoldFit
    order: Ints
    """For each of those trains, its row among the trains that were given."""
    arrivals: Arrivals
    model: HoldModel | None
    folds: Sequence[HoldModel] = ()
    """The model with its laws fitted again to each of a few separate sets of days."""


def fit_arrivals(given: Arrivals, rng: np.random.Generator) -> FittedHolds:
    """Fits one stream's trains, which may come in any order."""
    order = given.passing_order()
    arrivals = given.take(order)
    step_s = find_step_s(arrivals.actual_s[~arrivals.guessed])
    if step_s > 1:
        spread = _unrounded(arrivals, step_s, rng)
        again = spread.passing_order()
        order, arrivals = order[again], spread.take(again)

    judged, seen = arrivals.judged, ~arrivals.guessed
    days = np.count_nonzero(np.bincount(arrivals.day_number, seen))
    unknown = np.full(len(arrivals), np.nan)
    counts = (int(seen.sum()), int(judged.sum()), int(days))
    fit = HoldFit(Verdict.TOO_FEW_TRAINS, *counts, hold_s=unknown, held_chance=unknown)
    if fit.n_judged < FEWEST_TRAINS:
        return FittedHolds(fit, order, arrivals, None)

    model = fit_model(arrivals, rng)
    hold_s = np.where(model.weights.hold_s < _SHORTEST_HOLD_S, 0, model.weights.hold_s)
    unit = independent_units(arrivals.day)
    refits = refit_folds(model, unit, sample_days(arrivals, rng))
    fit = replace(
        _measure(fit, arrivals, model, hold_s, step_s, unit, refits),
        hold_s=_as_given(np.where(judged, hold_s, np.nan), order),
        held_chance=_as_given(np.where(judged, model.weights.held, np.nan), order),
    )
    fit = _with_verdict(fit, judge(fit, arrivals, step_s))
    return FittedHolds(fit, order, arrivals, model, refits.models)


def _unrounded(arrivals: Arrivals, step_s: float, rng: np.random.Generator) -> Arrivals:
    """Each time moved to a random moment of its step. Heaps would look like a minimum headway."""
    at_end_s, at_start_s = step_s * (rng.random((2, len(arrivals))) - 0.5)
    return replace(
        arrivals,
        actual_s=arrivals.actual_s + at_end_s,
        start_s=arrivals.start_s + at_start_s,
        start_delay_s=arrivals.start_delay_s + at_start_s,
    )


def _measure(
    fit: HoldFit,
    arrivals: Arrivals,
    model: HoldModel,
    hold_s: Floats,
    step_s: float,
    unit: Ints,
    refits: Refits,
) -> HoldFit:
    judged = arrivals.judged
    total_s, trains = sum_by(unit, hold_s), sum_by(unit, judged)
    day, seen = arrivals.day_number, ~arrivals.guessed
    days = sum_by(unit, seen / np.maximum(sum_by(day, seen), 1)[day])
    p10_s, p90_s = model.min_headway_s(np.array([0.1, 0.9]))
    return replace(
        fit,
        min_headway_s=estimate_min_headway_s(model, refits, step_s),
        min_headway_p10_s=float(p10_s) or math.nan,
        min_headway_p90_s=float(p90_s),
        shortest_headway_s=float(np.quantile(arrivals.headway_s[judged], 0.01)),
        held_share=float(model.weights.held.sum() / fit.n_judged),
        hold_per_day_s=estimate_hold_s(total_s / arrivals.judged_share, days, fit.n_judged, refits),
        hold_per_train_s=estimate_hold_s(total_s, trains, fit.n_judged, refits),
        judged_share=arrivals.judged_share,
        confirmed=confirm_holds(arrivals, model, unit),
    )


def judge(fit: HoldFit, arrivals: Arrivals, step_s: float) -> Verdict:
    """The first verdict that applies. `step_s` is the step to which the times were rounded."""
    headway_s, least_s = arrivals.headway_s[arrivals.judged], fit.min_headway_s.value
    a_day = sum_by(arrivals.day_number, arrivals.judged)
    found = fit.hold_per_train_s.low > 0 and fit.hold_per_train_s.value >= _LEAST_MEAN_HOLD_S
    seen = np.mean(headway_s <= least_s + BIN_S) >= _LEAST_SEEN * fit.held_share
    faults = {
        Verdict.TIMES_TOO_COARSE: step_s >= _COARSE_STEP_S,
        Verdict.NOT_ONE_TRACK: np.mean(headway_s < _TOO_CLOSE_S) > _MOST_TOO_CLOSE,
        Verdict.TOO_FEW_DAYS: effective_number(a_day) < _FEWEST_DAYS,
        Verdict.NO_HOLDING: not (found and fit.confirmed.low > _LEAST_CONFIRMED),
        Verdict.HEADWAY_NOT_DETERMINED: least_s < _TOO_CLOSE_S or not seen,
    }
    return Verdict(first_fault(fault for fault, present in faults.items() if present))


def _with_verdict(fit: HoldFit, verdict: Verdict) -> HoldFit:
    """A fit that is not `ok` may hold nobody, and gives no minimum headway."""
    if verdict == Verdict.OK:
        return replace(fit, verdict=verdict)
    return replace(
        fit,
        verdict=verdict,
        min_headway_s=Estimate(),
        min_headway_p10_s=math.nan,
        min_headway_p90_s=math.nan,
        hold_per_day_s=replace(fit.hold_per_day_s, low=0.0),
        hold_per_train_s=replace(fit.hold_per_train_s, low=0.0),
    )


def _as_given(values: Floats, order: Ints) -> Floats:
    placed = np.empty_like(values)
    placed[order] = values
    return placed
