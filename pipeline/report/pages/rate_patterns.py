"""Why a rate of failures or incidents is not constant, and what a planner can do about it."""

from datetime import timedelta

from calibration.inspection.trend import Pattern
from pipeline.report.reading import Row
from pipeline.report.units import DAYS, NUMBER, Unit
from pipeline.report.wording import day, sentences

_FOUND = {
    Pattern.RISES_WITH_AGE: "units fail more often as they age, as parts do that wear",
    Pattern.FALLS_WITH_AGE: "units fail most often when they are new or just repaired",
    Pattern.RISES_WITH_TIME: "the rate has risen over time",
    Pattern.FALLS_WITH_TIME: "the rate has fallen over time",
    Pattern.UNITS_DIFFER: "some units fail far more often than others",
    Pattern.EVENTS_CLUSTER: "events cluster in bad spells",
}
_ADVICE = {
    Pattern.RISES_WITH_AGE: "One interval for all is too long for old units: plan theirs with the "
    "higher rate, or replace them by age.",
    Pattern.FALLS_WITH_AGE: "Check a unit soon after it is fitted or repaired. Replacing units by "
    "age would not help.",
    Pattern.RISES_WITH_TIME: "The mean understates today’s risk: plan with the later rate, and "
    "look for what has changed. In a log of a year or less, it may be the season.",
    Pattern.FALLS_WITH_TIME: "The mean overstates today’s risk. Plan with the later rate if you "
    "know why it fell. In a log of a year or less, it may be the season.",
    Pattern.UNITS_DIFFER: "Find those units, and mend them or check them more often.",
    Pattern.EVENTS_CLUSTER: "Plan with the upper end of that range, and add checks after such a "
    "spell.",
}
_PER_100_UNITS_A_YEAR = Unit("", None, 100 * 365)
_BY_AGE = (Pattern.RISES_WITH_AGE, Pattern.FALLS_WITH_AGE)


def explain(rate: Row) -> str:
    """Sentences on a row of rate_fits. One that an earlier release stored has no pattern."""
    kind = "" if rate["kind"] == "all" else f" ({rate['kind']})"
    found = _FOUND.get(rate["pattern"], "the rate is not constant")
    return sentences(
        f"In the log “{rate['source']}”{kind}, {found}.", _rates(rate), _ADVICE.get(rate["pattern"])
    )


def _rates(rate: Row) -> str:
    unit, told = NUMBER, "A unit has {} incidents a day"
    if rate["log"] == "inspections":
        unit, told = _PER_100_UNITS_A_YEAR, "A hundred units have {} failures a year"
    if (split_days := rate["trend_split_days"]) is None:
        wide = rate | {"wide_rate_per_day": rate["rate_per_day"]}
        return f"{told.format(unit.estimate(wide, 'wide_rate_per_day'))} on average."
    early, late = (unit.estimate(rate, f"{half}_rate_per_day") for half in ("early", "late"))
    until = f"up to an age of {DAYS.amount(round(split_days))}"
    if rate["pattern"] not in _BY_AGE:
        until = f"until {day(rate['first_day'] + timedelta(split_days))}"
    return f"{told.format(early)} {until}, and {late} after that."
