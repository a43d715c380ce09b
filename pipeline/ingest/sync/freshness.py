"""Whether each source still delivers.

A source with a `max_age_hours` is judged by the age of its newest row. Any other is judged by its
own habit, so that last year's log, read once, raises no alarm and a nightly one that stops does.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pipeline.common.text import span
from pipeline.config.project import Config
from pipeline.ingest.kinds import KINDS
from pipeline.store.columns import column_list, count, instant, number, text
from pipeline.store.connection import Connection, Record, is_stored, records
from pipeline.store.definitions import RUN_ID, SOURCE, Definition, Table, View

_HOUR = timedelta(hours=1)
# A wrong zone can put a true row this far ahead. One beyond is a slip, and must hide no silence.
_MOST_AHEAD = timedelta(days=1)
_FEWEST_DELIVERIES, _DELIVERIES_KEPT = 3, 30


class State(StrEnum):
    """What the newest row says about a source."""

    FRESH = "fresh"
    TOO_OLD = "too old"
    STOPPED = "stopped"
    NOT_JUDGED = "not judged"


_NEWEST = instant(
    "newest_at",
    "Time of the newest measured row, leaving out any dated over a day after the run; NULL if "
    "the rows have no date.",
)
_COLUMNS = (
    SOURCE,
    _NEWEST,
    number("age_hours", "Age of that row when the run began."),
    number(
        "max_age_hours", "The configured limit; 0 if the source is exempt, NULL if none is set."
    ),
    count("delivered_in_run", "The last run in which the source brought a newer row."),
    text(
        "state",
        "`too old` beyond the limit. With no limit, `stopped` if newer rows are overdue by the "
        "source's own habit. Else `fresh`, or `not judged` with neither a limit nor a habit.",
    ),
    text("warning", "What the run and the report say; NULL unless too old or stopped."),
)
_COMMENT = "Whether each source still delivered in the newest run."
DEFINITIONS: tuple[Definition, ...] = (
    Table(
        "deliveries",
        "The latest runs in which a source brought a newer row.",
        (SOURCE, RUN_ID, instant("started_at", "When the run began.")),
    ),
    Table("freshness", _COMMENT, _COLUMNS),
    View("freshness", _COMMENT, _COLUMNS, f"SELECT {column_list(_COLUMNS)} FROM _store.freshness"),
)


class Visit(NamedTuple):
    """A run, as a moment at which the sources were looked at."""

    run_id: int
    started_at: datetime


@dataclass(frozen=True)
class Freshness:
    """A source's newest row, seen at the time `now`."""

    source: str
    newest_at: datetime | None
    """In the source's zone."""
    now: datetime
    max_age_hours: float | None
    deliveries: list[Visit]
    last_run: Visit

    @property
    def age_hours(self) -> float | None:
        """Never below 0."""
        return max(0.0, (self.now - self.newest_at) / _HOUR) if self.newest_at else None

    @property
    def state(self) -> State:
        """By the limit if there is one, and else by the source's habit."""
        if self.age_hours is None or self.max_age_hours == 0:
            return State.NOT_JUDGED
        if self.max_age_hours:
            return State.TOO_OLD if self.age_hours > self.max_age_hours else State.FRESH
        if len(self.deliveries) < _FEWEST_DELIVERIES:
            return State.NOT_JUDGED
        return State.STOPPED if is_overdue(self.deliveries, self.last_run) else State.FRESH

    @property
    def warning(self) -> str | None:
        """A sentence or two, unless all is well."""
        if self.state not in (State.TOO_OLD, State.STOPPED):
            return None
        newest = f"{self.newest_at:%Y-%m-%d %H:%M %Z}, {span(self.age_hours or 0)} old"
        if self.max_age_hours:
            return (
                f"{self.source} is out of date: its newest row is from {newest}, and "
                f"the limit is {self.max_age_hours:g} h."
            )
        return (
            f"{self.source} seems to have stopped delivering: no newer row has come since run "
            f"{self.deliveries[-1].run_id}. Its newest is from {newest}."
        )


def is_overdue(deliveries: list[Visit], run: Visit) -> bool:
    """Whether the source has now missed more runs in a row than it did between any deliveries.

    Half of its longest pause must have passed too, so that a run repeated by hand misses nothing.
    """
    most_runs = max(b.run_id - a.run_id for a, b in pairwise(deliveries))
    longest = max(b.started_at - a.started_at for a, b in pairwise(deliveries))
    last = deliveries[-1]
    return run.run_id - last.run_id >= most_runs and run.started_at - last.started_at >= longest / 2


def store_freshness(con: Connection, config: Config, run: Visit) -> None:
    """Notes which sources have brought newer rows to this run, and judges each."""
    before = dict(con.execute("SELECT source, newest_at FROM _store.freshness").fetchall())
    newest = _newest_rows(con, run.started_at)
    for source, newest_at in newest.items():
        if newest_at and (before.get(source) is None or newest_at > before[source]):
            con.execute("INSERT INTO _store.deliveries VALUES (?, ?, ?)", [source, *run])
    con.execute(
        f"""DELETE FROM _store.deliveries WHERE rowid IN (
                SELECT rowid FROM _store.deliveries QUALIFY row_number()
                OVER (PARTITION BY source ORDER BY run_id DESC) > {_DELIVERIES_KEPT});
            DELETE FROM _store.freshness"""
    )
    for each in _judged(con, newest, config.max_ages(), run, run.started_at):
        delivered_in_run = each.deliveries[-1].run_id if each.deliveries else None
        row = [each.source, each.newest_at, each.age_hours, each.max_age_hours, delivered_in_run]
        con.execute(
            f"INSERT INTO _store.freshness ({column_list(_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?, ?)",
            [*row, each.state.value, each.warning],
        )


def read_freshness(
    con: Connection, max_ages: dict[str, float | None], last_run: Visit, now: datetime
) -> list[Freshness]:
    """Each source as it stands now. One that `max_ages` lacks keeps the last run's limit."""
    limits = {row["source"]: row["max_age_hours"] for row in _stored(con, "freshness")}
    return _judged(con, _newest_rows(con, last_run.started_at), limits | max_ages, last_run, now)


def _judged(
    con: Connection,
    newest: dict[str, datetime | None],
    max_ages: dict[str, float | None],
    run: Visit,
    now: datetime,
) -> list[Freshness]:
    stored = _stored(con, "deliveries")

    def deliveries(source: str) -> list[Visit]:
        return sorted(Visit(d["run_id"], d["started_at"]) for d in stored if d["source"] == source)

    return [
        Freshness(source, newest_at, now, max_ages.get(source), deliveries(source), run)
        for source, newest_at in newest.items()
    ]


def _newest_rows(con: Connection, run_at: datetime) -> dict[str, datetime | None]:
    newest = {}
    listing = con.execute("SELECT source, kind, timezone FROM sources ORDER BY source")
    for source, name, zone in listing.fetchall():
        kind = KINDS[name]
        [(at,)] = con.execute(
            f"""SELECT max({kind.dated_by}) FROM {kind.table.path}
                WHERE kept AND source = ? AND ({kind.dated_by})::TIMESTAMPTZ <= ?""",
            [source, run_at + _MOST_AHEAD],
        ).fetchall()
        if type(at) is date:
            at = datetime.combine(at, time.min, ZoneInfo(zone))
        newest[source] = at and at.astimezone(ZoneInfo(zone))
    return newest


def _stored(con: Connection, table: str) -> list[Record]:
    """A table's rows. The database of an earlier release may lack it."""
    return records(con, f"FROM _store.{table}") if is_stored(con, table) else []
