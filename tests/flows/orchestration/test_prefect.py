"""Runs and schedules against real Prefect servers."""

import re
import signal
import socket
import subprocess

import httpx
import psutil
import pytest

from pipeline.store.working_copy import claim
from tests.flows.processes import eventually
from tests.support.projects import KNOCKON, add_day, knockon, rows, small_project

pytestmark = pytest.mark.slow

STEPS = {
    "ingest logs",
    "fit streams",
    "store fits",
    "evaluate plans",
    "write the report",
    "publish",
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """`knockon serve` with its own server, firing each minute: the project and the API's URL."""
    folder = tmp_path_factory.mktemp("served")
    small_project(folder, days=2, settings='timezone = "Asia/Tokyo"\n[run]\nwait_s = 0')
    command = [*KNOCKON, "serve", "--cron", "* * * * *"]
    output = folder / "output.txt"
    with output.open("w") as file:
        process = subprocess.Popen(command, cwd=folder, stdout=file, stderr=file)
    try:
        url = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+/api", output.read_text()))[0]
        yield folder, url
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0
        assert not psutil.wait_procs(children, timeout=30)[1]
        assert "Traceback" not in output.read_text()
    finally:
        process.kill()


def listed(url, kind, **where):
    return httpx.post(f"{url}/{kind}/filter", json=where, trust_env=False, timeout=60).json()


def of_flow_run(url, kind, flow_run):
    return listed(url, kind, flow_runs={"id": {"any_": [flow_run]}})


def newest_flow_run(database):
    return rows(database, "SELECT arg_max(prefect_flow_run, run_id) FROM runs")[0][0]


def test_a_scheduled_run_outlasts_a_busy_database_and_picks_up_a_new_file(served):
    folder, url = served
    database = folder / "knockon.duckdb"
    [deployment] = listed(url, "deployments", deployments={"name": {"like_": folder.name}})
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"

    with claim(database, 60):
        add_day(folder, 2)
        eventually(lambda: "AwaitingRetry" in {t["state_name"] for t in listed(url, "task_runs")})
    eventually(database.exists)
    eventually(lambda: rows(database, "SELECT count(*) FROM passages") == [(360,)])

    flow_run = newest_flow_run(database)
    [artifact] = eventually(lambda: of_flow_run(url, "artifacts", flow_run))
    assert "360 rows in 3 files" in artifact["data"]
    assert of_flow_run(url, "flow_runs", flow_run)[0]["auto_scheduled"]


def test_with_no_server_a_run_starts_its_own_and_is_quiet(served, tmp_path):
    small_project(tmp_path, days=2)
    done = knockon("run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert all(re.match(r"\[ *[\d.]+ s\] ", line) for line in done.stderr.splitlines()), done.stderr

    # Both local servers keep their records in PREFECT_HOME.
    flow_run, url = newest_flow_run(tmp_path / "knockon.duckdb"), served[1]
    tasks = of_flow_run(url, "task_runs", flow_run)
    assert {task["name"].rpartition("-")[0] for task in tasks} >= STEPS
    assert {task["state_name"] for task in tasks} == {"Completed"}
    assert of_flow_run(url, "artifacts", flow_run)[0]["key"] == "knockon-summary"


def test_bad_input_fails_the_flow_on_a_configured_server_with_no_retry(served, tmp_path):
    small_project(tmp_path, days=0)
    url = served[1]
    done = knockon("run", cwd=tmp_path, env={"PREFECT_API_URL": url})
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "local Prefect server" not in done.stderr
    failed = {"state": {"type": {"any_": ["FAILED"]}}}
    [task] = eventually(lambda: listed(url, "task_runs", task_runs=failed))
    assert (task["name"].startswith("ingest logs"), task["run_count"]) == (True, 1)


def test_a_faulty_setting_of_prefect_is_named(tmp_path):
    small_project(tmp_path, days=1)
    done = knockon("run", cwd=tmp_path, env={"PREFECT_CLIENT_MAX_RETRIES": "many"})
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "max_retries" in done.stderr.splitlines()[-1]


def test_a_configured_server_that_is_down(tmp_path):
    small_project(tmp_path, days=1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        done = knockon("run", cwd=tmp_path, env={"PREFECT_API_URL": url})
    assert done.returncode == 1
    assert f"{url} does not answer" in done.stderr
