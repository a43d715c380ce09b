import shutil

import pytest

from tests.support import railway
from tests.support.projects import run_project


@pytest.fixture(scope="session")
def fitted_line(made_once):
    """A run on the simulated line with one bottleneck, at B."""

    def run(folder):
        return run_project(railway.project(folder, railway.simulate(railway.Railway())))

    return made_once("line", run)


@pytest.fixture
def ask(fitted_line, tmp_path):
    """Runs a copy of that project again, with more settings."""
    shutil.copytree(fitted_line.database.parent, tmp_path, dirs_exist_ok=True)
    config = tmp_path / "knockon.toml"
    source = config.read_text()

    def run(settings, **options):
        config.write_text(f"{settings}\n{source}")
        return run_project(config, **options)

    return run
