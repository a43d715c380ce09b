"""The recovery curve's fits, and what its charts show."""

from pipeline.store.columns import count, estimate, number, text
from pipeline.store.definitions import EPISODE, SERVICE_DATE, STREAM, VERDICT, Result

_LAMBDA = estimate("lambda_s", "λ: the delay that each train adds, on average.")
_K = estimate("k", "k: the share of delay passed on under today's timetable, margins included.")
_RMSE = number("rmse_s", "Root mean square of measured minus fitted delay.")
_Z = count("z", "The train's place in its episode; 0 is the first.")
_PREDICTION = (
    number("prediction_low_s", "Lower edge of the band that holds 95% of single trains."),
    number("prediction_high_s", "Upper edge of the band that holds 95% of single trains."),
)

EPISODE_FITS = Result(
    "episode_fits",
    "The recovery curve M(z) fitted to each episode alone.",
    (
        *STREAM,
        EPISODE,
        SERVICE_DATE,
        number("first_delay_s", "Measured delay of the episode's first train."),
        count("n_trains", "Trains in the episode, the first included."),
        *_LAMBDA,
        *_K,
        *estimate("i_s", "i: the curve's delay at z = 0."),
        _RMSE,
        number("r_squared", "Share of the variance of the delays that the curve explains."),
        VERDICT,
    ),
)
POOLED = (
    Result(
        "recovery_fits",
        "The recovery curve M(z) fitted to all episodes of a stream together.",
        (
            *STREAM,
            count("n_episodes", "Episodes in the fit."),
            count("n_followers", "Trains in those episodes, without the first of each."),
            count("n_days", "Service dates with an episode."),
            *_LAMBDA,
            *_K,
            *estimate("i_s", "i: the mean measured delay of the episodes' first trains."),
            text(
                "independent_unit",
                "What the intervals take as independent: 'days'. A single day has 'episodes', or "
                "with few of them 'trains', and its intervals hold for that day only.",
            ),
            _RMSE,
            number("r_squared", "Share of the followers' variance that the curve explains."),
            number(
                "residual_autocorrelation",
                "Correlation of successive trains' residuals about the curve. The model "
                "expects it to be high, and the intervals allow for it.",
            ),
            number(
                "step_rmse_s",
                "Root mean square of the one-step residuals: each delay minus what the fit "
                "expects from the train ahead.",
            ),
            number("step_skew", "Skewness of the one-step residuals; above 0 with a late tail."),
            number(
                "step_autocorrelation",
                "Correlation of successive one-step residuals; 0 if the model holds.",
            ),
            number(
                "ljung_box_p",
                "Ljung-Box p-value of the one-step residuals. If small, a delay depends on more "
                "than the train ahead. NULL with under 50 followers.",
            ),
            number(
                "breusch_pagan_p",
                "Breusch-Pagan p-value of the one-step residuals. If small, their spread depends "
                "on the delay of the train ahead. NULL with under 50 followers.",
            ),
            number(
                "band_coverage", "Share of the fitted followers inside the 95% prediction band."
            ),
            VERDICT,
        ),
    ),
    Result(
        "recovery_curves",
        "Measured delay and the pooled curve by z, for all episodes and by size of first delay.",
        (
            *STREAM,
            text(
                "size_class",
                "'all', or the third of the episodes with a 'small', 'medium' or 'large' first "
                "delay. A stream with few episodes has only 'all'.",
            ),
            number("first_delay_from_s", "Smallest first delay in the class."),
            number("first_delay_to_s", "Largest first delay in the class."),
            _Z,
            count("n_trains", "Trains of the class at this z."),
            number("measured_mean_s", "Their mean delay."),
            number("measured_p10_s", "10th percentile of their delay."),
            number("measured_median_s", "Their median delay."),
            number("measured_p90_s", "90th percentile of their delay."),
            *estimate("fitted_s", "Mean of the pooled curve, each episode from its first delay."),
            *_PREDICTION,
            _RMSE,
        ),
        history=False,
    ),
    Result(
        "recovery_residuals",
        "Histogram of the followers' measured minus fitted delay, about the pooled curve.",
        (
            *STREAM,
            number("residual_from_s", "Lower edge of the bin. The first also holds all below."),
            number("residual_to_s", "Upper edge of the bin. The last also holds all above."),
            count("n_trains", "Followers in the bin."),
        ),
        history=False,
    ),
    Result(
        "example_episodes",
        "A few episodes of each stream, train by train, chosen by the size of their first delay.",
        (
            *STREAM,
            count("example", "Number of the example in its stream, from 1."),
            text("chosen_as", "Why it was chosen, such as 'median first delay'."),
            SERVICE_DATE,
            text("start_time", "Planned local time of the episode's first train, as HH:MM."),
            _Z,
            number("measured_s", "Measured delay."),
            number("episode_fit_s", "M(z) with the episode's own fit."),
            text("episode_verdict", "The verdict of the episode's own fit."),
            number("recovery_fit_s", "M(z) with the pooled λ and k, from the first train's delay."),
            *_PREDICTION,
        ),
        history=False,
    ),
)
