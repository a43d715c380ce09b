"""What the simulation keeps of one stream's hold fit: how its trains run, wait and follow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.network.arrivals import Arrivals
from calibration.network.fit import FEWEST_TRAINS, FittedHolds
from calibration.network.model import HoldModel, fit_model
from calibration.network.simulation.kinds import fit_kinds
from calibration.network.simulation.troubles import find_troubles
from calibration.network.usual_running import DELAY_CLASSES_S
from calibration.stats.holdout import days_to_hold_out
from calibration.stats.resampling import numbered

RECENT_DAYS = 120
"""No simulation draws on a day, or knows a train, from further back than so many logged days."""
HOURS = 24
_FEWEST_FOR_A_HABIT = 2
_MOST_FOR_THE_CHECK = 12_000
"""The fits for the check take the last so many trains before the held-out days, to bound time."""

Rows = dict[str, Any]
"""Columns of equal length. A column of two dimensions has a list in each row."""


class Fit(StrEnum):
    """The days that a behaviour was fitted to."""

    ALL = "all"
    EARLIER = "earlier"
    """All but the held-out days."""
    ALONE = "alone"
    """The same days, as if no train could hold another."""


def describe_behaviour(
    fitted: FittedHolds, holdout_share: float, rng: np.random.Generator
) -> Iterator[tuple[str, Rows]]:
    """Rows for a network's `links`, `laws`, `troubles`, `usual`, `habits` and `conditions`."""
    arrivals, model = fitted.arrivals, fitted.model
    if model is None:
        return
    yield from _describe(Fit.ALL, arrivals, model, fitted.folds)

    before = np.flatnonzero(arrivals.day < first_held_out_day(arrivals.day, holdout_share))
    earlier = arrivals.take(before[-_MOST_FOR_THE_CHECK:])
    if len(earlier) and earlier.judged.sum() >= FEWEST_TRAINS:
        model = fit_model(earlier, rng)
        yield from _describe(Fit.EARLIER, earlier, model)
        yield from _describe(Fit.ALONE, earlier, _without_interaction(model))


def first_held_out_day(day: Ints, holdout_share: float) -> int:
    """The first of the last days that the check's fits leave out; after them all if it is none."""
    days = numbered(day)[0]
    held_out = days_to_hold_out(len(days), holdout_share)
    return int(days[-held_out] if held_out else days[-1] + 1)


def _without_interaction(model: HoldModel) -> HoldModel:
    """The model fitted again with no minimum headway, so that running times take up the holds."""
    model = replace(model, laws=model.laws._replace(headway_rate=0 * model.laws.headway_rate))
    for _ in range(2):
        model = model.with_better_laws(2).with_better_running()
    return model.with_better_laws(2)


def _describe(
    fit: Fit, arrivals: Arrivals, model: HoldModel, folds: Sequence[HoldModel] = ()
) -> Iterator[tuple[str, Rows]]:
    recent = model.judged & (arrivals.day_number > arrivals.day_number.max() - RECENT_DAYS)
    usual, usual_s = _usual(arrivals, model)
    troubled, troubles = find_troubles(arrivals, model)
    kinds = fit_kinds(arrivals, model, folds, usual_s, troubled)
    yield "links", {**_links(arrivals, model, fit), "fit": fit}
    for table, rows in (("laws", kinds.rows), ("troubles", troubles)):
        if rows:
            yield (
                table,
                {name: np.array([row[name] for row in rows]) for name in rows[0]} | {"fit": fit},
            )
    yield "usual", {**usual, "fit": fit}
    yield "habits", {**_habits(arrivals, model, recent), "fit": fit}
    yield "conditions", {**_conditions(arrivals, model, kinds.spell_s, recent), "fit": fit}


def _links(arrivals: Arrivals, model: HoldModel, fit: Fit) -> Rows:
    rows, sizes = _one_of_each(arrivals.link, model.judged)
    link, start = arrivals.link + 1, arrivals.link[rows]
    habit_s = model.usual.effects_s[1][model.usual.groups[1]]
    return {
        "start": start,
        "n_trains": sizes,
        "keeps_order": (sum_by(link, arrivals.bound_to_follow)[start + 1] > 0) & (fit != Fit.ALONE),
        "habit_spread_s": np.sqrt(sum_by(link, model.judged * habit_s**2)[start + 1] / sizes),
    }


def _usual(arrivals: Arrivals, model: HoldModel) -> tuple[Rows, Floats]:
    """For each link and planned running time, the usual running time in each class of delay.

    With them comes each train's mean of those, plus its habit.
    """
    judged, usual = model.judged, model.usual
    planned_s = arrivals.planned_running_s
    cell = numbered(planned_s.astype(np.int64) * (arrivals.link.max() + 2) + arrivals.link)[1]
    rows, sizes = _one_of_each(cell, judged)
    cell, classes = numbered(cell[judged])[1], len(DELAY_CLASSES_S) + 1
    time_s = (usual.base_s + usual.effects_s[0][usual.groups[0]])[judged]
    running_s = np.repeat((sum_by(cell, time_s) / sizes)[:, None], classes, axis=1)
    running_s[cell, np.searchsorted(DELAY_CLASSES_S, arrivals.start_delay_s[judged])] = time_s
    cells = {"start": arrivals.link[rows], "planned_running_s": planned_s[rows], "n_trains": sizes}
    usual_s = usual.effects_s[1][usual.groups[1]]
    usual_s[judged] += running_s.mean(axis=1)[cell]
    return {**cells, "running_s": running_s}, usual_s


def _habits(arrivals: Arrivals, model: HoldModel, recent: Bools) -> Rows:
    """What each train number adds to the usual running time of each link that it uses."""
    group = model.usual.groups[1]
    rows, sizes = _one_of_each(group, recent)
    rows = rows[sizes >= _FEWEST_FOR_A_HABIT]
    habit_s = model.usual.effects_s[1][group[rows]]
    return {"start": arrivals.link[rows], "train_code": arrivals.train[rows], "habit_s": habit_s}


def _conditions(arrivals: Arrivals, model: HoldModel, spell_s: Floats, recent: Bools) -> Rows:
    """What each day, and any slow spell in it, added to all running times in each hour of UTC."""
    days, day = numbered(arrivals.day[recent])
    cell = day * HOURS + (arrivals.start_s[recent] // 3600 % HOURS).astype(int)
    cells = len(days) * HOURS
    trains = np.bincount(cell, minlength=cells).clip(1)
    hour_s = (sum_by(cell, spell_s[recent], cells) / trains).reshape(-1, HOURS)
    day_s = model.usual.effects_s[2][model.usual.groups[2][_one_of_each(arrivals.day, recent)[0]]]
    return {"day": days, "loss_s": hour_s + day_s[:, None]}


def _one_of_each(group: Ints, counted: Bools) -> tuple[Ints, Ints]:
    """A counted row from each group, in the groups' order, and how many each group has."""
    rows = np.flatnonzero(counted)
    groups, number = numbered(group[rows].astype(np.int64))
    chosen = np.empty(len(groups), np.int64)
    chosen[number] = rows
    return chosen, np.bincount(number, minlength=len(groups))
