"""The columns that several tables share."""

from pipeline.report.parts.tables import VERDICT, Field
from pipeline.report.units import (
    COUNT,
    PERCENT,
    RATIO,
    SECONDS,
    SECONDS_AS_MINUTES,
    TENTHS,
    Unit,
)

FINE_SECONDS = Unit("s", 1)
FINE_RATIO = Unit("", 3)

PLACE = Field("Point and track", "_name", names_row=True)
MODEL = Field("Model", "_model")
LAMBDA = Field("λ", "lambda_s", FINE_SECONDS)
K = Field("k", "k", FINE_RATIO)
FIRST_DELAY = Field("First delay i", "i_s", SECONDS)
MIN_HEADWAY = Field("Minimum headway h", "min_headway_s", SECONDS)
RANKED_HEADWAY = Field("Minimum headway", "min_headway_s", SECONDS)
ERROR = Field("Typical error", "rmse_s", SECONDS)
KNOCK_ON = (
    Field("Knock-on delay a day", "knock_on_per_day_s", SECONDS_AS_MINUTES),
    Field("Knock-on a train", "knock_on_per_train_s", SECONDS),
    Field("Arises", "_arises"),
)
TODAY = Field("Trains in today’s busiest hour", "today_trains_per_hour", COUNT)
MOST_TRAINS = Field("Most trains an hour", "trains_per_hour", TENTHS)
PLACEBO_K = Field("Placebo k", "placebo_k", RATIO)
VALIDATION = (
    MODEL,
    Field("Days held out", "n_held_out_days", COUNT),
    Field("Error of the model", "rmse_s", SECONDS),
    Field("Error of the mean delay", "mean_baseline_rmse_s", SECONDS),
    Field("Error of the last known delay", "carried_baseline_rmse_s", SECONDS),
    Field("Gain on the better baseline", "improvement", PERCENT),
    VERDICT,
)

TWO_K = (
    "There are two k: the delay line’s k is the share of delay that a train passes on when no "
    "margin is left, and is the one to plan headways with, while the recovery curve’s k is the "
    "share passed on under today’s timetable, margins included."
)
TYPICAL_ERROR = "An error is the root mean square of measured less fitted delay."
