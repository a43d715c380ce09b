"""What `knockon status` tells a monitor."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

import flows
from flows.cli.commands import app
from pipeline.run import journal, steps
from pipeline.store.working_copy import claim
from tests.flows.processes import started
from tests.pipeline.store.test_migrations import thawed
from tests.support.projects import CONFIG, HEADER, project_of, run_project


def log_of(*hours_ago):
    times = [datetime.now(UTC) - timedelta(hours=hours) for hours in hours_ago]
    return HEADER + "".join(f"T{n},A,1,{at:%F %T},{at:%F %T}\n" for n, at in enumerate(times))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """One good run, whose newest row is 30 hours old, but for a slip that dates one years ahead."""
    folder = tmp_path_factory.mktemp("status")
    run_project(project_of(folder, log_of(31, 30, -20_000)))
    return folder


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("report"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def status(*arguments):
    """The JSON, with the plain text beside it. The exit status must agree with both."""
    done, plain = (CliRunner().invoke(app, ["status", *arguments, *f]) for f in (["--json"], []))
    found = json.loads(done.stdout)
    assert done.exit_code == plain.exit_code == (0 if found["ok"] else 1)
    assert plain.stdout.startswith("OK\n" if found["ok"] else "Problem: ")
    return found | {"text": plain.stdout}


def test_after_a_good_run(project):
    found = status()
    assert (found["ok"], found["run_id"], found["last_failure"]) == (True, 1, None)
    assert found["last_run"]["message"].startswith("Run 1: 3 rows")
    assert found["sources"][0]["age_hours"] == pytest.approx(30, abs=0.5)
    assert "Last failure: none" in found["text"]


@pytest.mark.parametrize(
    ("top", "own", "flags", "ok"),
    [
        ("max_age_hours = 29", "", [], False),
        ("max_age_hours = 32", "", [], True),
        ("max_age_hours = 29", "max_age_hours = 0", [], True),
        ("max_age_hours = 32", "max_age_hours = 29", [], False),
        ("", "max_age_hours = 32", ["--max-age-hours", "29"], False),
    ],
)
def test_the_age_is_judged_now_and_by_todays_limit(project, top, own, flags, ok):
    (project / "knockon.toml").write_text(f"{top}\n{CONFIG}{own}")
    found = status(*flags)
    assert found["ok"] == ok
    assert ("line is out of date" in found["text"]) == (not ok)


def test_a_failure_is_an_alarm_until_a_run_succeeds_and_stays_on_record(project):
    bad = project / "logs" / "bad.csv"
    bad.write_text("not,a,log\n1,2,3\n")
    with pytest.raises(flows.InputError):
        run_project()
    found = status()
    assert (found["ok"], found["run_id"]) == (False, 1)
    assert "bad.csv" in found["last_run"]["message"]
    assert "ingest logs" in Path(found["last_run"]["log"]).read_text()

    bad.unlink()
    run_project()
    later = status()
    assert (later["ok"], later["run_id"], later["last_failure"]) == (True, 2, found["last_run"])


def test_an_unforeseen_error_leaves_its_traceback(project, monkeypatch):
    monkeypatch.setattr(steps, "ingest_logs", lambda run: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_project()
    failure = status()["last_failure"]
    assert failure["message"] == "ZeroDivisionError: division by zero"
    assert "Traceback" in Path(failure["log"]).read_text()


def test_a_faulty_configuration_is_a_failed_run_and_hides_nothing(project):
    (project / "knockon.toml").write_text(f"sed = 1\n{CONFIG}")
    with pytest.raises(flows.InputError):
        run_project()
    found = status()
    assert "unknown key sed" in found["last_run"]["message"]
    assert (len(found["problems"]), len(found["sources"])) == (2, 1)


def test_a_run_under_way_is_no_alarm_until_it_is_killed(project):
    with claim(project / "knockon.duckdb", 0), started("run", "--direct", cwd=project) as run:
        run.wait_for("claim the database")
        run.process.suspend()
        found = status()
        assert (found["ok"], len(found["running"])) == (True, 1)
        run.process.kill()
        run.process.wait()
    found = status()
    assert (found["ok"], found["running"], found["last_run"]["outcome"]) == (False, [], "killed")


def test_old_logs_go_but_not_the_last_failure(project):
    database = project / "knockon.duckdb"
    journal.log_failure(database, "Long ago.")
    for _ in range(60):
        with journal.logged(database) as log:
            log.end(True, "Fine.")
    assert len(list(journal.folder_of(database).iterdir())) == 51
    assert status()["last_failure"]["message"] == "Long ago."


def test_a_run_that_can_keep_no_log_says_so_and_still_counts(project):
    folder, heard = journal.folder_of(project / "knockon.duckdb"), []
    shutil.rmtree(folder)
    folder.touch()
    run_project(progress=heard.append)
    assert heard[0].startswith("no log can be kept")
    assert status()["last_run"]["message"] == "Run 2."


def test_a_database_of_the_first_release(tmp_path):
    found = status("--db", str(thawed(1, tmp_path)))
    assert (found["ok"], found["last_run"]["log"]) == (True, None)
    assert any(source["newest_at"] for source in found["sources"])


def test_before_any_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "There is no database" in status()["problems"][0]
    assert not list(tmp_path.iterdir())
