"""The delay line's fits, and what its charts show."""

from pipeline.store.columns import count, estimate, flag, number, text
from pipeline.store.definitions import STREAM, VERDICT, Result

DELAY_LINE_LAMBDA = estimate(
    "lambda_s", "λ of the delay line: mean delay of a train that runs free."
)
DELAY_LINE_K = estimate("k", "k of the delay line: the share of delay passed on at zero margin.")
MIN_HEADWAY = estimate("min_headway_s", "h: the minimum headway. The margin is the gap less h.")
HOLDS, HERE_OR_BEFORE = "holds", "here or before"
KNOCK_ON_BASIS = text(
    "knock_on_basis",
    f"'{HOLDS}' where the knock-on delay is that of `hold_fits`, whose verdict then applies to it. "
    f"'{HERE_OR_BEFORE}' where most trains start here, so that it is the delay line's.",
)
KNOCK_ON_PER_DAY = estimate(
    "knock_on_per_day_s", "Delay passed from train to train on a mean day. See knock_on_basis."
)
KNOCK_ON_PER_TRAIN = estimate(
    "knock_on_per_train_s", "Delay that a train takes from its leader. See knock_on_basis."
)
TODAY = number(
    "today_trains_per_hour", "Trains in the busiest hour of a day: the median of the last 28 days."
)
NEEDS_MARGIN = flag(
    "unstable_without_margin",
    "Whether the interval of k reaches 1, so that only the margin may keep delay from growing.",
)
REPLAY = (
    number("measured_mean_delay_s", "Mean delay of the followers on which an 'ok' line was run."),
    number("simulated_mean_delay_s", "Their mean delay when the line is run on their gaps."),
)

_OVERRUN = number("leader_less_gap_s", "The leader's delay less the planned gap behind it.")

RESULTS = (
    Result(
        "delay_line_fits",
        "The delay line of each stream: follower = λ + k · max(0, leader − (gap − h)).",
        (
            *STREAM,
            count("n_pairs", "Leaders with their follower."),
            *DELAY_LINE_LAMBDA,
            *DELAY_LINE_K,
            *MIN_HEADWAY,
            number("rmse_s", "Root mean square of measured minus fitted delay."),
            VERDICT,
            count("n_days", "Service dates with a pair."),
            text("min_headway_origin", "'fitted' or 'configured'."),
            NEEDS_MARGIN,
            number("constant_rmse_s", "The error of one constant delay, to compare with rmse_s."),
            number("held_share", "Share of followers whose leader's delay exceeded the margin."),
            number("residual_autocorrelation", "Correlation of successive residuals."),
            number("residual_skewness", "Skewness of the residuals."),
            text(
                "placebo_shuffled_by",
                "How delays were matched between days: 'train' or 'clock time'; NULL for one day.",
            ),
            number("placebo_lambda_s", "λ of the same fit to delays shuffled across days."),
            number("placebo_k", "k of that fit: the slope that staying in order gives by itself."),
            number("placebo_min_headway_s", "h of that fit."),
            number("placebo_p_value", "Chance of so strong a link among independent trains."),
            *KNOCK_ON_PER_TRAIN,
            *KNOCK_ON_PER_DAY,
            number("gross_knock_on_per_train_s", "Mean of the line less λ, placebo not deducted."),
            TODAY,
            number("busiest_trains_per_hour", "Trains in the busiest hour of any fitted day."),
            number("shortest_gap_s", "Shortest planned gap of any pair."),
            *REPLAY,
            KNOCK_ON_BASIS,
            *estimate(
                "here_or_before_per_day_s",
                "The delay line's knock-on a day, net of the placebo. It includes the queues that "
                "trains bring from earlier points.",
            ),
        ),
    ),
    Result(
        "delay_line_bins",
        "The pairs of each stream, and of its placebo, in bins of the leader's delay less the gap.",
        (
            *STREAM,
            text("series", "'measured' or 'placebo'."),
            number(_OVERRUN.name, "The bin's mean of the leader's delay less the planned gap."),
            count("n_pairs", "Pairs in the bin; for the placebo, in a mean shuffle."),
            number("mean_s", "Mean delay of the followers."),
            number("p10_s", "10th percentile of their delay."),
            number("median_s", "Median of their delay."),
            number("p90_s", "90th percentile of their delay."),
            number("mean_residual_s", "Their mean delay less that of the series' own line."),
        ),
        history=False,
    ),
    Result(
        "delay_line_sample",
        "A random sample of at most 400 measured pairs of each stream.",
        (
            *STREAM,
            _OVERRUN,
            number("gap_s", "Planned time between the two trains."),
            number("follower_s", "Delay of the follower."),
            number("residual_s", "That delay less the line's."),
        ),
        history=False,
    ),
    Result(
        "delay_line_bands",
        "Points on each stream's delay line, with its bands and the placebo's line.",
        (
            *STREAM,
            _OVERRUN,
            *estimate("line_s", "Expected delay of the follower."),
            number("prediction_low_s", "2.5% of single followers are less late than this."),
            number("prediction_high_s", "2.5% of single followers are later than this."),
            number("placebo_s", "The line fitted to delays shuffled across days."),
        ),
        history=False,
    ),
    Result(
        "delay_line_residuals",
        "Histogram of measured minus fitted delay. The outer bins also hold all that lies beyond.",
        (
            *STREAM,
            number("from_s", "Lower edge of the bin."),
            number("to_s", "Upper edge of the bin."),
            count("n_pairs", "Pairs in the bin."),
        ),
        history=False,
    ),
)
