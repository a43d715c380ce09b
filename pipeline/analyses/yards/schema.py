"""Yard fits and plans."""

from pipeline.analyses.plan_schema import NOTE, PLAN, PLAN_VERDICT, inputs_of, origin
from pipeline.store.columns import count, day, estimate, flag, number, text
from pipeline.store.definitions import SOURCE, VERDICT, Result

_YARD = (SOURCE, text("yard", "The yard."))
_TRACK = text("track", "Classification track.")
_ALPHA = estimate("alpha", "α: cars standing over half the cars per pull; 1 for even flow.")
_PEAK_RATIO = estimate("peak_ratio", "f: a day's most cars standing over the mean, on average.")
_CARS_PER_DAY = estimate("cars_per_day", "W: cars that the track handles a day.")

FITS = (
    Result(
        "yard_days",
        "Each classification track on each whole day, from a car log or a survey.",
        (
            *_YARD,
            _TRACK,
            day("date", "Local date; NULL where a survey gives none."),
            number("mean_cars", "Q₀: time-weighted mean number of cars standing."),
            number("peak_cars", "Most cars standing at once."),
            number("cars_per_day", "W: cars handled; in a car log, those pulled that day."),
            number("pulls_per_day", "k: pulls that day."),
            number(
                "cars_per_pull",
                "W/k. A day with no pull shares that of the next day with one. NULL for a day "
                "that the fit leaves out.",
            ),
        ),
        history=False,
    ),
    Result(
        "yard_fits",
        "The yard factor α in Q₀ = (α/2)·W/k, with the test of that proportionality.",
        (
            *_YARD,
            count("n_tracks", "Tracks in the fit."),
            count("n_days", "Days in the fit; 0 for a survey with no dates."),
            count("n_track_days", "Rows of yard_days in the fit."),
            count("n_cars_standing", "Cars still standing when the car log ends."),
            count("n_cars_left_out", "Cars whose pull was evidently never logged."),
            *estimate("cars_per_day", "Cars handled a day, over all tracks."),
            *_ALPHA,
            *estimate("exponent", "b in Q₀ = (α/2)·(W/k)^b; 1 if the model holds."),
            number("exponent_p_value", "P-value of the test that b = 1."),
            *_PEAK_RATIO,
            number("peak_ratio_p95", "The peak over the track's mean that 1 day in 20 exceeds."),
            VERDICT,
        ),
    ),
    Result(
        "yard_track_fits",
        "What each classification track handles today, and its own α.",
        (
            *_YARD,
            _TRACK,
            count("n_days", "Rows of yard_days for the track."),
            *_CARS_PER_DAY,
            number("pulls_per_day", "k: mean pulls a day."),
            number("mean_cars", "Q₀: mean number of cars standing."),
            number("peak_cars", "Most cars that ever stood at once."),
            *_ALPHA,
            VERDICT,
        ),
    ),
)
PLANS = (
    Result(
        "yard_plans",
        "For each classification track: the best number of trains, and the length that it needs.",
        (
            PLAN,
            *_YARD,
            _TRACK,
            *_CARS_PER_DAY,
            origin("cars_per_day"),
            *_ALPHA,
            origin("alpha"),
            *_PEAK_RATIO,
            origin("peak_ratio"),
            number("measured_pulls_per_day", "Pulls a day today, to compare with trains_per_day."),
            number("measured_mean_cars", "Cars standing today, to compare with mean_cars."),
            *estimate("trains_per_day", "n: the trains a day that waste the fewest car-hours."),
            *estimate("block_cars", "W/n: the track's cars in each of those trains."),
            *estimate("dwell_h", "Mean time that a car stands on the track."),
            *estimate("transit_h", "The dwell plus the yard's work time."),
            *estimate("mean_cars", "Q₀: mean number of cars standing under the plan."),
            *estimate(
                "length_m",
                "Length for an average day's peak, plus a train's length where the track sorts "
                "in station order.",
            ),
            number("length_p95_m", "The same for the peak that 1 day in 20 exceeds."),
            flag("through_train", "Whether the track has enough cars for trains of its own."),
            PLAN_VERDICT,
            NOTE,
        ),
    ),
    Result(
        "yard_layouts",
        "For each planned yard as a whole: tracks, their length, and the load on shunting.",
        (
            PLAN,
            *_YARD,
            *estimate("cars_per_day", "Cars a day over all tracks."),
            count("classification_tracks", "One for each destination that has cars."),
            *estimate("total_length_m", "Length of those tracks, with the spare length."),
            *estimate("through_cars_per_day", "W₀: a through train pays above this many cars."),
            *estimate("arriving_trains", "Trains that arrive within the plan's arrival_hours."),
            *estimate("arrival_tracks", "Arrival tracks needed; NULL if the hump cannot keep up."),
            *estimate("max_wait_min", "Longest wait of an arrived train for the hump."),
            number("shunting_cars_per_day", "Cars that one flat-shunting lead sorts a day."),
            *estimate("shunting_load", "Cars a day over that; above 1, one lead is too few."),
            PLAN_VERDICT,
            NOTE,
        ),
    ),
    inputs_of("yard_plan_inputs", "yard_plans and yard_layouts"),
)
