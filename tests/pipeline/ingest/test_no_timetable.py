"""Logs of passages that have no timetable."""

import pytest

from pipeline.common.errors import InputError
from tests.pipeline.ingest.project import HEADER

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


def test_rows_of_an_earlier_release_have_a_timetable(project):
    project.read(PLANNED)
    project.con.execute("UPDATE _store.passage_rows SET unplanned = NULL")
    project.con.execute("UPDATE _store.sources SET has_timetable = NULL")
    assert project.passages("delay, listed_at = planned_at") == [(60, True)]
    assert project.column("SELECT has_timetable FROM sources") == [True]


def test_other_kinds_neither_have_nor_lack_one(project):
    project.read("time,kind\n2025-04-01,rock\n", "incidents")
    assert project.column("SELECT has_timetable FROM sources") == [None]
