"""The commands about cars in yards: dwell, trains, siting and classification tracks."""

from typing import Annotated

import typer

from calibration.models import yard
from calibration.models.yard import PAPER_DWELL_FACTOR
from calibration.models.yard_siting import site_yards
from flows.cli.calc.answer import Answer, Figure, note_if
from flows.cli.calc.command import formula
from flows.cli.calc.options import Calibration, Numbers, list_option, option

app = typer.Typer()

_YARD = {"source": "the car log or survey.", "yard": "the yard."}
_FACTORS = ("dwell_factor", "peak_ratio")
_FITTED_YARD = Calibration("yard_factors", _FACTORS, _YARD)
_ALL_TRACKS = Calibration("yard_tracks", (*_FACTORS, "cars_per_day"), _YARD)
_ONE_TRACK = Calibration(
    "yard_track",
    (*_FACTORS, "cars_per_day", "trains_per_day", "mean_cars"),
    {**_YARD, "track": "the classification track."},
)

Alpha = Annotated[
    float, option("--alpha", "ALPHA", f"α; else the paper's mean, {PAPER_DWELL_FACTOR}.")
]
Cars = Annotated[float, option("--cars", "W", "W: cars a day for the destination.")]
TrainCars = Annotated[float, option("--train-cars", "N", "N: cars in a full train.")]
WorkAhead = Annotated[float, option("--work", "HOURS", "τ₀: work time in the yards ahead.")]
Stop = Annotated[float, option("--stop", "HOURS", "τᵢ: a local train's stop at a station.")]
CarLength = Annotated[float, option("--car-length", "M", "l: mean length of a car.")]
PeakRatio = Annotated[float, option("--peak-ratio", "F", "f: most cars standing over the mean.")]

_ONE_ALPHA = "One α for any number of trains. The paper found α from 1.5 to 3.5."
_CAR_HOURS = f"Only car hours are weighed, not the cost of trains. {_ONE_ALPHA}"


@formula(app, _ONE_ALPHA, _ONE_TRACK)
def yard_dwell(
    cars_per_day: Cars,
    trains_per_day: Annotated[float, option("--trains", "N", "n: trains, or pulls, a day.")],
    work_hours: Annotated[float, option("--work", "HOURS", "τ: checks and sorting.")] = 0.0,
    dwell_factor: Alpha = PAPER_DWELL_FACTOR,
) -> Answer:
    """Cars standing on a track, their dwell and transit time."""
    dwell_h = yard.dwell_hours(dwell_factor, trains_per_day)
    transit_h = yard.transit_hours(dwell_factor, trains_per_day, work_hours)
    standing = yard.cars_standing(dwell_factor, cars_per_day, trains_per_day)
    return Answer(
        [
            Figure("mean_cars", "Standing on average", standing, "cars"),
            Figure("dwell_h", "Dwell", dwell_h, "h"),
            Figure("transit_h", "Transit time", transit_h, "h"),
        ]
    )


@formula(app, _CAR_HOURS, _FITTED_YARD)
def local_trains(
    station_cars: Annotated[float, option("--cars", "W", "W₁ + W₂: cars a day, in and out.")],
    stop_hours: Stop,
    cars_per_train: TrainCars,
    dwell_factor: Alpha = PAPER_DWELL_FACTOR,
) -> Answer:
    """The local trains that should stop at a station."""
    trains = yard.local_trains(dwell_factor, station_cars, stop_hours, cars_per_train)
    return Answer([Figure("trains_per_day", "Local trains", trains, "a day")])


