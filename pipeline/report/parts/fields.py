"""The columns that several tables share."""

from pipeline.report.parts.tables import Field
from pipeline.report.units import (
    SECONDS,
    SECONDS_AS_MINUTES,
    TENTHS,
    Unit,
)

FINE_SECONDS = Unit("s", 1)
FINE_RATIO = Unit("", 3)

PLACE = Field("Point and track", "_name", names_row=True)
MODEL = Field("Model", "_model")
RANKED_HEADWAY = Field("Minimum headway", "min_headway_s", SECONDS)
KNOCK_ON = (
    Field("Knock-on delay a day", "knock_on_per_day_s", SECONDS_AS_MINUTES),
    Field("Knock-on a train", "knock_on_per_train_s", SECONDS),
    Field("Arises", "_arises"),
)
TODAY = Field("Trains in today’s busiest hour", "today_trains_per_hour", TENTHS)
MOST_TRAINS = Field("Most trains an hour", "trains_per_hour", TENTHS)
