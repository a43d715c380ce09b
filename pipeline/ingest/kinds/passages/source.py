"""The settings of a log of passages."""

import datetime
from typing import Literal

from pydantic import Field

from pipeline.config.base import ConfigPath
from pipeline.config.sources import Source

Check = Literal[
    "follows itself",
    "coupled",
    "shared name",
    "runs backwards",
    "whole hours",
    "no delays",
    "unrun copies",
    "duplicates",
    "unconnected",
]


class PassagesSource(Source):
    """A log with a row for each train passing a signal or station."""

    event: Literal["departure", "arrival"] | None = Field(
        None, description="Which times the fits take where the log has both; else departures."
    )
    timetable: ConfigPath | None = Field(
        None,
        description="The planned times of a log that has only measured ones: a table of them, or "
        "a GTFS feed as a zip file or folder.",
    )
    route_types: list[int] | None = Field(
        None,
        description="The values of GTFS's `route_type` to read; else all that run on rails.",
    )
    stale_s: float = Field(
        120,
        gt=0,
        description="In a GTFS-Realtime recording: a passage whose last forecast or position was "
        "older than this is unmeasured.",
    )
    date: datetime.date | None = Field(
        None,
        description="The service date of a log that has only times of day; else the date in "
        "the name of the file or sheet.",
    )
    day_starts: datetime.time = Field(
        datetime.time(0),
        description="Trains planned before this time of day belong to the previous service date.",
    )
    skip_checks: list[Check] = Field(
        [], description="Checks of meaning that are not made, for a log that they misjudge."
    )
    max_delay_s: float = Field(
        43200, gt=0, description="A row with a longer delay is rejected as implausible."
    )
    max_early_s: float = Field(
        7200, ge=0, description="A row that is earlier than this is rejected as implausible."
    )

    @property
    def has_timetable(self) -> bool:
        """False where `planned = ""` is declared, and nothing else gives the planned times."""
        return self.has_timetable_with({})

    def has_timetable_with(self, preset_columns: dict[str, str]) -> bool:
        """The same under a preset, which may declare it too."""
        declared = (preset_columns | self.columns).get("planned") == ""
        return not declared or self.timetable is not None or "planned" in self.computed

    @property
    def day_starts_s(self) -> int:
        """`day_starts` in seconds after midnight."""
        return self.day_starts.hour * 3600 + self.day_starts.minute * 60 + self.day_starts.second
