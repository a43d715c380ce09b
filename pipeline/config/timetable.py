"""The tables of knockon.toml that say how times are set against the timetable."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from pipeline.config.base import Section

Thresholds = Annotated[
    list[Annotated[float, Field(gt=0, le=86_400)]],
    BeforeValidator(lambda given: [given] if type(given) in (int, float) else given),
]


class PunctualitySettings(Section):
    """When a train counts as punctual, and when a day counts as reduced."""

    thresholds_s: Thresholds = Field(
        [180, 300, 360],
        min_length=1,
        max_length=20,
        description="A call is punctual if it is less late than this. The report leads with the "
        "lowest.",
    )
    reduced_day_share: float = Field(
        0.8,
        ge=0,
        le=1,
        description="A day with less than this share of its usual trains is marked as reduced.",
    )


class ActivitySettings(Section):
    """Planned against real stops and running times."""

    percentile: float = Field(
        80,
        ge=1,
        le=99,
        description="A suggested time is enough for this many of 100 trains that are neither held "
        "nor waiting for their time.",
    )
