import os
from pathlib import Path

import pytest
from hypothesis import settings

from pipeline.run.example import copy_example
from tests.support import brussels
from tests.support.projects import run_project

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_logs():
    folder = os.environ.get("KNOCKON_REAL_LOGS")
    if not folder:
        pytest.skip("KNOCKON_REAL_LOGS is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    """The example project, run once. Copy its database before changing it."""
    return run_project(copy_example(tmp_path_factory.mktemp("example")))


@pytest.fixture(scope="session")
def brussels_run(tmp_path_factory, real_logs):
    config = tmp_path_factory.mktemp("brussels") / "knockon.toml"
    config.write_text(brussels.configuration(real_logs))
    return run_project(config)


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
