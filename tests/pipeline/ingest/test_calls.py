"""Both times of each call, in every layout. All the logs are made up."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipeline.ingest.gtfs.feeds import write_feed
from tests.support.feeds import snapshots

ZERO = "TIMESTAMPTZ '2025-03-03 07:00:00+00'"
BOTH = "train,point,planned_arrival,actual_arrival,planned_departure,actual_departure\n"
COLUMNS = BOTH + "1,A,,,7:00,7:01\n1,B,7:04,7:05,7:05,7:07\n1,C,7:10,7:12,,\n"
ROWS = [
    "1,A,departure,7:00,7:01\n",
    "1,B,arrival,7:04,7:05\n",
    "1,B,departure,7:05,7:07\n",
    "1,C,arrival,7:10,7:12\n",
]
EVENT_HEADER = "train,point,event,planned,actual\n"
CALLS = [("A", None, None, 0, 1), ("B", 4, 5, 5, 7), ("C", 10, 12, None, None)]
DAY = {"date": "2025-03-03"}


def calls(project, more="", zero=ZERO, unit_s=60):
    """Each call's point and four times, in minutes after 7:00."""
    times = ", ".join(
        f"epoch({time}_{event}_at - {zero}) / {unit_s}"
        for event in ("arrival", "departure")
        for time in ("planned", "actual")
    )
    order = (
        "coalesce(planned_arrival_at, planned_departure_at, actual_arrival_at, actual_departure_at)"
    )
    return project.rows(f"SELECT point, {times} {more} FROM calls ORDER BY train, {order}")


def renamed(text, *names):
    return ",".join(("train", "point", *names)) + "\n" + text.partition("\n")[2]


@pytest.mark.parametrize("event", [None, "arrival", "departure"])
@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (COLUMNS, {}),
        (EVENT_HEADER + "".join(ROWS), {}),
        (EVENT_HEADER + "".join(reversed(ROWS)), {}),
        (
            renamed(COLUMNS, "w", "x", "y", "z"),
            {
                "columns": {
                    "planned_arrival": "w",
                    "planned_departure": "y",
                    "actual_arrival": "x",
                },
                "computed": {"actual_departure": "z || ':00'"},
            },
        ),
        (
            "train,point,sched_arr,arrival_delay_min,sched_dep,departure_delay_min\n"
            "1,A,,,7:00,1\n1,B,7:04,1,7:05,2\n1,C,7:10,2,,\n",
            {},
        ),
    ],
    ids=["columns", "rows", "rows backwards", "named columns", "delays"],
)
def test_every_layout_gives_the_same_calls_and_event_chooses_the_passages(
    project, text, settings, event
):
    project.read(text, **DAY, **settings, **({"event": event} if event else {}))
    assert calls(project) == CALLS
    expected = [("B", 60), ("C", 120)] if event == "arrival" else [("A", 60), ("B", 120)]
    assert sorted(project.passages("point, delay")) == expected
    n_rows = text.count("\n") - 1
    assert project.counts == (n_rows, n_rows, 0, 0, 0)
    assert project.rows("SELECT arrival_delay_s, dwell_s FROM calls WHERE point = 'B'") == [
        (60, 120)
    ]


@pytest.mark.parametrize("events", [("arr", "dep"), ("Ank", "Abf")])
@pytest.mark.parametrize("named", [0, 1])
def test_columns_that_are_named_by_hand_show_their_event_and_their_twins(project, events, named):
    text = renamed(COLUMNS, *(f"{time}_{event}" for event in events for time in ("wtt", "seen")))
    columns = {"planned": f"wtt_{events[named]}", "actual": f"seen_{events[named]}"}
    assert calls(project.read(text, **DAY, columns=columns)) == CALLS
    assert project.passages("point") == [["B", "C"], ["A", "B"]][named]


def test_an_empty_name_leaves_the_other_event_unread(project):
    project.read(COLUMNS, **DAY, columns={"planned_arrival": ""})
    assert calls(project) == [("A", None, None, 0, 1), ("B", None, None, 5, 7)]


def test_one_measured_time_is_never_taken_for_both_events(project):
    project.read("train,point,planned_arrival,planned_departure,delay_s\n1,B,7:04,7:05,60\n", **DAY)
    assert calls(project) == [("B", 4, None, 5, 6)]


@pytest.mark.parametrize(
    ("names", "settings", "expected"),
    [
        (("planned", "actual"), {}, ("A", None, None, 0, 1)),
        (("planned", "actual"), {"event": "arrival"}, ("A", 0, 1, None, None)),
        (("planned_arrival", "actual_arrival"), {}, ("A", 0, 1, None, None)),
    ],
)
def test_a_log_of_one_time_has_that_event_alone(project, names, settings, expected):
    assert calls(project.read(renamed("\n1,A,7:00,7:01\n", *names), **DAY, **settings)) == [
        expected
    ]


def test_a_log_with_no_timetable_keeps_both_measured_times(project):
    text = "train,point,actual_arrival,actual_departure\n1,A,,7:01\n1,B,7:05,7:07\n1,C,7:12,\n"
    project.read(text, **DAY, columns={"planned": ""})
    assert calls(project) == [(point, None, a, None, d) for point, _, a, _, d in CALLS]
    assert project.rows("FROM punctuality") == []


