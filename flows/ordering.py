"""The order of a run's steps, whoever executes them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, ExitStack, closing
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from pipeline.analyses.registry import FITS, PLANS
from pipeline.common.digests import fitting_digest
from pipeline.common.progress import detail, step
from pipeline.config.project import Config
from pipeline.run import steps
from pipeline.run.faults import explained_faults
from pipeline.run.summary import Summary
from pipeline.streams.changes import Changes, cost
from pipeline.streams.jobs import Batch
from pipeline.streams.processes import Cores
from pipeline.streams.worker import Files, files_in, put_files

T = TypeVar("T")


@dataclass(frozen=True)
class Cluster:
    """A connected cluster."""

    size: int
    """How many batches it can fit at once."""
    send: Callable[[Batch, Files, str], Files]

    def fit(self, batch: Batch) -> None:
        """Has a worker fit the batch, and writes its results where a local fit would."""
        with explained_faults():
            put_files(self.send(batch, files_in(batch.folder), fitting_digest()), batch.results)


class Executor(ABC):
    """Executes the steps. How it does so changes no result."""

    flow_run_id: str | None = None

    def call(self, name: str, work: Callable[..., T], *args: Any, repeatable: bool = False) -> T:
        """Executes one step. A `repeatable` one may be tried again after a passing fault."""
        with explained_faults():
            return work(*args)

    @abstractmethod
    def cluster(self, address: str) -> AbstractContextManager[Cluster]:
        """Connects to a Dask cluster."""


def run_steps(config: Config, executor: Executor) -> Summary:
    """Files → passages → train runs → fits → causes → plans → report. All is published, or none."""

    def call(name: str, work: Callable[..., T], *args: Any, repeatable: bool = False) -> T:
        with step(name):
            return executor.call(name, work, *args, repeatable=repeatable)

    with ExitStack() as claims:

        def claim() -> steps.Run:
            return claims.enter_context(steps.claimed(config))

        run = call("claim the database", claim, repeatable=True)
        call("ingest logs", steps.ingest_logs, run, repeatable=True)
        runs = call("link train runs", steps.link_train_runs, run, repeatable=True)
        find = steps.find_changed_streams
        changes = call("find changed streams", find, run, runs, repeatable=True)
        if changes.batches:
            with step("cut episodes and fit streams"):
                _fit_streams(config, changes, executor)
        call("store fits", steps.store_stream_fits, run, changes, repeatable=True)
        call("trace holds to their causes", steps.trace_holds, run, runs, repeatable=True)
        call("fit yards, rates and lines", steps.analyse, run, FITS, repeatable=True)
        call("evaluate plans", steps.analyse, run, PLANS, repeatable=True)
        call("record the run", steps.record_run, run, changes, executor.flow_run_id)
        summary = call("write the report", steps.stage_report, run, repeatable=True)
        call("publish", steps.publish, run)
    return summary


def _fit_streams(config: Config, changes: Changes, executor: Executor) -> None:
    with ExitStack() as stack:
        if config.run.dask_address:
            cluster = stack.enter_context(executor.cluster(config.run.dask_address))
            at_once, fit = config.run.workers or cluster.size, cluster.fit
        else:
            cores = Cores(config.run.workers, cost(changes.jobs), len(changes.batches))
            at_once = stack.enter_context(closing(cores)).count

            def fit(batch: Batch) -> None:
                executor.call("fit streams", cores.fit, batch, repeatable=True)

        threads = ThreadPoolExecutor(at_once)
        stack.callback(threads.shutdown, cancel_futures=True)
        sizes = {threads.submit(copy_context().run, fit, b): len(b.jobs) for b in changes.batches}
        done = 0
        for future in as_completed(sizes):
            future.result()
            done += sizes[future]
            detail(f"{done:,} of {len(changes.jobs):,} streams")
