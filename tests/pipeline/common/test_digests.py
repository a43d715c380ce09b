"""No stored row or fit outlives a change to the code that made it."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import grimp
import pytest

from pipeline.common import digests
from pipeline.ingest.sync.syncing import ingest
from pipeline.streams.worker import fit_batch
from tests.support.projects import rows, small_project

ROOT = Path(find_spec("pipeline").origin).parents[1]


@pytest.mark.parametrize(
    ("function", "covered"), [(fit_batch, digests.fitting_files), (ingest, digests.reading_files)]
)
def test_a_digest_covers_every_module_that_the_work_imports(function, covered):
    graph = grimp.build_graph("calibration", "pipeline", cache_dir=None)
    used = graph.find_upstream_modules(function.__module__) | {function.__module__}
    assert len(used) > 20
    # Of the mathematics, reading imports type aliases, and what checks a scenario's signals.
    idle = {"arrays", "errors", "models.inputs", "models.signalling"} if function is ingest else ()
    used -= {f"calibration.{name}" for name in idle}
    assert {Path(find_spec(name).origin) for name in used} <= {*covered()}


@pytest.mark.slow
def test_changed_code_fits_and_reads_again_wherever_it_lies(tmp_path):
    for package in ("calibration", "pipeline", "flows"):
        shutil.copytree(ROOT / package, tmp_path / package)
    small_project(tmp_path, days=2)

    def work_after_changing(file):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        with (tmp_path / file).open("a") as code:
            code.write("# corrected\n")
        subprocess.run([sys.executable, "-m", "flows", "run", "--direct"], cwd=tmp_path, check=True)
        return rows(
            tmp_path / "knockon.duckdb",
            """SELECT streams_fitted, (SELECT count(*) FROM input_files WHERE read_in_run = run_id)
               FROM runs ORDER BY run_id DESC LIMIT 1""",
        )[0]

    assert work_after_changing("flows/api.py") == (2, 2)
    assert work_after_changing("pipeline/report/__init__.py") == (0, 0)
    assert work_after_changing("calibration/models/recovery.py") == (2, 0)
    assert work_after_changing("pipeline/ingest/presets/tides.toml") == (0, 2)
    assert work_after_changing("pipeline/renamed/formula.py") == (2, 2)
