"""Passages from trip updates. All snapshots are made up."""

import pytest

from pipeline.common.errors import InputError
from tests.support.feeds.snapshots import fates, measured, position, record, running, stop, update

TIMES = range(-60, 1000, 60)
T1 = (20, 350, 640, 950)


def test_a_passage_is_the_last_forecast_before_its_stop_left(read):
    recorded = {
        0: [update("T1", stop("A", 10), stop("B", 300), stop("C", 600))],
        30: [update("T1", stop("B", 310), stop("C", 610))],
        300: [update("T1", stop("B2", 322), stop("C", 620))],
        330: [update("T1", stop("C", 625))],
        600: [update("T1", stop("C", 625))],
    }
    project = read(recorded)
    assert measured(project, "point, track, class") == [("A", "1", "R", 10), ("B", "2", "R", 322)]
    assert fates(project, "T1") == {"A": 10, "B": 22}


def test_arrivals_include_the_terminus_and_departures_do_not(read):
    recorded = {now: running("T1", now, T1) for now in TIMES}
    assert fates(read(recorded), "T1") == {"A": 20, "B": 50, "C": 40}
    assert fates(read(recorded, event="arrival"), "T1") == {"A": -10, "B": 50, "C": 40, "D": 50}


def test_a_forecast_that_the_snapshots_disprove_is_moved_between_them(read):
    recorded = {
        0: [update("T1", stop("A", 5), stop("B", 300))],
        20: [update("T1", stop("A", 20), stop("B", 320))],
        40: [update("T1", stop("B", 340), stop("C", 640))],
        280: [update("T1", stop("B", 340), stop("C", 640))],
        300: [update("T1", stop("C", 640))],
    }
    assert fates(read(recorded), "T1") == {"A": 30, "B": -10}


def test_a_stale_forecast_is_unmeasured(read):
    recorded = {
        now: running("T1", now, T1, measured=now if now > 400 else min(now, 60)) for now in TIMES
    }
    project = read(recorded)
    assert fates(project, "T1") == {"A": 20, "B": None, "C": 40}
    assert "stale" in project.notes
    assert fates(read(recorded, stale_s=300), "T1")["B"] == 50


def test_a_stop_passed_in_a_gap_is_unmeasured(read):
    project = read({now: running("T1", now, T1) for now in TIMES if not 300 < now < 500})
    assert fates(project, "T1") == {"A": 20, "B": None, "C": 40}
    assert "gap" in project.notes


def test_a_feed_that_keeps_passed_stops_gives_its_last_word_on_them(read):
    recorded = {
        610: [update("T1", stop("A", 0), stop("B", 360), stop("C", 600))],
        900: [
            update("T1", stop("A", 0), stop("B", 360), stop("C", 720)),
            update("T2", stop("A", 660), stop("B", 960)),
        ],
    }
    project = read(recorded)
    assert (fates(project, "T1"), fates(project, "T2")) == ({"A": 0, "B": 60, "C": 120}, {"A": 60})


def test_a_delay_holds_until_the_next_one_or_no_data(read):
    first = update("T1", {"stop_sequence": 0, "departure": {"delay": 45}})
    second = update(
        "T2",
        {"stop_sequence": 0, "arrival": {"delay": 15}},
        stop("B", schedule_relationship="NO_DATA"),
    )
    skipping = update(
        None,
        stop("A", delay=70),
        stop("B", schedule_relationship="SKIPPED"),
        route_id="R",
        direction_id=0,
        start_time="08:20:00",
    )
    project = read({2000: [first, second, skipping]})
    assert fates(project, "T1") == {"A": 45, "B": 45, "C": 45}
    assert fates(project, "T2") == {"A": 15}
    assert fates(project, "Weekday_012000_R..N01R") == {"A": 70, "B": "cancelled", "C": 70}


def test_a_trips_own_delay_does_not_reach_back(read):
    project = read({now: [update("T1", delay=10 if now < 400 else 90)] for now in TIMES})
    assert fates(project, "T1") == {"A": 10, "B": 10, "C": 90}


def test_delays_alone_need_a_timetable(read):
    with pytest.raises(InputError, match=r"(?s)gives no passage.*only a delay.*timetable"):
        read({now: [update("T1", stop("A", delay=45))] for now in (0, 60)}, timetable=None)


