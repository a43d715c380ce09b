"""How a project stands: its last run, its last failure, and the age of its sources."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from pipeline.common.errors import InputError, RunError
from pipeline.common.text import span
from pipeline.config.project import RunSettings
from pipeline.ingest.sync.freshness import Freshness, State, Visit, read_freshness
from pipeline.run.configuration import DEFAULT_CONFIG, database_meant, load_config
from pipeline.run.database import open_database
from pipeline.run.journal import Attempt, Outcome, read_attempts

# A run that has overrun its time needs this long to be stopped.
_STOPPING_S = 60


@dataclass
class Status:
    """What `knockon status` says."""

    database: Path
    now: datetime
    run_id: int | None = None
    """The newest run in the database."""
    attempts: list[Attempt] = field(default_factory=list)
    """In the order in which they ended."""
    sources: list[Freshness] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Why a monitor should raise the alarm."""

    @property
    def running(self) -> list[Attempt]:
        """The runs that are under way."""
        return [each for each in self.attempts if each.outcome == Outcome.RUNNING]

    @property
    def last_run(self) -> Attempt | None:
        """The last run that has ended."""
        return next((a for a in self.attempts[::-1] if a.outcome != Outcome.RUNNING), None)

    @property
    def last_failure(self) -> Attempt | None:
        """The last run that failed or was killed."""
        return next((each for each in self.attempts[::-1] if each.failed), None)

    @property
    def warnings(self) -> list[str]:
        """On the sources that only seem to have stopped, which is no reason for an alarm."""
        return [s.warning for s in self.sources if s.warning and s.state == State.STOPPED]


def read_status(
    config_path: Path | None, database: Path | None, max_age_hours: float | None = None
) -> Status:
    """Whatever cannot be read is one of the problems, and the rest is still told."""
    if not config_path and not database and DEFAULT_CONFIG.exists():
        config_path = DEFAULT_CONFIG
    status = Status(database_meant([config_path or DEFAULT_CONFIG], database), datetime.now(UTC))
    settings = RunSettings()
    max_ages: dict[str, float | None] = {}
    try:
        if config_path:
            config = load_config(config_path)
            settings, max_ages = config.run, config.max_ages()
    except InputError as error:
        status.problems.append(str(error))
    try:
        status.attempts = read_attempts(status.database)
    except OSError as error:
        status.problems.append(f"The runs' logs cannot be read: {error}")
    try:
        if not (status.running and not status.database.exists()):
            _add_database(status, max_ages, max_age_hours)
    except (InputError, RunError, OSError, duckdb.Error) as error:
        status.problems.append(str(error))

    if status.last_run and status.last_run.failed:
        status.problems.insert(0, "The last run failed.")
    for run in status.running:
        taken_s = (status.now - run.started_at).total_seconds()
        if settings.timeout_s and taken_s > settings.timeout_s + _STOPPING_S:
            status.problems.append(f"A run has taken {span(taken_s / 3600)}, past run.timeout_s.")
    status.problems += [s.warning for s in status.sources if s.warning and s.state == State.TOO_OLD]
    return status


def _add_database(status: Status, max_ages: dict[str, float | None], for_all: float | None) -> None:
    with open_database(status.database) as con:
        newest = con.execute("SELECT run_id, started_at, finished_at FROM runs ORDER BY 1 DESC")
        if not (found := newest.fetchone()):
            raise InputError(f"{status.database} holds no run.")
        status.run_id, started_at, finished_at = found
        if for_all is not None:
            names = con.execute("SELECT source FROM sources").fetchall()
            max_ages = {name: for_all for (name,) in names}
        status.sources = read_freshness(con, max_ages, Visit(*found[:2]), status.now)
    # A database that an earlier release wrote, or that was copied here, has a run with no log.
    spans = (
        (a.started_at, status.now if a in status.running else a.ended_at) for a in status.attempts
    )
    if not any(began <= started_at <= ended for began, ended in spans):
        unlogged = Attempt(Outcome.OK, started_at, finished_at, f"Run {status.run_id}.", None)
        status.attempts = sorted([*status.attempts, unlogged], key=lambda each: each.ended_at)
