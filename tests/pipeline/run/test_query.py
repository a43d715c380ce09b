"""`knockon query` answers whatever reads, and changes nothing."""

import shutil

import pytest

from pipeline.common.errors import InputError
from pipeline.run.query import answer
from tests.support.databases import digest
from tests.support.projects import run_project, small_project


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run_project(small_project(tmp_path_factory.mktemp("query"), days=1)).database


@pytest.fixture
def database(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copyfile(original, tmp_path / "knockon.duckdb")


def asked(database, sql):
    with answer(database, sql) as (_, rows):
        return list(rows)


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM _store.runs",
        "WITH gone AS (DELETE FROM _store.runs RETURNING *) FROM gone",
        "ATTACH ':memory:' AS m (READ_WRITE); USE m; DETACH knockon;"
        "ATTACH 'knockon.duckdb' AS k (READ_WRITE); DELETE FROM k._store.runs",
        "EXPORT DATABASE 'knockon.duckdb.tmp'",
        "COPY runs TO 'out.csv'",
        "COPY runs TO 'knockon.duckdb' (USE_TMP_FILE false)",
        "WITH a AS (COPY runs TO 'knockon.duckdb.wal') SELECT 1",
        "EXPLAIN ANALYZE COPY runs TO 'knockon.duckdb.wal'",
        "PREPARE p AS COPY runs TO 'knockon.duckdb.wal'; EXECUTE p",
        "SET enable_external_access = true",
        "SET temp_directory = 'scratch'",
        "SET log_query_path = 'knockon.duckdb.wal'",
        "CALL enable_logging(storage = 'file', storage_path = 'logs'); SELECT 1",
        "FROM query('FROM enable_' || 'logging(storage = ''file'', storage_path = ''logs'')')",
        "SELECT '荻窪' FROM /* */ \"Force_Checkpoint\" /* */ ()",
        "PRAGMA enable_profiling",
        "CHECKPOINT",
        "INSTALL httpfs",
        "CONNECT 'elsewhere'",
        "CREATE PERSISTENT SECRET (TYPE http)",
        "FROM read_blob('knockon.duckdb')",
    ],
)
def test_what_does_not_read_is_refused_and_changes_nothing(database, sql):
    before = digest(database)
    with pytest.raises(InputError, match="only reads"):
        asked(database, sql)
    assert digest(database) == before
    assert list(database.parent.iterdir()) == [database]


@pytest.mark.parametrize(
    ("sql", "first"),
    [
        ("PIVOT (SELECT point FROM passages) ON point", (60, 60)),
        ("SELECT count(*) FROM (SUMMARIZE SELECT point, train FROM passages)", (2,)),
        ("USE history; SELECT max(run_id) FROM streams", (1,)),
        (
            "SET VARIABLE p = 'A'; SELECT count(*) FROM passages WHERE point = getvariable('p')",
            (60,),
        ),
        (
            "SET TimeZone = 'Asia/Tokyo'; SELECT hour(min(planned_at)) FROM passages",
            (15,),
        ),
        (
            "CREATE TEMP MACRO twice(x) AS 2 * x; CREATE TEMP TABLE t AS SELECT twice(4); FROM t",
            (8,),
        ),
        ("PRAGMA table_info('format')", (0, "format_version", "BIGINT", False, None, False)),
        ("CALL range(7, 8)", (7,)),
        ("\ufeffSELECT 'caf\udcc3\udca9'", ("café",)),
        ("WITH checkpoint(copy) AS (SELECT 'ATTACH' GLOB ('A*')) FROM checkpoint", (True,)),
    ],
)
def test_what_reads_is_answered(database, sql, first):
    assert asked(database, sql)[0] == first


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        ("SELECT nothing FROM runs", "DESCRIBE name"),
        ("-- nothing", "There is no SQL"),
        ("SELECT 'caf\udce9'", "not UTF-8"),
        ("SET memory_limit = '20MB'; SELECT DISTINCT hash(range) FROM range(20000000)", "spill"),
    ],
)
def test_a_query_that_fails_says_what_to_do(database, sql, said):
    with pytest.raises(InputError, match=said):
        asked(database, sql)