def test_with_no_timetable_the_plan_is_the_time_less_the_delay(read):
    project = read({now: running("T1", now, T1, late=25) for now in TIMES}, timetable=None)
    assert fates(project, "T1") == {"A1": 25, "B1": 25, "C1": 25}
    project = read({now: running("T1", now, T1, late=0) for now in TIMES}, timetable=None)
    assert measured(project) == [("T1", "A1", 20), ("T1", "B1", 350), ("T1", "C1", 640)]
    assert project.column("SELECT has_timetable FROM sources") == [False]


def test_cancelled_trips_keep_what_they_ran_and_may_be_reinstated(read):
    def entities(now):
        first = [update("T1", schedule_relationship="CANCELED")]
        second = [update("T2", schedule_relationship="CANCELED")]
        return (running("T1", now, T1) if now < 400 else first) + (
            second if now < 400 else running("T2", now, (610, 930, 1200, 1500))
        )

    project = read({now: entities(now) for now in TIMES})
    assert fates(project, "T1") == {"A": 20, "B": 50, "C": "cancelled"}
    assert fates(project, "T2") == {"A": 10, "B": 30}


def test_an_added_trip_is_held_to_its_first_forecast(read):
    added = {"schedule_relationship": "ADDED", "route_id": "R"}
    recorded = {
        now: running("X", now, (10, 310, 610, 910) if now < 0 else T1, **added)
        + running("unknown", now, (50, 400, 700, 990))
        + running("Bus", now, T1)
        for now in TIMES
    }
    project = read(recorded)
    assert fates(project, "X") == {"A": 10, "B": 40, "C": 30}
    assert project.column("SELECT DISTINCT train FROM _store.passage_log") == ["X"]
    assert [reason[:21] for _, reason in project.rejected] == ["neither the timetable"] * 3
    assert fates(read(recorded, route_types=[2, 3]), "Bus") == {"A": 20, "B": 50, "C": 40}


def test_trips_that_never_ran_are_unmeasured(read):
    def entities(now):
        vanishing = running("T2", -60, (600, 900, 1200, 1500)) if now <= 600 else []
        copy = running("F", now, (0, 300, 600, 900), start_time="08:00:00", route_id="R")
        return running("T1", now, T1, vehicle="V") + vanishing + copy

    project = read({now: entities(now) for now in TIMES} | {3000: []})
    assert fates(project, "T2") == fates(project, "F 08:00:00") == dict.fromkeys("ABC")
    assert "without running" in project.notes


def test_times_that_run_backwards_are_unmeasured(read):
    stops = (stop("A", 10), stop("B", 700), stop("C", 650))
    assert fates(read({900: [update("T1", *stops)]}), "T1") == {"A": 10, "B": None, "C": None}


def test_a_feed_of_arrivals_alone_stands_in_for_departures(read):
    stops = (stop("A", arrival=10), stop("B", arrival=310), stop("D", arrival=880))
    assert fates(read({900: [update("T1", *stops)]}), "T1") == {"A": 10, "B": 40}


@pytest.mark.parametrize("timetable", ["gtfs.zip", None])
def test_a_position_wins_over_a_forecast_and_makes_no_second_passage(read, project, timetable):
    positions = {335: [position("T1", "at", "B", 320)], 365: [position("T1", "to", "C", 356)]}
    record(project, positions, "recording/positions")
    read({now: running("T1", now, T1) for now in TIMES}, timetable=timetable)
    assert measured(project, "point[1]") == [("A", 20), ("B", 356), ("C", 640)]


def test_a_status_that_changes_long_after_the_stop_left_gives_way(read, project):
    positions = {now: [position("T1", "at", "B", 320)] for now in (335, 435, 535)}
    record(project, positions | {595: [position("T1", "to", "C", 590)]}, "recording/positions")
    assert fates(read({now: running("T1", now, T1) for now in TIMES}), "T1")["B"] == 50


def test_one_trip_may_keep_its_passed_stops_where_the_others_drop_theirs(read):
    standing = [update("F", stop("B", 690), start_time=f"08:0{n}:00") for n in range(4)]
    keeping = update("T1", stop("A", 10), stop("B", 320), stop("C", 695), measured=680)
    assert measured(read({700: [keeping, *standing]})) == [("T1", "A", 10), ("T1", "B", 320)]
