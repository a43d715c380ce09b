"""What trains measure about a mixed-traffic line, and the line's capacity."""

from pipeline.analyses.plan_schema import NOTE, PLAN, PLAN_VERDICT, inputs_of
from pipeline.store.columns import count, estimate, flag, number, text
from pipeline.store.definitions import SOURCE, VERDICT, Result

_SECTION = (
    PLAN,
    SOURCE,
    text("from_point", "Where the measured section begins."),
    text("to_point", "Where it ends."),
    text("track", "Track at from_point; NULL for all tracks."),
)
_HEADWAY_MODEL = text(
    "headway_model",
    "Distribution of the fastest class's headways: 'exponential' (shifted) if they pass its "
    "test, else 'measured'.",
)
_SIDINGS = count("sidings", "A: sidings at each passing station.")
_MAX_WAIT = number("max_wait_min", "Allowed mean wait per slow train and station; NULL for any.")
_TRAINS = "N: trains of all classes that one track carries in 24 hours."
_TODAY = number("measured_trains_per_day", "Trains a day today.")
_HOURS = number("service_hours", "Hours a day in which trains run today.")

FITS = (
    Result(
        "line_overtaking",
        "The ten sections with most overtaking, among those with several classes. Of a long log, "
        "only the last days count.",
        (
            *_SECTION[1:],
            count("n_trains", "Trains that were timed from from_point to to_point."),
            count("n_days", "Service days on which they ran."),
            count(
                "n_overtaken", "Those that a faster class passed, to go on along the same track."
            ),
            count("n_days_overtaken", "Days on which that happened."),
            count("n_passed_by_slower", "Those that a slower class passed, as in disorder."),
            flag(
                "is_regular",
                "Whether at least 5 trains and 3% were overtaken, on at least half of the days, "
                "and 3 times as many as were passed by a slower class. With no line plan "
                "configured, the first three such sections get one.",
            ),
        ),
        history=False,
    ),
    Result(
        "line_fits",
        "Traffic on each measured section, with the test of the fastest class's headways.",
        (
            *_SECTION,
            count("n_tracks", "Tracks from which the trains left from_point."),
            count("n_trains", "Trains that ran from from_point to to_point."),
            count("n_days", "Service days on which they ran."),
            _TODAY,
            _HOURS,
            text("fast_class", "The fastest class."),
            count("n_headways", "Its measured headways, leaving out nights and closures."),
            number("mean_headway_min", "μ: their mean."),
            number("exponential_distance", "Their Kolmogorov–Smirnov distance from the model."),
            number("exponential_p_value", "P-value of the test of the shifted exponential."),
            _HEADWAY_MODEL,
            VERDICT,
        ),
    ),
    Result(
        "line_class_fits",
        "Running time, minimum headway and share of each class on each measured section.",
        (
            PLAN,
            text("class", "Train class; 'a + b' where classes of one speed are taken together."),
            count("speed_rank", "1 for the fastest; NULL for a class that the plan leaves out."),
            count("n_trains", "Trains of the class."),
            *estimate("share", "γ: the class's share of the trains of the ranked classes."),
            *estimate("running_min", "T: median running time of trains that nobody overtook."),
            *estimate("min_headway_min", "t: the headway that only 1 train in 100 undercuts."),
            flag(
                "behind_own_class",
                "True if t is measured behind trains of the same class; false if too few "
                "followed their own class closely, so that it is measured next to any train.",
            ),
            VERDICT,
        ),
    ),
    Result(
        "line_headways",
        "Quantiles of the fastest class's headways, beside the shifted exponential.",
        (
            PLAN,
            number("headway_min", "A headway. The rows of a plan are equally likely."),
            number("measured_share", "Share of the measured headways that are longer."),
            number("exponential_share", "That share under the fitted shifted exponential."),
        ),
        history=False,
    ),
)
PLANS = (
    Result(
        "line_capacities",
        "Capacity of one track of a double-track line, at the measured mix of classes.",
        (
            *_SECTION,
            count("n_classes", "Classes in the formula."),
            text("classes", "Their names, fastest first."),
            number("fast_headway_min", "t₁: minimum headway of the fastest class."),
            number("slow_headway_min", "Minimum headway of the slowest class."),
            number("running_gap_min", "D: how much longer the slowest takes over one section."),
            number("slow_per_fast", "g: other trains for each one of the fastest class."),
            number("clearance_min", "c: the departure plus the arrival headway."),
            count("sections", "R: sections between passing stations on the whole line."),
            _SIDINGS,
            _MAX_WAIT,
            _HEADWAY_MODEL,
            *estimate("trains_per_day", _TRAINS),
            *estimate("mean_wait_min", "w: mean wait per slow train and station at that traffic."),
            *estimate("limit_trains_per_day", "N with any wait and as many sidings as needed."),
            number("exponential_trains_per_day", "N under the shifted exponential, to compare."),
            _TODAY,
            _HOURS,
            *estimate("load", "Trains per service hour today, over the capacity per hour."),
            PLAN_VERDICT,
            NOTE,
        ),
    ),
    Result(
        "line_capacity_curves",
        "Capacity against the allowed wait and the sidings. Sidings are NULL with more than two "
        "classes, where the formula does not count them.",
        (PLAN, _SIDINGS, _MAX_WAIT, number("trains_per_day", _TRAINS)),
        history=False,
    ),
    inputs_of("line_plan_inputs", "line_capacities"),
)
