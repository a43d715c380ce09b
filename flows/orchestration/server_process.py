"""A Prefect server on an inherited socket. It stops when its standard input closes.

That pipe closes however the parent ends, so even a killed run leaves no server behind.
"""

import gc
import os
import socket
import sys
import threading
import time
from importlib.machinery import FileFinder

# Prefect drops the fraction of this interval, and with 0 its server keeps a core busy for ever.
_FLUSH_S = 1
_GRACE_S = 10


def main(descriptor: int, scheduling: bool) -> None:
    """Serves the API, and with `scheduling` also turns schedules into runs."""
    os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"
    os.environ["PREFECT_SERVER_API_BASE_PATH"] = "/api"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"
    os.environ["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL"] = str(_FLUSH_S)
    os.environ.setdefault("PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS", "2")
    if scheduling:
        os.environ["PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED"] = "true"
    else:
        # A run uses no blocks. With no memo of this, a later server still registers them.
        os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
        os.environ["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"

    sys.path_hooks.insert(0, _find_nothing_here)

    # What the imports make lives to the end, so searching it for garbage only delays the start.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))
    gc.freeze()
    gc.enable()

    def stop_with_parent() -> None:
        sys.stdin.buffer.read()
        time.sleep(_FLUSH_S)
        server.should_exit = True
        time.sleep(_GRACE_S)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run(sockets=[socket.socket(fileno=descriptor)])


def _find_nothing_here(entry: str) -> FileFinder:
    """Prefect's migrations put "." on the import path, where the user's own modules may lie."""
    if entry != ".":
        raise ImportError
    return FileFinder(os.devnull)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "scheduling")
    os._exit(0)
