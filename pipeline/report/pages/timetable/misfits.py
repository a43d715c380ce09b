"""The stops and runs that do not fit the timetable, and the sentences about them."""

from dataclasses import replace

from pipeline.report.network import Network, once
from pipeline.report.reading import SOURCE, Key, Row, indexed, labelled_rows
from pipeline.report.units import MINUTES_A_DAY, PERCENT, SECONDS, Unit
from pipeline.report.wording import named, sentences

STEM = "timetable"
TOO_SHORT, TOO_LONG = "too short", "too long"
COST, SPARE = "overrun_per_day_s", "spare_per_day_s"

_NORMAL_COST = "overrun_per_normal_day_s"
_LONG_S = 600
_MINUTES = Unit("min", 1, 1 / 60)
_COARSE_S = 30
ALL_SHARE, _MOST_SHARE = 0.95, 0.7
_NOTABLE_DIFFERENCE = 0.05


@once
def bases(network: Network) -> dict[Key, Row]:
    """What each source's stops and runs are measured from."""
    return indexed(labelled_rows(network.con, "activity_bases", "source"), SOURCE)


def activity_rows(network: Network, view: str) -> list[Row]:
    """A view's rows with their `_name` and `_basis`, the costliest first, then the most spare."""
    order = f"finding = '{TOO_LONG}', if(finding = '{TOO_LONG}', {SPARE}, {COST}) DESC, COLUMNS(*)"
    rows = labelled_rows(network.con, view, order)
    for row in rows:
        way = f"Run {row['from_point']} → " if row["from_point"] else "Stop at "
        row |= {"_name": way + row["point"], "_basis": bases(network)[row["source"],]}
    return rows


@once
def places(network: Network) -> list[Row]:
    """Every stop and run."""
    return activity_rows(network, "activity_places")


def found(network: Network, finding: str, source: str | None = None) -> list[Row]:
    """The places with this finding, the worst first."""
    rows = (row for row in places(network) if row["finding"] == finding)
    return [row for row in rows if source in (None, row["source"])]


def called(row: Row) -> str:
    """Such as "the stop at Central"."""
    way = f"the run from {row['from_point']} to" if row["from_point"] else "the stop at"
    return f"{way} {named(row['point'], row)}"


def unit_of(row: Row) -> Unit:
    """Long runs are told in minutes."""
    return SECONDS if row["planned_s"] < _LONG_S else _MINUTES


def against_the_plan(row: Row) -> str:
    """What follows the place's name: "is planned at 60 s and takes 95 s"."""
    say, share = unit_of(row).amount, row["share_so_planned"]
    if share < _MOST_SHARE:
        plan = f"is planned at {say(row['mean_planned_s'])} on average"
        return f"{plan}, and takes {say(row['mean_s'])}"
    plan = f"is planned at {say(row['planned_s'])}"
    if share < ALL_SHARE:
        return f"{plan} for most trains, which take {say(row['mean_so_planned_s'])} on average"
    # The median of rounded times is one of the steps, while their mean is not biased.
    if row["_basis"]["step_s"] >= _COARSE_S:
        return f"{plan} and takes {say(row['mean_s'])} on average"
    return f"{plan} and takes {say(row['median_s'])}"


def cost(row: Row) -> str:
    """The delay that a place makes in a day."""
    text = f"{MINUTES_A_DAY.estimate(row, COST)} of delay a day"
    normal_s = row[_NORMAL_COST]
    if normal_s is not None and abs(normal_s - row[COST]) > _NOTABLE_DIFFERENCE * row[COST]:
        text += f", or {MINUTES_A_DAY.amount(normal_s)} on a normal day"
    return text


def suggestion(row: Row) -> str:
    """A sentence with the realistic planned time."""
    say, share = unit_of(row), PERCENT.amount(row["_basis"]["percentile"] / 100)
    enough = f"would be enough for {share} of trains"
    if row["share_so_planned"] < _MOST_SHARE:
        change = replace(say, signed=True).amount(row["suggested_s"] - row["planned_s"])
        return f"Changing each train’s plan by {change} {enough}."
    needed, suggested = (say.estimate(row, name) for name in ("needed_s", "suggested_s"))
    return f"The usual train needs {needed}, and {suggested} {enough}."


def told(row: Row) -> str:
    """A place that is too short or too long, in full."""
    if row["finding"] == TOO_SHORT:
        effect = f"That makes {cost(row)}."
    else:
        effect = f"Trains have {MINUTES_A_DAY.estimate(row, SPARE)} a day to spare there."
    return sentences(f"T{called(row)[1:]} {against_the_plan(row)}.", effect, suggestion(row))
