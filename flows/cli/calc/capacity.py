"""The commands about the capacity of a double-track line."""

import math
from typing import Annotated

import typer

from flows.cli.calc.answer import Answer, Figure, note_if
from flows.cli.calc.command import formula
from flows.cli.calc.options import Calibration, Numbers, list_option, option

app = typer.Typer()

_PLAN = {"plan": "the line plan whose measured section gives the values."}
_TWO_CLASSES = Calibration(
    "two_classes",
    (
        *("fast_headway_min", "slow_headway_min", "running_gap_min", "slow_per_fast"),
        *("clearance_min", "sections", "sidings"),
    ),
    _PLAN,
)
_CLASSES = Calibration(
    "classes",
    (
        *("shares", "min_headways_min", "running_min"),
        *("departure_headway_min", "arrival_headway_min", "sections"),
    ),
    _PLAN,
)
_FASTEST = Calibration("fastest_class", ("fast_headway_min", "mean_headway_min"), _PLAN)

FastHeadway = Annotated[float, option("--fast-headway", "MIN", "t₁: fast trains' minimum headway.")]
Sections = Annotated[int, option("--sections", "R", "R: sections between passing stations.")]
Measured = Annotated[
    Numbers | None,
    list_option("--headways", "MIN", "Measured fast headways; else the shifted exponential."),
]
Shares = Annotated[Numbers, list_option("--shares", "SHARE", "γ of each class, fastest first.")]
MinHeadways = Annotated[Numbers, list_option("--min-headways", "MIN", "t of each class.")]
Running = Annotated[
    Numbers, list_option("--running-times", "MIN", "T of each class between passing stations.")
]
Departure = Annotated[
    float, option("--departure-headway", "MIN", "How soon a train may follow a faster one.")
]
Arrival = Annotated[
    float, option("--arrival-headway", "MIN", "How long before a faster one it must arrive.")
]

_A_DAY = "trains a day"


@formula(
    app,
    "One track over 24 hours, equal sections, and fast trains timetabled first, at random or in "
    "the shape of the measured headways.",
    _TWO_CLASSES,
)
def line_capacity(
    fast_headway_min: FastHeadway,
    slow_headway_min: Annotated[
        float, option("--slow-headway", "MIN", "t₂: slow trains' minimum headway.")
    ],
    running_gap_min: Annotated[
        float, option("--running-gap", "MIN", "D: what a slow train takes longer in a section.")
    ],
    clearance_min: Annotated[
        float, option("--clearance", "MIN", "c: the departure plus the arrival headway.")
    ],
    sections: Sections,
    sidings: Annotated[int, option("--sidings", "A", "A: sidings at each passing station.")],
    slow_per_fast: Annotated[float, option("--slow-per-fast", "G", "g: slow trains per fast one.")],
    max_wait_min: Annotated[
        float | None, option("--max-wait", "MIN", "Mean wait allowed per slow train and station.")
    ] = None,
    measured_headways_min: Measured = None,
) -> Answer:
    """Trains a day on a line with fast and slow trains."""
    from calibration.models import route_capacity as model

    route = model.Route(
        fast_headway_min,
        slow_headway_min,
        running_gap_min,
        clearance_min,
        sections,
        sidings,
        slow_per_fast,
    )
    found = model.route_capacity(route, max_wait_min, measured_headways_min)
    limit = model.limit_capacity(route, measured_headways_min)
    quick = model.quick_limit_capacity(route, measured_headways_min)
    return Answer(
        [
            Figure("trains_per_day", "Capacity", found.trains_per_day, _A_DAY),
            Figure("mean_wait_min", "Wait per slow train and station", found.mean_wait_min, "min"),
            Figure(
                "mean_fast_headway_min", "Mean fast headway", found.mean_fast_headway_min, "min"
            ),
            Figure("waiting_at_once", "Sidings in use", found.waiting_at_once),
            Figure("overtaken_paths_used", "Share of overtaken paths", found.overtaken_paths_used),
            Figure("limit_trains_per_day", "With any wait and sidings", limit, _A_DAY),
            Figure("quick_limit_trains_per_day", "The same by the quick form", quick, _A_DAY),
        ],
        note_if(
            not found.waiting_at_once and found.trains_per_day < limit * (1 - 1e-9),
            "At this capacity nobody is overtaken. More trains need a longer wait, or sidings.",
        ),
    )


