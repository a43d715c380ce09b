"""The loop of `knockon serve`: it starts the runs that are due, and watches them and the server."""

import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
from prefect.client.schemas.responses import FlowRunResponse
from prefect.exceptions import ObjectNotFound

from flows.orchestration.deployment import Deployment, due_at
from flows.orchestration.prefect_server import Server, server_fault
from flows.orchestration.supervising import Ending, Supervised
from pipeline.common.errors import InputError
from pipeline.common.text import printable, short
from pipeline.config.project import Config
from pipeline.run.configuration import load_config
from pipeline.run.journal import log_failure

_TICK_S, _POLL_S = 0.1, 2
# Long enough for a busy server to answer, and short enough for a monitor to hear of a dead one.
_SILENCE_S = 20
_NOT_OFFERED = (
    "The Prefect server made no run for this time. Its scheduler is off, or the deployment was "
    "paused, changed or deleted there. Restart `knockon serve` to set the schedule again."
)


class Service:
    """Executes the runs one at a time, and says in a line how each went."""

    def __init__(
        self, server: Server, deployment: Deployment, config: Config, settings: dict[str, str]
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
        if self._current and (ending := self._current[1].look()):
            (flow_run, _), self._current = self._current, None
            _report(due_at(flow_run), ending)
            with suppress(httpx.HTTPError, ValueError, ObjectNotFound):
                self._deployment.conclude(flow_run.id, ending)


def report_skipped(due: datetime, why: str) -> None:
    """The line for a run that is not executed."""
    _say(due, f"Skipped: {why}")


def _report(due: datetime, ending: Ending) -> None:
    if ending.state == "Completed":
        _say(due, ending.message)
    else:
        log = f" Log: {short(ending.log)}" if ending.log else ""
        _say(due, f"Failed: {ending.message}{log}", failed=True)


def _say(due: datetime, text: str, failed: bool = False) -> None:
    line = f"{due.astimezone(UTC):%Y-%m-%d %H:%M} UTC {printable(' '.join(text.splitlines()))}"
    print(line, file=sys.stderr if failed else sys.stdout, flush=True)
