"""Starts a scheduled run's process, and finds out how it went, however it ends."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from uuid import UUID

from flows.orchestration.prefect_server import how_it_ended
from flows.orchestration.watchdog import GRACE_S, overrun
from pipeline.config.project import Config
from pipeline.run.journal import Log

State = Literal["Completed", "Failed", "Crashed", "Cancelled"]


@dataclass(frozen=True)
class Ending:
    """How a run went, with Prefect's word for it."""

    state: State
    message: str
    log: Path | None = None


class Supervised:
    """A run under way. This side keeps its log, so even a run that cannot start leaves one."""

    def __init__(self, flow_run_id: UUID, config: Config, settings: dict[str, str]) -> None:
        self._log, self._timeout_s = Log(config.database), config.run.timeout_s
        self._stop_at = time.monotonic() + (self._timeout_s or math.inf)
        self._kill_at = math.inf
        self._stopped: Ending | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._verdicts, writing = os.pipe()
        os.set_blocking(self._verdicts, False)
        # -P keeps the working folder, with whatever modules the user has there, off the path.
        command = [sys.executable, "-P", "-m", "flows.orchestration.run_process"]
        try:
            self._process = subprocess.Popen(
                [*command, str(flow_run_id), str(writing)],
                env=os.environ | settings,
                stdin=subprocess.PIPE,
                stdout=self._log.file,
                stderr=None if "PREFECT_LOGGING_LEVEL" in os.environ else self._log.file,
                pass_fds=[writing],
                start_new_session=True,
            )
        except OSError as error:
            self._stopped = Ending("Crashed", f"The run's process could not start: {error}")
        finally:
            os.close(writing)

    def stop(self, state: State, reason: str) -> None:
        """Tells the run to stop. `look` kills it if it does not."""
        if self._process and not self._stopped:
            self._stopped, self._kill_at = Ending(state, reason), time.monotonic() + GRACE_S
            self._process.terminate()

    def look(self) -> Ending | None:
        """How the run went, once its process has ended."""
        if self._process and self._process.poll() is None:
            if time.monotonic() > self._stop_at and not self._stopped:
                self._process.send_signal(signal.SIGUSR1)  # It logs where each thread stands.
                self.stop("Failed", overrun(self._timeout_s))
            if time.monotonic() > self._kill_at:
                os.killpg(self._process.pid, signal.SIGKILL)
            return None
        ending = self._ending()
        with self._log.file:
            self._log.end(ending.state == "Completed", ending.message)
        return Ending(ending.state, ending.message, self._log.path)

    def _ending(self) -> Ending:
        """A run that has published its results is complete, whatever happened to it afterwards."""
        said = None
        with open(self._verdicts, "rb") as verdicts, suppress(ValueError):  # noqa: PTH123
            ok, message = json.loads(verdicts.readline())
            said = Ending("Completed" if ok else "Failed", message)
        if self._process:
            self._process.communicate()
        if said and said.state == "Completed":
            return said
        if found := self._stopped or said:
            return found
        returncode = self._process.returncode if self._process else 1
        hint = ", perhaps for lack of memory" if returncode == -signal.SIGKILL else ""
        return Ending(
            "Crashed", f"The run's process ended early ({how_it_ended(returncode)}{hint})."
        )
