"""Darwin, HSP and train describers. The rows are made up."""

import io
import json

import pandas as pd
import pytest

DARWIN = """\
rid,tpl,pta,ptd,wta,wtp,wtd,arr_et,pass_et,dep_et,dep_atRemoved,arr_at,pass_at,dep_at,cr_code
202501077000001,ALDER,,23:50,,,23:50:30,,,,,,,23:52,100
202501077000001,BIRCHJN,,,,23:55,,,23:56,,,,,,100
202501077000001,CEDAR,23:59,00:01,23:59,,00:01:30,,,,,00:00,,00:03,100
202501077000001,DAMSON,,,,00:06,,,,,,,00:09,,100
202501077000001,ELM,00:10,00:11,00:10,,00:11,,,,,,,,100
202501077000001,FIR,00:20,,00:20,,,,,,,,,,100
202501077000002,ALDER,,00:05,,,00:05,,,,true,,,00:05,
202501077000002,CEDAR,00:14,,00:14,,,,,,,00:16,,,
"""
DEPARTURES = [
    ("ALDER", "01-07 23:50:30", 90, False),
    ("BIRCHJN", "01-07 23:55:00", None, False),
    ("CEDAR", "01-08 00:01:30", 90, False),
    ("DAMSON", "01-08 00:06:00", 180, False),
    ("ELM", "01-08 00:11:00", None, True),
    ("ALDER", "01-07 00:05:00", None, False),
]
CALLS = "point, planned[6:], delay, cancelled"


def test_darwin_has_calls_passes_forecasts_and_cancellations_across_midnight(project):
    project.run_unconfigured(project.write("log.csv", DARWIN))
    assert project.passages(CALLS) == DEPARTURES
    assert set(project.passages("service_date::VARCHAR")) == {"2025-01-07"}
    assert project.counts == (8, 8, 0, 0, 0)
    assert project.read(DARWIN, event="arrival").passages(CALLS)[1:] == [
        ("CEDAR", "01-07 23:59:00", 60, False),
        ("DAMSON", "01-08 00:06:00", 180, False),
        ("ELM", "01-08 00:10:00", None, True),
        ("FIR", "01-08 00:20:00", None, True),
        ("CEDAR", "01-07 00:14:00", 120, False),
    ]


def test_darwins_midnight_holds_in_any_order_under_a_filter_and_across_batches(
    project, monkeypatch
):
    header, *rows = DARWIN.splitlines()
    assert project.read("\n".join([header, *rows[::-1]])).passages(CALLS) == DEPARTURES[::-1]
    assert project.read(DARWIN, where="tpl = 'DAMSON'").passages(CALLS) == [DEPARTURES[3]]
    monkeypatch.setattr("pipeline.ingest.formats.delimited._BLOCK_CHARS", 280)
    assert project.read(DARWIN).passages(CALLS) == DEPARTURES


def test_a_long_day_train_stays_on_its_day_and_a_sleeper_does_not(project):
    hours = {1: ("08:20", "11:30", "14:00", "21:50"), 2: ("19:50", "23:00", "04:00", "09:50")}
    rows = [f"20250107700000{n},P{t},{t},{t}\n" for n, times in hours.items() for t in times]
    project.read("rid,tpl,wtd,dep_at\n" + "".join(rows))
    assert project.passages("planned[9:10]") == ["07"] * 6 + ["08"] * 2


def test_darwin_against_the_public_timetable(project):
    project.read(DARWIN, computed={"planned": "coalesce(ptd, wtp, wtd)"})
    assert project.passages("delay")[:4] == [120, None, 120, 180]


def test_darwin_from_a_database(project):
    frame = pd.read_csv(io.StringIO(DARWIN))
    assert project.read(frame.to_csv(na_rep="NULL")).passages(CALLS) == DEPARTURES
    assert project.read(frame.to_parquet()).passages(CALLS) == DEPARTURES


