"""`where` and `computed` give the same whenever they are worked out."""

import time
from contextlib import suppress

import duckdb
import pyarrow as pa
import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.expressions import BadExpression, evaluate
from pipeline.store.connection import connect

ROW = pa.table({"at": ["2025-04-01 07:00:00"], "point": ["A"]})
EXAMPLES = {"INTERVAL": "INTERVAL 1 DAY", "TIMESTAMP": "TIMESTAMP '2025-04-01'", "VARCHAR": "'a'"}


def value_of(sql, row=ROW):
    return evaluate([sql], row, [])[0][0].as_py()


def is_refused(sql):
    try:
        value_of(sql)
    except BadExpression as error:
        return "whose value changes" in str(error)
    return False


def test_whatever_gives_another_value_a_moment_later_is_refused():
    """Tries each function and keyword that takes up to one argument, knowing nothing of them."""
    with connect() as con:
        con.execute("SET threads = 1; SET enable_external_access = false")
        calls = {
            f'"{name}"({example})'
            for name, types in con.execute(
                """SELECT function_name, parameter_types FROM duckdb_functions()
                   WHERE function_type IN ('scalar', 'macro') AND len(parameters) < 2
                     AND function_name NOT SIMILAR TO '__.*|.*collate_.*'"""
            ).fetchall()
            for kind, example in (EXAMPLES if types else {"": ""}).items()
            if not types or types[0] in (None, kind)
        }
        calls |= {call.removesuffix("()") for call in calls}
        keywords = (
            "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_name ~ '.*(time|date).*'"
        )
        calls |= {f'"{word}"' for (word,) in con.execute(keywords).fetchall()}

        def values(tried):
            found = {}
            for call in tried:
                with suppress(duckdb.Error):
                    found[call] = con.execute(f"SELECT {call}::VARCHAR").fetchall()
            return found

        first = values(calls)
        time.sleep(0.01)
        changing = {call for call, value in values(first).items() if value != first[call]}
    assert {'"ago"(INTERVAL 1 DAY)', '"uuidv7"()', '"now"()'} < changing
    assert [call for call in sorted(changing) if not is_refused(call)] == []


@pytest.mark.parametrize(
    "sql",
    [
        'age("at"::TIMESTAMP)',
        'system.main.AGE("at"::TIMESTAMPTZ)',
        '("at"::DATE).age()',
        "current_date.year()",
        "localtime",
        "today()",
        "list_transform([1], lambda x: current_localtime())",
        "pg_catalog.pg_postmaster_start_time()",
        "TIMETZ '12:00:00+00' AT TIME ZONE 'Europe/Paris'",
        "json_serialize_plan('SELECT now()', optimize := true)",
        "current_setting('memory_limit')",
        "get_block_size('memory')",
        "version()",
        "sleep_ms(1)",
        "setseed(0.5)",
    ],
)
def test_what_changes_slowly_or_hides_is_refused_too(sql):
    assert is_refused(sql)


@pytest.mark.parametrize(
    ("sql", "value"),
    [
        ("""age("at"::TIMESTAMP, TIMESTAMP '2025-03-31 07:00')::VARCHAR""", "1 day"),
        ("""("at"::TIMESTAMPTZ).age(TIMESTAMPTZ '2025-03-31 07:00')::VARCHAR""", "1 day"),
        ("""hour("at"::TIMESTAMPTZ AT TIME ZONE 'Asia/Tokyo')""", 16),
        ("""strftime("at"::TIMESTAMPTZ + INTERVAL 1 HOUR, '%H')""", "08"),
        ("year(make_timestamptz(2025, 1, 1, 0, 0, 0))", 2025),
        ("CASE WHEN point = 'A' THEN 1 ELSE error('x') END", 1),
        ("array_to_string(list_transform([1, 2], lambda now: now + 1), '')", "23"),
        ("nullif(split_part(point, ' ', 1), 'B')", "A"),
        ("point.lower()", "a"),
    ],
)
def test_what_depends_on_the_row_alone_works(sql, value):
    assert value_of(sql) == value


@pytest.mark.parametrize("name", ["age", "version", "user", "today", "uuid", "localtime"])
def test_a_column_may_be_named_like_a_function(name):
    assert value_of(name, pa.table({name.title(): ["own"]})) == "own"


def test_the_message_names_the_file_and_the_function(project):
    log = "train,point,planned,actual\n1,A,2025-04-01 07:00,2025-04-01 07:01\n"
    with pytest.raises(InputError, match=r"^log.csv.* uses ago, .*window_days"):
        project.read(log, where="planned::TIMESTAMP > ago(INTERVAL 3000 DAY)")
