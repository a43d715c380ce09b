"""Failure and obstruction rates, and the inspection plans that follow from them."""

from pipeline.analyses.plan_schema import NOTE, PLAN, PLAN_VERDICT, inputs_of, origin
from pipeline.store.columns import Column, count, day, estimate, flag, number, text
from pipeline.store.definitions import SOURCE, VERDICT, Result

_KIND = text(
    "kind",
    "Kind of unit or event. 'all' is the whole log, and 'a + b' a sum that a plan uses; such a "
    "row repeats events of other rows. 'unspecified' holds the rows that name no kind.",
)
_POLICY = text(
    "policy", "'reset': a check is due T after the last check or use. 'fixed': one every T."
)
_YEARS = estimate("years_between_misses", "Mean years between misses, for one unit.")
_COST = estimate("cost_per_day", "Cost of misses, uses and checks, for one unit.")


def _rate(name: str, comment: str) -> tuple[Column, ...]:
    return (
        *estimate(f"{name}_rate_per_day", comment),
        origin(f"{name}_rate"),
        text(f"{name}_source", f"Source of the row of rate_fits that gave the {name} rate."),
        text(f"{name}_kind", "Kind of that row."),
        text(f"{name}_verdict", "Verdict of that row."),
    )


FITS = (
    Result(
        "rate_fits",
        "Rates of hidden failures, from inspections, and of events, from incident logs.",
        (
            SOURCE,
            _KIND,
            text("log", "'inspections' or 'incidents'."),
            flag("is_sum", "Whether the row sums kinds that also have rows of their own."),
            day("first_day", "First local day of the exposure."),
            day("last_day", "Last local day of the exposure."),
            number("units", "Units inspected, or the configured units of an incident log."),
            count("n_checks", "Checks that follow an earlier one of the same unit."),
            count("n_events", "Failures found by those checks, or incidents."),
            number("exposure_days", "Days observed, summed over the units."),
            *estimate(
                "rate_per_day",
                "Events a day for one unit. The interval assumes a constant rate: exact Poisson "
                "for incidents, profile likelihood for inspections.",
            ),
            number("wide_rate_per_day_low", "Lower end of the interval widened by the dispersion."),
            number("wide_rate_per_day_high", "Upper end of that interval."),
            number(
                "dispersion",
                "Variance of the counts over what a constant rate gives: between weeks for "
                "incidents (days in a short log), between units for inspections, or "
                "between periods where only those differ. Units that are not checked again after "
                "they fail cannot be compared.",
            ),
            number("dispersion_p_value", "Chance of so much dispersion under a constant rate."),
            number("check_interval_days", "Median time between two checks of a unit."),
            number("mean_duration_min", "Mean duration of the incidents that have one."),
            VERDICT,
            text(
                "note",
                "What was left out or assumed. The source's first_day, last_day and columns.kind "
                "change it.",
            ),
            text(
                "pattern",
                "Why the rate is not constant: 'rises with age', 'falls with age', 'rises with "
                "time', 'falls with time', 'units differ' or 'events cluster'. A unit's age counts "
                "from its first check, or from the last one that found it failed.",
            ),
            number("trend_p_value", "Chance of so clear a rise or fall under a constant rate."),
            number(
                "trend_split_days",
                "For a rise or fall: the age, or days since first_day, that halves the exposure.",
            ),
            *estimate("early_rate_per_day", "The rate below that age, or before that day."),
            *estimate("late_rate_per_day", "The rate from then on."),
        ),
    ),
    Result(
        "rate_weeks",
        "Incidents, or failures found, in each week of each row of rate_fits.",
        (
            SOURCE,
            _KIND,
            day("week_start", "First day of the week. Weeks are counted from first_day."),
            count("n_days", "Days of the week that the log covers; fewer than 7 in the last."),
            count("n_events", "Events in those days, over all units."),
            number("expected_events", "What the fitted constant rate gives."),
        ),
        history=False,
    ),
)
PLANS = (
    Result(
        "inspection_plans",
        "How often to check equipment that fails unseen. A miss is an obstruction that finds "
        "it failed. One row for each plan and policy.",
        (
            PLAN,
            _POLICY,
            *_rate("failure", "λ₁: hidden failures a day, for one unit."),
            *_rate("obstruction", "λ₂: obstructions a day that call on one unit."),
            number("interval_days", "T: today's interval between checks."),
            origin("interval_days"),
            *_YEARS,
            *_COST,
            *estimate("blocked_share", "Share of the time for which the line is blocked."),
            number("target_years", "The wanted mean years between misses, for one unit."),
            *estimate(
                "longest_interval_days",
                "Longest interval that meets the target; NULL where it is met with no checks.",
            ),
            *estimate(
                "cheapest_interval_days",
                "Interval with the least cost; NULL where checks cost more than they save.",
            ),
            *estimate("cheapest_cost_per_day", "Cost at that interval, or with no checks."),
            PLAN_VERDICT,
            NOTE,
        ),
    ),
    Result(
        "inspection_curves",
        "Years between misses, and cost, against the interval between checks.",
        (PLAN, _POLICY, number("interval_days", "T: the interval."), *_YEARS, *_COST),
        history=False,
    ),
    inputs_of("inspection_plan_inputs", "inspection_plans"),
)
