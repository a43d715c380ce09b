"""Route plans: the trains a day that a track carries at its mix of classes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import Floats
from calibration.capacity.headway_shape import resampled
from calibration.models.mixed_traffic import MixedRoute, mixed_capacity, mixed_limit_capacity
from calibration.models.route_capacity import DAY_MIN, Route, route_capacity
from calibration.stats.draws import draw_shares, summarise
from calibration.stats.verdicts import Verdict, first_fault
from pipeline.analyses.capacity.questions import RouteQuestion, route_questions
from pipeline.analyses.plan_inputs import note
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection, Record

_DRAWS = 60
_CURVE_POINTS = 16
_CURVE_SIDINGS = 4
_LEAST_MIN = 1e-3
_COPIED = (
    *("plan", "source", "from_point", "to_point", "track"),
    *("headway_model", "measured_trains_per_day", "service_hours"),
)


@dataclass(frozen=True)
class _Case:
    """The line under the fitted values, or under one draw of them. Classes go fastest first."""

    shares: list[float]
    min_headways_min: list[float]
    running_min: list[float]
    clearance_min: float
    measured_min: Floats | None
    sections: int

    def two_classes(self, sidings: int) -> Route:
        return Route(
            fast_headway_min=self.min_headways_min[0],
            slow_headway_min=self.min_headways_min[-1],
            running_gap_min=self.running_min[-1] - self.running_min[0],
            clearance_min=self.clearance_min,
            sections=self.sections,
            sidings=sidings,
            slow_per_fast=sum(self.shares[1:]) / self.shares[0],
        )

    def mixed(self) -> MixedRoute:
        half_min = self.clearance_min / 2
        classes = (self.shares, self.min_headways_min, self.running_min)
        return MixedRoute(*classes, half_min, half_min, self.sections)

    def capacity(self, sidings: int, max_wait_min: float | None) -> tuple[float, float]:
        """Trains a day, and the mean wait of the slower ones."""
        if len(self.shares) == 1:
            return DAY_MIN / self.min_headways_min[0], 0.0
        if len(self.shares) == 2:
            two = route_capacity(self.two_classes(sidings), max_wait_min, self.measured_min)
            return two.trains_per_day, two.mean_wait_min
        many = mixed_capacity(self.mixed(), max_wait_min, None, self.measured_min)
        return many.trains_per_day, many.mean_wait_min

    def limit(self) -> float:
        """Trains a day with any wait and enough sidings."""
        if len(self.shares) == 1:
            return DAY_MIN / self.min_headways_min[0]
        return mixed_limit_capacity(self.mixed(), self.measured_min)


def plan_routes(con: Connection, config: Config) -> Tables:
    """Fills line_capacities, line_capacity_curves and line_plan_inputs from the line fits."""
    tables: Tables = {"line_capacities": [], "line_capacity_curves": [], "line_plan_inputs": []}
    for question in route_questions(con, config):
        name, plan = question.fit["plan"], question.plan
        row = {column: question.fit[column] for column in _COPIED} | {
            "n_classes": len(question.shares),
            "classes": ", ".join(str(share.applies_to) for share in question.shares) or None,
            "clearance_min": question.clearance.value,
            "sections": plan.sections,
            "sidings": plan.sidings,
            "max_wait_min": plan.max_wait_min,
            "verdict": question.verdict,
            "note": note(question.notes),
        }
        if question.shares:
            cases = _cases(question, config.seed)
            row |= _answers(question, cases)
            curves = _curves(cases[0], plan.sidings)
            tables["line_capacity_curves"] += [{"plan": name, **point} for point in curves]
        tables["line_capacities"].append(row)
        tables["line_plan_inputs"] += [each.row(name) for each in question.listed()]
    return tables


def _cases(question: RouteQuestion, seed: int) -> list[_Case]:
    shares = draw_shares([share.estimate for share in question.shares], _DRAWS, seed)
    headways, running = (
        np.maximum(np.transpose([each.draws(_DRAWS, seed) for each in inputs]), _LEAST_MIN)
        for inputs in (question.min_headways, question.running)
    )
    running = np.maximum.accumulate(running, axis=1)
    measured = [question.measured_headways_min] * (_DRAWS + 1)
    if measured[0] is not None:
        rng, size = np.random.default_rng(seed), question.fit["n_headways"]
        measured[1:] = [resampled(measured[0], size, rng) for _ in range(_DRAWS)]
    clearance = np.full(_DRAWS + 1, question.clearance.value)
    if question.plan.clearance_min is None:
        clearance *= headways[:, headways[0].argmin()] / headways[0].min()
    classes = zip(shares.tolist(), headways.tolist(), running.tolist(), strict=True)
    return [
        _Case(*of_classes, float(clearance[at]), measured[at], question.plan.sections)
        for at, of_classes in enumerate(classes)
    ]


def _answers(question: RouteQuestion, cases: list[_Case]) -> Record:
    fitted, notes = cases[0], list(question.notes)
    limits = (question.plan.sidings, question.plan.max_wait_min)
    trains, wait_min = np.transpose([case.capacity(*limits) for case in cases])
    hours = question.fit["service_hours"] or np.nan
    load = question.fit["measured_trains_per_day"] / hours / (trains / 24)
    if len(fitted.shares) > 2:
        notes.append(
            "With more than two classes the formula counts no sidings, and lets no class wait so "
            "long that it becomes as slow as the next. That is cautious where two are close in "
            "speed."
        )
    verdict = question.verdict
    if load[0] > 1:
        notes.append("In service hours, more trains run today than this capacity allows.")
        if question.assumed:
            verdict = first_fault([verdict, Verdict.OVER_CAPACITY])
    route = fitted.two_classes(question.plan.sidings)
    described = ("fast_headway_min", "slow_headway_min", "running_gap_min", "slow_per_fast")
    return {
        **{column: getattr(route, column) for column in described},
        **summarise(trains).columns("trains_per_day"),
        **summarise(wait_min).columns("mean_wait_min"),
        **summarise(np.array([case.limit() for case in cases])).columns("limit_trains_per_day"),
        "exponential_trains_per_day": replace(fitted, measured_min=None).capacity(*limits)[0],
        **summarise(load).columns("load"),
        "verdict": verdict,
        "note": note(notes),
    }


def _curves(case: _Case, planned_sidings: int) -> Iterator[Block]:
    """Capacity against the allowed wait. With two classes it rises in steps, found exactly."""
    if len(case.shares) == 2:
        useful = case.two_classes(planned_sidings).useful_sidings
        counts = sorted({*range(1, min(useful, _CURVE_SIDINGS) + 1), planned_sidings})
        steps = np.array([case.capacity(sidings, None)[1] for sidings in counts])
        waits = np.unique([0, *steps, *(steps * (1 - 1e-6)), max(1, 1.25 * steps.max())])
        for sidings in counts:
            yield from _curve(case, sidings, waits)
    elif len(case.shares) > 2:
        unlimited = mixed_capacity(case.mixed(), None, None, case.measured_min)
        longest_min = max(1, 1.25 * unlimited.waits_min[-1])
        yield from _curve(case, None, np.linspace(0, longest_min, _CURVE_POINTS))


def _curve(case: _Case, sidings: int | None, waits_min: Floats) -> Iterator[Block]:
    for wait_min in (*waits_min.tolist(), None):
        trains, _ = case.capacity(sidings or 0, wait_min)
        yield {"sidings": sidings, "max_wait_min": wait_min, "trains_per_day": trains}
