"""What a yard, inspection or line plan assumes: in words, and as the settings that change it."""

from collections.abc import Iterator, Mapping, Sequence

from pipeline.common.scenario_text import toml_string
from pipeline.common.text import counted
from pipeline.report.parts.page import Fold, Listing
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row, grouped
from pipeline.report.units import NUMBER

INPUTS = {
    "alpha": "Yard factor α",
    "peak_ratio": "A day’s most cars over its mean",
    "cars_per_day": "Cars a day",
    "traffic_factor": "Traffic, as a multiple of today’s",
    "train_cars": "Cars in a full train",
    "yard_work_h": "Work in the yards that cars pass (h)",
    "car_length_m": "Length of a car (m)",
    "spare_length_m": "Spare length of track (m)",
    "arriving_trains": "Arriving trains",
    "arrival_hours": "Hours in which trains arrive",
    "arrival_work_min": "Work on an arrived train (min)",
    "arrival_clear_min": "Time to enter and clear an arrival track (min)",
    "pull_interval_min": "Time between pulls to the hump (min)",
    "kick_speed_m_s": "Kicking speed (m/s)",
    "cut_cars": "Cars in a cut",
    "failure_rate_per_day": "Hidden failures a day, for one unit",
    "obstruction_rate_per_day": "Obstructions a day, for one unit",
    "interval_days": "Today’s interval between checks (days)",
    "target_years": "Target time between misses (years)",
    "miss_cost": "Cost of a miss",
    "use_cost": "Cost of an obstruction that is warned of",
    "check_cost": "Cost of a check",
    "miss_blocked_min": "Line blocked by a miss (min)",
    "use_blocked_min": "Line blocked by an obstruction that is warned of (min)",
    "shares": "Share of the trains",
    "running_min": "Running time over one section (min)",
    "min_headway_min": "Minimum headway (min)",
    "clearance_min": "Headway before plus after an overtaking (min)",
    "measured_sections": "Sections between the two measured points",
    "sections": "Sections between passing stations on the whole line",
    "sidings": "Sidings at each passing station",
    "max_wait_min": "Wait allowed to a slow train at a station (min)",
}
_ONLY_MEASURED = ("running_min",)
_ORIGINS = {
    "fitted": "measured",
    "configured": "configured",
    "paper": "assumed, from a published example",
    "default": "assumed",
}
_COLUMNS = (
    Field("Input", "_input"),
    Field("Value", "value", NUMBER),
    Field("Origin", "_origin"),
    VERDICT,
)


def assumptions(name: str, inputs: Sequence[Row], simulated: bool, opening: Sequence[str]) -> Fold:
    """Every input of a plan. `opening` are the lines of TOML that say which plan it is."""
    rows = [
        row | {"_input": _label(row), "_origin": _ORIGINS[row["origin"]], "simulated": simulated}
        for row in inputs
    ]
    assumed = sum(row["origin"] in ("paper", "default") for row in inputs)
    line = f"The plan has {counted(len(rows), 'input')}, all measured or configured."
    if assumed:
        line = (
            f"Of the plan’s {len(rows):,} inputs, {assumed:,} {'is' if assumed == 1 else 'are'} "
            "assumed, and should be checked against your railway."
        )
    table = Table(f"{name}-inputs", "What the plan rests on", _COLUMNS, rows)
    settings = "\n".join([*opening, *_settings(inputs)])
    return Fold(line, [table, Listing("The settings that change them", settings)])


def toml_lines(values: Mapping[str, str | None]) -> list[str]:
    """A line for each key that has a text."""
    return [f"{key} = {toml_string(text)}" for key, text in values.items() if text is not None]


def _words(row: Row) -> str:
    return INPUTS.get(row["input"], str(row["input"]))


def _label(row: Row) -> str:
    if row["applies_to"] is None:
        return _words(row)
    return f"{_words(row)}: {'track ' if row['input'] == 'cars_per_day' else ''}{row['applies_to']}"


def _settings(inputs: Sequence[Row]) -> Iterator[str]:
    """A line for each key. That of a measured input is a comment."""
    known = (r for r in inputs if r["input"] not in _ONLY_MEASURED and r["value"] is not None)
    for (key,), rows in grouped(known, ["input"]).items():
        value = f"{rows[0]['value']:.8g}"
        if rows[0]["applies_to"] is not None:
            each = (f"{toml_string(row['applies_to'])} = {row['value']:.8g}" for row in rows)
            value = f"{{ {', '.join(each)} }}"
        is_measured = any(row["origin"] == "fitted" for row in rows)
        yield f"{'# ' if is_measured else ''}{key} = {value}  # {_words(rows[0])}"
