"""Today and each scenario: made ready, simulated, and compared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from calibration.arrays import Ints
from calibration.network.simulation.matching import Course, match
from calibration.network.simulation.simulator import Simulator
from calibration.network.simulation.unseen import list_stand_ins, mark_denser_than_seen
from calibration.network.what_if.comparing import (
    Design,
    Experiment,
    Totals,
    compare,
    prepare_experiment,
    run_experiment,
)
from calibration.network.what_if.occupancy import measure_occupancy
from calibration.recovery.pooled.fit import PooledFit, fit_pooled
from calibration.stats.verdicts import Verdict
from calibration.traffic.chain import chain_trains
from pipeline.analyses.plan_inputs import note
from pipeline.common.scenario_text import TODAY
from pipeline.config.streams import StreamSettings
from pipeline.config.what_if import Scenario
from pipeline.ingest.planned_trains import PlannedTrains
from pipeline.store.blocks import Block, Tables, from_frame
from pipeline.streams.cutting import cut_automatically
from pipeline.what_if.changes import by_train, change_network, change_timetable, describe
from pipeline.what_if.loading import FittedSource
from pipeline.what_if.measured import Measured
from pipeline.what_if.timetables import settle_for, tell_denser, tell_stand_ins

_NO_ENTRY_DELAYS = (
    "The log has no planned times, so this timetable's trains enter on time, while today's enter "
    "as irregularly as they did. That flatters the scenario."
)

Simulated = tuple[Totals, dict[int, PooledFit]]
"""A scenario's totals, and M(z) at the watched streams."""


@dataclass(frozen=True)
class Case:
    """Today or a scenario, ready to be simulated."""

    name: str
    description: str
    course: Course
    simulator: Simulator
    notes: tuple[str, ...] = ()
    is_new: bool = False
    """Whether it has a timetable of its own."""

    def job(self, design: Design, watched: dict[int, StreamSettings]) -> Callable[[], Simulated]:
        """The work, which any process can do."""
        return partial(_simulate, prepare_experiment(self.course, self.simulator, design), watched)


def prepare_scenario(
    scenario: Scenario,
    planned: PlannedTrains | None,
    today: pd.DataFrame,
    fitted: FittedSource,
    of_arrivals: bool,
    series: Mapping[str, str],
) -> Case:
    """Raises NotApplicable if the timetable has nothing that a change could apply to."""
    network = change_network(scenario, fitted.simulator.network)
    timetable = settle_for(planned, fitted) if planned else today
    of_trains = by_train(scenario, series, timetable)
    course = match(change_timetable(of_trains, timetable, network, of_arrivals), network)
    notes = planned.notes if planned else ()
    if planned and not network.timetabled:
        notes += (_NO_ENTRY_DELAYS,)
    simulator = replace(fitted.simulator, network=network)
    return Case(scenario.name, describe(scenario), course, simulator, notes, planned is not None)


def tabulate_case(
    case: Case,
    simulated: Simulated,
    today: Totals,
    design: Design,
    verdict: str,
    measured: Measured,
) -> Tables:
    """The case's rows. `verdict` is the check's."""
    course, network, (totals, curves) = case.course, case.simulator.network, simulated
    denser, stand_ins = (
        mark_denser_than_seen(course, case.simulator),
        list_stand_ins(course, case.simulator),
    )
    rows = compare(totals, today).assign(scenario=case.name, verdict=verdict)
    streams, whole = rows.iloc[:-1], rows.iloc[-1].drop(["point", "track"]).to_dict()
    if case.name == TODAY:
        streams, whole["measured_delay_s"] = measured.beside(streams), measured.mean_delay_s
    marks = course.timetable.loc[denser, ["point", "track"]].drop_duplicates()
    streams = streams.merge(marks.assign(denser_than_seen=True), how="left")
    verdicts = network.streams[["point", "track", "verdict"]].rename(
        columns={"verdict": "hold_verdict"}
    )
    streams = streams.assign(denser_than_seen=streams["denser_than_seen"].notna())

    told = tell_stand_ins(stand_ins, network.streams["point"].tolist()) if case.is_new else []
    whole |= {
        "description": case.description,
        "n_trains": course.calls.first.sum() / len(course.days()),
        "denser_than_seen": denser.any(),
        "n_days": len(np.unique(design.day)),
        "n_runs": len(design.day),
        "note": note(
            [*case.notes, *tell_denser(course, denser), *told, *measured.tell_miss(today)]
        ),
    }
    occupancy = measure_occupancy(course, network)
    hours = [f"{int(s // 3600 % 24):02}:{int(s // 60 % 60):02}" for s in occupancy.pop("clock_s")]
    return {
        "scenarios": [{str(name): value for name, value in whole.items()}],
        "scenario_results": [from_frame(streams.merge(verdicts, how="left"))],
        "scenario_stand_ins": [from_frame(stand_ins.assign(scenario=case.name))],
        "occupancies": [from_frame(occupancy.assign(scenario=case.name, busiest_hour=hours))],
        "scenario_recovery": [
            _recovery_row(case.name, tuple(course.streams.to_numpy()[stream]), fit, measured)
            for stream, fit in curves.items()
        ],
    }


def not_simulated(scenario: Scenario, why: str) -> Block:
    """The row of a scenario that has no figures."""
    named = {"scenario": scenario.name, "description": describe(scenario)}
    return {**named, "verdict": Verdict.NOT_SIMULATED, "note": why}


def _simulate(experiment: Experiment, watched: dict[int, StreamSettings]) -> Simulated:
    streams: Ints = np.array(list(watched), np.int64)
    totals, curves = run_experiment(experiment, streams), {}
    for stream, traffic in totals.traffic.items():
        settings = watched[stream].episodes
        chain = chain_trains(traffic.planned_s, traffic.delay_s, settings.busy_gap_s)
        episodes, _ = cut_automatically(traffic, chain, settings, "UTC")
        curves[stream] = fit_pooled(episodes, traffic.day[episodes.first_rows])
    return replace(totals, traffic={}), curves


def _recovery_row(scenario: str, key: tuple[str, ...], fit: PooledFit, measured: Measured) -> Block:
    point, track = key
    return {
        "scenario": scenario,
        "point": point,
        "track": track,
        "n_episodes": fit.n_episodes,
        **fit.lambda_s.columns("lambda_s"),
        **fit.k.columns("k"),
        "verdict": fit.verdict,
        **{f"measured_{name}": value for name, value in measured.recovery[point, track].items()},
    }
