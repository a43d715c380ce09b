"""The commands, as a user types them."""

import csv
import io
import json
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support.databases import digest
from tests.support.projects import CONFIG, KNOCKON, add_day, knockon, rows, small_project

pytestmark = pytest.mark.slow


def test_a_standard_log_needs_no_configuration(tmp_path):
    log = add_day(tmp_path, 0)
    with log.open("a") as file:
        file.write("T99,A,1,soon,later\n")
    done = knockon("run", log, "--direct", "--timezone", "Asia/Tokyo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "121 rows in 1 file (120 kept, 0 filtered, 0 duplicate, 1 rejected)" in done.stdout
    assert "line 122" in done.stdout
    assert "ingest logs" in done.stderr
    assert (tmp_path / "report" / "index.html").exists()
    first = knockon("query", "SELECT min(planned_at) FROM passages", cwd=tmp_path)
    assert "2025-03-03 06:03:00+09:00" in first.stdout


def test_init_writes_a_configuration_that_runs_and_never_overwrites_one(tmp_path):
    add_day(tmp_path, 0)
    assert knockon("init", "logs", cwd=tmp_path).returncode == 0
    assert knockon("run", "--direct", cwd=tmp_path).returncode == 0
    assert rows(tmp_path / "knockon.duckdb", "SELECT count(*) FROM passages") == [(120,)]
    again = knockon("init", "logs", cwd=tmp_path)
    assert (again.returncode, "--force" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run"], "There is no knockon.toml here"),
        (["run", "nowhere.csv"], "nowhere.csv"),
        (["run", "nowhere.toml"], "nowhere.toml: cannot read"),
        (["run", "a.csv", "--timezone", "Tokyo"], "--timezone"),
        (["report"], "There is no database"),
        (["query", "FROM runs", "--db", "other.duckdb"], "no database at other.duckdb"),
    ],
)
def test_bad_input_exits_2_with_no_traceback_and_writes_nothing(tmp_path, arguments, said):
    done = knockon(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert said in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_bad_schedule_is_refused(tmp_path):
    small_project(tmp_path, days=1)
    done = knockon("serve", "--cron", "nightly", cwd=tmp_path)
    assert (done.returncode, "is not a schedule" in done.stderr) == (2, True)


def test_demo_does_not_overwrite_a_project(tmp_path):
    (tmp_path / "knockon.toml").write_text(CONFIG)
    assert knockon("demo", ".", cwd=tmp_path).returncode == 2
    assert (tmp_path / "knockon.toml").read_text() == CONFIG


def test_the_report_comes_from_the_database_alone(example_run, tmp_path):
    done = knockon("report", "--db", example_run.database, "--report", "again", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert sorted(digest(tmp_path / "again").values()) == sorted(
        digest(example_run.report).values()
    )


def test_query_formats(example_run, tmp_path):
    sql = """SELECT '荻窪' AS point, '=1+1' AS note, -1.23456789 ::DOUBLE AS k, NULL AS k,
                    'nan'::DOUBLE AS odd, DATE '2025-03-03' AS day"""

    def printed(style):
        arguments = ("query", sql, "--db", example_run.database, "--format", style)
        encoding = "utf-8" if style == "table" else "ascii"
        return knockon(*arguments, cwd=tmp_path, env={"PYTHONIOENCODING": encoding}).stdout

    assert json.loads(printed("json")) == [
        {"point": "荻窪", "note": "=1+1", "k": -1.23456789, "k_1": None, "odd": None}
        | {"day": "2025-03-03"}
    ]
    cells = list(csv.reader(io.StringIO(printed("csv"))))[1]
    assert cells == ["荻窪", "'=1+1", "-1.23456789", "", "nan", "2025-03-03"]
    assert printed("table").splitlines()[2:] == [
        "荻窪   =1+1  -1.2346  -  nan  2025-03-03",
        "(1 row)",
    ]


def test_a_signal_within_a_query_ends_it_with_no_traceback(example_run):
    endless = "SELECT sum(hash(range)) FROM range(1000000000000000)"
    command = [*KNOCKON, "query", endless, "--db", example_run.database]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and not database_is_open(process):
                time.sleep(0.05)
            time.sleep(1)
            process.terminate()
            assert process.communicate(timeout=60)[1] == ""
            assert process.returncode == -signal.SIGTERM
        finally:
            if process.poll() is None:
                process.kill()


def database_is_open(process):
    return any(file.path.endswith(".duckdb") for file in process.open_files())


def test_sql_from_standard_input_that_would_write_exits_2(example_run, tmp_path):
    sql = "\ufeffDELETE FROM _store.runs"
    done = knockon("query", "-", "--db", example_run.database, cwd=tmp_path, input=sql)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "only reads" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "calc arrival-tracks --trains 60 --hours 24 --work 40 --clear 5 --pull-interval 15",
        "run --direct",
    ],
)
def test_these_commands_import_no_prefect(tmp_path, arguments):
    small_project(tmp_path, days=1)
    command = [sys.executable, "-X", "importtime", "-m", "flows", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert "prefect" not in imported
