"""Yard plans: trains and length for each classification track, and the yard's layout."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.models import yard, yard_throughput
from calibration.stats.draws import summarise
from calibration.stats.verdicts import Verdict, first_fault
from pipeline.analyses.plan_inputs import estimate_in, note
from pipeline.analyses.yards.questions import YardQuestion, yard_questions
from pipeline.config.planning import YardPlan
from pipeline.config.project import Config
from pipeline.store.blocks import Tables
from pipeline.store.connection import Connection, Record

_DRAWS = 200
_TRACK_ANSWERS = ("trains_per_day", "block_cars", "dwell_h", "transit_h", "mean_cars", "length_m")


@dataclass(frozen=True)
class _Drawn:
    """A plan's uncertain inputs: the value of each, followed by its draws."""

    alpha: Floats
    peak_ratio: Floats
    cars_per_day: dict[str, Floats]
    """For the tracks that have cars."""


def plan_yards(con: Connection, config: Config) -> Tables:
    """Fills yard_plans, yard_layouts and yard_plan_inputs from the yard fits."""
    tables: Tables = {"yard_plans": [], "yard_layouts": [], "yard_plan_inputs": []}
    for question in yard_questions(con, config):
        drawn = _Drawn(
            question.alpha.draws(_DRAWS, config.seed),
            np.maximum(question.peak_ratio.draws(_DRAWS, config.seed), 1),
            {
                track: cars.draws(_DRAWS, config.seed)
                for track, cars in question.cars_per_day.items()
                if cars.value > 0
            },
        )
        key = {"plan": question.name} | {k: question.fit.get(k) for k in ("source", "yard")}
        tables["yard_plans"] += [key | _track(question, drawn, t) for t in question.cars_per_day]
        tables["yard_layouts"].append(key | _layout(question, drawn))
        tables["yard_plan_inputs"] += [each.row(question.name) for each in question.listed()]
    return tables


def _track(question: YardQuestion, drawn: _Drawn, track: str) -> Record:
    plan, cars, today = question.plan, question.cars_per_day[track], question.track_fits.get(track)
    row = {
        "track": track,
        **cars.columns(),
        **question.alpha.columns(),
        **question.peak_ratio.columns(),
        "measured_pulls_per_day": today and today["pulls_per_day"],
        "measured_mean_cars": today and today["mean_cars"],
        "verdict": first_fault([question.alpha.verdict, cars.verdict]),
    }
    notes = list(question.notes)
    if question.fit and not today:
        notes.append("The log has no track of this name, so it is planned as a new one.")
    if track not in drawn.cars_per_day:
        lack = "has no cars" if cars.value == 0 else "was not logged for a whole day"
        return row | {"note": note([*notes, f"The track {lack}, so it has no plan."])}
    if cars.verdict == Verdict.TOO_FEW_DAYS:
        notes.append("The track's cars a day rest on too few days to have an interval.")

    answers = _track_answers(plan, drawn, track, drawn.cars_per_day[track])
    for name, values in answers.items():
        row |= summarise(values).columns(name)
    busy_ratio = question.fit.get("peak_ratio_p95") if plan.peak_ratio is None else None
    if busy_ratio and busy_ratio >= 1:
        storage_m = yard.storage_length_m(row["mean_cars"], plan.car_length_m, busy_ratio)
        row["length_p95_m"] = storage_m + _sorting_m(plan, track)
    blocks = yard.best_blocks(question.alpha.value, cars.value, plan.train_cars, plan.yard_work_h)
    return row | {"through_train": blocks.through_train_pays, "note": note(notes)}


def _track_answers(plan: YardPlan, drawn: _Drawn, track: str, cars: Floats) -> dict[str, Floats]:
    rows = []
    for alpha, peak_ratio, cars_per_day in zip(drawn.alpha, drawn.peak_ratio, cars, strict=True):
        best = yard.best_blocks(alpha, cars_per_day, plan.train_cars, plan.yard_work_h)
        transit_h = yard.transit_hours(alpha, best.trains_per_day, plan.yard_work_h)
        storage_m = yard.storage_length_m(best.cars_standing, plan.car_length_m, peak_ratio)
        length_m = storage_m + _sorting_m(plan, track)
        sending = (best.trains_per_day, best.cars_per_block, best.dwell_hours, transit_h)
        rows.append((*sending, best.cars_standing, length_m))
    return dict(zip(_TRACK_ANSWERS, np.transpose(rows), strict=True))


