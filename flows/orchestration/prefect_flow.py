"""A run as a Prefect flow, with a task for each step and for each batch of streams."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task, flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.states import State

from flows.orchestration.direct import DirectExecutor
from flows.ordering import Cluster, run_steps
from pipeline.common.errors import DatabaseBusy, InputError, PassingFault, RunError
from pipeline.common.progress import listening, tell
from pipeline.common.text import printable
from pipeline.config.project import Config
from pipeline.run.configuration import load_config
from pipeline.run.showing import as_markdown
from pipeline.run.summary import Summary

T = TypeVar("T")

# A person waits for `knockon run`, and has had run.wait_s for a busy database already.
_ATTENDED_PAUSES_S = [2.0, 10.0]
_SCHEDULED_PAUSES_S = [10.0, 60.0, 300.0]


class PrefectExecutor(DirectExecutor):
    """Makes each step a task of the current flow run."""

    def __init__(self, scheduled: bool) -> None:
        self.flow_run_id = flow_run.id
        self._scheduled = scheduled

    def call(self, name: str, work: Callable[..., T], *args: Any, repeatable: bool = False) -> T:
        """Executes one step as a task."""
        plain_call = super().call

        def execute() -> T:
            return plain_call(name, work, *args)

        return self._task(execute, name, repeatable)()

    @contextmanager
    def cluster(self, address: str) -> Iterator[Cluster]:
        """Connects to a Dask cluster, whose workers execute the tasks that fit and simulate."""
        with super().cluster(address) as cluster:
            from prefect_dask import DaskTaskRunner

            with DaskTaskRunner(address=address) as runner:
                runner.client  # noqa: B018  Connects once, before several threads would.

                def send(name: str, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
                    task = self._task(function, name, repeatable=True)
                    return runner.submit(task, arguments).result()

                yield Cluster(cluster.size, send)

    def _task(self, function: Callable[..., T], name: str, repeatable: bool) -> Task[..., T]:
        pauses = _SCHEDULED_PAUSES_S if self._scheduled else _ATTENDED_PAUSES_S
        return Task(
            function,
            name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(pauses) if repeatable else 0,
            retry_delay_seconds=pauses,
            retry_condition_fn=self._may_pass,
        )

    def _may_pass(self, _task: Any, _task_run: Any, state: State[Any]) -> bool:
        if isinstance(state.data, DatabaseBusy):
            return self._scheduled
        return isinstance(state.data, PassingFault)


@flow(name="knockon", validate_parameters=False, persist_result=False, retries=0)
def run_now(config: Config) -> Summary:
    """Ingests the logs, fits, plans, and publishes the database and the report."""
    return _run(config, scheduled=False)


@flow(name="knockon", persist_result=False, retries=0)
def scheduled_run(config_path: str) -> None:
    """Reads the configuration anew, and brings its database and report up to date."""
    started = f"{flow_run.scheduled_start_time:%Y-%m-%d %H:%M %Z}"
    try:
        summary = _run(load_config(Path(config_path)), scheduled=True)
    except Exception as error:
        kind = "" if isinstance(error, InputError | RunError) else f"{type(error).__name__}: "
        print(f"{started} Failed: {kind}{printable(str(error))}", file=sys.stderr, flush=True)
        raise
    print(f"{started} {summary.headline}", flush=True)


def _run(config: Config, scheduled: bool) -> Summary:
    logger = get_run_logger()
    with listening(lambda line: logger.info("%s", line.strip())):
        summary = run_steps(config, PrefectExecutor(scheduled))
    try:
        text = as_markdown(summary, config.database, config.report)
        create_markdown_artifact(text, key="knockon-summary", description=summary.headline)
    except Exception as error:
        # The run is published by now, so it has not failed.
        tell(f"the summary did not reach Prefect: {error}")
    return summary
