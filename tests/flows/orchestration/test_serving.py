"""`knockon serve` among faults, on one real server that wants an auth string.

The tests share that server, and the last one kills it.
"""

import os
import re
import signal
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from pipeline.store.working_copy import claim
from tests.flows.processes import SPRUNG, eventually, lay_traps, started, status_of
from tests.support.projects import CONFIG, knockon, rows, small_project

pytestmark = pytest.mark.slow

AUTH = "planner:secret"
# Half a year from now, so that only the tests start runs.
FAR = f"0 3 1 {(datetime.now(UTC).month + 5) % 12 + 1} *"
RUN_PROCESS = "flows.orchestration.run_process"


class Served:
    def __init__(self, command, folder):
        command.wait_for("Ctrl-C stops it")
        self.command, self.folder = command, folder
        self.url = re.search(r"http://127\.0\.0\.1:\d+/api", command.text)[0]
        self.access = {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": AUTH}

    def ask(self, path, **body):
        options = {"auth": tuple(AUTH.split(":")), "trust_env": False, "timeout": 60}
        method = "POST" if body else "GET"

        def unless_busy():
            answer = httpx.request(method, f"{self.url}/{path}", json=body or None, **options)
            return answer.status_code != 503 and answer

        return eventually(unless_busy).raise_for_status().json()

    def make_due(self, name="nightly", **state):
        deployment = self.ask(f"deployments/name/knockon/{name}")["id"]
        path = f"deployments/{deployment}/create_flow_run"
        return self.ask(path, state={"type": "SCHEDULED", **state})["id"]

    def state_of(self, flow_run):
        return self.ask(f"flow_runs/{flow_run}")["state_name"]

    @contextmanager
    def one_run(self, state, line):
        """Makes a run due. After the block it must end in this state, and in just this line."""
        before = self.command.text
        flow_run = self.make_due()
        yield flow_run
        eventually(lambda: self.command.text != before and self.state_of(flow_run) == state)
        said = self.command.text.removeprefix(before)
        assert re.fullmatch(rf"\d{{4}}-\d\d-\d\d \d\d:\d\d UTC {line}\n", said)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nightly")
    small_project(folder, days=1, points="A")
    lay_traps(folder)
    arguments = ("serve", "--cron", FAR, "--name", "nightly")
    # Settings that were meant for somebody's own `prefect server start`.
    env = {"PREFECT_SERVER_API_AUTH_STRING": AUTH, "PREFECT_SERVER_API_BASE_PATH": "/theirs/api"}
    with started(*arguments, cwd=folder, env=env) as command:
        yield Served(command, folder)


@pytest.fixture
def served(server):
    (server.folder / "knockon.toml").write_text(CONFIG)
    return server


@pytest.fixture
def client(served):
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.settings import temporary_settings

    access = {"api.url": served.url, "api.auth_string": AUTH}
    with temporary_settings(access), SyncPrefectClient(served.url, auth_string=AUTH) as client:
        yield client


def deployed(client, name, cron, folder, skipped):
    from prefect.server.schemas.schedules import CronSchedule

    from flows.orchestration.deployment import Deployment

    schedule = CronSchedule(cron=cron, timezone="UTC")
    deployment = Deployment(client, schedule, lambda *said: skipped.append(said))
    deployment.apply(name, folder / "knockon.toml")
    return deployment


def test_a_run_warns_of_old_data_and_no_process_imports_from_the_working_folder(served):
    (served.folder / "knockon.toml").write_text(f"max_age_hours = 30\n{CONFIG}")
    with served.one_run("Completed", r"Run 1: 60 rows .* Warning: line is out of date.*"):
        pass
    assert not (served.folder / SPRUNG).exists()
    assert status_of(served.folder)["last_run"]["outcome"] == "ok"


def test_a_run_that_is_killed(served):
    with served.one_run("Crashed", r"Failed: .*killed by SIGKILL.* Log: \S+"):
        served.command.child(RUN_PROCESS).kill()
    status = status_of(served.folder)
    assert not status["ok"]
    assert "killed by SIGKILL" in Path(status["last_failure"]["log"]).read_text()


def test_a_run_that_crashes_leaves_its_stack_in_the_log(served):
    logs = served.folder / ".knockon.duckdb.runs"
    with (
        claim(served.folder / "knockon.duckdb", 0),
        served.one_run("Crashed", "Failed: .*killed by SIGSEGV.*"),
    ):
        eventually(lambda: any("claim the" in f.read_text() for f in logs.glob("*running*")))
        served.command.child(RUN_PROCESS).send_signal(signal.SIGSEGV)
    assert "most recent call first" in max(logs.glob("*failed*")).read_text()


def test_a_run_that_takes_too_long(served):
    (served.folder / "knockon.toml").write_text(f"run.timeout_s = 0.5\n{CONFIG}")
    with served.one_run("Failed", r"Failed: The run was stopped after 0\.5 s \(run.timeout_s\).*"):
        pass


def test_a_run_that_is_cancelled_in_prefect(served):
    with (
        claim(served.folder / "knockon.duckdb", 0),
        served.one_run("Cancelled", "Failed: The run was cancelled in Prefect.*") as flow_run,
    ):
        served.command.child(RUN_PROCESS)
        served.ask(f"flow_runs/{flow_run}/set_state", state={"type": "CANCELLING"})


def test_a_server_that_wants_an_auth_string_is_one_message(served, tmp_path):
    small_project(tmp_path, days=1)
    done = knockon("run", cwd=tmp_path, env={"PREFECT_API_URL": served.url})
    [said] = done.stderr.splitlines()
    assert (done.returncode, "Set PREFECT_API_AUTH_STRING" in said) == (1, True)


def test_of_the_runs_that_have_piled_up_only_the_newest_is_taken(client, tmp_path):
    skipped = []
    deployment = deployed(client, "piling", "* * * * *", tmp_path, skipped)
    later = datetime.now(UTC).replace(second=30, microsecond=0) + timedelta(minutes=4)
    taken = eventually(lambda: deployment.take_next(later))
    deployment.pause()
    assert taken.expected_start_time == later.replace(second=0)
    assert len(skipped) >= 2
    assert all(due < taken.expected_start_time for due, _ in skipped)
    assert list(deployment.missed(later)) == []


def test_a_time_for_which_the_server_makes_no_run_is_noticed_once(client, tmp_path):
    # The server makes no run that is more than 100 days ahead.
    due = (datetime.now(UTC) + timedelta(days=200)).replace(second=0, microsecond=0)
    cron = f"{due.minute} {due.hour} {due.day} {due.month} *"
    deployment = deployed(client, "far", cron, tmp_path, [])
    assert list(deployment.missed(due)) == []
    for expected in ([due], []):
        assert deployment.take_next(due + timedelta(minutes=1)) is None
        assert list(deployment.missed(due + timedelta(minutes=1))) == expected


def test_old_runs_are_skipped_and_a_dead_server_ends_all_that_use_it(served, client, tmp_path):
    again, once = (small_project(tmp_path / name, days=1).parent for name in ("again", "once"))
    deployed(client, "again", FAR, again, [])
    past = {"scheduled_time": (datetime.now(UTC) - timedelta(minutes=3)).isoformat()}
    old = [served.make_due("again", state_details=past) for _ in range(3)]
    with (
        started("serve", "--cron", FAR, "--name", "again", cwd=again, env=served.access) as guest,
        started("run", cwd=once, env=served.access) as run,
        claim(served.folder / "knockon.duckdb", 0),
    ):
        with claim(once / "knockon.duckdb", 0):
            guest.wait_for("Skipped: 3 runs that fell due while nothing was serving")
            assert {served.state_of(each) for each in old} == {"Skipped"}
            run.wait_for("claim the database")
            before = served.command.text
            served.make_due()
            under_way = served.command.child(RUN_PROCESS)
            os.kill(served.command.child("server_process").pid, signal.SIGKILL)

        assert served.command.process.wait(60) == 1
        line, error = served.command.text.removeprefix(before).splitlines()
        assert "Failed: " in line
        assert error.startswith("Error: The local Prefect server has stopped (killed by SIGKILL")
        assert not under_way.is_running()

        assert guest.process.wait(120) == 1
        [error] = guest.text.splitlines()[2:]
        assert error.startswith(f"Error: The Prefect server at {served.url} does not answer")
        assert not (again / "knockon.duckdb").exists()

        # A run that has begun needs no server to finish.
        assert run.process.wait(180) == 0
        assert run.text.endswith("report/index.html\n")
        assert "Traceback" not in run.text
        assert rows(once / "knockon.duckdb", "SELECT count(*) FROM passages") == [(120,)]
