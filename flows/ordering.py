"""The order of a run's steps, whoever executes them."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, ExitStack, closing
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from loky import cpu_count
from threadpoolctl import threadpool_limits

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
from pipeline.streams.worker import compute_remotely, files_in, fit_remotely, put_files
from pipeline.what_if.study import Job

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Cluster:
    """A connected cluster."""

    size: int
    """How many tasks it can execute at once."""
    send: Callable[[str, Callable[..., Any], dict[str, Any]], Any]
    """Has a worker call a function with these arguments, as a task of this name."""

    def fit(self, batch: Batch) -> None:
        """Has a worker fit the batch, and writes its results where a local fit would."""
        with explained_faults():
            given = {"batch": batch, "passages": files_in(batch.folder), "code": fitting_digest()}
            put_files(self.send("fit streams", fit_remotely, given), batch.results)

    def compute(self, job: Job) -> Any:
        """Has a worker do a simulation."""
        with explained_faults():
            given = {"job": pickle.dumps(job), "code": fitting_digest()}
            return pickle.loads(self.send("simulate", compute_remotely, given))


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
    """Files → passages → train runs → fits → causes → plans → simulations → report.

    All is published, or none.
    """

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
        studies = call("prepare simulations", steps.prepare_simulations, run, repeatable=True)
        done = {}
        if studies.jobs:
            with step("simulate"):
                done = _simulate(config, studies.jobs, executor)
        call("store simulations", steps.store_simulations, run, studies, done, repeatable=True)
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

        fits = {number: partial(fit, batch) for number, batch in enumerate(changes.batches)}
        done = 0
        for number, _ in stack.enter_context(closing(_as_they_end(fits, at_once))):
            done += len(changes.batches[number].jobs)
            detail(f"{done:,} of {len(changes.jobs):,} streams")


def _simulate(config: Config, jobs: Mapping[Key, Job], executor: Executor) -> dict[Key, Any]:
    """The compiled loop frees the interpreter, so threads are enough to use every core."""
    with ExitStack() as stack:
        compute: Callable[[Job], Any]
        if config.run.dask_address:
            cluster = stack.enter_context(executor.cluster(config.run.dask_address))
            at_once, compute = config.run.workers or cluster.size, cluster.compute
        else:
            stack.enter_context(threadpool_limits(1))
            at_once = config.run.workers or cpu_count()
            compute = partial(executor.call, "simulate", repeatable=True)

        work, done = {key: partial(compute, job) for key, job in jobs.items()}, {}
        for key, result in stack.enter_context(closing(_as_they_end(work, at_once))):
            done[key] = result
            detail(f"{len(done):,} of {len(jobs):,} simulations")
        return done


def _as_they_end(work: Mapping[Key, Job], at_once: int) -> Generator[tuple[Key, Any], None, None]:
    """Does the work in threads. Closing it drops what has not begun, and waits for the rest."""
    threads = ThreadPoolExecutor(at_once)
    try:
        keys = {threads.submit(copy_context().run, job): key for key, job in work.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        threads.shutdown(cancel_futures=True)
