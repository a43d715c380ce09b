"""Finds the configured Prefect server, or starts one on loopback. Import Prefect only within."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from filelock import FileLock
from pydantic import ValidationError

from pipeline.common.errors import InputError, RunError
from pipeline.common.progress import tell

_START_TIMEOUT_S = 300
_STOP_TIMEOUT_S = 15
_WITHOUT_PREFECT = "`knockon run --direct` needs no server."


@dataclass(frozen=True)
class Server:
    """The Prefect server in use."""

    url: str
    """Its address for a message, without any password."""
    is_ours: bool = False
    last_words: Callable[[], str | None] = lambda: None
    """Of our own server, how it ended. None while it lives, and for any other."""


@contextmanager
def prefect_api(*, scheduling: bool = False) -> Iterator[Server]:
    """Points Prefect at a server that answers. Its faults leave the block as a RunError."""
    import_prefect_quietly()
    import httpx
    from prefect import settings as names

    settings = names.get_current_settings()
    # By Prefect's own defaults, one request to a silent server takes seven minutes.
    patience: dict[Any, Any] = {
        names.PREFECT_CLIENT_MAX_RETRIES: 3,
        names.PREFECT_API_REQUEST_TIMEOUT: 20,
    }
    with ExitStack() as stack:
        stack.enter_context(names.temporary_settings(set_defaults=patience))
        if settings.api.url:
            server = Server(re.sub(r"//[^/]*@", "//", settings.api.url))
            _require_answer(server)
        else:
            tell("start a local Prefect server")
            server = stack.enter_context(_local_server(settings.home, scheduling))
            # The server reads the same settings, and asks for its auth string if they have one.
            secret = settings.server.api.auth_string
            access: dict[Any, Any] = {
                names.PREFECT_API_URL: server.url,
                names.PREFECT_API_AUTH_STRING: secret and secret.get_secret_value(),
            }
            stack.enter_context(names.temporary_settings(access))
            stack.callback(_hand_over_records, server)
        try:
            yield server
        except httpx.HTTPError as error:
            raise server_fault(server, error) from None
        except RuntimeError as error:
            if isinstance(error.__cause__, httpx.HTTPError):  # From Prefect's check of versions.
                raise server_fault(server, error.__cause__) from None
            raise


def server_fault(server: Server, error: Exception | None = None) -> RunError:
    """Says in a sentence why the server cannot be used, and what to do."""
    import httpx

    if server.is_ours:
        said = server.last_words()
        what = f"has stopped ({said})" if said else f"does not answer ({error})"
        return RunError(f"The local Prefect server {what}. {_WITHOUT_PREFECT}")
    if not isinstance(error, httpx.HTTPStatusError):
        what = f"does not answer ({error}). Start it"
    elif error.response.status_code in (401, 403):
        what = (
            "refuses access. Set PREFECT_API_AUTH_STRING to its user:password (for Prefect Cloud, "
            "PREFECT_API_KEY)"
        )
    else:
        what = (
            f"answers {error.response.status_code} {error.response.reason_phrase}. Check the "
            "server, and that its address ends in /api"
        )
    return RunError(
        f"The Prefect server at {server.url} {what}, or unset PREFECT_API_URL so that knockon "
        f"starts its own. {_WITHOUT_PREFECT}"
    )


def import_prefect_quietly() -> None:
    """Turns off analytics and console logging, which Prefect reads as it is imported."""
    os.environ["DO_NOT_TRACK"] = "1"
    os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    try:
        import_module("prefect").settings.get_current_settings()
    except ValidationError as error:
        faults = (": ".join([*map(str, fault["loc"]), fault["msg"]]) for fault in error.errors())
        raise InputError(
            f"Prefect's settings are faulty ({'; '.join(faults)}). Check the PREFECT_ variables "
            f"and Prefect's profile. {_WITHOUT_PREFECT}"
        ) from None


def _require_answer(server: Server) -> None:
    """Asks for more than its health, which a server tells even those whom it would refuse."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
            if get_current_settings().client.server_version_check_enabled:
                client.raise_for_api_version_mismatch()
    except httpx.HTTPError as error:
        raise server_fault(server, error) from None
    except (ValueError, RuntimeError, httpx.InvalidURL) as error:
        raise RunError(
            f"PREFECT_API_URL = {server.url} is not the API of a Prefect 3 server "
            f"({str(error).splitlines()[0]}). Correct or unset it. {_WITHOUT_PREFECT}"
        ) from None


@contextmanager
def _local_server(home: Path, scheduling: bool) -> Iterator[Server]:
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
                health = httpx.get(f"{url}/health", timeout=_START_TIMEOUT_S, trust_env=False)
                health.raise_for_status()
        except (httpx.HTTPError, OSError) as error:
            raise RunError(
                f"The local Prefect server did not start: {_tail(log) or error}\nIts files are "
                f"in {home}; PREFECT_HOME names another folder. {_WITHOUT_PREFECT}"
            ) from None

        def last_words() -> str | None:
            if server.poll() is None:
                return None
            said = _tail(log) if server.returncode > 0 else ""
            return ": ".join(filter(None, [how_it_ended(server.returncode), said]))

        yield Server(url, True, last_words)


def how_it_ended(returncode: int) -> str:
    """A process's end in words: "killed by SIGKILL", "exit status 1"."""
    if -returncode in list(signal.Signals):
        return f"killed by {signal.Signals(-returncode).name}"
    return f"exit status {returncode}"


def _tail(log: IO[bytes]) -> str:
    log.seek(0)
    return " ".join(log.read().decode(errors="replace").strip().splitlines()[-3:])


def _hand_over_records(server: Server) -> None:
    """Sends the task states and log lines that Prefect still holds in its queues."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        if not server.last_words():
            worker.drain_all(timeout=_STOP_TIMEOUT_S)


def _stop(server: subprocess.Popen[bytes]) -> None:
    with suppress(subprocess.TimeoutExpired):
        server.communicate(timeout=_STOP_TIMEOUT_S)
    server.kill()
    server.wait()
