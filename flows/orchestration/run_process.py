"""One scheduled run, in a process of its own. Its standard output is the run's log.

It says how it went in a line of JSON on an inherited pipe, and stops if its standard input closes.
"""

import faulthandler
import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from uuid import UUID

from flows.orchestration.prefect_server import prefect_api
from flows.orchestration.watchdog import GRACE_S, bound_the_exit
from pipeline.common.progress import listening
from pipeline.run.journal import explanation, stamped

# A pipe holds this much, so the process need not wait for its reader.
_MOST_CHARACTERS = 4000


def main(flow_run_id: UUID, verdicts: int) -> None:
    """Executes the flow run, which `serve` has taken from the server."""

    def say(ok: bool, message: str) -> None:
        with suppress(OSError):
            os.write(verdicts, f"{json.dumps([ok, message[:_MOST_CHARACTERS]])}\n".encode())

    faulthandler.enable(sys.stdout)
    faulthandler.register(signal.SIGUSR1, sys.stdout)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    try:
        with listening(lambda line: _log(stamped(line))), prefect_api():
            from prefect.flow_engine import load_flow_run, run_flow

            from flows.orchestration.prefect_flow import outlasting_the_server, scheduled_run

            outlasting_the_server(
                lambda: run_flow(scheduled_run, flow_run=load_flow_run(flow_run_id)),
                lambda summary: say(True, summary.line),
            )
    except BaseException as error:
        message, details = explanation(error)
        _log(details)
        say(False, message)
    finally:
        bound_the_exit(0)


def _log(text: str) -> None:
    with suppress(OSError):  # A log that cannot be written stops no run.
        os.write(sys.stdout.fileno(), text.encode(errors="backslashreplace"))


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    main(UUID(sys.argv[1]), int(sys.argv[2]))
