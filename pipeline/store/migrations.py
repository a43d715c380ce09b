"""The database's format version, and the steps from each format to the next."""

from collections.abc import Callable, Iterable
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.store.connection import Connection, is_stored
from pipeline.store.definitions import Definition
from pipeline.store.layout import lay_out


def _mark_knock_on_as_here_or_before(con: Connection) -> None:
    """Format 1 had no holds: all its knock-on delay was the delay line's."""
    for table in ("delay_line_fits", "margin_plans"):
        con.execute(f"ALTER TABLE _store.{table} ADD COLUMN IF NOT EXISTS knock_on_basis VARCHAR")
        con.execute(f"UPDATE _store.{table} SET knock_on_basis = 'here or before'")
    for end in ("", "_low", "_high"):
        column = f"here_or_before_per_day_s{end}"
        con.execute(f"ALTER TABLE _store.delay_line_fits ADD COLUMN IF NOT EXISTS {column} DOUBLE")
        con.execute(f"UPDATE _store.delay_line_fits SET {column} = knock_on_per_day_s{end}")


def _say_which_event_a_time_is(con: Connection) -> None:
    """Format 2 kept one time for each call, and only its settings and notes say which.

    Where they do not, the row takes the event of the files that its source reads next.
    """
    con.execute(
        """ALTER TABLE _store.passage_rows ADD COLUMN IF NOT EXISTS other_event BOOLEAN;
           ALTER TABLE _store.passage_rows ADD COLUMN IF NOT EXISTS is_arrival BOOLEAN;
           ALTER TABLE _store.sources ADD COLUMN IF NOT EXISTS event VARCHAR;
           CREATE TEMP TABLE events AS
           WITH settings AS (
               SELECT run_id, unnest(from_json(configuration -> 'passages',
                   '[{"name": "VARCHAR", "event": "VARCHAR"}]'), recursive := true)
               FROM _store.runs),
           noted AS (
               SELECT file_id, min(lower(regexp_extract(note, '^(\\w+)s are used;', 1))) AS event
               FROM _store.notes WHERE note SIMILAR TO '(Arrival|Departure)s are used;.*'
               GROUP BY file_id)
           SELECT f.file_id, f.source, coalesce(s.event, n.event) AS event
           FROM _store.files f LEFT JOIN noted n USING (file_id)
           LEFT JOIN settings s ON s.run_id = f.read_in_run AND s.name = f.source;
           UPDATE _store.passage_rows p
           SET is_arrival = (event = 'arrival') <> (other_event IS TRUE)
           FROM events e WHERE e.file_id = p.file_id AND event IS NOT NULL;
           UPDATE _store.sources s
           SET event = (SELECT arg_max(event, file_id) FROM events e WHERE e.source = s.source);
           DROP TABLE events"""
    )


MIGRATIONS: list[Callable[[Connection], None]] = [
    _mark_knock_on_as_here_or_before,
    _say_which_event_a_time_is,
]
"""Entry n − 1 turns the tables of format n into those of format n + 1.

An entry is needed where stored rows must change: a column renamed, retyped, dropped or filled in.
New tables, new columns and changed views need none, since `lay_out` makes them.
"""


def current_format() -> int:
    """The format that this release writes."""
    return len(MIGRATIONS) + 1


def format_of(con: Connection, path: Path) -> int | None:
    """The database's format, or None if knockon has never written to it. Refuses a newer one."""
    if not is_stored(con, "format"):
        return None
    [(version,)] = con.execute("SELECT max(format_version) FROM _store.format").fetchall()
    if version is not None and version > current_format():
        raise InputError(
            f"{path} has format {version}, from a newer knockon; this one reads up to format "
            f"{current_format()}. The file is untouched. Upgrade knockon, or use another --db."
        )
    return version


def upgrade(con: Connection, path: Path, definitions: Iterable[Definition]) -> None:
    """Brings a private copy of the database at `path`, or an empty one, to the current format."""
    version = format_of(con, path) or current_format()
    for migrate in MIGRATIONS[version - 1 :]:
        migrate(con)
    lay_out(con, definitions)
    con.execute("DELETE FROM _store.format")
    con.execute("INSERT INTO _store.format VALUES (?)", [current_format()])
