"""The sections on which line capacity is measured, and the trains that ran over them."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from calibration.arrays import Ints
from calibration.capacity.classes import Runs
from calibration.stats.resampling import numbered
from pipeline.common.errors import InputError
from pipeline.common.names import require, unused_name
from pipeline.config.planning import RoutePlan
from pipeline.config.project import Config
from pipeline.store.connection import Connection, Record, records

NEGLIGIBLE_SHARE = 0.05
"""A class that is too rare to measure is left out of a plan if its share is below this."""

_DEFAULT_SECTIONS = 3
# A train that changes its service date on the way is still one train, if it is this quick.
_LONGEST_OVER_MIDNIGHT_MIN = 180


@dataclass(frozen=True)
class Section:
    """The trains of one plan's section. A train's class is a position in `classes`."""

    runs: Runs
    classes: list[str]
    train_class: Ints
    tracks: list[str]


def name_route_plans(plans: list[RoutePlan]) -> dict[str, RoutePlan]:
    """The plans by name."""
    named: dict[str, RoutePlan] = {}
    for plan in plans:
        track = f" ({plan.track})" if plan.track and plan.to_point not in plan.track else ""
        named[unused_name(plan.name or f"{plan.from_point} → {plan.to_point}{track}", named)] = plan
    return named


def default_route_plans(surveyed: list[Record]) -> list[RoutePlan]:
    """Plans for the first rows of line_overtaking at which trains regularly overtake."""
    regular = [row for row in surveyed if row["is_regular"]][:_DEFAULT_SECTIONS]
    return [section_plan(row) for row in regular]


def section_plan(row: Record) -> RoutePlan:
    """A plan with the default settings, for the section that a stored row names."""
    keys = ("source", "from_point", "to_point", "track")
    return RoutePlan.model_validate({key: row[key] for key in keys})


def source_of(con: Connection, plan: RoutePlan, place: str) -> str:
    """The source that has the plan's section. Raises an error for any name that it lacks."""
    if plan.source is not None:
        listing = con.execute("SELECT source FROM sources WHERE kind = 'passages'").fetchall()
        require(plan.source, [name for (name,) in listing], "[[passages]] source named", place)
    within = "FROM _store.passage_log WHERE source = coalesce(?, source)"
    ends = [plan.from_point, plan.to_point]
    found = records(
        con,
        f"SELECT DISTINCT source, point, track {within} AND point IN (?, ?)",
        [plan.source, *ends],
    )
    sources = [{row["source"] for row in found if row["point"] == point} for point in ends]
    for point, having in zip(ends, sources, strict=True):
        if not having:
            points = con.execute(f"SELECT DISTINCT point {within}", [plan.source]).fetchall()
            require(point, [name for (name,) in points], "point named", place)
    both = sorted(sources[0] & sources[1])
    if len(both) != 1:
        fault = (
            f"{' and '.join(map(repr, both))} all have both points. Name one as its source."
            if both
            else "the two points lie in different sources. Name two points of one source."
        )
        raise InputError(f"{place}: {fault}")
    if plan.track is not None:
        tracks = [
            row["track"] for row in found if (row["source"], row["point"]) == (*both, ends[0])
        ]
        require(plan.track, tracks, f"track at {plan.from_point!r} named", place)
    return both[0]


def read_section(con: Connection, config: Config, source: str, plan: RoutePlan) -> Section:
    """The trains that passed `from` and next `to`, within the days that `[fit]` allows."""
    columns = con.execute(
        f"""WITH ends AS (
                SELECT point = $start AS is_start, train, class, track, service_date,
                       epoch(listed_at) / 60 AS planned_min, epoch(actual_at) / 60 AS actual_min
                FROM _store.passage_log
                WHERE source = $source AND point IN ($start, $end) AND NOT cancelled
                  AND (point = $end OR track = coalesce($track, track))),
            runs AS (
                SELECT *, lead(is_start) OVER run AS starts_again,
                       lead(service_date) OVER run AS next_date,
                       lead(planned_min) OVER run - planned_min AS planned_running_min,
                       lead(actual_min) OVER run AS left_min
                FROM ends SEMI JOIN (FROM ends WHERE is_start) starts USING (train)
                WINDOW run AS (PARTITION BY train ORDER BY planned_min, actual_min, is_start))
            SELECT coalesce(class, '') AS class, track, coalesce(actual_min, 'NaN') AS entered_min,
                   coalesce(left_min, 'NaN') AS left_min,
                   (service_date - DATE '1970-01-01')::BIGINT AS day
            FROM runs
            WHERE is_start AND NOT starts_again AND service_date BETWEEN $first AND $last
              AND (next_date = service_date OR planned_running_min < {_LONGEST_OVER_MIDNIGHT_MIN})
            ORDER BY coalesce(actual_min, planned_min), left_min, class, day""",
        {
            "source": source,
            "start": plan.from_point,
            "end": plan.to_point,
            "track": plan.track,
            **_fitted_days(con, config, source),
        },
    ).fetchnumpy()
    names, tracks, entered_min, left_min, day = (np.asarray(c) for c in columns.values())
    classes, train_class = numbered(names)
    unnamed = "all" if len(classes) == 1 else unused_name("unspecified", classes.tolist())
    return Section(
        Runs(entered_min, left_min, day),
        [name or unnamed for name in classes.tolist()],
        train_class,
        sorted(set(tracks)),
    )


def _fitted_days(con: Connection, config: Config, source: str) -> Record:
    newest = date.max
    if config.fit.window_days:
        query = "SELECT max(service_date) AS day FROM _store.passage_log WHERE source = ?"
        newest = records(con, query, [source])[0]["day"]
    first, last = config.fit.fitted_days(newest)
    return {"first": first, "last": last}
