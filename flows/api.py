"""Runs a configuration from Python."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.progress import silent

if TYPE_CHECKING:
    from pipeline.run.summary import Summary

StrPath = str | PathLike[str]


@dataclass(frozen=True)
class RunResult:
    """A finished run."""

    run_id: int
    database: Path
    report: Path
    """The report's entry page."""
    findings: tuple[str, ...]
    _summary: "Summary" = field(repr=False)


def run(
    *paths: StrPath,
    database: StrPath | None = None,
    report: StrPath | None = None,
    timezone: str | None = None,
    direct: bool = False,
    progress: Callable[[str], None] = silent,
) -> RunResult:
    """Does what `knockon run` does, for one TOML file or for some logs.

    Raises InputError for bad input and RunError for a fault of the machine. Either way the
    database and the report stay as they were.
    """
    from pipeline.run.configuration import configuration_for

    config = configuration_for(
        [Path(path) for path in paths],
        Path(database) if database else None,
        Path(report) if report else None,
        timezone,
    )
    if direct:
        from pipeline.streams.processes import warmed_cores

        with warmed_cores(config) as cores:
            from flows.orchestration.direct import DirectExecutor
            from flows.ordering import run_steps

            summary = run_steps(config, DirectExecutor(), cores, progress)
    else:
        from flows.orchestration.prefect_server import prefect_api

        with prefect_api(progress):
            from flows.orchestration.prefect_flow import run_as_flow

            summary = run_as_flow(config, progress)
    index = config.report / "index.html"
    return RunResult(summary.run_id, config.database, index, tuple(summary.findings), summary)
