"""Which inspection plans there are, and the rates and times that each rests on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from pipeline.analyses.inspection.fit import row_kind
from pipeline.analyses.plan_inputs import Input, Origin, estimate_in, given, setting
from pipeline.common.names import unused_name
from pipeline.config.planning import InspectionPlan, RateChoice
from pipeline.config.project import Config
from pipeline.store.connection import Connection, Record, records

_INTERVAL_DAYS = 30
_USE_BLOCKED_MIN = 30
_MOST_DEFAULT_KINDS = 5
_SETTINGS = ("target_years", "miss_cost", "use_cost", "check_cost", "miss_blocked_min")


@dataclass(frozen=True)
class InspectionInputs:
    """The inputs of one plan. A fit is a row of rate_fits, or empty where no log gives the rate."""

    failure: Input
    obstruction: Input
    interval: Input
    use_blocked: Input
    listed: list[Input]
    failure_fit: Record
    obstruction_fit: Record
    notes: list[str]


def inspection_questions(
    con: Connection, config: Config
) -> Iterator[tuple[str, InspectionPlan, InspectionInputs]]:
    """Each configured plan, or else the default ones, with its name and inputs."""
    fits = records(con, "FROM rate_fits ORDER BY source, n_checks DESC, kind")
    names: list[str] = []
    for plan in config.inspection_plans or _default_plans(fits):
        inputs = _inputs(plan, _chosen(fits, plan.failures), _chosen(fits, plan.obstructions))
        logs = [_label(fit) for fit in (inputs.failure_fit, inputs.obstruction_fit) if fit]
        names.append(unused_name(plan.name or " and ".join(logs) or "given rates", names))
        yield names[-1], plan, inputs


def _default_plans(fits: list[Record]) -> list[InspectionPlan]:
    """The most checked kinds of equipment, each against each whole incident log."""
    equipment: list[RateChoice | None] = []
    incidents: list[RateChoice | None] = []
    for source in dict.fromkeys(fit["source"] for fit in fits):
        kinds = [fit for fit in fits if fit["source"] == source and not fit["is_sum"]]
        if kinds[0]["log"] == "incidents":
            incidents.append(RateChoice(source=source))
        else:
            most_checked = kinds[:_MOST_DEFAULT_KINDS]
            equipment += [RateChoice(source=source, kinds=[fit["kind"]]) for fit in most_checked]
    return [
        InspectionPlan(failures=failures, obstructions=obstructions)
        for failures, obstructions in product(equipment or [None], incidents or [None])
        if failures or obstructions
    ]


def _chosen(fits: list[Record], choice: RateChoice | None) -> Record:
    if choice is None:
        return {}
    by_kind = {fit["kind"]: fit for fit in fits if fit["source"] == choice.source}
    kinds = [kind for kind, fit in by_kind.items() if not fit["is_sum"]]
    return by_kind[row_kind(choice.kinds, kinds)]


def _label(fit: Record) -> str:
    return fit["source"] + ("" if fit["kind"] == "all" else f" ({fit['kind']})")


def _inputs(plan: InspectionPlan, failures: Record, obstructions: Record) -> InspectionInputs:
    failure, failure_notes = _rate(plan, "failure", failures)
    obstruction, obstruction_notes = _rate(plan, "obstruction", obstructions)
    notes = failure_notes + obstruction_notes
    if failures.get("log") == "incidents":
        notes.append(
            "An incident log holds only the failures that were noticed, so the rate of hidden "
            "ones may be higher."
        )
    interval = _time(plan, "interval_days", failures, "check_interval_days", _INTERVAL_DAYS)
    blocked = _time(plan, "use_blocked_min", obstructions, "mean_duration_min", _USE_BLOCKED_MIN)
    if blocked.value > plan.miss_blocked_min:
        notes.append("A warning in time blocks the line for longer than a miss: check both times.")
    listed = [failure, obstruction, interval, blocked, *(setting(plan, key) for key in _SETTINGS)]
    return InspectionInputs(
        failure, obstruction, interval, blocked, listed, failures, obstructions, notes
    )


def _rate(plan: InspectionPlan, role: str, fit: Record) -> tuple[Input, list[str]]:
    """The rate to plan with, and the rule that was followed to get it."""
    name = f"{role}_rate_per_day"
    if not fit:
        rate = setting(plan, name, Origin.PAPER)
        assumed = f"The {role} rate is that of Ibaraki's example, not of this railway."
        return rate, ([assumed] if rate.origin is Origin.PAPER else [])

    estimate, notes = estimate_in(fit, "rate_per_day"), []
    if math.isnan(estimate.value):
        notes.append(f"The log gives no {role} rate ({fit['verdict']}), so there is no answer.")
    elif estimate.value == 0:
        estimate = Estimate(estimate.high, 0.0, estimate.high)
        notes.append(f"The log holds no {role}, so the plan takes the rate's upper 95% limit.")
    elif fit["verdict"] == Verdict.RATE_NOT_CONSTANT:
        wide = estimate_in(fit, "wide_rate_per_day")
        estimate = Estimate(estimate.value, wide.low, wide.high)
        notes.append(
            f"The {role} rate is not constant ({fit['pattern']}), but the formulas assume that it "
            "is. The plan takes the mean rate, with a range that allows for the scatter."
        )
    elif fit["verdict"] != Verdict.OK:
        notes.append(f"The {role} rate rests on too few events: plan by the interval's safe end.")
    if fit["log"] == "incidents" and fit["units"] == 1:
        notes.append(
            f"All of {fit['source']!r} counts as one unit. If it covers more, configure how many."
        )
    notes += filter(None, [fit["note"]])
    return Input(name, estimate, Origin.FITTED, fit=_row(fit), verdict=fit["verdict"]), notes


def _time(plan: InspectionPlan, name: str, fit: Record, column: str, default: float) -> Input:
    """A time as configured, else as measured, else by default."""
    if getattr(plan, name) is not None:
        return setting(plan, name)
    if fit.get(column) is None:
        return given(name, default, Origin.DEFAULT)
    return Input(name, Estimate(fit[column]), Origin.FITTED, fit=_row(fit))


def _row(fit: Record) -> str:
    return f"rate_fits: {fit['source']}, {fit['kind']}"