def _sorting_m(plan: YardPlan, track: str) -> float:
    return plan.train_cars * plan.car_length_m if track in plan.station_order_tracks else 0.0


def _layout(question: YardQuestion, drawn: _Drawn) -> Record:
    plan, notes = question.plan, list(question.notes)
    shunting = yard_throughput.flat_shunting(plan.kick_speed_m_s, plan.cut_cars)
    through = [
        yard.through_train_threshold(a, plan.train_cars, plan.yard_work_h) for a in drawn.alpha
    ]
    row: Record = {
        **summarise(np.array(through)).columns("through_cars_per_day"),
        "shunting_cars_per_day": shunting.cars_per_day,
        "verdict": first_fault(each.verdict for each in question.listed()),
    }
    unknown = [track for track, cars in question.cars_per_day.items() if math.isnan(cars.value)]
    if unknown:
        notes.append(
            f"The totals leave out the tracks that were not logged for a whole day: "
            f"{', '.join(unknown)}. Configure their cars a day."
        )
    if any(cars.verdict == Verdict.TOO_FEW_DAYS for cars in question.cars_per_day.values()):
        notes.append("Some tracks' cars a day rest on too few days to have an interval.")

    trains = np.full(_DRAWS + 1, plan.arriving_trains or math.nan)
    if drawn.cars_per_day:
        together = _cars_together(question, drawn)
        cars = np.sum(list(together.values()), axis=0)
        lengths = [_track_answers(plan, drawn, *track)["length_m"] for track in together.items()]
        if plan.arriving_trains is None:
            trains = cars / plan.train_cars * plan.arrival_hours / 24
        row |= {
            **summarise(cars).columns("cars_per_day"),
            "classification_tracks": len(together),
            **summarise(np.sum(lengths, axis=0) + plan.spare_length_m).columns("total_length_m"),
            **summarise(cars / shunting.cars_per_day).columns("shunting_load"),
        }
    elif not unknown:
        notes.append("No track has cars. Add a car log, a survey or the cars a day.")
    if trains[0] > 0:
        tracks, wait_min = np.transpose([_arrival(plan, count) for count in trains])
        row |= {
            **summarise(trains).columns("arriving_trains"),
            **summarise(tracks, whole=True).columns("arrival_tracks"),
            **summarise(wait_min).columns("max_wait_min"),
        }
        if math.isinf(tracks[0]):
            notes.append(
                f"A train arrives every {60 * plan.arrival_hours / trains[0]:.3g} min, faster "
                "than the hump takes them, so the queue has no bound. Shorten the time between "
                "pulls."
            )
    return row | {"note": note(notes)}


def _cars_together(question: YardQuestion, drawn: _Drawn) -> dict[str, Floats]:
    """Draws in which all tracks move together, by as much as the yard's measured total does.

    Independent draws would make the totals too sure where tracks share their busy days.
    """
    total = estimate_in(question.fit, "cars_per_day")
    own = [estimate_in(fit, "cars_per_day") for fit in question.track_fits.values()]
    widths = np.nan_to_num([cars.high - cars.low for cars in own])
    width = np.fmax(total.high - total.low, np.linalg.norm(widths))
    share = min(1.0, width / widths.sum()) if widths.any() else 0.0
    order = np.argsort(np.argsort(max(drawn.cars_per_day.values(), key=np.ptp)[1:]))
    return {
        track: np.append(cars[0], cars[0] + share * (np.sort(cars[1:])[order] - cars[0]))
        for track, cars in drawn.cars_per_day.items()
    }


def _arrival(plan: YardPlan, trains: float) -> tuple[float, float]:
    """Arrival tracks and the longest wait; both infinite where the hump cannot keep up."""
    times_min = (plan.arrival_work_min, plan.arrival_clear_min, plan.pull_interval_min)
    try:
        needed = yard_throughput.arrival_tracks(trains, plan.arrival_hours, *times_min)
    except ImpossibleInput:
        return math.inf, math.inf
    return needed.tracks, needed.max_wait_min
