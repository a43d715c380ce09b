"""Validation, fits by segment, and drift."""

from pipeline.store.columns import count, day, estimate, flag, number, text
from pipeline.store.definitions import STREAM, VERDICT, Result

_MODEL = text("model", "'delay_line' or 'recovery_curve'. Their λ and k are different quantities.")
_FOLLOWERS = count("n_followers", "Followers in the fit: of pairs, or of episodes.")
_DAYS = count("n_days", "Service dates in the fit.")
_LAMBDA = estimate("lambda_s", "λ of the model.")
_K = estimate("k", "k of the model.")

_DRIFT_TEST = (
    *STREAM,
    _MODEL,
    text("parameter", "'lambda_s', 'k' or 'min_headway_s'. It gives the unit of the values."),
    day("recent_from", "First of the recent service dates."),
    count("n_earlier_days", "Service dates before it that are compared."),
    count("n_recent_days", "Service dates from it on that are compared."),
    number("earlier", "The parameter on the earlier days."),
    number("recent", "The parameter on the recent days."),
    *estimate("change", "Recent less earlier."),
    number("p_value", "Two-sided rank test of the days' values, for this parameter alone."),
    number("least_p_value", "The smallest p_value that so many days can give."),
    flag("material", "Whether the change is large enough to matter, if it is real."),
)

VALIDATION = Result(
    "validation",
    "Each model fitted on the earlier days and scored on the last ones, beside two baselines.",
    (
        *STREAM,
        _MODEL,
        count("n_fitted_days", "Earlier service dates, on which the model was fitted."),
        count("n_held_out_days", "Later service dates, on which it was scored."),
        day("held_out_from", "First of the later dates."),
        count("n_held_out", "Followers whose delay was predicted."),
        number("rmse_s", "Root mean square error of the model on the held-out days."),
        number("mean_baseline_rmse_s", "The same for the earlier days' mean follower delay."),
        number(
            "carried_baseline_rmse_s",
            "The same for the last known delay: the leader's, or the episode's first train's.",
        ),
        *estimate("improvement", "Share by which rmse_s lies below the better baseline's."),
        text("verdict", "'ok' if the model clearly beats both baselines, or a short reason."),
    ),
)
SEGMENT_FITS = Result(
    "segment_fits",
    "Both models fitted to each time of day and each kind of day alone.",
    (
        *STREAM,
        _MODEL,
        text("split", "'time of day' or 'kind of day'."),
        text("segment", "A configured time of day; 'weekday', 'Saturday' or 'Sunday'."),
        _FOLLOWERS,
        _DAYS,
        *_LAMBDA,
        *_K,
        *estimate("min_headway_s", "h of the delay line; NULL for the recovery curve."),
        number("rmse_s", "Root mean square of measured minus fitted delay."),
        VERDICT,
    ),
)
PERIODS = Result(
    "delay_line_periods",
    "The delay line's λ and k over time, with h held at the stream's.",
    (
        *STREAM,
        text("period", "'day', 'week' or 'month', by the length of the log."),
        day("first_date", "First service date of the period that has a pair."),
        day("last_date", "Last such date."),
        count("n_pairs", "Pairs in the period."),
        *estimate("lambda_s", "λ of the delay line in the period."),
        *estimate("k", "k of the delay line in the period."),
    ),
    history=False,
)
DRIFT_TESTS = Result(
    "drift_tests",
    "Each stream's own tests of recent against earlier days. Read `drift` for the flags.",
    _DRIFT_TEST,
    history=False,
)
DRIFT = Result(
    "drift",
    "Whether each parameter differs between a stream's recent days and its earlier ones.",
    (
        *_DRIFT_TEST,
        number("adjusted_p_value", "p_value corrected for all tests of the run (Holm)."),
        flag("drifted", "Whether the change is both beyond chance and material."),
        text("verdict", "'ok', or 'too few days' where no change at all could be flagged."),
    ),
)
