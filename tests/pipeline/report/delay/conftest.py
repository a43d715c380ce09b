import pytest

from tests.pipeline.report.delay import railways
from tests.support.projects import run_project
from tests.support.railway import project


@pytest.fixture(scope="session")
def line_run(made_once):
    return made_once("troubled-line", lambda folder: run_project(project(folder, railways.LOG)))


@pytest.fixture(scope="session")
def bare_run(made_once):
    """The same trains, with no timetable."""
    return made_once(
        "bare-line", lambda folder: run_project(project(folder, railways.LOG, timetable=False))
    )
