"""A run that is killed, or that fills the disk, leaves the last good database and report."""

import multiprocessing
import os
import random
import shutil
import subprocess
import time

import pytest

from pipeline.common.errors import InputError, RunError
from tests.support.databases import digest, leftovers
from tests.support.projects import add_day, run_project, small_project

pytestmark = pytest.mark.slow

KILLS = 25


def state(outputs):
    [(run_id, passages)] = outputs.rows(
        "SELECT max(run_id), (SELECT count(*) FROM passages) FROM runs"
    )
    return run_id, passages


def test_a_run_killed_at_any_moment(tmp_path):
    # Each run is forked with its imports done, so that the kills fall within the work.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["flows.ordering", "tests.support.projects", "statsmodels.api"])
    config = small_project(tmp_path, days=2, settings="[run]\nkeep_runs = 2", points="A")
    outputs = run_project(config)
    pages = set(digest(outputs.report))

    def started():
        process = context.Process(target=run_project, args=(config,))
        process.start()
        return process, time.monotonic()

    process, since = started()
    process.join()
    length_s = time.monotonic() - since

    moments, days, killed = random.Random(0), 2, 0
    while killed < KILLS:
        (run_id, passages), before = state(outputs), digest(outputs.database)
        report_before = digest(outputs.report)
        add_day(tmp_path, days, points="A")
        days += 1
        process, _ = started()
        process.join(moments.uniform(0, length_s))
        process.kill()
        process.join()
        killed += process.exitcode != 0

        if digest(outputs.database) == before:
            assert digest(outputs.report) == report_before
        else:
            assert state(outputs) == (run_id + 1, passages + 60)
        assert set(digest(outputs.report)) >= pages
        assert (outputs.report / "index.html").read_text().rstrip().endswith("</html>")

        since = time.monotonic()
        run_project(config)
        length_s = time.monotonic() - since
        assert state(outputs)[1] == 60 * days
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
        steps = []
        try:
            run_project(config, progress=steps.append)
            break
        except RunError as error:
            assert "The disk is full" in str(error)
        failed_in.add([step for step in steps if not step.startswith(" ")][-1])
        assert digest(outputs.database, outputs.report) == before
        assert not leftovers(small_disk)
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
