"""`knockon simulate`: a user's timetable, run through a database's fitted network."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.network.simulation.matching import Course, match
from calibration.network.simulation.unseen import list_stand_ins, mark_denser_than_seen
from calibration.network.what_if.forecast import forecast, prepare_days
from calibration.stats.verdicts import MEANINGS, Verdict
from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date
from pipeline.common.names import require
from pipeline.common.text import counted
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.planned_layout import without_plan
from pipeline.ingest.planned_trains import Choice, PlannedTrains, read_planned_trains
from pipeline.store.connection import Connection, records
from pipeline.what_if.feeds import read_fitted_log
from pipeline.what_if.loading import FittedSource, list_fitted_sources
from pipeline.what_if.timetables import (
    require_a_known_point,
    settle_for,
    tell_denser,
    tell_stand_ins,
)

_MOST_AT_ONCE = 60_000_000
"""A day's passages times its runs. They take 1 GB."""


@dataclass(frozen=True)
class Simulated:
    """A row for each passage, and what the user should know of them."""

    source: str
    passages: pd.DataFrame
    stand_ins: pd.DataFrame
    headline: str
    verdict: str
    notes: tuple[str, ...]


def simulate_timetable(
    con: Connection,
    given: Sequence[Path] | pd.DataFrame,
    source: str | None,
    replay: bool,
    runs: int,
    seed: int,
    day: date | None = None,
) -> Simulated:
    """Simulates each day of the timetable so many times. With no `source`, the points choose it."""
    fitted, planned = _choose_source(con, given, source, replay, seed, day)
    simulator = fitted.simulator
    course = match(settle_for(planned, fitted), simulator.network)
    largest = max(rows.stop - rows.start for rows in course.days())
    if largest * runs > _MOST_AT_ONCE:
        raise InputError(
            f"{runs:,} runs of a day with {largest:,} passages need too much memory. Take at most "
            f"{_MOST_AT_ONCE // largest:,} runs."
        )
    found = forecast(prepare_days(course, simulator, runs), simulator.network.rules[0])
    denser, stand_ins = mark_denser_than_seen(course, simulator), list_stand_ins(course, simulator)
    found = found.drop(columns="given").assign(denser_than_seen=denser)

    verdict, checked = _tell_check(con, fitted.name)
    notes = [
        *checked,
        *planned.notes,
        *_tell_entries(planned, course, fitted, replay),
        *tell_stand_ins(stand_ins, fitted.points),
        *tell_denser(course, denser),
    ]
    headline = (
        f"{'Replay' if replay else 'Forecast'} of {counted(len(found), 'passage')} on "
        f"{counted(len(course.days()), 'day')}, by the fit of {fitted.name}, in "
        f"{counted(runs, 'run')}. Mean delay {found['mean_delay_s'].mean():.0f} s; holds "
        f"{found['mean_hold_s'].sum() / len(course.days()) / 60:,.1f} min a day."
    )
    passages = _in_given_order(planned, course, found, fitted.timezone)
    return Simulated(fitted.name, passages, stand_ins, headline, verdict, tuple(notes))


def _choose_source(
    con: Connection,
    given: Sequence[Path] | pd.DataFrame,
    wanted: str | None,
    replay: bool,
    seed: int,
    day: date | None,
) -> tuple[FittedSource, PlannedTrains]:
    [(stored,)] = con.execute("SELECT arg_max(configuration, run_id) FROM runs").fetchall()
    sources = {each["name"]: each for each in json.loads(stored or "{}").get("passages", [])}
    names = list_fitted_sources(con)
    if wanted is not None and sources:
        require(wanted, sources, "source of passages", "source")
        names = [name for name in names if name == wanted]
    if not names:
        raise _no_fits(con, wanted)
    fitting, faults = [], []
    for name in names:
        fitted, settings = (
            FittedSource(con, name, seed),
            PassagesSource.model_validate(sources[name]),
        )
        # It may be a preset that says so, which the stored settings do not show.
        settings = settings if fitted.timetabled else without_plan(settings)
        try:
            zone, last_day = fitted.timezone, to_date(fitted.last_day)
            choice = Choice(partial(read_fitted_log, con, settings), day)
            planned = read_planned_trains(given, settings, zone, last_day, choice, replay=replay)
            require_a_known_point(planned, fitted.points, name)
            fitting.append((fitted, planned))
        except InputError as fault:
            faults.append(fault)
    if not fitting:
        raise max(faults, key=lambda fault: "Did you mean" in str(fault))
    if len(fitting) > 1:
        offered = ", ".join(repr(fitted.name) for fitted, _ in fitting)
        raise InputError(f"The timetable fits several sources. Choose with --source: {offered}.")
    return fitting[0]