NAMES = ("location", "gbtt_pta", "gbtt_ptd", "actual_ta", "actual_td", "late_canc_reason")
STOPS = [
    ("ALD", "", "2350", "", "2353", "574"),
    ("BIR", "2359", "0000", "0001", "0002", "574"),
    ("CED", "0009", "0010", "", "", ""),
    ("DAM", "0109", "0110", "", "", "574"),
    ("ELM", "0120", "", "", "", "574"),
]
SERVICE = {
    "date_of_service": "2025-07-07",
    "rid": "202507077000001",
    "locations": [dict(zip(NAMES, stop, strict=True)) for stop in STOPS],
}
FLAT = pd.json_normalize(SERVICE, "locations", ["rid", "date_of_service"])
TIMES = {
    "gbtt_pta": "planned_arrival_time",
    "gbtt_ptd": "planned_departure_time",
    "actual_ta": "actual_arrival_time",
    "actual_td": "actual_departure_time",
}
HSP_SHAPES = {
    "one answer": json.dumps({"serviceAttributesDetails": SERVICE}, indent=1),
    "by rid": json.dumps({SERVICE["rid"]: SERVICE, "202507077000002": SERVICE | {"locations": []}}),
    "flat": FLAT.to_csv(index=False),
    "as numbers": pd.read_csv(io.StringIO(FLAT.to_csv())).to_csv(),
    "with colons": FLAT.replace(r"^(\d\d)(\d\d)$", r"\1:\2", regex=True)
    .rename(columns=TIMES)
    .assign(date_of_service="07/07/2025")
    .to_csv(),
}


@pytest.mark.parametrize("shape", HSP_SHAPES)
def test_hsp_in_its_usual_shapes(project, shape):
    project.run_unconfigured(project.write("log.txt", HSP_SHAPES[shape]))
    assert project.passages(CALLS) == [
        ("ALD", "07-07 22:50:00", 180, False),
        ("BIR", "07-07 23:00:00", 120, False),
        ("CED", "07-07 23:10:00", None, False),
        ("DAM", "07-08 00:10:00", None, True),
    ]


def message(kind, second, area="SK", **fields):
    time = str(1736236800_000 + second * 1000)
    return {f"{kind}_MSG": {"time": time, "area_id": area, "msg_type": kind, **fields}}


def step(second, train, berths, area="SK"):
    return message(
        "CA", second, area, descr=train, **dict(zip(("from", "to"), berths, strict=True))
    )


MESSAGES = [
    message("CT", 0, report_time="0800"),
    message("CC", 1, descr="1A01", to="0101"),
    step(10, "1A01", ("0101", "0103")),
    step(11, "1A01", ("0101", "0103"), area="EH"),
    message("SF", 12, address="0A", data="FF"),
    step(70, "1A01", ("0103", "0105")),
    message("CB", 80, descr="1A01", **{"from": "0105"}),
    step(190, "2B02", ("0101", "0103")),
]
STEPS = pd.DataFrame([fields for each in MESSAGES for fields in each.values()])
TD_SHAPES = {
    "one array": json.dumps(MESSAGES, indent=1),
    "an array a line": "\n".join(json.dumps(MESSAGES[n : n + 2]) for n in range(0, 8, 2)),
    "a message a line": "\n".join(map(json.dumps, MESSAGES)),
    "flat": STEPS.to_csv(index=False),
    "from a database": STEPS.rename(columns={"from": "from_berth", "to": "to_berth"})
    .assign(time=pd.to_datetime(STEPS["time"].astype(int), unit="ms"))
    .drop(columns="msg_type")
    .to_csv(index=False),
}


@pytest.mark.parametrize("shape", TD_SHAPES)
def test_berth_steps_are_passages_with_no_timetable(project, shape):
    project.run_unconfigured(project.write("log.txt", TD_SHAPES[shape]))
    assert project.passages("train, point, epoch(actual_at) - 1736236800") == [
        ("SK 1A01", "SK 0101>0103", 10),
        ("EH 1A01", "EH 0101>0103", 11),
        ("SK 1A01", "SK 0103>0105", 70),
        ("SK 2B02", "SK 0101>0103", 190),
    ]
    assert project.counts == (8, 4, 4, 0, 0)
    assert project.column("SELECT has_timetable FROM sources") == [False]


def test_a_headcode_alone_follows_a_train_from_area_to_area(project):
    project.read(TD_SHAPES["one array"], columns={"train": "CA_MSG.descr"})
    assert project.passages("train") == ["1A01", "1A01", "1A01", "2B02"]


def test_a_quiet_hour_of_heartbeats_belongs_to_the_same_source(project):
    project.write("td/02.json", json.dumps(MESSAGES[:1]))
    project.write("td/08.json", json.dumps(MESSAGES))
    assert project.run_unconfigured("td").counts == (9, 4, 5, 0, 0)
