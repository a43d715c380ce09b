"""The commands about what limits the flow through a yard."""

from typing import Annotated

import typer

from flows.cli.calc.answer import Answer, Figure
from flows.cli.calc.command import formula
from flows.cli.calc.options import Numbers, list_option, option

app = typer.Typer()

_BUNCHING = "Trains bunch as they did at the main Japanese yards around 1960."


@formula(app, f"{_BUNCHING} The hump keeps up with the mean headway.")
def arrival_tracks(
    trains: Annotated[float, option("--trains", "N", "N: trains that arrive.")],
    hours: Annotated[float, option("--hours", "T", "T: the hours in which they do.")],
    work_min: Annotated[float, option("--work", "MIN", "Work on a train on its track.")],
    clear_min: Annotated[float, option("--clear", "MIN", "Until the next train may enter it.")],
    pull_interval_min: Annotated[
        float, option("--pull-interval", "MIN", "t₀: time between two pulls to the hump.")
    ],
) -> Answer:
    """The arrival or departure tracks that the peak needs."""
    from calibration.models import yard_throughput

    found = yard_throughput.arrival_tracks(trains, hours, work_min, clear_min, pull_interval_min)
    return Answer(
        [
            Figure("tracks", "Tracks", found.tracks),
            Figure("max_wait_min", "Longest wait for the hump", found.max_wait_min, "min"),
            Figure("occupied_min", "Longest stay on a track", found.occupied_min, "min"),
            Figure("following_trains", "Arriving meanwhile", found.following_trains, "trains"),
        ]
    )


@formula(app, _BUNCHING)
def shortest_span(
    headways: Annotated[float, option("--headways", "N", "n: headways in a row.")],
    mean_headway_min: Annotated[float, option("--mean-headway", "MIN", "τ₀: the day's mean.")],
) -> Answer:
    """The shortest time in which n + 1 trains arrive."""
    from calibration.models.yard_throughput import shortest_span_min

    span_min = shortest_span_min(headways, mean_headway_min)
    return Answer([Figure("span_min", "Shortest span", span_min, "min")])


@formula(app, "The paper's table, for 2 to 4 m/s and 1.5 to 2 cars a cut, and lines within it.")
def shunting(
    kick_speed_m_s: Annotated[float, option("--kick-speed", "M/S", "The kicking speed.")],
    cars_per_cut: Annotated[float, option("--cut-cars", "CARS", "Mean cars in a cut.")],
    hours: Annotated[float, option("--hours", "T", "Working hours a day.")] = 20.0,
) -> Answer:
    """The cars that one engine sorts in a flat yard."""
    from calibration.models.yard_throughput import flat_shunting

    found = flat_shunting(kick_speed_m_s, cars_per_cut, hours)
    return Answer(
        [
            Figure("cars_per_day", "Capacity", found.cars_per_day, "cars a day"),
            Figure("time_per_car_s", "Time per car", found.seconds_per_car, "s"),
        ]
    )


@formula(app, "Trains at random on both lines. It ranks layouts, and is not a delay.")
def flat_crossing(
    trains_a: Annotated[Numbers, list_option("--trains-a", "N", "Line A's trains a day, by kind.")],
    occupation_a_min: Annotated[
        Numbers, list_option("--occupation-a", "MIN", "How long each kind holds the crossing.")
    ],
    trains_b: Annotated[Numbers, list_option("--trains-b", "N", "Line B's trains a day, by kind.")],
    occupation_b_min: Annotated[
        Numbers, list_option("--occupation-b", "MIN", "How long each kind holds the crossing.")
    ],
) -> Answer:
    """The chance that two lines want a flat crossing at once."""
    from calibration.models.yard_throughput import crossing_interference

    chance = crossing_interference(trains_a, occupation_a_min, trains_b, occupation_b_min)
    return Answer([Figure("interference", "Interference", chance)])
