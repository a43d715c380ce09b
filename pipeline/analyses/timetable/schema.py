"""The results of setting a source's calls against its timetable."""

from pipeline.store.columns import Column, count, day, estimate, flag, number, text
from pipeline.store.definitions import POINT, SERVICE_DATE, SOURCE, STREAM, VERDICT, Result

EVENT = text("event", "'arrival' or 'departure'.")
THRESHOLD = number("threshold_s", "A call is punctual if it is less late than this.")
SERIES = text("series", "The line or service pattern, as the log names it or as it is inferred.")
COUNTS = (
    count("n_calls", "Calls at which the event is measured."),
    count("n_within", "Those that are less late than the threshold. Early ones count."),
    count("n_cancelled", "Calls at which it is cancelled; not among n_calls."),
    count("n_unmeasured", "Calls that ran with no measured time; not among n_calls."),
)

TRAFFIC_DAYS = Result(
    "traffic_days",
    "One row per service date: how many trains ran, and whether that is far fewer than usual.",
    (
        SOURCE,
        SERVICE_DATE,
        count("n_trains", "Trains that ran, in whole or in part."),
        number("usual_trains", "The median on days of this kind within four weeks; NULL if few."),
        flag("reduced", "Whether n_trains is below `punctuality.reduced_day_share` of that."),
        flag("fitted", "Whether the day is among those of `[fit]`, and so in the figures a day."),
        number("hold_s", "All holds of the day; NULL where none are measured."),
    ),
)
DAY_KINDS = Result(
    "holds_by_kind_of_day",
    "A source's holds a day on normal days, and on reduced ones.",
    (
        SOURCE,
        flag("reduced", "As in traffic_days."),
        count("n_days", "Fitted service dates."),
        *estimate("hold_per_day_s", "The mean of their holds."),
    ),
)
SHARES = Result(
    "punctuality_shares",
    "Punctuality with its interval. The rows of each split cover all of a source's calls once.",
    (
        SOURCE,
        EVENT,
        THRESHOLD,
        text("split", "'all', 'month', 'day', 'point', 'series' or 'hour'."),
        text("label", "Such as '2025-03', a point, or the planned local hour '07'; '' for all."),
        *COUNTS,
        *estimate("share", "n_within over n_calls."),
        number("mean_delay_s", "Mean delay of the measured calls, with early ones as 0."),
        VERDICT,
    ),
)
TRENDS = Result(
    "punctuality_trends",
    "How punctuality has changed over the normal days of the whole log.",
    (
        SOURCE,
        EVENT,
        THRESHOLD,
        count("n_days", "Days that are measured and not reduced."),
        *estimate("change_per_30_days", "Slope of the daily share, like days against like."),
        VERDICT,
    ),
)
_BINS = (
    number("from_s", "Start of the bin. The first and the last also hold all beyond them."),
    number("to_s", "Its end."),
)
DELAY_BINS = Result(
    "punctuality_histograms",
    "How many calls were how late.",
    (SOURCE, EVENT, *_BINS, count("n_calls", "Measured calls.")),
    history=False,
)

_PLACE = (
    SOURCE,
    text("activity", "'dwell' for a stop, or 'run' for the way from one point to the next."),
    text("from_point", "Where a run starts; NULL for a stop."),
    POINT,
)
_MEASURES: tuple[Column, ...] = (
    count("n_trains", "Trains with both ends measured, on the fitted days."),
    count("n_free", "Those that started too late to have waited for their time."),
    number("planned_s", "Median planned time."),
    number("median_s", "Median time taken by all trains, as logged."),
    number("mean_s", "Mean time taken by all trains, as logged."),
    number("mean_planned_s", "Mean planned time."),
    number("share_so_planned", "Share of the trains whose plan is exactly planned_s."),
    number("mean_so_planned_s", "Mean time taken by those."),
    number("share_over_plan", "Share of all trains that took longer than planned, as logged."),
    *estimate("needed_s", "planned_s, plus the median by which free trains exceed their plan."),
    *estimate("suggested_s", "The same at `activities.percentile`: a realistic planned time."),
    *estimate(
        "mean_overrun_s",
        "Mean time beyond the plan, without holds and waits for the time; negative for less.",
    ),
    *estimate(
        "overrun_per_day_s",
        "That mean times the trains a day, or 0 if it is negative. Reduced days count.",
    ),
    *estimate("overrun_per_normal_day_s", "The same on the days that are not reduced."),
    *estimate("spare_per_day_s", "planned_s less suggested_s, times the trains a day; at least 0."),
    number("hold_per_day_s", "The holds that are taken out of these figures."),
    text("finding", "'too short', 'too long', 'uneven', 'queues', 'evens out' or 'fits', if ok."),
    VERDICT,
)
_TRACK_AND_SERIES = (text("track", "The track at `point`."), SERIES)
ACTIVITY_PLACES = Result(
    "activity_places",
    "Planned against real time at each stop and on each run, for all trains together.",
    (*_PLACE, *_MEASURES),
)
ACTIVITY_TIMES = Result(
    "activity_times",
    "Planned against real time at each stop and on each run, by track and series.",
    (*_PLACE, *_TRACK_AND_SERIES, *_MEASURES),
)
ACTIVITY_PERIODS = Result(
    "activity_periods",
    "The same by series and time of day, where at least ten trains ran.",
    (*_PLACE, SERIES, text("time_of_day", "One of `fit.times_of_day`, or 'other'."), *_MEASURES),
)
ACTIVITY_BINS = Result(
    "activity_histograms",
    "At the places that fit worst, how many trains took how much longer than planned.",
    (*_PLACE, *_BINS, count("n_trains", "All trains."), count("n_free", "The free ones.")),
    history=False,
)
ACTIVITY_BASES = Result(
    "activity_bases",
    "What a source's stops and runs are measured from.",
    (
        SOURCE,
        text("run_from", "The event at which a run starts: 'departure' or 'arrival'."),
        text("run_to", "The one at which it ends. If both are the same, a run includes a stop."),
        number("step_s", "The step to which the measured times are rounded."),
        number("percentile", "`activities.percentile`."),
        day("first_day", "First fitted service date with such times."),
        day("last_day", "The last."),
        count("n_days", "Those dates, by which the figures a day are divided."),
        count("n_reduced_days", "How many of them are reduced."),
    ),
)
STOP_READINGS = Result(
    "stop_readings",
    "The k and λ of M(z), measured directly in the streams that have arrivals and departures.",
    (
        *STREAM,
        count("n_queued", "Trains that were due too soon after the train ahead had left."),
        *estimate("k", "Their arrival delay for each second of that train's departure delay."),
        number("separation_s", "Median time from its departure to their arrival."),
        count("n_free", "Trains that stopped, and did not wait for their time."),
        *estimate("lambda_s", "Their departure delay less their arrival delay."),
        text("verdict", "'ok', or a short reason not to trust k."),
    ),
)

DAYS = (TRAFFIC_DAYS, DAY_KINDS)
PUNCTUALITY = (SHARES, TRENDS, DELAY_BINS)
ACTIVITIES = (
    *(ACTIVITY_PLACES, ACTIVITY_TIMES, ACTIVITY_PERIODS, ACTIVITY_BINS),
    *(ACTIVITY_BASES, STOP_READINGS),
)
