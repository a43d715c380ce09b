"""A growing recording is read a day at a time, and gives what a first run would."""

import shutil
import zipfile

import pytest

from tests.pipeline.ingest.project import Project
from tests.support.feeds.snapshots import fates, record, running, write_timetable

FILES = "SELECT * EXCLUDE (run_id, read_in_run, archived) FROM input_files"
READ_IN = "SELECT read_in_run FROM input_files"
MIDNIGHT = 57_600


def night(day):
    """A train that leaves A before midnight, and B just after."""
    start = 57_300 + 86_400 * day
    times = (start + 20, start + 310 + day, start + 640, start + 950)
    return {
        start + now: running("Night", start + now, times, start_date=f"2025030{3 + day}")
        for now in (0, 30, 290, 320, 630, 660, 930, 960)
    }


@pytest.mark.parametrize("settings", [{"timetable": "gtfs.zip"}, {}], ids=["timetable", "none"])
def test_a_growing_folder_equals_a_first_run(project, laid_out, settings):
    write_timetable(project.folder / "gtfs.zip")
    recorded = night(0) | night(1)
    for end, read_in in ((MIDNIGHT, [1]), (MIDNIGHT + 86_400, [1, 2]), (10**6, [1, 2, 3])):
        record(project, {now: each for now, each in recorded.items() if now < end})
        assert project.run("recording", **settings).column(READ_IN) == read_in
    assert project.run("recording", **settings).progress == []

    fresh = Project(laid_out[1], project.folder).run("recording", **settings)
    assert project.stored("passages") == fresh.stored("passages")
    assert project.rows(FILES) == fresh.rows(FILES)
    assert project.passages("point[1], strftime(actual_at, '%M:%S')") == [
        *(("A", "55:20"), ("B", "00:10"), ("C", "05:40")),
        *(("A", "55:20"), ("B", "00:11"), ("C", "05:40")),
    ]


def test_archived_snapshots_keep_their_rows_and_hand_on_their_trains(project):
    write_timetable(project.folder / "gtfs.zip")
    recorded = list(night(0).items())
    for start, end in ((0, 3), (3, 5), (5, 8)):
        record(project, dict(recorded[start:end]))
        project.run("recording", timetable="gtfs.zip")
        shutil.copytree(project.folder / "recording", project.folder / "all", dirs_exist_ok=True)
        for path in list(project.folder.glob("recording/*")):
            path.unlink()
    assert fates(project, "Night") == {"A": 20, "B": 10, "C": 40}
    assert project.column("SELECT archived FROM input_files") == [True, True, False]

    shutil.copytree(project.folder / "all", project.folder / "recording", dirs_exist_ok=True)
    project.run("recording", timetable="gtfs.zip")
    assert project.rows("SELECT archived, read_in_run FROM input_files") == [(False, 1), (False, 4)]
    assert fates(project, "Night") == {"A": 20, "B": 10, "C": 40}

    for path in sorted(project.folder.glob("recording/*"))[:2]:
        path.unlink()
    assert len(fates(project.run("recording", timetable="gtfs.zip"), "Night")) == 3
    project.run("recording", timetable="gtfs.zip", keep_archived=False)
    assert fates(project, "Night") == {"B": 10, "C": 40}


def test_a_late_file_reaches_the_next_day_and_a_renamed_one_is_not_read(project):
    recorded = night(0) | night(2)
    record(project, {now: each for now, each in recorded.items() if now != MIDNIGHT - 10})
    assert len(project.run("recording").passages("point")) == 5
    record(project, recorded)
    assert len(project.run("recording").passages("point")) == 6
    assert project.column(READ_IN) == [2, 2, 2, 1]
    for number, path in enumerate(list(project.folder.glob("recording/*"))):
        path.rename(path.with_name(f"{number}.pb.gz"))
    assert project.run("recording").progress == []


def test_a_timetable_that_is_a_folder_is_watched(project):
    with zipfile.ZipFile(write_timetable(project.folder / "gtfs.zip")) as archive:
        archive.extractall(project.folder / "recording")
    record(project, night(0))
    assert fates(project.run("recording", timetable="recording"), "Night")["A"] == 20
    assert project.run("recording", timetable="recording").progress == []
    calls = project.folder / "recording/stop_times.txt"
    calls.write_text(calls.read_text().replace("23:55:00", "23:54:00"))
    assert fates(project.run("recording", timetable="recording"), "Night")["A"] == 80
