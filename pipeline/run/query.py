"""An analyst's read-only SQL.

Opening the file read-only is not enough: SQL may attach it again, or write into DuckDB's scratch
folder. So once it is open, DuckDB loses its file system, and its settings are locked. The
statements are looked at too, so that what does not read is refused by name before any is executed.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from pipeline.common.errors import InputError
from pipeline.common.sql import literal
from pipeline.run.database import open_database
from pipeline.store.connection import Connection

Rows = Iterator[tuple[Any, ...]]

# MULTI is a PIVOT. The second line can touch only temporary objects, which end with the query.
_STATEMENTS = (
    *("SELECT", "MULTI", "EXPLAIN", "CALL", "PRAGMA", "SET", "PREPARE", "EXECUTE", "TRANSACTION"),
    *("CREATE", "INSERT", "UPDATE", "DELETE", "MERGE_INTO", "ALTER", "DROP"),
)
_SETTINGS = (
    *("TimeZone", "Calendar", "schema", "search_path", "threads", "memory_limit", "explain_output"),
    *("default_order", "default_null_order", "default_collation", "preserve_insertion_order"),
    *("integer_division", "ieee_floating_point_ops", "pivot_limit", "enable_progress_bar"),
)
_READING_FUNCTION = re.compile(
    r"(duckdb|pragma|show|test)_\w+|range|generate_series|unnest|repeat|repeat_row|summary|query"
    r"|query_table|json_each|json_tree|icu_calendar_names|pg_timezone_names|collations|functions"
    r"|database_list|database_size|metadata_info|platform|show|storage_info|table_info|user_agent"
    r"|version"
)
_SIGNS_OF_WRITING = ("read-only", "configuration has been locked", "disabled by configuration")
_ONLY_READS = "knockon query only reads the database. For more, open the file with duckdb."


@contextmanager
def answer(database: Path, sql: str) -> Iterator[tuple[list[str], Rows]]:
    """The column names and the rows. The SQL can change nothing and reach no other file."""
    try:
        # In an ASCII locale, as under cron, Python leaves other bytes undecoded.
        sql = sql.encode(errors="surrogateescape").decode("utf-8-sig")
    except UnicodeError:
        raise InputError("The SQL is not UTF-8. Save it as UTF-8.") from None
    with open_database(database) as con:
        zones = con.execute("SELECT DISTINCT timezone FROM sources").fetchall()
        if len(zones) == 1:
            con.execute(f"SET TimeZone = {literal(zones[0][0])}")
        _seal(con)
        try:
            _require_reading(con, sql)
            con.execute(sql)
            yield [column[0] for column in con.description or []], _rows(con)
        except duckdb.Error as error:
            raise InputError(f"{error}\n{_advice(error)}") from None


def _seal(con: Connection) -> None:
    con.execute(
        f"""SET temp_directory = ''; SET enable_external_access = false;
            SET disabled_filesystems = 'LocalFileSystem';
            SET allowed_configs = [{", ".join(map(literal, _SETTINGS))}];
            SET lock_configuration = true"""
    )


def _require_reading(con: Connection, sql: str) -> None:
    statements = con.extract_statements(sql)
    if not statements:
        raise InputError('There is no SQL. Try: knockon query "SHOW TABLES"')
    for statement in statements:
        words = _words(statement.query)
        if not _may_read(statement) or words[0] in ("checkpoint", "force"):
            raise InputError(f"{words[0].upper()} is refused. {_ONLY_READS}")
        if statement.type.name == "PRAGMA" and not _READING_FUNCTION.fullmatch(words[1]):
            raise InputError(f"{words[1]} is refused. {_ONLY_READS}")
        for before, name, after in zip(words, words[1:], words[2:], strict=False):
            is_called = before in ("call", "from", "join") and after == "("
            if is_called and not _READING_FUNCTION.fullmatch(name) and _is_built_in(con, name):
                raise InputError(f"{name} is refused. {_ONLY_READS}")


def _is_built_in(con: Connection, table_function: str) -> bool:
    listed = "FROM duckdb_functions() WHERE internal AND function_type = 'table'"
    return bool(con.execute(f"{listed} AND function_name = ?", [table_function]).fetchall())


def _may_read(statement: duckdb.Statement) -> bool:
    try:
        return statement.type.name in _STATEMENTS
    except ValueError:  # A kind of statement for which the Python client has no name.
        return False


def _words(sql: str) -> list[str]:
    """How each token begins: a name in lower case and without quotes, or else one character."""
    text, beginning = sql.encode(), re.compile(rb'"?(\w+|.)', re.DOTALL)
    starts = (start for start, kind in duckdb.tokenize(sql) if kind != duckdb.token_type.comment)
    found = (beginning.match(text, start) for start in starts)
    return [match[1].decode(errors="replace").lower() for match in found if match]


def _advice(error: duckdb.Error) -> str:
    if isinstance(error, duckdb.OutOfMemoryException):
        return "knockon query works in memory alone. `duckdb -readonly` can spill to disk."
    if any(sign in str(error) for sign in _SIGNS_OF_WRITING):
        return _ONLY_READS
    return '"SHOW TABLES" lists the views, and "DESCRIBE name" the columns of one.'


def _rows(con: Connection) -> Rows:
    while rows := con.fetchmany(10_000):
        yield from rows