@formula(app, f"Both ends of the line are yards. {_CAR_HOURS}", _FITTED_YARD)
def yard_siting(
    station_cars: Annotated[
        Numbers, list_option("--cars", "W", "Cars a day, in and out, of each station in order.")
    ],
    stop_hours: Stop,
    cars_per_train: TrainCars,
    through_stop_cars: Annotated[
        float | None,
        option("--through-stop-cars", "W", "From this many cars, through trains serve a station."),
    ] = None,
    dwell_factor: Alpha = PAPER_DWELL_FACTOR,
) -> Answer:
    """Which stations become yards, and the trains between them."""
    found = site_yards(dwell_factor, station_cars, stop_hours, cars_per_train, through_stop_cars)
    trains = [service.trains_per_day for service in found.services]
    best = [service.best_trains_per_day for service in found.services]
    cars = [service.cars_per_day for service in found.services]
    room = [service.capacity_cars_per_day for service in found.services]
    stops = found.through_stops
    return Answer(
        [
            Figure("n_yards", "Yards", len(found.yards)),
            Figure("yard_stations", "At stations", found.yards),
            Figure("local_trains_per_day", "Local trains between them", trains, "a day"),
            Figure("unrounded_trains_per_day", "Before rounding", best, "a day"),
            Figure("local_cars_per_day", "Their cars", cars, "a day"),
            Figure("capacity_cars_per_day", "They could carry", room, "a day"),
            Figure("through_stop_stations", "Through trains stop at", list(stops)),
            Figure("through_stops_per_day", "Their stops", list(stops.values()), "a day"),
        ]
    )


@formula(app, _CAR_HOURS, _FITTED_YARD)
def through_train(
    cars_per_train: TrainCars, work_hours: WorkAhead, dwell_factor: Alpha = PAPER_DWELL_FACTOR
) -> Answer:
    """The cars a day above which a through train pays."""
    cars = yard.through_train_threshold(dwell_factor, cars_per_train, work_hours)
    return Answer(
        [Figure("through_cars_per_day", "A through train pays above", cars, "cars a day")]
    )


@formula(app, _CAR_HOURS, _ONE_TRACK)
def blocks(
    cars_per_day: Cars,
    cars_per_train: TrainCars,
    work_hours: WorkAhead,
    dwell_factor: Alpha = PAPER_DWELL_FACTOR,
) -> Answer:
    """The best trains a day and block size for a destination."""
    found = yard.best_blocks(dwell_factor, cars_per_day, cars_per_train, work_hours)
    return Answer(
        [
            Figure("trains_per_day", "Trains", found.trains_per_day, "a day"),
            Figure("block_cars", "Block", found.cars_per_block, "cars"),
            Figure("dwell_h", "Dwell", found.dwell_hours, "h"),
            Figure("mean_cars", "Standing on average", found.cars_standing, "cars"),
            Figure("through_train", "A through train pays", found.through_train_pays),
        ],
        note_if(
            found.through_train_pays, "The best block would outgrow a train, so trains run full."
        ),
    )


@formula(app, "Room for the peak that the ratio describes, and no more.", _ONE_TRACK)
def storage_length(
    mean_cars: Annotated[float, option("--mean-cars", "Q", "Q₀: mean cars standing.")],
    car_length_m: CarLength,
    peak_ratio: PeakRatio,
) -> Answer:
    """The length of track that the standing cars need."""
    length_m = yard.storage_length_m(mean_cars, car_length_m, peak_ratio)
    return Answer([Figure("length_m", "Storage length", length_m, "m")])


@formula(app, f"Each destination is sent on in its best blocks. {_ONE_ALPHA}", _ALL_TRACKS)
def classification_tracks(
    cars_per_day: Annotated[Numbers, list_option("--cars", "W", "Cars a day by destination.")],
    cars_per_train: TrainCars,
    work_hours: WorkAhead,
    car_length_m: CarLength,
    peak_ratio: PeakRatio,
    station_order: Annotated[
        bool, typer.Option("--station-order", help="Add a train's length to sort in station order.")
    ] = False,
    spare_m: Annotated[float, option("--spare", "M", "Spare length for the group.")] = 0.0,
    dwell_factor: Alpha = PAPER_DWELL_FACTOR,
) -> Answer:
    """The number and length of classification tracks."""
    standing = [
        yard.best_blocks(dwell_factor, cars, cars_per_train, work_hours).cars_standing
        for cars in cars_per_day
    ]
    sorted_cars = cars_per_train if station_order else 0.0
    found = yard.classification_tracks(standing, car_length_m, peak_ratio, sorted_cars, spare_m)
    return Answer(
        [
            Figure("tracks", "Tracks", found.tracks),
            Figure("total_length_m", "Total length", found.total_length_m, "m"),
            Figure("storage_lengths_m", "Storage, by track", found.storage_lengths_m, "m"),
            Figure("sorting_length_m", "Sorting", found.sorting_length_m, "m"),
        ]
    )
