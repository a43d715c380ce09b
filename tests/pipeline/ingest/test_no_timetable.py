"""Logs of passages that have no timetable."""

import tomllib

import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.detect.proposal import propose
from pipeline.store.connection import connect
from tests.pipeline.ingest.project import HEADER, Project
from tests.support.store import lay_out, upgrade

NONE = {"planned": ""}
LOG = "train,point,actual\n1,A,2025-04-01 07:00:10\n1,B,2025-04-01 07:02:20\n"
PLANNED = HEADER + "1,A,2025-04-02 07:00,2025-04-02 07:01\n"
LISTED = "listed_at::TIMESTAMP::VARCHAR"


def test_passages_are_listed_by_their_actual_time(project):
    project.read(LOG, columns=NONE)
    assert project.passages(f"planned, delay, {LISTED}, listed_at = actual_at") == [
        (None, None, "2025-04-01 07:00:10", True),
        (None, None, "2025-04-01 07:02:20", True),
    ]
    assert project.column("SELECT has_timetable FROM sources") == [False]
    assert "no timetable" in project.notes
    assert "no timetable" in project.run("log.csv", columns=NONE).notes


def test_no_timetable_is_never_assumed(project):
    with pytest.raises(InputError, match=r'columns = { planned = "" }'):
        project.read(LOG)


def test_other_kinds_neither_have_nor_lack_one(project):
    project.read("time,kind\n2025-04-01,rock\n", "incidents")
    assert project.column("SELECT has_timetable FROM sources") == [None]


def test_a_planned_column_is_left_unused(project):
    late = HEADER + "1,A,2025-03-01 07:00,2025-04-02 07:01\n2,A,?,2025-04-02 07:05\n"
    assert project.read(late, columns=NONE, max_delay_s=1).passages("planned") == [None, None]


def test_a_timetable_or_an_expression_still_gives_the_plan(project):
    project.write("plan.csv", "train,point,planned\n1,A,7:00\n1,B,7:02\n")
    computed = {"planned": "actual::TIMESTAMP - INTERVAL 5 SECOND"}
    for settings, delays in (
        ({"timetable": "plan.csv"}, [10, 20]),
        ({"computed": computed}, [5, 5]),
    ):
        assert project.read(LOG, columns=NONE, **settings).passages("delay") == delays
        assert project.column("SELECT has_timetable FROM sources") == [True]
        assert "no timetable" not in project.notes


def test_a_delay_cannot_stand_in_for_the_actual_time(project):
    with pytest.raises(InputError, match="no column for actual"):
        project.read("train,point,delay_s\n1,A,30\n", columns=NONE)


def test_every_row_is_accounted_for(project):
    project.read(
        "train,point,actual,status\n"
        "1,A,2025-10-26 07:00,\n"
        "1,A,2025-10-26 07:00,\n"
        "1,A,2025-10-26 09:00,\n"
        "2,A,,\n"
        "3,A,soon,\n"
        "4,A,2025-10-26,\n"
        "5,A,2025-10-26 07:10,cancelled\n"
        "6,A,2025-10-26 07:20,forecast\n"
        "7,A,2025-10-26 02:30,\n"
        "8,A,2025-10-26 02:30+01:00,\n"
        "9,A,07:30,\n",
        columns=NONE,
        timezone="Europe/Berlin",
    )
    assert project.counts == (11, 3, 0, 1, 7)
    assert project.rejected == [
        (5, "actual is empty"),
        (6, "actual is not a time"),
        (7, "actual has no time of day"),
        (8, "the train is cancelled, and the log has no timetable"),
        (9, "actual is only a forecast, and the log has no timetable"),
        (10, "actual is in the hour that the clocks repeat"),
        (12, "the row has no date"),
    ]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("train,point,actual\n1,A,2025-04-02 00:10\n", {"day_starts": "03:00"}),
        ("date,train,point,time\n2025-04-01,1,A,24:10\n", {}),
        ("date,train,point,actual\n2025-04-01,1,A,0:10\n", {"day_starts": "03:00"}),
        ("date,train,point,actual_date,actual\n2025-04-01,1,A,2025-04-02,0:10\n", {}),
        ("train,point,actual\n1,A,87000\n", {"date": "2025-04-01", "time_format": "gtfs_seconds"}),
        ("date,train,point,timestamp\n2025-04-01,1,A,1743552600000\n", {}),
    ],
)
def test_a_train_after_midnight_keeps_its_service_date(project, text, settings):
    project.read(text, columns=NONE, **settings)
    assert project.passages(f"service_date::VARCHAR, {LISTED}") == [
        ("2025-04-01", "2025-04-02 00:10:00")
    ]


def test_times_of_day_need_a_date(project):
    with pytest.raises(InputError, match="column 'actual': the times have no date"):
        project.read("train,point,actual\n1,A,7:00\n", columns=NONE)


def test_either_event_can_be_read(project):
    log = "date,train,point,actual_arrival,actual_departure\n2025-04-01,1,A,7:00,7:01\n"
    assert project.read(log, columns=NONE).passages("minute(listed_at)") == [1]
    assert "Departures are used" in project.notes
    assert project.read(log, columns=NONE, event="arrival").passages("minute(listed_at)") == [0]


def test_directions_are_found_even_where_times_are_equal(project):
    calls = ["1,A,7:00", "1,B,7:00", "1,C,7:01", "2,C,7:10", "2,B,7:10", "2,A,7:11"]
    project.read("\n".join(["train,point,actual", *calls]), columns=NONE, date="2025-04-01")
    assert project.passages("track") == ["to B", "to C", "from B", "to B", "to A", "from B"]


@pytest.mark.parametrize(("before", "after"), [({}, NONE), (NONE, {})])
def test_a_source_does_not_mix_rows_with_and_without_a_timetable(project, before, after):
    old = project.write("logs/1.csv", PLANNED)
    project.run("logs", columns=before)
    old.unlink()
    project.write("logs/2.csv", PLANNED.replace("04-02", "04-03"))
    project.run("logs", columns=before)
    with pytest.raises(InputError, match=r"archived rows.*1\.csv.*keep_archived"):
        project.run("logs", columns=after)

    delay = None if after else 60
    project.write("logs/1.csv", PLANNED)
    assert project.run("logs", columns=after).passages("delay") == [delay, delay]
    old.unlink()
    project.run("logs", columns=before, keep_archived=False)
    assert project.column("SELECT has_timetable FROM sources") == [not before]
    assert project.counts[1] == 1


def test_init_offers_the_setting_as_a_comment(project):
    log = project.write("log.csv", LOG.replace("actual", "Time"))
    toml = propose([log], project.folder, None).toml
    assert "never assumes" in toml
    with pytest.raises(InputError, match="no column for planned"):
        project.run_tables(tomllib.loads(toml))
    accepted = toml.replace('\n# planned = ""\n', '\nplanned = ""\n')
    assert project.run_tables(tomllib.loads(accepted)).counts[1] == 2


def test_an_earlier_database_gains_the_columns(tmp_path):
    with connect() as con:
        upgrade(con, tmp_path)
        project = Project(con, tmp_path).read(PLANNED)
        con.execute(
            """ALTER TABLE _store.passage_rows DROP unplanned;
               ALTER TABLE _store.sources DROP has_timetable;
               UPDATE _store.made SET digest = ''"""
        )
        lay_out(con)
        assert project.passages("delay, listed_at = planned_at") == [(60, True)]
        assert project.column("SELECT has_timetable FROM sources") == [True]
