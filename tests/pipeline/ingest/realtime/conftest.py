import zipfile

import pytest

from pipeline.ingest.gtfs.schedule import read_schedule
from pipeline.ingest.realtime import reading
from tests.support.feeds import snapshots

SCHEDULES = {}


@pytest.fixture(autouse=True)
def each_timetable_read_once(monkeypatch):
    """Reading the made-up timetable would take most of each test's time."""

    def cached(path, route_types):
        if path.is_dir():
            return read_schedule(path, route_types)
        with zipfile.ZipFile(path) as archive:
            key = (tuple(member.CRC for member in archive.infolist()), str(route_types))
        if key not in SCHEDULES:
            SCHEDULES[key] = read_schedule(path, route_types)
        return SCHEDULES[key]

    monkeypatch.setattr(reading, "read_schedule", cached)


@pytest.fixture
def read(project):
    """Records the snapshots and reads them, with the made-up timetable unless told otherwise."""

    def run(recorded, **settings):
        project.clear()
        snapshots.record(project, recorded)
        snapshots.write_timetable(project.folder / "gtfs.zip")
        settings = {"timetable": "gtfs.zip"} | settings
        return project.run("recording", **{k: v for k, v in settings.items() if v is not None})

    return run
