"""The order of a run's steps, whoever executes them."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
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
from pipeline.common.progress import count, detail, step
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
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Cluster:
    """A connected cluster."""

    size: int
    """How many tasks it can execute at once."""
    send: Callable[[str, Callable[..., Any], dict[str, Any]], Any]
    """Has a worker call a function with these arguments, as a task of this name."""
    give_up: Callable[[], None]
    """Ends the wait for every task that has been sent."""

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
    def cluster(self, address: str, wait_s: float) -> AbstractContextManager[Cluster]:
        """Connects to a Dask cluster, and waits `wait_s` for it or for a worker."""


def run_steps(config: Config, executor: Executor) -> Summary:
    """Files → passages → train runs → fits → causes → timetable → plans → simulations → report.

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
        call("set calls against the timetable", steps.judge_timetables, run, repeatable=True)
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
    batches, sizes = dict(enumerate(changes.batches)), []

    def ended(number: int, _: None) -> None:
        sizes.append(len(batches[number].jobs))
        _tell_count(sum(sizes), len(changes.jobs), "streams")

    count(0, len(changes.jobs), "streams")
    if config.run.dask_address:
        _on_the_cluster(config, executor, Cluster.fit, batches, ended)
        return
    with closing(Cores(config.run.workers, cost(changes.jobs), len(batches))) as cores:
        fit = partial(executor.call, "fit streams", cores.fit, repeatable=True)
        _side_by_side(fit, batches, cores.count, ended, cores.close)


def _simulate(config: Config, jobs: Mapping[Key, Job], executor: Executor) -> dict[Key, Any]:
    """The compiled loop frees the interpreter, so threads are enough to use every core."""
    done: dict[Key, Any] = {}

    def ended(key: Key, result: Any) -> None:
        done[key] = result
        _tell_count(len(done), len(jobs), "simulations")

    count(0, len(jobs), "simulations")
    if config.run.dask_address:
        _on_the_cluster(config, executor, Cluster.compute, jobs, ended)
        return done
    with threadpool_limits(1):
        compute = partial(executor.call, "simulate", repeatable=True)
        _side_by_side(compute, jobs, config.run.workers or cpu_count(), ended)
    return done


def _tell_count(done: int, total: int, what: str) -> None:
    count(done, total, what)
    detail(f"{done:,} of {total:,} {what}")


def _on_the_cluster(
    config: Config,
    executor: Executor,
    work: Callable[[Cluster, Item], T],
    items: Mapping[Key, Item],
    ended: Callable[[Key, T], None],
) -> None:
    """After a passing fault, another try connects anew and does only what is left."""
    settings, left = config.run, dict(items)

    def tick_off(key: Key, result: T) -> None:
        del left[key]
        ended(key, result)

    def do_what_is_left() -> None:
        with executor.cluster(settings.dask_address or "", settings.dask_wait_s) as cluster:
            at_once = settings.workers or cluster.size
            _side_by_side(partial(work, cluster), left, at_once, tick_off, cluster.give_up)

    executor.call("use the cluster", do_what_is_left, repeatable=True)


def _side_by_side(
    work: Callable[[Item], T],
    items: Mapping[Key, Item],
    at_once: int,
    ended: Callable[[Key, T], None],
    give_up: Callable[[], None] = lambda: None,
) -> None:
    """Works on the items in threads. After an error, `give_up` frees those that wait on others."""
    threads = ThreadPoolExecutor(at_once)
    try:
        keys = {threads.submit(copy_context().run, work, item): key for key, item in items.items()}
        for future in as_completed(keys):
            ended(keys[future], future.result())
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        give_up()
        threads.shutdown()
