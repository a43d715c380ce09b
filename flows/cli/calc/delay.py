"""The commands about delay."""

import math
from typing import Annotated

import typer

from flows.cli.calc.answer import Answer, Figure, note_if
from flows.cli.calc.command import formula
from flows.cli.calc.options import Calibration, option

app = typer.Typer()

_STREAM = {"source": "the source.", "point": "the signal or station.", "track": "the track."}
_FROM_DELAY_LINE = ("lambda_s", "k", "min_headway_s")
_DELAY_LINE = Calibration("delay_line", _FROM_DELAY_LINE, _STREAM)
_PEAK = Calibration("peak", (*_FROM_DELAY_LINE, "i_s", "trains", "allowed_s"), _STREAM)
_RECOVERY = Calibration("recovery", ("lambda_s", "k", "i_s"), _STREAM)

Lambda = Annotated[float, option("--lambda", "S", "λ: the delay that each train adds.")]
K = Annotated[float, option("--k", "K", "k: the share of delay passed on.")]
Initial = Annotated[float, option("--initial", "S", "i: the first train's delay.")]
Trains = Annotated[float, option("--trains", "Z", "z: trains after the first.")]
MinHeadway = Annotated[float, option("--min-headway", "S", "h: the minimum headway.")]
Margin = Annotated[float, option("--margin", "S", "x₀: the headway beyond the minimum.")]

_UNSTABLE = "k is 1 or more, so the line is unstable without margin: delay has no steady state."
_NOT_ALL_HELD = (
    "The expected delay falls below the margin, so not every train is held up. The formula is "
    "outside its range, and too hopeful."
)


@formula(app, "Even headways. With a margin, only while every train is held up.", _RECOVERY)
def recovery(lambda_s: Lambda, k: K, i_s: Initial, z: Trains, margin_s: Margin = 0.0) -> Answer:
    """The expected delay M(z) of the z-th train."""
    from calibration.models.recovery import expected_delay, steady_delay

    delay_s = expected_delay(z, lambda_s, k, i_s, margin_s)
    held = not margin_s or min(i_s, delay_s) >= margin_s
    return Answer(
        [
            Figure("expected_delay_s", "Expected delay", delay_s, "s"),
            Figure("steady_delay_s", "Steady state", steady_delay(lambda_s, k, margin_s), "s"),
            Figure("stable_without_margin", "Stable without margin", k < 1),
            Figure("delay_above_margin", "Mean delay above margin", held),
        ],
        note_if(k >= 1, _UNSTABLE) + note_if(not held, _NOT_ALL_HELD),
    )


@formula(
    app,
    "Only while every train is held up, and with the delay line's k. A run's margin_plans "
    "simulates the line instead, and is the figure to plan with.",
    _PEAK,
)
def margin(
    lambda_s: Lambda,
    k: K,
    i_s: Initial,
    trains: Trains,
    allowed_s: Annotated[float, option("--allowed", "S", "Delay allowed to the last train.")],
    min_headway_s: MinHeadway,
    shortest_gap_s: Annotated[
        float | None,
        option("--shortest-gap", "S", "The shortest headway run so far, to mark an extrapolation."),
    ] = None,
) -> Answer:
    """The least margin for a peak, and the trains an hour."""
    from calibration.models import inputs
    from calibration.models.recovery import least_margin

    found = least_margin(lambda_s, k, i_s, trains, allowed_s, min_headway_s)
    headway_s = min_headway_s + found.margin_s
    extrapolated = None
    if shortest_gap_s is not None:
        inputs.not_negative(shortest_gap_s=shortest_gap_s)
        extrapolated = headway_s < shortest_gap_s
    hopeless = found.margin_s == math.inf
    unaided_s = found.delay_without_margin_s
    return Answer(
        [
            Figure("margin_s", "Margin", found.margin_s, "s"),
            Figure("trains_per_hour", "Capacity", found.trains_per_hour, "trains an hour"),
            Figure("headway_s", "Headway", headway_s, "s"),
            Figure("delay_without_margin_s", "Last delay without margin", unaided_s, "s"),
            Figure("stable_without_margin", "Stable without margin", found.stable_without_margin),
            Figure("delay_above_margin", "Mean delay above margin", found.every_train_held),
            Figure("extrapolated", "Shorter than any headway run", extrapolated),
        ],
        note_if(k >= 1, _UNSTABLE)
        + note_if(hopeless, "No delay is passed on, so no margin brings it down to `allowed_s`.")
        + note_if(not (found.every_train_held or hopeless), _NOT_ALL_HELD),
    )


