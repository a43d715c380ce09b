"""A Prefect server on an inherited socket. It stops when its standard input closes.

That pipe closes however the parent ends, so even a killed run leaves no server behind.
"""

import os
import socket
import sys
import threading
import time

_FLUSH_S = 1
_GRACE_S = 10


def main(descriptor: int, scheduling: bool) -> None:
    """Serves the API, and with `scheduling` also turns schedules into runs."""
    os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"
    os.environ["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL"] = str(_FLUSH_S / 4)
    os.environ.setdefault("PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS", "2")

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    def stop_with_parent() -> None:
        sys.stdin.buffer.read()
        time.sleep(_FLUSH_S)
        server.should_exit = True
        time.sleep(_GRACE_S)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run(sockets=[socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "scheduling")
    os._exit(0)
