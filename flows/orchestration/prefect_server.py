"""Finds the configured Prefect server, or starts one on loopback. Import Prefect only within."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

from filelock import FileLock

from pipeline.common.errors import RunError
from pipeline.common.progress import tell

_START_TIMEOUT_S = 300
_STOP_TIMEOUT_S = 15
_WITHOUT_PREFECT = "`knockon run --direct` needs no server."


@contextmanager
def prefect_api(*, scheduling: bool = False) -> Iterator[str]:
    """Points Prefect at a server that answers, and gives its address."""
    import_prefect_quietly()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        _require_answer(settings.api.url)
        yield settings.api.url
        return
    tell("start a local Prefect server")
    with (
        _local_server(settings.home, scheduling) as url,
        temporary_settings({PREFECT_API_URL: url}),
    ):
        try:
            yield url
        finally:
            _hand_over_records()


def import_prefect_quietly() -> None:
    """Turns off analytics and console logging, which Prefect reads as it is imported."""
    os.environ["DO_NOT_TRACK"] = "1"
    os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    import_module("prefect")


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error:
        raise RunError(
            f"The Prefect server at {url} does not answer ({error}). Start it, or unset "
            f"PREFECT_API_URL so that knockon starts its own. {_WITHOUT_PREFECT}"
        )


@contextmanager
def _local_server(home: Path, scheduling: bool) -> Iterator[str]:
    import httpx

    direct_hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if direct_hosts != "*" and "127.0.0.1" not in direct_hosts.split(","):
        os.environ["no_proxy"] = f"{direct_hosts},127.0.0.1".lstrip(",")
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())
        try:
            home.mkdir(parents=True, exist_ok=True)
            # Two servers that migrate Prefect's own database at once would both fail.
            with FileLock(home / "knockon-start.lock", timeout=_START_TIMEOUT_S):
                # The socket is bound here, so no other program can take the port meanwhile.
                with socket.create_server(("127.0.0.1", 0)) as listener:
                    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
                    arguments = [str(listener.fileno()), "scheduling" if scheduling else "passive"]
                    server = subprocess.Popen(
                        [
                            sys.executable,
                            "-P",
                            "-m",
                            "flows.orchestration.server_process",
                            *arguments,
                        ],
                        stdin=subprocess.PIPE,
                        stdout=log,
                        stderr=log,
                        pass_fds=[listener.fileno()],
                        start_new_session=True,
                    )
                stack.callback(_stop, server)
                # This import takes seconds, as the server's start does.
                import_module("flows.orchestration.prefect_flow")
                httpx.get(f"{url}/health", timeout=_START_TIMEOUT_S, trust_env=False)
        except (httpx.HTTPError, OSError) as error:
            log.seek(0)
            said = log.read().decode(errors="replace").strip().splitlines()[-3:]
            raise RunError(
                f"The local Prefect server did not start: {' '.join(said) or error}\nIts files are "
                f"in {home}; PREFECT_HOME names another folder. {_WITHOUT_PREFECT}"
            ) from None
        yield url


def _hand_over_records() -> None:
    """Sends the task states and log lines that Prefect still holds in its queues."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=_STOP_TIMEOUT_S)


def _stop(server: subprocess.Popen[bytes]) -> None:
    with suppress(subprocess.TimeoutExpired):
        server.communicate(timeout=_STOP_TIMEOUT_S)
    server.kill()
    server.wait()