def _no_fits(con: Connection, source: str | None) -> InputError:
    query = "FROM hold_fits WHERE n_judged >= 200 AND source = coalesce(?, source) LIMIT 1"
    if con.execute(query, [source]).fetchall():
        return InputError(
            "The database's hold fits are from a knockon that had no simulation. Do `knockon run` "
            "once, and try again."
        )
    return InputError(
        f"{f'The source {source!r}' if source else 'The database'} has no hold fits to simulate. "
        "They need a log that follows trains through two or more points, with at least 200 trains "
        "on one track. Do `knockon run` on such a log."
    )


def _tell_check(con: Connection, source: str) -> tuple[str, list[str]]:
    [(simulated,)] = con.execute(
        "SELECT simulated FROM sources WHERE source = ?", [source]
    ).fetchall()
    notes = [f"The log of {source} is simulated data, not measurements."] if simulated else []
    checks = records(con, "FROM replay_checks WHERE source = ?", [source])
    if not checks:
        return Verdict.NOT_SIMULATED, [*notes, "The model is unchecked: simulation.enabled is off."]
    [check] = checks
    if check["verdict"] != Verdict.OK:
        notes.append(f"The model fails its check: {check['verdict']}. {MEANINGS[check['verdict']]}")
    if check["rmse_s"] is not None:
        notes.append(
            f"On {counted(check['n_days'], 'day')} that it had not seen, its error was "
            f"{check['rmse_s']:.0f} s, against {check['no_interaction_rmse_s']:.0f} s without "
            f"interaction, and its 80% band held {check['band_share']:.0%} of trains."
        )
    return check["verdict"], notes


def _tell_entries(
    planned: PlannedTrains, course: Course, fitted: FittedSource, replay: bool
) -> list[str]:
    notes, timetable = [], course.timetable
    if cancelled := int(planned.calls["cancelled"].sum()):
        notes.append(f"Cancelled, and so without figures: {counted(cancelled, 'passage')}.")
    measured = np.bincount(np.cumsum(course.calls.first) - 1, timetable["actual_s"].notna())
    if replay and (unmeasured := int((measured == 0).sum())):
        notes.append(f"No actual time, so forecast instead: {counted(unmeasured, 'train')}.")
    if planned.calls["planned_s"].isna().any():
        notes.append(
            "Where there is no planned time, planned_at is the first actual time plus the usual "
            "running times, and delays count from that."
        )
    elif not replay and not fitted.simulator.network.timetabled:
        notes.append("The log has no planned times, so trains enter on time and never wait for it.")
    return notes


def _in_given_order(
    planned: PlannedTrains, course: Course, found: pd.DataFrame, timezone: str
) -> pd.DataFrame:
    calls, timetable = planned.calls.reset_index(drop=True), course.timetable
    planned_us = (calls["planned_s"].fillna(timetable["planned_s"]) * 1e6).round()
    names = {
        "service_date": pd.to_datetime(calls["day"], unit="D").dt.date,
        "train": calls["train"],
        "point": calls["point"],
        "track": timetable["track"].reindex(calls.index).fillna(calls["track"]),
        "planned_at": pd.to_datetime(planned_us, unit="us", utc=True).dt.tz_convert(timezone),
    }
    rows = pd.DataFrame(names).join(found.set_axis(timetable.index))
    return rows.assign(denser_than_seen=rows["denser_than_seen"].eq(True))
