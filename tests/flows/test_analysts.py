"""Scheduled runs and analysts share one file, and neither hurts the other."""

import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest

from pipeline.common.errors import DatabaseBusy, InputError
from pipeline.run.report_again import report_again
from pipeline.store.working_copy import claim
from tests.support.databases import digest, leftovers
from tests.support.projects import add_day, knockon, run_project, small_project

pytestmark = pytest.mark.slow

SHELL = """
import duckdb, sys
con = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for sql in sys.stdin:
    print(con.execute(sql).fetchall(), flush=True)
"""


@contextmanager
def analyst(database, read_only):
    """A connection in another process, which is killed at the end."""
    command = [sys.executable, "-c", SHELL, database, str(read_only)]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as process:

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        try:
            assert ask("SELECT 1") == "[(1,)]"
            yield ask
        finally:
            process.kill()


@pytest.fixture
def config(tmp_path):
    return small_project(tmp_path, days=2, settings="[run]\nwait_s = 0.3")


def test_a_reader_blocks_no_run_and_keeps_the_run_it_opened(config):
    first = run_project(config)
    add_day(config.parent, 2)
    with analyst(first.database, read_only=True) as ask:
        second = run_project(config)
        assert ask("SELECT count(*) FROM passages") == "[(240,)]"
    assert second.rows("SELECT count(*) FROM passages") == [(360,)]


def test_a_writer_gets_the_run_a_clear_refusal_and_loses_nothing(config):
    outputs = run_project(config)
    with analyst(outputs.database, read_only=False) as ask:
        ask("CREATE TABLE mine AS SELECT 42 AS answer")
        with pytest.raises(DatabaseBusy, match=r"open read-write\. Waited 0\.3 s"):
            run_project(config)
        assert "read-write" in knockon("query", "FROM runs", cwd=config.parent).stderr
    assert outputs.database.with_suffix(".duckdb.wal").exists()
    run_project(config)
    assert not leftovers(config.parent)
    assert outputs.rows("FROM mine") == [(42,)]


def test_during_a_run_readers_get_in_and_writers_and_runs_do_not(config):
    outputs = run_project(config)
    with claim(outputs.database, 0):
        with analyst(outputs.database, read_only=True) as ask:
            assert ask("SELECT run_id FROM runs") == "[(1,)]"
        writer = [sys.executable, "-c", SHELL, outputs.database, "False"]
        assert b"lock" in subprocess.run(writer, input=b"", capture_output=True, check=False).stderr
        second = knockon("run", "--direct", cwd=config.parent)
    assert second.returncode == 1
    assert "Another knockon run is writing" in second.stderr
    assert "Traceback" not in second.stderr


def test_an_analysts_own_things_survive(config):
    outputs = run_project(config)
    with duckdb.connect(outputs.database) as con:
        con.execute(
            """CREATE SCHEMA team; CREATE TABLE team.notes AS SELECT 'check A' AS note;
               CREATE MACRO minutes(s) AS s / 60;
               CREATE VIEW my_days AS SELECT count(DISTINCT service_date) FROM passages"""
        )
    outputs.database.chmod(0o640)
    add_day(config.parent, 2)
    run_project(config)
    assert outputs.rows("SELECT *, minutes(120) FROM team.notes, my_days") == [("check A", 3, 2)]
    assert outputs.database.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["store", "history"])
def test_a_file_may_be_named_like_a_schema(config, name):
    database = config.with_name(f"{name}.duckdb")
    run_project(config, database=database)
    outputs = run_project(config, database=database)
    assert outputs.rows("SELECT count(*) FROM passages") == [(240,)]
    report_again(database, outputs.report)


def test_a_table_that_has_one_of_our_names_is_not_replaced(config):
    database = config.with_suffix(".duckdb")
    with duckdb.connect(database) as con:
        con.execute("CREATE TABLE passages AS SELECT 1")
    before = digest(database)
    with pytest.raises(InputError, match=r"of your own named main\.passages"):
        run_project(config)
    assert digest(database) == before


def test_files_that_are_not_ours_are_not_replaced(config):
    (config.parent / "site").mkdir()
    (config.parent / "site" / "index.html").write_text("my page")
    before = digest(config.parent / "site", config)
    with pytest.raises(InputError, match="not written by knockon"):
        run_project(config, report=config.parent / "site")
    with pytest.raises(InputError, match="not a DuckDB database"):
        run_project(config, database=config)
    assert digest(config.parent / "site", config) == before
