"""A database of any released format opens whole, and a newer one is left alone."""

import lzma
import shutil
from dataclasses import replace

import duckdb
import pytest

from pipeline.common.errors import InputError
from pipeline.run.database import list_definitions, open_database
from pipeline.run.example import copy_example
from pipeline.run.report_again import report_again
from pipeline.store import migrations
from pipeline.store.columns import count
from pipeline.store.connection import connect
from pipeline.store.definitions import Result
from pipeline.store.layout import is_complete
from pipeline.store.results import write_results
from tests.pipeline.store.freeze import frozen_file
from tests.support.databases import digest
from tests.support.projects import rows, rows_of_each, run_project, small_project

FORMATS = range(1, migrations.current_format() + 1)
COLUMNS = """SELECT schema_name || '.' || table_name, list(column_name ORDER BY column_index),
                    list(data_type ORDER BY column_index)
             FROM duckdb_columns() WHERE NOT internal AND schema_name IN ? GROUP BY 1 ORDER BY 1"""


def thawed(version, folder):
    path = folder / "knockon.duckdb"
    path.write_bytes(lzma.decompress(frozen_file(version).read_bytes()))
    return path


def selection(view, columns):
    return f"""SELECT "{'", "'.join(columns)}" FROM {view}"""


def test_renaming_retyping_or_dropping_a_stored_column_needs_a_new_format(example_run, tmp_path):
    newest = thawed(migrations.current_format(), tmp_path)
    stored = """SELECT table_name, column_name, data_type FROM duckdb_columns()
                SEMI JOIN duckdb_tables() USING (table_oid) WHERE schema_name = '_store'"""
    frozen = set(rows(newest, stored))
    assert len(frozen) > 500
    assert frozen - set(example_run.rows(stored)) == set()


def test_a_new_result_and_a_new_column_make_themselves_and_keep_the_rows(tmp_path):
    def result(*names):
        return Result("example", "An example.", tuple(count(name, "A count.") for name in names))

    with connect(thawed(1, tmp_path)) as con:
        for run_id, version in ((1, result("a")), (2, result("b", "a"))):
            definitions = [*list_definitions(), version]
            assert not is_complete(con, definitions)
            migrations.upgrade(con, tmp_path, definitions)
            assert is_complete(con, definitions)
            if run_id == 1:
                write_results(con, run_id, {version: [{"a": 7}]})
                # A release that does not know the result forgets that it was knockon's.
                migrations.upgrade(con, tmp_path, [*list_definitions(), replace(version, name="x")])
        assert con.execute("FROM history.example").fetchall() == [(1, None, 7)]


@pytest.mark.parametrize("version", FORMATS)
def test_every_view_of_a_released_format_reads_as_it_did(version, tmp_path):
    database = thawed(version, tmp_path)
    queries = [
        f"{selection(view, columns)} ORDER BY ALL"
        for view, columns, _ in rows(database, COLUMNS, ["main", "history"])
        if view != "main.format"
    ]
    before = rows_of_each(database, queries)
    with open_database(database) as con:
        assert [con.execute(query).fetchall() for query in queries] == before
    report_again(database, tmp_path / "report")
    assert "Ogikubo" in (tmp_path / "report" / "index.html").read_text(encoding="utf-8")


def test_the_knock_on_delay_of_format_1_is_marked_as_here_or_before(tmp_path):
    with open_database(thawed(1, tmp_path)) as con:
        assert con.execute("FROM format").fetchall() == [(FORMATS[-1],)]
        for view in ("delay_line_fits", "margin_plans", "history.margin_plans"):
            bases = con.execute(f"SELECT DISTINCT knock_on_basis FROM {view}").fetchall()
            assert bases == [("here or before",)]
        kept = "SELECT bool_and(here_or_before_per_day_s = knock_on_per_day_s) FROM delay_line_fits"
        assert con.execute(kept).fetchall() == [(True,)]