@formula(
    app,
    "One track over 24 hours, equal sections, faster classes timetabled first, and trains that "
    "wait singly. For two classes, line-capacity is more exact.",
    _CLASSES,
)
def mixed_capacity(
    shares: Shares,
    min_headways_min: MinHeadways,
    running_min: Running,
    departure_headway_min: Departure,
    arrival_headway_min: Arrival,
    sections: Sections,
    max_wait_min: Annotated[
        float | None,
        option("--max-wait", "MIN", "Mean wait allowed to an overtaken train of the last class."),
    ] = None,
    max_total_wait_min: Annotated[
        float | None, option("--max-total-wait", "MIN", "A day's waits allowed at one station.")
    ] = None,
    measured_headways_min: Measured = None,
) -> Answer:
    """Trains a day on a line with any number of classes."""
    from calibration.models import mixed_traffic as model

    route = model.MixedRoute(
        shares, min_headways_min, running_min, departure_headway_min, arrival_headway_min, sections
    )
    found = model.mixed_capacity(route, max_wait_min, max_total_wait_min, measured_headways_min)
    limit = model.mixed_limit_capacity(route, measured_headways_min)
    quick = model.mixed_limit_capacity(route, measured_headways_min, quick=True)
    return Answer(
        [
            Figure("trains_per_day", "Capacity", found.trains_per_day, _A_DAY),
            Figure("limited_by", "Limited by", found.limited_by),
            Figure(
                "mean_wait_min", "Wait per slower train and station", found.mean_wait_min, "min"
            ),
            Figure("overtaken_shares", "Share overtaken, by class", found.overtaken_shares),
            Figure("waits_min", "Wait if overtaken, by class", found.waits_min, "min"),
            Figure("total_wait_min", "A day's waits at a station", found.total_wait_min, "min"),
            Figure("limit_trains_per_day", "With any wait", limit, _A_DAY),
            Figure("quick_limit_trains_per_day", "The same by the quick form", quick, _A_DAY),
        ]
    )


@formula(
    app,
    "A simulation of 100,000 trains at one station. Every class arrives at random, which a "
    "timetable can better.",
    _CLASSES,
)
def siding_use(
    trains_per_day: Annotated[float, option("--trains-per-day", "N", "Trains of all classes.")],
    shares: Shares,
    min_headways_min: MinHeadways,
    running_min: Running,
    departure_headway_min: Departure,
    arrival_headway_min: Arrival,
    seed: Annotated[int, option("--seed", "SEED", "Seed of the simulation.")] = 0,
) -> Answer:
    """The chance that several trains wait at a station at once."""
    from calibration.models.mixed_traffic import MixedRoute
    from calibration.models.siding_use import simulate_siding_use

    route = MixedRoute(
        shares, min_headways_min, running_min, departure_headway_min, arrival_headway_min, 1
    )
    found = simulate_siding_use(route, trains_per_day, seed)
    return Answer(
        [
            Figure("chances", "Chance of 1, 2, … or more waiting", found.chances),
            Figure("half_widths", "The simulation's 95% error", found.half_widths),
            Figure("waits_min", "Mean wait, by class", found.waits_min, "min"),
        ]
    )


@formula(app, "Independent headways, and a wait that starts as a train passes.", _FASTEST)
def gap_wait(
    gap_min: Annotated[float, option("--gap", "MIN", "ξ: the headway that is waited for.")],
    fast_headway_min: FastHeadway,
    mean_headway_min: Annotated[float, option("--mean-headway", "MIN", "μ: their mean headway.")],
    measured_headways_min: Measured = None,
) -> Answer:
    """The mean wait for a gap between fast trains."""
    from calibration.models import inputs
    from calibration.models.headways import headway_distribution, wait_for_gap

    inputs.not_negative(gap_min=gap_min)
    inputs.positive(fast_headway_min=fast_headway_min)
    inputs.at_least(fast_headway_min, mean_headway_min=mean_headway_min)
    shape = headway_distribution(fast_headway_min, measured_headways_min)
    fast = shape.with_slack(mean_headway_min - fast_headway_min)
    wait_min = wait_for_gap(fast, gap_min)
    return Answer(
        [
            Figure("mean_wait_min", "Mean wait", wait_min, "min"),
            Figure("long_enough_share", "Share of headways long enough", fast.survival(gap_min)),
        ],
        note_if(wait_min == math.inf, "No headway is long enough."),
    )
