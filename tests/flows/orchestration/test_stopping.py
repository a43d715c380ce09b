"""A run ends, says why and frees its database, whatever it is waiting for."""

import json
import signal
import sys
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL

import psutil
import pytest
from distributed import Client, LocalCluster

from flows.orchestration.cluster import linked
from pipeline.common.errors import PassingFault, RunError
from pipeline.store.working_copy import claim
from tests.flows.processes import eventually, started, status_of
from tests.support.databases import leftovers
from tests.support.projects import small_project

pytestmark = pytest.mark.slow


@contextmanager
def dask(role, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = psutil.Popen([*command, *loopback], stderr=DEVNULL)
    try:
        yield process
    finally:
        with suppress(psutil.Error):
            process.kill()
        process.wait()


@pytest.fixture
def frozen_cluster():
    """A scheduler whose one worker does nothing, so that a task stays with it."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        dask("worker", cluster.scheduler_address, "--no-nanny") as worker,
    ):
        eventually(lambda: cluster.scheduler.running)
        worker.suspend()
        yield cluster.scheduler, worker


def assert_ended(run, folder, said):
    assert run.process.wait(90) == 1
    [message] = [line for line in run.text.splitlines() if not line.startswith("[")]
    assert said in message
    assert said in status_of(folder)["last_run"]["message"]
    assert not leftovers(folder)


@pytest.mark.parametrize(
    ("who", "said"), [("worker", "has had no worker for 3 s"), ("run", "Interrupted.")]
)
def test_the_last_worker_or_the_run_that_waits_for_it_is_ended(frozen_cluster, tmp_path, who, said):
    scheduler, worker = frozen_cluster
    small_project(tmp_path, 1, f'[run]\ndask_address = "{scheduler.address}"\ndask_wait_s = 3')
    with started("run", "--direct", cwd=tmp_path) as run:
        eventually(lambda: scheduler.tasks)
        worker.kill() if who == "worker" else run.process.terminate()
        assert_ended(run, tmp_path, said)


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler's process, and its address."""
    file = tmp_path / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file) as process:
        address = json.loads(eventually(lambda: file.exists() and file.read_text()))["address"]
        Client(address, set_as_default=False).close()
        yield process, address


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_freezes_is_a_passing_fault(scheduler, sent):
    process, address = scheduler
    with linked(Client, address, 2) as link:
        process.send_signal(sent)
        with pytest.raises(PassingFault, match=r"lost its scheduler|been silent"):
            link.send(dict, {})
    with pytest.raises(PassingFault, match="No Dask scheduler"), linked(Client, address, 0.2):
        pass


def test_a_cluster_that_lacks_the_code_is_told_to_install_it(scheduler, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(): ...")
    monkeypatch.syspath_prepend(tmp_path)
    with linked(Client, scheduler[1], 20) as link, pytest.raises(RunError, match="Install this"):
        link.send(import_module("only_here").work, {})


def test_a_run_past_its_time_is_stopped_and_its_log_shows_where(tmp_path):
    small_project(tmp_path, 1, "[run]\ntimeout_s = 0.2")
    with claim(tmp_path / "knockon.duckdb", 0), started("run", "--direct", cwd=tmp_path) as run:
        assert run.process.wait(90) == 1
    assert "stopped after 0.2 s (run.timeout_s)" in run.text
    assert "most recent call first" in Path(status_of(tmp_path)["last_run"]["log"]).read_text()


DEAF = """
import pathlib, signal, time
from flows.orchestration import watchdog
from pipeline.run.journal import logged
watchdog.GRACE_S = 0.2
signal.signal(signal.SIGTERM, lambda *_: None)
with logged(pathlib.Path("knockon.duckdb")) as log, watchdog.watched(log, 0):
    signal.raise_signal(signal.SIGTERM)
    time.sleep(600)
"""


def test_a_run_that_is_deaf_to_sigterm_is_ended(tmp_path):
    assert psutil.Popen([sys.executable, "-c", DEAF], cwd=tmp_path).wait(60) == 1
    assert status_of(tmp_path)["last_run"]["message"] == "Interrupted."
