"""Suggested retimings: searched on the earlier days, scored on the held-out ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from calibration.arrays import Floats
from calibration.network.simulation.matching import Course, match
from calibration.network.what_if.comparing import (
    Experiment,
    choose_design,
    compare,
    prepare_experiment,
    run_experiment,
)
from calibration.network.what_if.retiming import Search, prepare_search, search_shifts
from pipeline.config.what_if import RetimingSettings
from pipeline.store.blocks import Tables, from_frame
from pipeline.what_if.assigning import is_fixed
from pipeline.what_if.loading import FittedSource

_BEST_FEW = 10
_CHANGES = [
    f"{name}_change_s{end}"
    for name in ("hold_per_day", "mean_delay")
    for end in ("", "_low", "_high")
]


def prepare_retiming(
    today: Course, fitted: FittedSource, settings: RetimingSettings
) -> Callable[[], Tables] | None:
    """The work, which any process can do. There is none without a timetable that recurs."""
    timetable = today.timetable
    if not settings.shifts_s or not fitted.earlier or timetable["actual_s"].notna().any():
        return None
    searcher, judge = fitted.earlier[0], fitted.simulator
    fixed = [train for train in timetable["train"].unique() if is_fixed(train, settings.fixed)]
    spared = timetable["train"].isin(fixed).to_numpy()
    course = match(timetable, searcher.network)
    search = prepare_search(course, searcher, spared, np.array(settings.shifts_s))
    design = choose_design(timetable, judge, fitted.first_held_out_day)
    return partial(_retime, search, prepare_experiment(today, judge, design))


def _retime(search: Search, held_out: Experiment) -> Tables:
    shifts = search_shifts(search)
    if shifts.empty:
        return {}
    nowhere, gains = np.empty(0, np.int64), []
    today = run_experiment(held_out, nowhere)
    for n_shifts in sorted({min(_BEST_FEW, len(shifts)), len(shifts)}):
        by_train = shifts.head(n_shifts).set_index("train")["shift_s"]
        by_s = by_train.reindex(search.names, fill_value=0).to_numpy()[search.train]
        rows = compare(run_experiment(_shifted(held_out, by_s), nowhere), today)
        rows = rows[["point", "track", *_CHANGES]].assign(
            n_shifts=n_shifts,
            today_hold_per_day_s=rows["hold_per_day_s"] - rows["hold_per_day_change_s"],
            n_days=len(np.unique(held_out.design.day)),
        )
        gains.append(from_frame(rows))
    ranked = shifts.assign(retiming_rank=np.arange(len(shifts)) + 1)
    return {"retimings": [from_frame(ranked)], "retiming_gains": gains}


def _shifted(experiment: Experiment, by_s: Floats) -> Experiment:
    [(trial, places)] = experiment.trials
    calls = trial.calls._replace(planned_s=trial.calls.planned_s + by_s)
    return replace(experiment, trials=[(trial._replace(calls=calls), places)])
