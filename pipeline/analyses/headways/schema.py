"""Headway plans."""

from pipeline.analyses.delay.schema.delay_line import (
    DELAY_LINE_K,
    DELAY_LINE_LAMBDA,
    KNOCK_ON_BASIS,
    KNOCK_ON_PER_DAY,
    KNOCK_ON_PER_TRAIN,
    MIN_HEADWAY,
    NEEDS_MARGIN,
    REPLAY,
    TODAY,
)
from pipeline.store.columns import Column, count, estimate, flag, number, text
from pipeline.store.definitions import STREAM, Result


def _origin(name: str, of: str) -> Column:
    return text(f"{name}_origin", f"Whether {of} is 'fitted', 'configured' or a 'default'.")


_INITIAL = (
    number("initial_delay_s", "Delay of the peak's first train. Fitted: i, or λ with no episode."),
    _origin("initial_delay", "initial_delay_s"),
)
_EXTRAPOLATED = flag("extrapolated", "Whether the headway is shorter than any gap in the data.")
_DENSER = flag("denser_than_seen", "Whether no hour in the data had so many trains.")
_ANSWER = (
    *estimate("trains_per_hour", "Most trains an hour within the allowed delay, simulated."),
    *estimate("headway_s", "Planned time between trains at that rate."),
    *estimate("margin_s", "That headway less the minimum headway."),
    text(
        "limited_by",
        "'allowed delay'; 'minimum headway' where no margin is needed; or 'tighter point'.",
    ),
    number("expected_delay_s", "Expected delay of the peak's last train at that rate."),
    number("p90_delay_s", "90th percentile of its delay at that rate."),
    _EXTRAPOLATED,
    _DENSER,
    text("verdict", "'ok', or why there is no answer."),
    number("today_expected_delay_s", "Expected delay of the last train at today's rate."),
    number("formula_margin_s", "The margin by the paper's straight-line formula."),
    number("formula_trains_per_hour", "Trains an hour with that margin."),
    flag("formula_valid", "Whether 95% of trains are held up there, as it assumes."),
)

CURVES = (
    Result(
        "headway_curves",
        "Simulated delay of the peak's last train against trains per hour, for each 'ok' line.",
        (
            *STREAM,
            number("trains_per_hour", "Evenly spaced trains an hour."),
            number("headway_s", "Planned time between them."),
            *estimate("expected_delay_s", "Expected delay of the peak's last train."),
            number("p90_delay_s", "That train is later than this in one peak of ten."),
            number("held_share", "Share of the peak's trains that their leader holds up."),
            number("formula_delay_s", "The straight-line formula's delay; NULL where negative."),
            flag("formula_valid", "Whether 95% of trains are held up, as the formula assumes."),
            _EXTRAPOLATED,
            _DENSER,
            *_INITIAL,
        ),
        history=False,
    ),
    Result(
        "headway_limits",
        "Each 'ok' line's own answer. Read `margin_plans`, which also heeds measured headways.",
        (*STREAM, *_ANSWER, *_INITIAL),
        history=False,
    ),
)
PLANS = Result(
    "margin_plans",
    "For each stream, the most trains an hour that keep the peak's last train within a delay.",
    (
        *STREAM,
        count(
            "knock_on_rank",
            "1 for the most knock-on delay a day. The 'ok' hold fits come first, and then the 'ok' "
            "delay lines whose knock_on_basis is 'here or before'.",
        ),
        *_ANSWER,
        TODAY,
        number("allowed_delay_s", "Expected delay allowed to the peak's last train."),
        _origin("allowed_delay", "allowed_delay_s"),
        count("peak_trains", "Trains in the peak after the first."),
        _origin("peak_trains", "peak_trains"),
        *_INITIAL,
        text("fit", "The view whose row for this stream gave λ, k and h."),
        text("fit_verdict", "The verdict of that fit."),
        flag("drifted", "Whether the stream's recent days differ from those fitted with them."),
        *REPLAY,
        *DELAY_LINE_LAMBDA,
        *DELAY_LINE_K,
        *MIN_HEADWAY,
        _origin("min_headway", "min_headway_s"),
        NEEDS_MARGIN,
        *KNOCK_ON_PER_DAY,
        *KNOCK_ON_PER_TRAIN,
        KNOCK_ON_BASIS,
        *estimate(
            "least_headway_s",
            "The shortest headway that the measured minimum headways allow, here and at the other "
            "points that these trains pass. No plan is shorter.",
        ),
        text("tighter_point", "The point that sets least_headway_s, if it is another."),
        text("tighter_track", "The track there."),
    ),
)