@pytest.mark.parametrize("version", [1, 2])
def test_archived_rows_keep_their_one_time_as_the_event_that_they_were_read_as(version, tmp_path):
    database = thawed(version, tmp_path)
    with duckdb.connect(database) as con:
        con.execute(
            """UPDATE _store.runs SET configuration = json_merge_patch(configuration,
                   '{"passages": [{"name": "ogikubo", "event": "arrival"}]}');
               INSERT INTO _store.notes SELECT source, file_id,
                   'Arrivals are used; event = "departure" changes it.'
               FROM _store.files WHERE source = 'nakano'"""
        )
    of_each = """SELECT source, service_date, train, point, epoch(planned{0}_at),
                        epoch(actual{0}_at) FROM {1} WHERE source = '{2}' ORDER BY ALL"""
    events = {"ogikubo": "_arrival", "nakano": "_arrival", "mixed-line": "_departure"}
    before = [rows(database, of_each.format("", "passages", source)) for source in events]
    (tmp_path / "logs").mkdir()
    (tmp_path / "knockon.toml").write_text(
        "simulation.enabled = false\n"
        + "".join(f'[[passages]]\nname = "{s}"\npath = "logs/{s}-*.csv"\n' for s in events)
    )
    run = run_project(tmp_path / "knockon.toml")
    assert run.rows("SELECT bool_and(archived) FROM input_files") == [(True,)]
    assert [run.rows(of_each.format(event, "calls", s)) for s, event in events.items()] == before
    assert run.rows("SELECT count(dwell_s), count(*) = count(series) FROM calls") == [(0, True)]


@pytest.mark.slow
@pytest.mark.parametrize("version", FORMATS)
def test_a_run_on_a_released_format_keeps_its_history(version, tmp_path):
    database = thawed(version, tmp_path)
    queries = [
        f"{selection(view, columns)} WHERE run_id = 1 ORDER BY ALL"
        for view, columns, _ in rows(database, COLUMNS, ["history"])
    ]
    last_days = rows(database, "SELECT source, max(service_date) FROM passages GROUP BY ALL")
    queries += [
        f"SELECT count(*) FROM passages WHERE source = '{source}' AND service_date <= '{day}'"
        for source, day in last_days
    ]
    before = rows_of_each(database, queries)
    outputs = run_project(copy_example(tmp_path))
    assert rows_of_each(outputs.database, queries) == before
    assert outputs.rows("SELECT run_id FROM runs ORDER BY 1") == [(1,), (2,)]


def test_a_migration_is_applied_once_and_reading_changes_no_file(tmp_path, monkeypatch):
    config = small_project(tmp_path, days=1)
    outputs = run_project(config)

    def retitle(con):
        con.execute("UPDATE _store.runs SET title = title || '!'")

    monkeypatch.setattr(migrations, "MIGRATIONS", [*migrations.MIGRATIONS, retitle])
    before = digest(outputs.database)
    with open_database(outputs.database) as con:
        assert con.execute("SELECT title FROM runs").fetchall() == [("Delay propagation!",)]
    assert digest(outputs.database) == before

    run_project(config)
    run_project(config)
    assert outputs.rows("FROM format") == [(FORMATS[-1] + 1,)]
    assert outputs.rows("SELECT title FROM runs WHERE run_id = 1") == [("Delay propagation!",)]


def test_a_newer_format_is_refused_untouched(example_run, tmp_path):
    config = small_project(tmp_path, days=1)
    database = config.with_suffix(".duckdb")
    shutil.copy(example_run.database, database)
    with duckdb.connect(database) as con:
        con.execute("UPDATE _store.format SET format_version = format_version + 1")
    before = digest(database)
    with pytest.raises(InputError, match="from a newer knockon"):
        run_project(config)
    with pytest.raises(InputError, match="from a newer knockon"):
        report_again(database, tmp_path / "report")
    assert digest(database) == before
