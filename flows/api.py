"""Runs a configuration from Python."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from markdown_it import MarkdownIt

from pipeline.common.progress import listening, silent
from pipeline.run.journal import Log, explanation, folder_of, log_failure, logged
from pipeline.run.showing import as_markdown, as_plain_text

if TYPE_CHECKING:
    from pandas import DataFrame

    from pipeline.config.project import Config
    from pipeline.run.summary import Summary

StrPath = str | PathLike[str]


@dataclass(frozen=True, repr=False)
class RunResult:
    """A finished run. It prints as the summary that `knockon run` ends with."""

    run_id: int
    """The run's number in the database, from 1."""
    database: Path
    report: Path
    """The report's entry page."""
    findings: tuple[str, ...]
    """What the report's overview says. With a log of trains, its three answers come first."""
    _summary: "Summary"

    def to_frame(self) -> "DataFrame":
        """This run's `margin_plans`: a row for each stream, with its fit and plan, by rank."""
        return self._summary.plans.copy()

    def to_text(self, *, details: bool = False, width: int | None = None) -> str:
        """The summary. `details` adds the tables and all findings. `width` wraps the lines."""
        return as_plain_text(self._summary, self.database, self.report, details, width)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        markdown = as_markdown(self._summary, self.database, self.report)
        return str(MarkdownIt("js-default").render(markdown))


def run(
    *paths: StrPath,
    database: StrPath | None = None,
    report: StrPath | None = None,
    timezone: str | None = None,
    direct: bool = False,
    progress: Callable[[str], None] = silent,
) -> RunResult:
    """Does what `knockon run` does: reads the logs, fits, plans, and writes the results.

    Parameters
    ----------
    *paths : str or Path
        One TOML file, or any logs, folders and globs. With none, knockon.toml is run.
    database, report : str or Path, optional
        The DuckDB file and the report's folder, in place of the configured ones.
    timezone : str, optional
        The zone of times that carry no offset, like "Asia/Tokyo".
    direct : bool
        Whether to run the same steps without Prefect.
    progress : callable
        Is given each step's name as it starts, and then its details, indented. The same lines go to
        the logger "knockon" at level INFO.

    Returns
    -------
    RunResult
        Where the outputs are, and the findings.

    Raises
    ------
    InputError
        For bad input or configuration.
    RunError
        For a fault of the machine. After either, the database and the report are as they were.
        `knockon status` shows how every run went, and where its log is.
    """
    config = configured(paths, database, report, timezone)
    with listening(progress), logged(config.database) as log:
        return execute(config, direct, log)


def configured(
    paths: Sequence[StrPath], database: StrPath | None, report: StrPath | None, timezone: str | None
) -> "Config":
    """The run's configuration. A fault in it is a failed run of a project that has run before."""
    from pipeline.run.configuration import configuration_for, database_meant

    named, file = [Path(path) for path in paths], Path(database) if database else None
    try:
        return configuration_for(named, file, Path(report) if report else None, timezone)
    except Exception as error:
        with suppress(OSError, ValueError):
            meant = database_meant(named, file)
            if meant.is_file() or folder_of(meant).is_dir():
                log_failure(meant, *explanation(error))
        raise


def execute(config: "Config", direct: bool, log: Log) -> RunResult:
    """Runs the steps, and ends the log as soon as their results are published."""

    def published(summary: "Summary") -> None:
        log.end(True, summary.line)

    if direct:
        from flows.orchestration.direct import DirectExecutor
        from flows.ordering import run_steps

        summary = run_steps(config, DirectExecutor())
        published(summary)
    else:
        from flows.orchestration.prefect_server import prefect_api

        with prefect_api():
            from flows.orchestration.prefect_flow import outlasting_the_server, run_now

            summary = outlasting_the_server(lambda: run_now(config), published)
    index = config.report / "index.html"
    findings = tuple(summary.findings.sentences)
    return RunResult(summary.run_id, config.database, index, findings, summary)
