"""Swedish, German, Dutch and Finnish files in their several shapes. The rows are made up."""

import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).parents[1] / "cases"


def announcement(train, minute, kind="Avgang", traffic="Tåg", **fields):
    return {
        "ActivityType": kind,
        "Advertised": True,
        "AdvertisedTimeAtLocation": f"2025-01-07T08:{minute:02}:00.000+01:00",
        "AdvertisedTrainIdent": train,
        "OperationalTrainNumber": train,
        "Canceled": False,
        "Deleted": False,
        "LocationSignature": "Al",
        "TrackAtLocation": "1",
        "TypeOfTraffic": [{"Code": "Y", "Description": traffic}],
        "ViaToLocation": [{"LocationName": name} for name in "BCD"],
    } | fields


def measured(minute, second=None):
    times = {"TimeAtLocation": f"2025-01-07T08:{minute:02}:00.000+01:00"}
    if second:
        times["TimeAtLocationWithSeconds"] = f"2025-01-07T08:{minute:02}:{second}.000+01:00"
    return times


ANNOUNCEMENTS = [
    announcement("1", 0, "Ankomst", **measured(0, 10)),
    announcement("1", 1, **measured(2, 25)),
    announcement("91", 1, Advertised=False, OperationalTrainNumber="1", **measured(2, 25)),
    announcement("2", 5, **measured(7)),
    announcement("3", 10, EstimatedTimeAtLocation="2025-01-07T08:15:00.000+01:00"),
    announcement("4", 15, Canceled=True, TrackAtLocation="x"),
    announcement("5", 15, traffic="Buss"),
    announcement("6", 20, Deleted=True, **measured(20)),
]
SWEDISH_SHAPES = {
    "answer": lambda rows: json.dumps({"RESPONSE": {"RESULT": [{"TrainAnnouncement": rows}]}}),
    "csv": lambda rows: pd.DataFrame(rows).to_csv(index=False),
    "parquet": lambda rows: pd.DataFrame(rows).to_parquet(),
}


@pytest.mark.parametrize("shape", SWEDISH_SHAPES)
def test_swedish_announcements(project, shape):
    project.run_unconfigured(project.write("log.txt", SWEDISH_SHAPES[shape](ANNOUNCEMENTS)))
    assert project.passages("train, delay, cancelled") == [
        ("1", 85, False),
        ("2", 120, False),
        ("3", None, False),
        ("4", None, True),
    ]
    assert "x" not in project.passages("track")
    assert project.counts == (8, 5, 3, 0, 0)


def test_swedish_arrivals_alone_need_no_setting(project):
    project.run_unconfigured(project.write("log.json", json.dumps(ANNOUNCEMENTS[:1])))
    assert project.passages("delay") == [10]


def german_stops():
    stops = pd.read_parquet(CASES / "piebro-line-as-train/log.parquet")[:9]
    stops["id"] = "-" + stops["id"]
    stops.loc[0, "departure_change_time"] = stops.loc[0, "departure_planned_time"]
    stops.loc[3, "is_canceled"] = True
    stops.loc[6:, "train_type"] = "Bus"
    return stops


GERMAN_SHAPES = {
    "oldest": lambda stops: (
        stops.assign(train_line_ride_id=stops["id"].str.rpartition("-")[0])
        .drop(columns="id")
        .rename(columns={"station_name": "station"})
        .to_parquet()
    ),
    "newest": lambda stops: (
        stops.assign(arrival_is_canceled=True, xml_station_name=stops["station_name"])
        .assign(station_name=None, train_number="1")
        .rename(columns={"is_canceled": "departure_is_canceled", "train_name": "line_number"})
        .to_parquet()
    ),
    "csv": lambda stops: stops.to_csv(index=False),
}


@pytest.mark.parametrize("shape", GERMAN_SHAPES)
def test_german_monthly_files(project, shape):
    project.run_unconfigured(project.write("log.txt", GERMAN_SHAPES[shape](german_stops())))
    assert project.passages("train, point, delay, cancelled") == [
        ("-770-2503040700", "Alder", 0, False),
        ("-770-2503040700", "Birch", 60, False),
        ("-771-2503040715", "Alder", None, True),
        ("-771-2503040715", "Birch", 120, False),
    ]
    assert project.passages("planned")[0] == "2025-03-04 06:00:00"


def test_the_setting_in_the_note_distrusts_german_times_that_repeat_the_plan(project):
    log = german_stops().to_parquet()
    setting = tomllib.loads(re.search(r"computed = \{.*?\}", project.read(log).notes)[0])
    assert project.read(log, **setting).passages("delay") == [None, 60, None, 120]


def test_older_dutch_files_have_no_platforms_and_buses_are_no_trains(project):
    stops = pd.read_csv(CASES / "rdt-init-guesses/log.csv", dtype=str).iloc[:, :-3]
    stops.loc[9:, "Service:Type"] = "Stopbus i.p.v. trein"
    project.read(stops.to_csv(index=False), event="arrival")
    assert project.passages("train, track, delay")[1::2] == [
        ("7701", "from Birch", 0),
        ("7702", "from Birch", 60),
        ("7703", "from Birch", None),
    ]


@pytest.mark.parametrize("wrap", [lambda train: train, lambda train: {"data": {"trains": [train]}}])
def test_the_list_with_the_columns_is_opened_and_not_the_longest(project, wrap):
    station = {"shortCode": "A", "type": "STATION"}
    row = {"type": "DEPARTURE", "station": station, "scheduledTime": "2025-01-07T08:00:00Z"}
    seen = {"type": "OCCUPY", "station": station, "timestamp": "2025-01-07T08:00:00Z"}
    train = {
        "trainNumber": 1,
        "departureDate": "2025-01-07",
        "trainType": {"name": "IC"},
        "trainTrackingMessages": [seen] * 5,
        "timeTableRows": [row | {"actualTime": "2025-01-07T08:00:20Z"}],
    }
    project.run_unconfigured(project.write("log.json", json.dumps(wrap(train))))
    assert project.passages("point, class, delay") == [("A", "IC", 20)]
    assert project.counts == (1, 1, 0, 0, 0)
