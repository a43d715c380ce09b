import gc
import os
import pickle
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from pipeline.run.example import copy_example
from pipeline.store.connection import connect
from pipeline.store.working_copy import WorkingCopy
from tests.support import brussels
from tests.support.projects import run_project
from tests.support.store import lay_out

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no core is left to finish one alone."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(scope="module", autouse=True)
def less_to_collect():
    """Spares the garbage collector all that is loaded so far. Each run has it search the rest."""
    gc.collect()
    gc.freeze()


def folder_in(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).resolve()


@pytest.fixture(scope="session")
def real_logs():
    return folder_in("KNOCKON_REAL_LOGS")


@pytest.fixture(scope="session")
def sumo_logs():
    return folder_in("KNOCKON_SUMO_LOGS")


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives `make(folder)`. The first of pytest's processes to ask makes it for them all."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def once(name, make):
        folder, made = shared / name, shared / f"{name}.pickle"
        with FileLock(shared / f"{name}.lock"):
            if not made.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                made.write_bytes(pickle.dumps(make(folder)))
            return pickle.loads(made.read_bytes())

    return once


@pytest.fixture(scope="session")
def example_run(made_once):
    """The example project, run once. Copy its database before changing it."""
    return made_once("example", lambda folder: run_project(copy_example(folder)))


@pytest.fixture(scope="session")
def brussels_run(made_once, real_logs):
    def run(folder):
        (folder / "knockon.toml").write_text(brussels.configuration(real_logs))
        return run_project(folder / "knockon.toml")

    return made_once("brussels", run)


@pytest.fixture(scope="session", autouse=True)
def tables_laid_out_once(made_once):
    """A first run in pytest's own process starts from a copy of the empty tables and views.

    Their comments take a third of a small run. Commands and other processes start from nothing.
    """
    reset = WorkingCopy.reset

    def empty_database(folder):
        with connect(folder / "empty.duckdb") as con:
            lay_out(con)
        return folder / "empty.duckdb"

    def reset_to_empty_tables(copy):
        reset(copy)
        if not copy.live.exists():
            shutil.copyfile(made_once("empty", empty_database), copy.path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(WorkingCopy, "reset", reset_to_empty_tables)
        yield


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """No test reaches the developer's own Prefect server or records."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("DO_NOT_TRACK", "1")
        patch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        yield
