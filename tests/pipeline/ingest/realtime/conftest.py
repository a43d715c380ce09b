import pytest

from tests.support.feeds import snapshots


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
