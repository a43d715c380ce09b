"""Serves a configuration as a Prefect deployment on a cron schedule.

Prefect's own runner is not used. It imports from the working folder, tells its caller nothing of a
run that was killed, and takes minutes to notice that its server has gone.
"""

import hashlib
import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import httpx

from flows.orchestration.prefect_server import (
    Server,
    import_prefect_quietly,
    prefect_api,
    server_fault,
)
from flows.orchestration.supervising import Ending, Supervised
from pipeline.common.errors import InputError
from pipeline.common.progress import listening
from pipeline.common.text import printable, short
from pipeline.config.project import Config
from pipeline.run.configuration import load_config
from pipeline.run.journal import log_failure

if TYPE_CHECKING:
    from prefect.client.schemas.responses import FlowRunResponse

    from flows.orchestration.deployment import Deployment

_TICK_S, _POLL_S = 0.1, 2
_REQUEST_S = 10
# Long enough for a busy server to answer, and short enough for a monitor to hear of a dead one.
_SILENCE_S = 20
_NOT_OFFERED = (
    "The Prefect server made no run for this time. Its scheduler is off, or the deployment was "
    "paused, changed or deleted there. Restart `knockon serve` to set the schedule again."
)


def serve_schedule(config_path: Path, cron: str, name: str | None) -> None:
    """Runs until Ctrl-C or SIGTERM, and then pauses the schedule."""
    config_path = config_path.absolute()
    config = load_config(config_path)
    zone = schedule_zone(config)
    name = name or _name_for(config_path)
    if re.search(r"[/%&><]", name):
        raise InputError(f"--name {name!r}: a deployment's name cannot hold any of / % & > <.")

    import_prefect_quietly()
    from prefect import settings
    from prefect.client.orchestration import get_client
    from prefect.exceptions import ObjectNotFound
    from prefect.server.schemas.schedules import CronSchedule

    try:
        schedule = CronSchedule(cron=cron, timezone=zone)
    except ValueError:
        raise InputError(
            f"--cron {cron!r} is not a schedule. Give minute, hour, day, month and weekday, "
            "in quotes: --cron '30 3 * * *'."
        ) from None

    with listening(lambda line: print(line, flush=True)), prefect_api(scheduling=True) as server:
        from flows.orchestration.deployment import Deployment

        for_runs = settings.get_current_settings().to_environment_variables(exclude_unset=True)
        with get_client(sync_client=True, httpx_settings={"timeout": _REQUEST_S}) as client:
            deployment = Deployment(client, schedule, lambda at, why: _say(at, f"Skipped: {why}"))
            deployment.apply(name, config_path)
            # A busy server refuses a request now and then. More retries would hide a dead one.
            one_retry = settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1})
            with one_retry, _signals_noted() as signals:
                print(
                    f"Serving knockon/{name} on '{cron}' ({zone}), with the Prefect server at "
                    f"{server.url}. Ctrl-C stops it.",
                    flush=True,
                )
                _Service(server, deployment, config, for_runs).serve(signals)
                try:
                    deployment.pause()
                    print("Stopped. The schedule is paused.")
                except (httpx.HTTPError, ObjectNotFound):
                    print("Stopped. The server did not pause the schedule.")


class _Service:
    """Executes the runs one at a time, and says in a line how each went."""

    def __init__(
        self, server: Server, deployment: "Deployment", config: Config, settings: dict[str, str]
    ) -> None:
        self._server, self._deployment, self._settings = server, deployment, settings
        self._config = config
        """The last that could be read, so that a run with a faulty one is logged in its place."""
        self._current: tuple[FlowRunResponse, Supervised] | None = None
        self._asked = self._answered = time.monotonic()

    def serve(self, signals: list[int]) -> None:
        """Ends when a signal has come, or with a RunError when the server has gone."""
        reason = "Stopped, because `knockon serve` ended on an error."
        try:
            while not signals:
                self._look_at_run()
                if self._server.last_words():
                    raise server_fault(self._server)
                if time.monotonic() - self._asked >= _POLL_S:
                    self._ask_server()
                time.sleep(_TICK_S)
            reason = "Stopped, because `knockon serve` was told to stop."
        finally:
            while self._current:
                self._current[1].stop("Cancelled", reason)
                self._look_at_run()
                time.sleep(_TICK_S)

    def _ask_server(self) -> None:
        from prefect.exceptions import ObjectNotFound

        try:
            with suppress(ObjectNotFound):  # A run or the deployment was deleted meanwhile.
                if not self._current:
                    self._start_what_is_due(datetime.now(UTC))
                elif self._deployment.is_withdrawn(self._current[0].id):
                    self._current[1].stop("Cancelled", "The run was cancelled in Prefect.")
            self._answered = time.monotonic()
        except (httpx.HTTPError, ValueError) as error:  # The latter: an answer that is not JSON.
            if time.monotonic() - self._answered > _SILENCE_S:
                raise server_fault(self._server, error) from None
        self._asked = time.monotonic()

    def _start_what_is_due(self, now: datetime) -> None:
        if flow_run := self._deployment.take_next(now):
            with suppress(InputError, KeyError, TypeError):  # The run itself says what is wrong.
                self._config = load_config(Path(flow_run.parameters["config_path"]))
            self._current = flow_run, Supervised(flow_run.id, self._config, self._settings)
            return
        for time_due in self._deployment.missed(now):
            log = log_failure(self._config.database, _NOT_OFFERED)
            _report(time_due, Ending("Failed", _NOT_OFFERED, log))

    def _look_at_run(self) -> None:
        from prefect.exceptions import ObjectNotFound

        from flows.orchestration.deployment import due_at

        if self._current and (ending := self._current[1].look()):
            (flow_run, _), self._current = self._current, None
            _report(due_at(flow_run), ending)
            with suppress(httpx.HTTPError, ValueError, ObjectNotFound):
                self._deployment.conclude(flow_run.id, ending)


def _report(due: datetime, ending: Ending) -> None:
    if ending.state == "Completed":
        _say(due, ending.message)
    else:
        log = f" Log: {short(ending.log)}" if ending.log else ""
        _say(due, f"Failed: {ending.message}{log}", failed=True)


def _say(due: datetime, text: str, failed: bool = False) -> None:
    line = f"{due.astimezone(UTC):%Y-%m-%d %H:%M} UTC {printable(' '.join(text.splitlines()))}"
    print(line, file=sys.stderr if failed else sys.stdout, flush=True)


@contextmanager
def _signals_noted() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM only go on the list, and so cannot come between a run and its line."""
    noted: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(stop, lambda number, _: noted.append(number)) for stop in stops]
    try:
        yield noted
    finally:
        for stop, handler in zip(stops, before, strict=True):
            signal.signal(stop, handler)


def schedule_zone(config: Config) -> str:
    """The configured zone; else the one that all sources name; else UTC."""
    zones = {source.timezone for _, source in config.sources()}
    return config.timezone or (len(zones) == 1 and zones.pop()) or "UTC"


def _name_for(config_path: Path) -> str:
    """Two projects on one server must not replace each other's deployment."""
    digest = hashlib.sha256(bytes(config_path)).hexdigest()[:6]
    return re.sub(r"\W+", "-", f"{config_path.parent.name}-{config_path.stem}-{digest}")