def test_a_pass_is_both_events_at_once(project):
    project.read(EVENT_HEADER + "".join([ROWS[0], "1,P,pass,7:02,7:03\n", *ROWS[1:]]), **DAY)
    assert calls(project) == [CALLS[0], ("P", 2, 3, 2, 3), *CALLS[1:]]


def test_an_end_of_the_line_with_no_track_is_named_after_its_neighbour(project):
    for event in ("departure", "arrival"):
        tracks = dict(
            project.read(COLUMNS, **DAY, event=event).rows("SELECT point, track FROM calls")
        )
        assert (tracks["A"], tracks["C"]) == ("to B", "from B")


def test_a_call_across_midnight_is_one_and_a_ring_has_two_at_its_start(project):
    events = [("A", "dep", "03 23:50"), ("B", "arr", "03 23:59"), ("B", "dep", "04 00:01")]
    events += [("A", "arr", "04 00:10"), ("A", "dep", "04 23:50")]
    lines = (f"1,{point},{event},2025-03-{at},2025-03-{at}\n" for point, event, at in events)
    project.read(EVENT_HEADER + "".join(lines))
    found = project.rows("SELECT point, dwell_s FROM calls ORDER BY ALL")
    assert found == [("A", None), ("A", None), ("A", None), ("B", 120)]


def test_events_that_come_in_separate_files_meet_whichever_is_first(project):
    files = {"arrivals": ROWS[1::2], "departures": ROWS[::2]}
    for order in (list(files), list(reversed(files))):
        project.clear()
        for name in order:
            project.write(f"{order[0]}/{name}.csv", EVENT_HEADER + "".join(files[name]))
            project.run(order[0], **DAY)
            assert len(calls(project)) == (2 if name == order[0] else 3)
        assert calls(project) == CALLS


def test_a_later_file_corrects_one_event_and_leaves_the_other(project):
    project.write("logs/1.csv", EVENT_HEADER + "".join(ROWS))
    project.run("logs", **DAY)
    later = project.write("logs/2.csv", EVENT_HEADER + "1,B,arrival,7:04,7:06\n1,A,dep,7:00,7:02\n")
    assert calls(project.run("logs", **DAY)) == [
        ("A", None, None, 0, 2),
        ("B", 4, 6, 5, 7),
        CALLS[2],
    ]
    assert project.counts == (6, 4, 0, 2, 0)
    later.unlink()
    assert calls(project.run("logs", **DAY, keep_archived=False)) == CALLS


def test_a_faulty_arrival_costs_no_departure_and_is_accounted_for(project):
    project.read(COLUMNS.replace("7:04,7:05", "7:04,soon").replace("7:12", "late"), **DAY)
    assert calls(project, ", arrival_status") == [
        (*CALLS[0], None),
        ("B", 4, None, 5, 7, "unmeasured"),
    ]
    assert project.rejected == [(4, "actual_arrival is not a time")]
    assert "Some arrivals are unmeasured, where actual_arrival is not a time" in project.notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (COLUMNS.replace("7:04,7:05", "7:04,7:09"), ("B", 4, None, 5, None)),
        (COLUMNS.replace("7:04,7:05,7:05,7:07", "7:04,7:09,7:05,7:05"), ("B", 4, 9, 5, None)),
        (EVENT_HEADER + "".join(ROWS).replace("7:04,7:05", "7:04,7:09"), ("B", 4, None, 5, 7)),
    ],
)
def test_no_train_leaves_before_it_arrives(project, text, expected):
    assert calls(project.read(text, **DAY))[1] == expected
    assert "before" in project.notes
    assert calls(project.read(text, **DAY, skip_checks=["runs backwards"]))[1][2] == 9


def test_a_time_that_a_check_refutes_takes_the_other_time_with_it(project):
    lines = [
        f"{train},{point},{hour}:{minute:02},{hour}:{minute + 1:02},{hour}:{minute + 1:02},"
        f"{hour}:{minute + 2:02}\n"
        for train, hour in enumerate(range(7, 12))
        for point, minute in zip("ABCDE", range(0, 50, 10), strict=True)
    ]
    lines[2] = "0,C,7:20,7:55,7:21,7:56\n"
    project.read(BOTH + "".join(lines), **DAY)
    assert project.column("SELECT DISTINCT check_name FROM data_checks") == ["runs backwards"]
    assert calls(project)[2] == ("C", 20, None, 21, None)


def test_each_event_is_cancelled_on_its_own(project):
    text = (
        BOTH.replace("\n", ",departure_cancelled\n")
        + "1,B,7:04,7:05,7:05,,yes\n2,B,7:14,7:15,7:15,7:16,no\n"
    )
    found = calls(project.read(text, **DAY), ", arrival_status, departure_status")
    assert found[0] == ("B", 4, 5, 5, None, "measured", "cancelled")


