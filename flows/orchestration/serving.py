"""Serves a configuration as a Prefect deployment on a cron schedule."""

import asyncio
import hashlib
import re
from contextlib import suppress
from pathlib import Path

from flows.orchestration.prefect_server import import_prefect_quietly, prefect_api
from pipeline.common.errors import InputError
from pipeline.common.progress import listening
from pipeline.config.project import Config
from pipeline.run.configuration import load_config

_POLL_S = 5


def serve_schedule(config_path: Path, cron: str, name: str | None) -> None:
    """Runs until Ctrl-C or SIGTERM, and then pauses the schedule."""
    config_path = config_path.absolute()
    config = load_config(config_path)
    zone = schedule_zone(config)
    name = name or _name_for(config_path)
    if re.search(r"[/%&><]", name):
        raise InputError(f"--name {name!r}: a deployment's name cannot hold any of / % & > <.")

    import_prefect_quietly()
    from prefect.deployments.runner import EntrypointType, RunnerDeployment
    from prefect.runner import Runner
    from prefect.schedules import Cron

    try:
        schedule = Cron(cron, timezone=zone)
    except ValueError:
        raise InputError(
            f"--cron {cron!r} is not a schedule. Give minute, hour, day, month and weekday, "
            "in quotes: --cron '30 3 * * *'."
        ) from None

    with listening(lambda line: print(line, flush=True)), prefect_api(scheduling=True) as url:
        from flows.orchestration.prefect_flow import scheduled_run

        deployment = RunnerDeployment.from_flow(
            scheduled_run,
            name=name,
            schedule=schedule,
            paused=False,
            parameters={"config_path": str(config_path)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        runner = Runner(name=name, limit=1, query_seconds=_POLL_S, prefetch_seconds=0)
        runner.add_deployment(deployment)
        print(
            f"Serving knockon/{name} on '{cron}' ({zone}), with the Prefect server at {url}. "
            "Ctrl-C stops it.",
            flush=True,
        )
        with suppress(KeyboardInterrupt):
            asyncio.run(runner.start())
    print("Stopped. The schedule is paused.")


def schedule_zone(config: Config) -> str:
    """The configured zone; else the one that all sources name; else UTC."""
    zones = {source.timezone for _, source in config.sources()}
    return config.timezone or (len(zones) == 1 and zones.pop()) or "UTC"


def _name_for(config_path: Path) -> str:
    """Two projects on one server must not replace each other's deployment."""
    digest = hashlib.sha256(bytes(config_path)).hexdigest()[:6]
    return re.sub(r"\W+", "-", f"{config_path.parent.name}-{config_path.stem}-{digest}")
