"""Plain statistics of each stream."""

from pipeline.store.columns import count, day, flag, number, text
from pipeline.store.definitions import SERVICE_DATE, STREAM, Result

RESULTS = (
    Result(
        "streams",
        "One row per stream: the trains of one source at one point on one track.",
        (
            *STREAM,
            count("n_passages", "All passages, whatever their status."),
            count("n_measured", "Passages that were measured and stayed in order."),
            count("n_overtaken", "Passages overtaken by a train planned later."),
            count("n_cancelled", "Cancelled passages."),
            count("n_unmeasured", "Passages that ran with no measured time."),
            count("n_days", "Service dates with a passage, within the fitted days."),
            day("first_date", "First service date that is fitted."),
            day("last_date", "Last service date that is fitted."),
            count("n_pairs", "Leaders with their follower, within the fitted days."),
            count("n_episodes", "Episodes within the fitted days."),
            number("mean_delay_s", "Mean delay within the fitted days, overtaken trains too."),
            number("p90_delay_s", "90th percentile of the same delays."),
            number("resolution_s", "Step to which the delays are rounded: 60 for whole minutes."),
            flag("labelled", "Whether the log labels the episodes itself."),
        ),
    ),
    Result(
        "delay_by_hour",
        "Each stream's measured delay by planned local hour, overtaken trains included.",
        (
            *STREAM,
            count("hour", "Planned local hour, 0 to 23."),
            count("n_trains", "Measured trains in that hour, over all fitted days."),
            number("trains_per_hour", "Trains that ran in that hour on an average day."),
            number("mean_delay_s", "Mean delay."),
            number("median_delay_s", "Median delay."),
            number("p90_delay_s", "90th percentile of the delay."),
        ),
        history=False,
    ),
    Result(
        "delay_by_day",
        "Each stream's measured delay by service date, overtaken trains included.",
        (
            *STREAM,
            SERVICE_DATE,
            count("n_trains", "Measured trains on that date."),
            number("mean_delay_s", "Mean delay."),
            number("total_delay_s", "Sum of the delays, with early trains counted as on time."),
        ),
        history=False,
    ),
    Result(
        "published_curves",
        "Published values of the recovery curve that the configuration gives for comparison.",
        (
            *STREAM,
            number("lambda_s", "Published λ."),
            number("k", "Published k."),
            number("i_s", "Published i."),
            text("citation", "Where they were published."),
        ),
    ),
)
