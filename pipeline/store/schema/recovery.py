"""The recovery curve's fits."""

from pipeline.store.schema.definitions import (
    EPISODE,
    SERVICE_DATE,
    STREAM,
    VERDICT,
    Definition,
    Result,
    count,
    estimate,
    number,
)

_LAMBDA = estimate("lambda_s", "λ: the delay that each train adds, on average.")
_K = estimate("k", "k: the share of delay passed on under today's timetable, margins included.")
_RMSE = number("rmse_s", "Root mean square of measured minus fitted delay.")

DEFINITIONS: tuple[Definition, ...] = (
    Result(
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
            VERDICT,
        ),
        per_stream=True,
    ),
    Result(
        "recovery_fits",
        "The recovery curve M(z) fitted to all episodes of a stream together.",
        (
            *STREAM,
            count("n_episodes", "Episodes in the fit."),
            *_LAMBDA,
            *_K,
            *estimate("i_s", "i: the mean measured delay of the episodes' first trains."),
            _RMSE,
            VERDICT,
        ),
        per_stream=True,
    ),
)
