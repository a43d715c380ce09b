"""A run as a Prefect flow, with a task for each step and for each batch of streams."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import httpx
from prefect import Task, flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import Abort, ObjectNotFound, Pause
from prefect.runtime import flow_run
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import State

from flows.orchestration.cluster import linked, require_dask
from flows.ordering import Cluster, Executor, run_steps
from pipeline.common.errors import DatabaseBusy, PassingFault, RunError
from pipeline.common.progress import listening, tell
from pipeline.config.project import Config
from pipeline.run.configuration import load_config
from pipeline.run.showing import as_markdown
from pipeline.run.summary import Summary

T = TypeVar("T")

# A person waits for `knockon run`, and has had run.wait_s for a busy database already.
_ATTENDED_PAUSES_S = [2.0, 10.0]
_SCHEDULED_PAUSES_S = [10.0, 60.0, 300.0]


@dataclass
class _Witness:
    """Hears from within a flow how its steps went, since Prefect may not."""

    published: Callable[[Summary], None] = lambda _: None
    ending: Summary | Exception | None = None
    to_the_end: ExitStack = field(default_factory=ExitStack)
    """What is entered here holds until Prefect has done with the flow run."""


_witness: ContextVar[_Witness] = ContextVar("witness")


class PrefectExecutor(Executor):
    """Makes each step a task of the current flow run."""

    def __init__(self, scheduled: bool) -> None:
        self.flow_run_id = flow_run.id
        self._scheduled = scheduled
        self._in_the_flow = copy_context()

    def call(self, name: str, work: Callable[..., T], *args: Any, repeatable: bool = False) -> T:
        """Executes one step as a task."""
        plain_call = super().call

        def execute() -> T:
            return plain_call(name, work, *args)

        pauses = _SCHEDULED_PAUSES_S if self._scheduled else _ATTENDED_PAUSES_S
        retries = len(pauses) if repeatable else 0

        def may_pass(_task: Any, task_run: Any, state: State[Any]) -> bool:
            fault = state.data
            if isinstance(fault, DatabaseBusy) and not self._scheduled:
                return False
            passing = isinstance(fault, PassingFault)
            if passing and task_run.run_count <= retries:
                tell(f"try again in {pauses[task_run.run_count - 1]:g} s: {fault}")
            return passing

        options = {"retry_delay_seconds": pauses, "retry_condition_fn": may_pass}
        return _task(execute, name, retries=retries, **options)()

    @contextmanager
    def cluster(self, address: str, wait_s: float) -> Iterator[Cluster]:
        """Connects to a Dask cluster, whose workers execute the tasks that fit and simulate."""
        require_dask()
        from prefect_dask import PrefectDaskClient

        with linked(PrefectDaskClient, address, wait_s) as link:

            def send(name: str, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
                # Sent from within another task, it would carry that task and all its data along.
                task, context = _task(function, name, retries=0), self._in_the_flow.copy()
                return context.run(link.send, task, {"parameters": arguments})

            yield Cluster(link.size(), send, link.give_up)


def _task(function: Callable[..., T], name: str, **options: Any) -> Task[..., T]:
    return Task(function, name=name, cache_policy=NO_CACHE, persist_result=False, **options)


@flow(name="knockon", validate_parameters=False, persist_result=False, retries=0)
def run_now(config: Config) -> None:
    """Ingests the logs, fits, plans, and publishes the database and the report."""
    _run(lambda: config, scheduled=False)


@flow(name="knockon", persist_result=False, retries=0)
def scheduled_run(config_path: str) -> None:
    """Reads the configuration anew, and brings its database and report up to date."""
    _run(lambda: load_config(Path(config_path)), scheduled=True)


def outlasting_the_server(
    start: Callable[[], object], published: Callable[[Summary], None]
) -> Summary:
    """Starts one of the flows. How its steps went counts, even if Prefect never hears of it.

    The steps need no server, so a run that loses its server still publishes its results.
    """
    witness, halted = _Witness(published), ""
    with witness.to_the_end:
        witness.to_the_end.callback(_witness.reset, _witness.set(witness))
        try:
            start()
        except (Abort, Pause, ObjectNotFound) as error:
            halted = f" ({error})"
        except httpx.HTTPError as error:
            if witness.ending is None:
                raise
            tell(f"Prefect did not hear how the run ended: {error}")
    if isinstance(witness.ending, Summary):
        return witness.ending
    raise witness.ending or RunError(f"The Prefect server halted the run{halted}.")


def _run(configured: Callable[[], Config], scheduled: bool) -> None:
    logger, witness = get_run_logger(), _witness.get(_Witness())
    try:
        config = configured()
        with listening(lambda line: logger.info("%s", line.strip())):
            summary = run_steps(config, PrefectExecutor(scheduled))
    except Exception as error:
        witness.ending = error
        raise
    witness.ending = summary
    witness.published(summary)
    try:
        text = as_markdown(summary, config.database, config.report)
        create_markdown_artifact(text, key="knockon-summary", description=summary.line)
    except Exception as error:
        # The run is published by now, so it has not failed.
        tell(f"the summary did not reach Prefect: {error}")
        witness.to_the_end.enter_context(temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}))
