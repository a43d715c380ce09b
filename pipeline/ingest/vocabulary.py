"""The words that cells hold, and the names of the columns for arrivals and departures."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.ingest.values.text import fold

EVENTS = ("departure", "arrival")


def other_event(event: str) -> str:
    """Arrival for departure, and the reverse."""
    return EVENTS[event == "departure"]


def choice_note(event: str) -> str:
    """Tells the user which event the passages are, and with them the fits."""
    return f'{event.title()}s are used for the fits; event = "{other_event(event)}" changes it.'


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


@cache
def words(meaning: str) -> frozenset[str]:
    """The folded words with this meaning."""
    return frozenset(map(fold, _tables()["words"][meaning]))


@cache
def bare_time_aliases() -> list[str]:
    """The folded names that can only mean the actual time where a log has no planned one."""
    return [fold(name) for name in _tables()["bare_times"]]


@cache
def circuit_aliases(what: str) -> list[str]:
    """In a log of track circuits: the folded names of `point` or `occupied`, or its `signs`."""
    return [fold(name) for name in _tables()["circuits"][what]]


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
