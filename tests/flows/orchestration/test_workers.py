"""The same fits and simulations, whoever computes them."""

import threading
from contextlib import suppress

import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream

from pipeline.common.errors import PassingFault
from tests.flows.processes import SPRUNG, lay_traps, started
from tests.support.databases import contents
from tests.support.projects import run_project, small_project

pytestmark = pytest.mark.slow

# Enough streams for several batches.
POINTS = [f"P{number}" for number in range(22)]
SCENARIOS = """scenarios = [{ name = "fewer", cancel = ["T3"] },
                            { name = "late", late = [{ train = "T5", by_s = 300 }] }]"""


def project(folder, run_table):
    settings = f"{SCENARIOS}\n[run]\n{run_table}"
    return small_project(folder, days=8, settings=settings, points=POINTS, trains=40)


@pytest.fixture(scope="module")
def one_process(tmp_path_factory):
    run = run_project(project(tmp_path_factory.mktemp("one"), "workers = 1"))
    assert run.rows("SELECT count(mean_delay_s) FROM scenarios") == [(3,)]
    return contents(run.database)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as local, Client(local):
        yield local


def test_two_processes_which_import_nothing_from_the_working_folder(one_process, tmp_path):
    project(tmp_path, "workers = 2")
    lay_traps(tmp_path)
    with started("run", "--direct", cwd=tmp_path) as run:
        run.child("LokyProcess")
        assert run.process.wait(600) == 0, run.text
    assert not (tmp_path / SPRUNG).exists()
    assert contents(tmp_path / "knockon.duckdb") == one_process


def test_a_fitting_process_that_is_killed_is_a_passing_fault(tmp_path):
    others, finished = set(psutil.Process().children()), threading.Event()

    def kill_new_workers():
        while not finished.wait(0.05):
            for child in set(psutil.Process().children()) - others:
                with suppress(psutil.Error):
                    if "LokyProcess" in " ".join(child.cmdline()):
                        child.kill()

    threading.Thread(target=kill_new_workers).start()
    try:
        with pytest.raises(PassingFault, match="fitting process was killed"):
            run_project(project(tmp_path, "workers = 2"))
    finally:
        finished.set()
    assert not (tmp_path / "knockon.duckdb").exists()


@pytest.mark.parametrize("flags", [[], ["--direct"]])
def test_a_dask_cluster(one_process, cluster, tmp_path, flags):
    project(tmp_path, f'dask_address = "{cluster.scheduler_address}"\ndask_wait_s = 4')
    if flags:
        cluster.scale(2)
        cluster.wait_for_workers(2)
    with get_task_stream() as executed, started("run", *flags, cwd=tmp_path) as run:
        if not flags:  # Under Prefect, a cluster that comes late is tried again.
            run.wait_for("try again in 2 s: The Dask cluster")
            cluster.scale(2)
        assert run.process.wait(600) == 0, run.text
    assert "Warning" not in run.text
    assert len(executed.data) >= 2
    assert contents(tmp_path / "knockon.duckdb") == one_process
