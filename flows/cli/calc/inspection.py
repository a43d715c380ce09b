"""The commands about inspecting equipment that fails unseen."""

import math
from typing import Annotated

import typer

from flows.cli.calc.answer import Answer, Figure, note_if
from flows.cli.calc.command import formula
from flows.cli.calc.options import Calibration, option
from pipeline.common.errors import InputError

app = typer.Typer()

_RATES = Calibration(
    "rates",
    ("failure_rate", "obstruction_rate", "interval_days"),
    {
        "source": "the log that gives the failure rate.",
        "kind": "the kind of unit or event in it; else all.",
        "obstruction_source": "the incident log that gives the obstruction rate.",
        "obstruction_kind": "the kind of event in it; else all.",
    },
)
_VALIDITY = "One unit, constant rates, and checks that find and mend every failure at once."
_YEAR_DAYS = 365
_DAY_MIN = 1440

FailureRate = Annotated[float, option("--failure-rate", "PER_DAY", "λ₁: hidden failures.")]
ObstructionRate = Annotated[
    float, option("--obstruction-rate", "PER_DAY", "λ₂: obstructions that call on the unit.")
]
Policy = Annotated[
    str, option("--policy", "reset|fixed", "Whether a use puts off the next check, or not.")
]
_MISS_COST = option("--miss-cost", "COST", "C₁: of an obstruction that finds the unit failed.")
_USE_COST = option("--use-cost", "COST", "C₂: of one that finds it working.")
_CHECK_COST = option("--check-cost", "COST", "C₃: of a check.")


@formula(app, _VALIDITY, _RATES)
def inspection(
    failure_rate: FailureRate,
    obstruction_rate: ObstructionRate,
    interval_days: Annotated[float, option("--interval", "DAYS", "T: time between checks.")],
    policy: Policy,
    miss_blocked_min: Annotated[
        float | None, option("--miss-blocked", "MIN", "T₁: how long a miss blocks the line.")
    ] = None,
    use_blocked_min: Annotated[
        float | None, option("--use-blocked", "MIN", "T₂: how long a good use does.")
    ] = None,
    miss_cost: Annotated[float | None, _MISS_COST] = None,
    use_cost: Annotated[float | None, _USE_COST] = None,
    check_cost: Annotated[float | None, _CHECK_COST] = None,
) -> Answer:
    """Time between misses, blocked share and cost of an interval."""
    from calibration.models import inputs
    from calibration.models import inspection as model

    inputs.positive(interval_days=interval_days)
    case = (failure_rate, obstruction_rate, interval_days, policy)
    days = model.days_between_misses(*case)
    unchecked_days = model.days_between_misses(failure_rate, obstruction_rate, math.inf, policy)
    rates = model.event_rates(*case)
    blocked = cost = None
    if times := _all_or_none(miss_blocked_min=miss_blocked_min, use_blocked_min=use_blocked_min):
        inputs.not_negative(**times)
        miss_days, use_days = (minutes / _DAY_MIN for minutes in times.values())
        blocked = model.blocked_share(*case, miss_days, use_days)
    if costs := _all_or_none(miss_cost=miss_cost, use_cost=use_cost, check_cost=check_cost):
        cost = model.cost_per_day(*case, model.Costs(**costs))
    return Answer(
        [
            Figure("mean_days_between_misses", "Between misses", days, "days"),
            Figure("years_between_misses", "The same", days / _YEAR_DAYS, "years"),
            Figure("unchecked_days_between_misses", "With no checks", unchecked_days, "days"),
            Figure("good_uses_per_day", "Good uses", rates.good_uses_per_day, "a day"),
            Figure("checks_per_day", "Checks", rates.checks_per_day, "a day"),
            Figure("blocked_share", "Share of time blocked", blocked),
            Figure("cost_per_day", "Cost", cost, "a day"),
        ],
        note_if(days == math.inf, "A miss needs a failure and an obstruction, so there is none."),
    )


@formula(app, _VALIDITY, _RATES)
def cheapest_interval(
    failure_rate: FailureRate,
    obstruction_rate: ObstructionRate,
    policy: Policy,
    miss_cost: Annotated[float, _MISS_COST],
    use_cost: Annotated[float, _USE_COST],
    check_cost: Annotated[float, _CHECK_COST],
) -> Answer:
    """The interval of least cost, or why there is none."""
    from calibration.models import inspection as model

    costs = model.Costs(miss_cost, use_cost, check_cost)
    found = model.cheapest_interval(failure_rate, obstruction_rate, policy, costs)
    return Answer(
        [
            Figure("interval_days", "Cheapest interval", found.interval_days, "days"),
            Figure("reason", "No cheapest interval", found.reason),
            Figure("cost_per_day", "Least cost", found.cost_per_day, "a day"),
        ]
    )


@formula(app, _VALIDITY, _RATES)
def longest_interval(
    failure_rate: FailureRate,
    obstruction_rate: ObstructionRate,
    policy: Policy,
    target_years: Annotated[
        float, option("--target-years", "YEARS", "Wanted mean time between misses, for one unit.")
    ],
) -> Answer:
    """The longest interval that keeps misses far enough apart."""
    from calibration.models import inputs
    from calibration.models import inspection as model

    inputs.positive(target_years=target_years)
    inputs.within(0, 1e12, target_years=target_years)
    days = model.longest_interval(failure_rate, obstruction_rate, target_years * _YEAR_DAYS, policy)
    return Answer(
        [Figure("interval_days", "Longest interval", days, "days")],
        note_if(days == math.inf, "The target is met with no checks at all."),
    )


def _all_or_none(**values: float | None) -> dict[str, float]:
    given = {name: value for name, value in values.items() if value is not None}
    if given and len(given) < len(values):
        missing = " and ".join(f"`{name}`" for name in values if name not in given)
        raise InputError(f"`{next(iter(given))}` needs {missing} too.")
    return given
