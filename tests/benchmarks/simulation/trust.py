"""How right forecasts, scenarios and route capacities are on simulated railways.

python -m tests.benchmarks.simulation.trust [LOGS_A_CASE]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat

import numpy as np
import pandas as pd

from calibration.network.simulation.matching import match, settle
from calibration.network.simulation.timetable import find_today
from calibration.network.what_if import comparing
from calibration.network.what_if.forecast import forecast, prepare_days
from calibration.network.what_if.route_capacity import count_paths, find_capacity, prepare_peak
from pipeline.config.what_if import Scenario
from pipeline.what_if.changes import change_network, change_timetable
from tests.support import railway
from tests.support.what_if import true_changes
from tests.support.what_if.networks import as_timetable, simulator_of
from tests.support.what_if.true_changes import SCENARIOS, true_outcome, with_gaps

CASES = (
    *("one bottleneck", "two bottlenecks", "a merge", "overtaking", "varying headways"),
    *("5% of rows missing", "days differ", "services differ", "trains wait for the plan"),
    *("bad hours", "10 days"),
)
DENSITIES = {"denser": 0.8, "thinner": 1.3}
"""Factors on every gap."""
FIGURES = ("mean_delay_change_s", "hold_per_day_change_s")


def allowed_delay_s(line):
    """A minute more than the trains have at the end of the line when none holds another."""
    return 60 + true_outcome(railway.without_interaction(line))[0]


def answers(line, seed, allowed_s):
    """What knockon makes of one simulated log."""
    simulator = simulator_of(railway.simulate(line, seed), seed)
    network, today = simulator.network, find_today(simulator.logged.calls)
    design, found = comparing.choose_design(today, simulator), {}

    def totals(timetable, network):
        course, changed = match(timetable, network), replace(simulator, network=network)
        return comparing.run_experiment(comparing.prepare_experiment(course, changed, design), [])

    base = totals(today, network)
    for name, factor in DENSITIES.items():
        plan = as_timetable(true_changes.timetable(with_gaps(line, factor), prefix="new "))
        plan = settle(plan, network, simulator.logged)
        days = prepare_days(match(plan, network), simulator, 200)
        found[name, "level"] = forecast(days, network.rules[0])["mean_delay_s"].mean()
        plan = as_timetable(true_changes.timetable(with_gaps(line, factor)))
        found[name] = comparing.compare(totals(plan, network), base).iloc[-1]
    for name, (table, _) in SCENARIOS.items():
        scenario = Scenario(name=name, **table)
        changed = change_network(scenario, network)
        timetable = change_timetable(scenario, today, changed, of_arrivals=False)
        found[name] = comparing.compare(totals(timetable, changed), base).iloc[-1]
    course = match(today, network)
    peak = prepare_peak(course, count_paths(course).most_common(1)[0][0], simulator, 3)
    found["capacity"] = find_capacity(peak, allowed_s).trains_per_hour
    return found


def trust(case, logs):
    line = railway.BOTTLENECKS[case]
    allowed_s, today = allowed_delay_s(line), true_outcome(line)
    found = [answers(line, seed, allowed_s) for seed in range(logs)]
    truths = {name: true_outcome(with_gaps(line, factor)) for name, factor in DENSITIES.items()}
    levels = {}
    for name, truth in truths.items():
        error = np.array([each[name, "level"] for each in found]) / truth[0] - 1
        levels |= {f"{name} %": 100 * error.mean(), f"{name} in 10%": np.mean(abs(error) < 0.1)}
    truth = true_changes.true_capacity_per_hour(line, allowed_s)
    error = np.array([each["capacity"].value for each in found]) / truth - 1
    levels |= {
        "capacity": truth,
        "capacity %": 100 * error.mean(),
        "in 5%": np.mean(abs(error) < 0.05),
    }
    levels["covered"] = np.mean([e["capacity"].low <= truth <= e["capacity"].high for e in found])

    truths |= {name: true_outcome(line, change) for name, (_, change) in SCENARIOS.items()}
    changes = [
        {
            "case": case,
            "scenario": name,
            "covered": row[f"{figure}_low"] <= true <= row[f"{figure}_high"],
            "error %": 100 * (row[figure] / true - 1),
            "reach %": 100 * (row[f"{figure}_high"] - row[figure]) / abs(true),
            "figure": figure,
        }
        for name, truth in truths.items()
        for row in (each[name] for each in found)
        for figure, true in zip(FIGURES, truth - today, strict=True)
    ]
    return levels, pd.DataFrame(changes)


def main(logs=100):
    with ProcessPoolExecutor() as cores:
        levels, changes = zip(*cores.map(trust, CASES, repeat(logs)), strict=True)
    changes = pd.concat(changes)
    print(f"{logs} simulated logs a case\n{pd.DataFrame(levels, CASES).round(2).to_string()}")
    for values, how in (("covered", "mean"), ("error %", "median"), ("reach %", "median")):
        table = changes.pivot_table(values, "case", "scenario", how, margins=True, sort=False)
        print(f"\nA scenario's change: {values}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
