"""Inspection plans: years between misses, cost, and the intervals that meet a target or pay."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.models import inspection
from calibration.models.inspection import Costs, Policy
from calibration.stats.draws import summarise
from calibration.stats.verdicts import first_fault
from pipeline.analyses.inspection.questions import InspectionInputs, inspection_questions
from pipeline.analyses.plan_inputs import note
from pipeline.config.planning import InspectionPlan
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection, Record

_DRAWS = 200
_YEAR_DAYS = 365
_DAY_MIN = 1440
_CURVE_POINTS = 24


@dataclass(frozen=True)
class _Drawn:
    """One policy under the fitted failure and obstruction rates, and then under draws of them."""

    rates: list[tuple[float, float]]
    policy: Policy
    costs: Costs

    def over(self, formula: Callable[..., float], days: float, *more: object) -> Floats:
        """A formula of both rates, a time in days, the policy and whatever else it takes."""
        return np.array([formula(*rates, days, self.policy, *more) for rates in self.rates])

    def at(self, days: float) -> Record:
        """The years between misses and the cost, with a check every so many days."""
        years = summarise(self.over(inspection.days_between_misses, days) / _YEAR_DAYS)
        cost = summarise(self.over(inspection.cost_per_day, days, self.costs))
        return {**years.columns("years_between_misses"), **cost.columns("cost_per_day")}


def plan_inspections(con: Connection, config: Config) -> Tables:
    """Fills inspection_plans, inspection_curves and inspection_plan_inputs from rate_fits."""
    plans: list[Block] = []
    curves: list[Block] = []
    listed: list[Block] = []
    for name, plan, inputs in inspection_questions(con, config):
        listed += [each.row(name) for each in inputs.listed]
        rows = [_question(name, policy, plan, inputs) for policy in Policy]
        if math.isnan(inputs.failure.value + inputs.obstruction.value):
            plans += rows
            continue
        draws = (rate.draws(_DRAWS, config.seed) for rate in (inputs.failure, inputs.obstruction))
        rates = list(zip(*(drawn.tolist() for drawn in draws), strict=True))
        costs = Costs(plan.miss_cost, plan.use_cost, plan.check_cost)
        policies = [_Drawn(rates, policy, costs) for policy in Policy]
        for row, drawn in zip(rows, policies, strict=True):
            row |= _answers(drawn, plan, inputs)
        plans += rows
        curves += _curves(name, policies, rows)
    return {
        "inspection_plans": plans,
        "inspection_curves": curves,
        "inspection_plan_inputs": listed,
    }


def _question(name: str, policy: Policy, plan: InspectionPlan, inputs: InspectionInputs) -> Record:
    row = {
        "plan": name,
        "policy": policy,
        "interval_days": inputs.interval.value,
        "interval_days_origin": inputs.interval.origin,
        "target_years": plan.target_years,
        "verdict": first_fault([inputs.failure.verdict, inputs.obstruction.verdict]),
        "note": note(inputs.notes),
    }
    for role, rate, fit in (
        ("failure", inputs.failure, inputs.failure_fit),
        ("obstruction", inputs.obstruction, inputs.obstruction_fit),
    ):
        row |= rate.estimate.columns(rate.name) | {f"{role}_rate_origin": rate.origin}
        row |= {f"{role}_{column}": fit.get(column) for column in ("source", "kind", "verdict")}
    return row


def _answers(drawn: _Drawn, plan: InspectionPlan, inputs: InspectionInputs) -> Record:
    policy, days = drawn.policy, inputs.interval.value
    blocks_days = (plan.miss_blocked_min / _DAY_MIN, inputs.use_blocked.value / _DAY_MIN)
    blocked = summarise(drawn.over(inspection.blocked_share, days, *blocks_days))
    longest = summarise(drawn.over(inspection.longest_interval, plan.target_years * _YEAR_DAYS))
    cheapest = [inspection.cheapest_interval(*rates, policy, drawn.costs) for rates in drawn.rates]
    cheapest_days = summarise(np.array([best.interval_days or math.inf for best in cheapest]))
    least_cost = summarise(np.array([best.cost_per_day for best in cheapest]))

    notes = list(inputs.notes)
    if math.isnan(longest.value):
        notes.append("The target is met with no checks.")
    if cheapest[0].reason:
        notes.append(f"No interval is the cheapest: {cheapest[0].reason}.")
    return {
        **drawn.at(days),
        **blocked.columns("blocked_share"),
        **longest.columns("longest_interval_days"),
        **cheapest_days.columns("cheapest_interval_days"),
        **least_cost.columns("cheapest_cost_per_day"),
        "note": note(notes),
    }


def _curves(name: str, policies: list[_Drawn], rows: list[Record]) -> Iterator[Block]:
    """Both policies over one range, which holds every interval that the plan names."""
    columns = ("interval_days", "longest_interval_days", "cheapest_interval_days")
    named = np.array([row[column] for row in rows for column in columns])
    ends = min(1.0, np.nanmin(named) / 2), max(_YEAR_DAYS, 2 * np.nanmax(named))
    intervals = np.union1d(np.geomspace(*ends, _CURVE_POINTS), named[:1])
    for drawn in policies:
        for days in intervals.tolist():
            yield {"plan": name, "policy": drawn.policy, "interval_days": days, **drawn.at(days)}
