"""The standard columns of each kind of source, and the names and words that stand for them."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.ingest.values.text import fold

EVENTS = ("departure", "arrival")

REQUIRED: dict[str, tuple[tuple[str, ...], ...]] = {
    "passages": (("train",), ("point",), ("planned",), ("actual", "delay_s", "delay_min", "delay")),
    "yard_cars": (("yard",), ("track",), ("car",), ("arrived",), ("pulled",)),
    "yard_surveys": (("yard",), ("track",), ("mean_cars",), ("cars_per_day",), ("pulls_per_day",)),
    "inspections": (("unit",), ("time", "date"), ("failed", "result")),
    "incidents": (("time", "date"),),
}
"""Of each group, a log needs one column."""

TIME_COLUMNS = ("planned", "actual", "arrived", "pulled", "time", "end")
NUMBER_COLUMNS = (
    *("delay_s", "delay_min", "duration_min"),
    *("mean_cars", "cars_per_day", "pulls_per_day", "peak_cars"),
)


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


@cache
def words(meaning: str) -> frozenset[str]:
    """The folded words with this meaning."""
    return frozenset(map(fold, _tables()["words"][meaning]))


@cache
def aliases(kind: str) -> dict[str, list[str]]:
    """The folded names of each standard column, best first."""
    listed = _tables()["columns"][kind]
    return {column: [fold(name) for name in (column, *names)] for column, names in listed.items()}


@cache
def event_aliases(event: str) -> dict[str, list[str]]:
    """The folded names that a passage's columns have for this event."""
    spellings = _tables()["words"][event]
    return {
        column: [
            fold(name.format(word)) for name in names for word in spellings if word not in "ad"
        ]
        for column, names in _tables()["event_columns"].items()
    }
