"""Serves a configuration as a Prefect deployment on a cron schedule.

Prefect's own runner is not used. It imports from the working folder, tells its caller nothing of a
run that was killed, and takes minutes to notice that its server has gone.
"""

import hashlib
import re
from pathlib import Path

import httpx

from flows.orchestration.prefect_server import import_prefect_quietly, prefect_api
from pipeline.common.errors import InputError
from pipeline.common.progress import listening
from pipeline.common.signals import stops_handled_by
from pipeline.config.project import Config
from pipeline.run.configuration import load_config

_REQUEST_S = 10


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
        from flows.orchestration.service import Service, report_skipped

        for_runs = settings.get_current_settings().to_environment_variables(exclude_unset=True)
        with get_client(sync_client=True, httpx_settings={"timeout": _REQUEST_S}) as client:
            deployment = Deployment(client, schedule, report_skipped)
            deployment.apply(name, config_path)
            # A busy server refuses a request now and then. More retries would hide a dead one.
            one_retry = settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1})
            # A signal only goes on the list, and so cannot come between a run and its line.
            signals: list[int] = []
            with one_retry, stops_handled_by(lambda number, _: signals.append(number)):
                print(
                    f"Serving knockon/{name} on '{cron}' ({zone}), with the Prefect server at "
                    f"{server.url}. Ctrl-C stops it.",
                    flush=True,
                )
                Service(server, deployment, config, for_runs).serve(signals)
                try:
                    deployment.pause()
                    print("Stopped. The schedule is paused.")
                except (httpx.HTTPError, ObjectNotFound):
                    print("Stopped. The server did not pause the schedule.")


def schedule_zone(config: Config) -> str:
    """The configured zone; else the one that all sources name; else UTC."""
    zones = {source.timezone for _, source in config.sources()}
    return config.timezone or (len(zones) == 1 and zones.pop()) or "UTC"


def _name_for(config_path: Path) -> str:
    """Two projects on one server must not replace each other's deployment."""
    digest = hashlib.sha256(bytes(config_path)).hexdigest()[:6]
    return re.sub(r"\W+", "-", f"{config_path.parent.name}-{config_path.stem}-{digest}")
