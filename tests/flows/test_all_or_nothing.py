"""A run that is killed, or that fills the disk, leaves the last good database and report."""

import multiprocessing
import os
import random
import shutil
import subprocess
import time

import pytest

from pipeline.common.errors import InputError, RunError
from pipeline.run import steps
from pipeline.run.journal import read_attempts
from tests.pipeline.store.test_migrations import COLUMNS, selection, thawed
from tests.support.databases import RESULT_VIEWS, contents, digest, leftovers
from tests.support.projects import add_day, rows, rows_of_each, run_project, small_project

pytestmark = pytest.mark.slow

KILLS, MIGRATION_KILLS = 10, 6
LINE = {"points": "ABC", "trains": 40}
SCENARIO = 'scenarios = [{ name = "fewer", cancel = ["T3"] }]'
VIEWS = (*RESULT_VIEWS, "scenarios")


def state(outputs):
    [(run_id, passages)] = outputs.rows(
        "SELECT max(run_id), (SELECT count(*) FROM passages) FROM runs"
    )
    return run_id, passages


@pytest.fixture(scope="module")
def forks():
    """Each run is forked with its imports done, so that the kills fall within the work."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["flows.ordering", __name__, "statsmodels.api"])
    return context


def kill_within(process, moments, length_s):
    """Whether the process was still there to be killed."""
    process.join(moments.uniform(0, length_s))
    process.kill()
    process.join()
    return process.exitcode != 0


def test_a_run_with_holds_and_scenarios_killed_at_any_moment(tmp_path, forks):
    folder, days = tmp_path / "killed", 8
    config = small_project(folder, days, f"{SCENARIO}\n[run]\nkeep_runs = 2", **LINE)
    outputs = run_project(config)

    def start_with_a_new_day():
        nonlocal days
        add_day(folder, days, **LINE)
        days += 1
        process = forks.Process(target=run_project, args=(config,))
        process.start()
        return process

    process, since = start_with_a_new_day(), time.monotonic()
    process.join()
    length_s, pages = time.monotonic() - since, set(outputs.report.glob("pages/*.html"))

    moments, killed = random.Random(0), 0
    while killed < KILLS:
        run_id, before = state(outputs)[0], digest(outputs.database)
        report_before = digest(outputs.report)
        killed += kill_within(start_with_a_new_day(), moments, 1.1 * length_s)
        if digest(outputs.database) == before:
            assert digest(outputs.report) == report_before
        else:
            assert state(outputs) == (run_id + 1, 120 * days)
        assert set(digest(outputs.report)) >= pages
        assert (outputs.report / "index.html").read_text().rstrip().endswith("</html>")

    run_project(config)
    assert not leftovers(folder)
    assert outputs.rows("SELECT count(mean_delay_s) FROM scenarios") == [(2,)]
    assert outputs.rows("FROM hold_causes LIMIT 1")
    unharmed = run_project(small_project(tmp_path / "unharmed", days, SCENARIO, **LINE))
    assert contents(outputs.database, VIEWS) == contents(unharmed.database, VIEWS)


def migrate(config, begun, ended):
    upgrade = steps.upgrade

    def announced(*arguments):
        begun.send(None)
        upgrade(*arguments)
        ended.send(None)
        time.sleep(600)

    steps.upgrade = announced
    run_project(config)


def test_a_migration_from_format_1_killed_at_any_moment(tmp_path, forks):
    config, database = small_project(tmp_path, days=1), thawed(1, tmp_path)
    queries = [
        f"{selection(view, columns)} WHERE run_id = 1 ORDER BY ALL"
        for view, columns, _ in rows(database, COLUMNS, ["history"])
    ]
    history, before = rows_of_each(database, queries), digest(database)

    moments, length_s, killed = random.Random(0), None, 0
    while killed < MIGRATION_KILLS:
        (begun, begins), (ended, ends) = forks.Pipe(False), forks.Pipe(False)
        process = forks.Process(target=migrate, args=(config, begins, ends))
        process.start()
        assert begun.poll(120)
        since = time.monotonic()
        if length_s:
            kill_within(process, moments, length_s)
        else:
            assert ended.poll(120)
            length_s = time.monotonic() - since
            kill_within(process, moments, 0)
        killed += not ended.poll()
        assert digest(database) == before

    outputs = run_project(config)
    assert outputs.rows("SELECT format_version > 1 FROM format") == [(True,)]
    assert rows_of_each(database, queries) == history
    assert not leftovers(tmp_path)


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_disk_that_fills_at_any_step(small_disk):
    config = small_project(small_disk, days=6, points="A")
    outputs = run_project(config)
    before = digest(outputs.database, outputs.report)
    add_day(small_disk, 6, points="A")
    filler, failed_in = small_disk / "filler", set()
    for free_mb in range(0, 100, 2):
        with filler.open("wb") as file:
            os.posix_fallocate(
                file.fileno(), 0, shutil.disk_usage(small_disk).free - free_mb * 2**20
            )
        heard = []
        try:
            run_project(config, progress=heard.append)
            break
        except RunError as error:
            assert "The disk is full" in str(error)
        failed_in.add([step for step in heard if not step.startswith(" ")][-1])
        assert digest(outputs.database, outputs.report) == before
        assert not leftovers(small_disk)
        assert read_attempts(outputs.database)[-1].failed
    assert {"ingest logs", "write the report"} <= failed_in
    assert state(outputs) == (2, 7 * 60)


def test_bad_input_changes_nothing(tmp_path):
    config = small_project(tmp_path, days=2)
    outputs = run_project(config)
    before = digest(outputs.database, outputs.report)
    add_day(tmp_path, 2)
    (tmp_path / "logs" / "day-003.csv").write_text("train,point,track,actual\n1,A,1,07:00\n")
    with pytest.raises(InputError, match=r"day-003\.csv"):
        run_project(config)
    assert digest(outputs.database, outputs.report) == before
    assert not leftovers(tmp_path)