@formula(app, "The mean over many followers that stay in order behind their leader.", _DELAY_LINE)
def delay_line(
    leader_s: Annotated[float, option("--leader", "S", "The leader's delay.")],
    gap_s: Annotated[float, option("--gap", "S", "The planned time between the two trains.")],
    lambda_s: Lambda,
    k: K,
    min_headway_s: MinHeadway,
) -> Answer:
    """The expected delay of a train behind a late one."""
    from calibration.models.delay_line import follower_delay

    delay_s = follower_delay(leader_s, gap_s, lambda_s, k, min_headway_s)
    return Answer(
        [
            Figure("expected_delay_s", "Follower's delay", delay_s, "s"),
            Figure("knock_on_s", "Of it, from the leader", delay_s - lambda_s, "s"),
            Figure("margin_s", "Margin", gap_s - min_headway_s, "s"),
        ]
    )


@formula(app, "All trains at the minimum headway, equal blocks, and k up to 1.", _DELAY_LINE)
def spread(
    follower: Annotated[int, option("--follower", "M", "m: 1 for the train just behind.")],
    signals: Annotated[int, option("--signals", "N", "n: signals since it met the delay.")],
    k: K,
) -> Answer:
    """The share of a delay that reaches a follower."""
    from calibration.models.delay_line import spread_share

    return Answer([Figure("delay_share", "Share of the delay", spread_share(follower, signals, k))])


@formula(
    app,
    "Steady rates, equal blocks, and holds counted from a driver's braking point. k holds only "
    "for the stated range of holds.",
)
def signalling(
    speed_m_s: Annotated[float, option("--speed", "M/S", "v: the line speed.")],
    acceleration_m_s2: Annotated[float, option("--acceleration", "M/S²", "a.")],
    braking_m_s2: Annotated[float, option("--braking", "M/S²", "b.")],
    longest_hold_s: Annotated[
        float, option("--hold", "S", "t: how long a signal stays at danger too long.")
    ],
    shortest_hold_s: Annotated[
        float, option("--shortest-hold", "S", "k is fitted to the holds from this one to --hold.")
    ] = 0.0,
    margin_s: Margin = 0.0,
    aspects: Annotated[int, option("--aspects", "2|3|4", "Aspects that a signal shows.")] = 2,
    overlap_m: Annotated[
        float, option("--overlap", "M", "d: a block's length beyond its braking distance.")
    ] = 0.0,
    control: Annotated[
        str, option("--control", "driver|automatic", "Brakes late, or on entering a block.")
    ] = "driver",
    sighting_m: Annotated[
        float | None, option("--sighting", "M", "Of lineside signals; else cab signals.")
    ] = None,
    close_up_m: Annotated[
        float, option("--close-up", "M", "Room to draw on to the train ahead; 0 is a P point.")
    ] = 0.0,
    closing_speed_m_s: Annotated[
        float | None, option("--closing-speed", "M/S", "Speed while closing up; else 30 km/h.")
    ] = None,
) -> Answer:
    """The time lost at a late signal, and the k that follows."""
    from calibration.models import signalling as model

    signals = model.Signalling(
        speed_m_s,
        acceleration_m_s2,
        braking_m_s2,
        overlap_m,
        aspects,
        control,
        sighting_m,
        close_up_m,
        model.CLOSING_SPEED_M_S if closing_speed_m_s is None else closing_speed_m_s,
    )
    k = model.passed_share(signals, longest_hold_s, shortest_hold_s)
    lost_s = model.lost_time_s(signals, longest_hold_s, margin_s)
    alike = not overlap_m and (aspects > 2 or control != "driver" or sighting_m is not None)
    return Answer(
        [
            Figure("lost_s", "Time lost", lost_s, "s"),
            Figure("k", "k at zero margin", k),
            Figure("block_length_m", "Block length", signals.block_length_m, "m"),
            Figure("speed_limits_m_s", "Speed limits", signals.speed_limits_m_s, "m/s"),
            Figure("blind_m", "Blind stretch", signals.blind_m, "m"),
            Figure("early_braking_s", "Brakes before a driver", signals.early_braking_s, "s"),
        ],
        note_if(k >= 1, _UNSTABLE)
        + note_if(alike, "With no `overlap_m`, all aspects, controls and sightings lose alike."),
    )