def test_a_section_gives_its_arrival_to_the_next_row(project):
    header = "DATDEP,RELATION_DIRECTION,TRAIN_NO,SOURCE,TARGET,LINE_NO_DEP,"
    header += "PLANNED_DEPARTURE,REAL_DEPARTURE,PLANNED_ARRIVAL,REAL_ARRIVAL\n"
    sections = ("A,B,1,8:00,8:01,8:04,8:05", "B,C,1,8:05,8:07,8:10,8:12")
    text = header + "".join(f"2025-03-03,IC 1: A -> C,1,{section}\n" for section in sections)
    by_hand = {"point": "SOURCE", "planned": "PLANNED_DEPARTURE", "actual": "REAL_DEPARTURE"}
    for settings in ({}, {"event": "arrival"}, {"columns": by_hand}):
        assert calls(project.read(text, **settings), ", series") == [(*c, "IC 1") for c in CALLS]
        assert project.counts == (2, 2, 0, 0, 0)


def test_series_and_vehicle_come_from_columns_and_never_stop_a_run(project):
    project.read("train,point,planned,actual,Line,unit\n1,A,7:00,7:01,S1,0401\n", **DAY)
    assert project.rows("SELECT series, vehicle FROM calls") == [("S1", "0401")]
    project.read("train,point,planned,actual,line,line\n1,A,7:00,7:01,S1,x\n", **DAY)
    assert project.counts[1] == 1
    row = {"train": 1, "point": "A", "planned": "7:00", "actual": "7:01", "route": ["A", "B"]}
    pq.write_table(pa.Table.from_pylist([row]), project.folder / "log.parquet")
    assert project.run("log.parquet", **DAY).rows("SELECT series FROM calls") == [(None,)]


def test_a_table_gives_the_plan_of_both_events(project):
    plan = "train,point,planned_arrival,planned_departure,series\n"
    project.write("plan.csv", plan + "1,A,,7:00,S\n1,B,7:04,7:05,S\n1,C,7:10,,S\n")
    text = "train,point,actual_arrival,actual_departure\n1,A,,7:01\n1,B,7:05,7:07\n1,C,7:12,\n"
    project.read(text, **DAY, timetable="plan.csv")
    assert calls(project, ", series") == [(*call, "S") for call in CALLS]


@pytest.mark.parametrize(
    "text",
    [
        "train,point,actual_arrival,actual_departure\nw1,a1,,8:01\nw1,b,8:10,8:12\nw1,c,8:23,\n",
        "train,point,event,actual\nw1,a1,dep,8:01\nw1,b,arr,8:10\nw1,b,dep,8:12\nw1,c,arr,8:23\n",
    ],
    ids=["columns", "rows"],
)
def test_a_gtfs_feed_gives_both_plans_the_route_and_the_block(project, text):
    trips = "route_id,service_id,trip_id,block_id\nr,work,w1,B7\n"
    trips += "r,rest,r1,\nr,rest,night,\nb,work,bus,\n"
    write_feed(project.folder / "gtfs.zip", trips=trips)
    project.read(text, **DAY, timetable="gtfs.zip")
    assert calls(project, ", series, vehicle", "TIMESTAMPTZ '2025-03-03 08:00:00-05'") == [
        ("Alder", None, None, 0, 1, "RE", "B7"),
        ("Birch", 9, 10, 10, 12, "RE", "B7"),
        ("Cedar", 20, 23, None, None, "RE", "B7"),
    ]


def test_a_recording_gives_both_times_from_forecasts_or_from_positions(project):
    snapshots.write_timetable(project.folder / "gtfs.zip")
    forecasts = {
        now: snapshots.running("T1", now, (20, 350, 640, 950), vehicle="V")
        for now in range(-60, 1000, 60)
    }
    changes = {
        0: "at A",
        20: "to B",
        320: "at B",
        350: "to C",
        610: "at C",
        640: "to D",
        920: "at D",
    }
    positions = {
        now: [snapshots.position("T1", *changes[last].split(), measured=last)]
        for now in range(5, 1000, 15)
        for last in [max(time_s for time_s in changes if time_s <= now)]
    }
    for name, recorded in {"forecasts": forecasts, "positions": positions}.items():
        project.clear()
        snapshots.record(project, recorded, name)
        project.run(name, timetable="gtfs.zip")
        found = calls(project, ", series, vehicle", f"to_timestamp({snapshots.ZERO_S})", 1)
        assert [call[:5] for call in found[1:]] == [
            ("B", 270, 320, 300, 350),
            ("C", 570, 610, 600, 640),
            ("D", 870, 920, None, None),
        ]
        assert {call[5:] for call in found} == {("R", "V")}


def test_a_feed_that_forecasts_one_event_gives_no_made_up_dwell(project):
    snapshots.write_timetable(project.folder / "gtfs.zip")
    times_s = {"A": 20, "B": 350, "C": 640}
    recorded = {
        now: [
            snapshots.update("T1", *(snapshots.stop(s, t) for s, t in times_s.items() if t > now))
        ]
        for now in range(-60, 640, 60)
    }
    snapshots.record(project, recorded)
    project.run("recording", timetable="gtfs.zip")
    assert project.rows("SELECT count(actual_departure_at), count(dwell_s) FROM calls") == [(2, 0)]
