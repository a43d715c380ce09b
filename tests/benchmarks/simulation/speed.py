"""The simulation's speed on one core: beside SimPy, and on up to ten times Brussels.

KNOCKON_REAL_LOGS=FOLDER python -m tests.benchmarks.simulation.speed
"""

import os
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import flows
from calibration.network.simulation.engine import Calls, simulate
from calibration.network.simulation.matching import match
from calibration.network.simulation.timetable import find_today
from calibration.network.what_if.forecast import prepare_days
from calibration.network.what_if.uncertainty import take_runs
from pipeline.store.connection import connect
from pipeline.what_if.loading import FittedSource
from tests.calibration.network.simulation import simpy_model
from tests.support import brussels
from tests.support.projects import run_project
from tests.support.what_if.real_replays import as_given, read_log

RUNS, SIMPY_RUNS, ROUNDS, SIZES = 200, 10, 7, (1, 2, 5, 10)


def in_turn(works, rounds=ROUNDS):
    """The median seconds of each, over rounds in which all take turns."""
    seconds = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            started = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - started)
    return {name: statistics.median(each) for name, each in seconds.items()}


def beside_simpy(calls, rules, draws):
    """SimPy's draws are made beforehand and not timed. The engine's are."""
    few = take_runs(draws, np.arange(SIMPY_RUNS))
    routes, lucks = simpy_model.list_routes(calls), list(simpy_model.draw_luck(calls, rules, few))
    apart_s = simpy_model.run_days(routes, lucks).delay_s - simulate(calls, rules, few).delay_s
    print(f"{len(calls.key):,} passages a day; the models differ by {abs(apart_s).max():.3f} s")
    signals = {"SimPy": simpy_model.Signal, "SimPy, no resources": simpy_model.BookedSignal}
    works = {name: partial(simpy_model.run_days, routes, lucks, s) for name, s in signals.items()}
    seconds = in_turn(works | {"engine": partial(simulate, calls, rules, draws)})
    engine = RUNS * len(calls.key) / seconds.pop("engine")
    print(f"engine: {engine:,.0f} passages a second")
    for name, taken_s in seconds.items():
        rate = SIMPY_RUNS * len(calls.key) / taken_s
        print(f"{name}: {rate:,.0f}; the engine is {engine / rate:.0f} times as fast")


def side_by_side(calls, copies):
    """One day of a network that is so many of this one, each with its own luck."""
    streams, queues = calls.stream.max() + 1, calls.queue.max() + 1
    parts = [
        calls._replace(
            stream=calls.stream + copy * streams,
            queue=np.where(calls.queue < 0, -1, calls.queue + copy * queues),
            key=pd.util.hash_array(calls.key + np.uint64(copy)),
        )
        for copy in range(copies)
    ]
    return Calls._make(map(np.concatenate, zip(*parts, strict=True)))


def longer(log, copies):
    """The log so many times over, 20 weeks apart."""
    days = [pd.Timedelta(weeks=20 * copy) for copy in range(copies)]
    times = ("service_date", "planned_at", "actual_at")
    return pd.concat([log.assign(**{name: log[name] + by for name in times}) for by in days])


def show_growth(what, seconds):
    ratios = (f"{size} times: {seconds[size] / seconds[1]:.1f}" for size in list(seconds)[1:])
    print(f"{what} takes {seconds[1]:.2f} s. " + "; ".join(ratios) + " times as long")


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "knockon.toml")
        config.write_text(brussels.configuration(Path(os.environ["KNOCKON_REAL_LOGS"]).resolve()))
        database = run_project(config).database
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        with connect(database) as con:
            simulator = FittedSource(con, "brussels", 0).simulator
        today = match(find_today(simulator.logged.calls), simulator.network)
        [(_, calls, draws)], rules = (
            prepare_days(today, simulator, RUNS),
            simulator.network.rules[0],
        )
        beside_simpy(calls, rules, draws)

        wider = {n: partial(simulate, side_by_side(calls, n), rules, draws) for n in SIZES}
        show_growth("The engine, on a day of the network,", in_turn(wider))
        log, replay = as_given(read_log(database)), partial(flows.simulate, database=database)
        replays = {n: partial(replay, longer(log, n), replay=True) for n in (1, 10)}
        show_growth(f"A whole replay of {len(log):,} passages", in_turn(replays, rounds=1))


if __name__ == "__main__":
    main()
