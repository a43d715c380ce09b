"""Where faster trains overtake slower ones. Only there do the capacity formulas apply."""

from datetime import timedelta

from calibration.capacity.classes import MIN_TRAINS, SAME_SPEED_MIN
from pipeline.store.connection import Connection, Record, records

_KEPT_SECTIONS = 10
_SURVEYED_PASSAGES = 100_000
_LEAST_OVERTAKEN = 5
_LEAST_SHARE_OF_TRAINS = 0.03
_LEAST_SHARE_OF_DAYS = 0.5
_LEAST_TIMES_THE_REVERSE = 3
"""Disorder swaps trains both ways, whereas on a mixed line it is the slow ones that give way."""

# Trains that part ways at the section's end change order without one standing aside. So both must
# be on one track there or, since a siding may have a number of its own, at the point after.
_SECTIONS = f"""
    WITH runs AS (
        SELECT point, track, class, service_date, lead(point) OVER run AS to_point,
               lead(track) OVER run AS to_track,
               lead([point, track], 2) OVER run AS beyond,
               epoch(actual_at) / 60 AS entered_min,
               lead(epoch(actual_at)) OVER run / 60 AS left_min
        FROM _store.passage_log
        WHERE source = $1 AND service_date >= $2 AND NOT cancelled
        WINDOW run AS (PARTITION BY service_date, train ORDER BY listed_at, point)),
    timed AS MATERIALIZED (
        SELECT *, left_min > min(left_min) OVER (
                      PARTITION BY point, to_point, track, service_date ORDER BY entered_min DESC
                      ROWS UNBOUNDED PRECEDING) AS was_passed
        FROM runs WHERE point <> to_point AND left_min > entered_min),
    -- A class's speed is that of its trains that did not stand aside.
    classes AS (
        SELECT point, to_point, track, class, count(*) AS n,
               coalesce(median(left_min - entered_min) FILTER (NOT was_passed),
                        min(left_min - entered_min)) AS running_min
        FROM timed WHERE class IS NOT NULL GROUP BY ALL),
    classed AS (
        FROM timed JOIN (FROM classes WHERE n >= {MIN_TRAINS})
        USING (point, to_point, track, class)),
    passed AS (
        SELECT point, to_point, track, service_date,
               bool_or(first.running_min > second.running_min + {SAME_SPEED_MIN}) AS by_faster,
               bool_or(second.running_min > first.running_min + {SAME_SPEED_MIN}) AS by_slower
        FROM (FROM classed WHERE was_passed) first
        JOIN classed second USING (point, to_point, track, service_date)
        WHERE second.entered_min > first.entered_min AND second.left_min < first.left_min
          AND (second.to_track = first.to_track OR second.beyond = first.beyond)
        GROUP BY point, to_point, track, service_date, first.entered_min, first.left_min)
    SELECT $1 AS source, point AS from_point, to_point, track, n_trains, n_days,
           count(*) FILTER (by_faster) AS n_overtaken,
           count(DISTINCT service_date) FILTER (by_faster) AS n_days_overtaken,
           count(*) FILTER (by_slower) AS n_passed_by_slower
    FROM (SELECT point, to_point, track, count(*) AS n_trains,
                 count(DISTINCT service_date) AS n_days
          FROM timed GROUP BY ALL HAVING count(DISTINCT class) > 1)
    LEFT JOIN passed USING (point, to_point, track)
    GROUP BY ALL ORDER BY n_overtaken DESC, n_trains DESC, from_point, to_point, track"""


def survey_overtaking(con: Connection) -> list[Record]:
    """The rows of line_overtaking, from the most overtaking. Of a long log, the last days count."""
    classed = con.execute(
        """SELECT source, count(*), min(service_date), max(service_date) FROM _store.passage_log
           WHERE class IS NOT NULL GROUP BY source ORDER BY source"""
    )
    found = []
    for source, n_passages, first_day, last_day in classed.fetchall():
        days = (last_day - first_day).days * min(1, _SURVEYED_PASSAGES / n_passages)
        given = [source, last_day - timedelta(int(days) + 1)]
        found += [row | {"is_regular": _is_regular(row)} for row in records(con, _SECTIONS, given)]
    found.sort(key=lambda row: (not row["is_regular"], -row["n_overtaken"]))
    return found[:_KEPT_SECTIONS]


def _is_regular(section: Record) -> bool:
    least = max(
        _LEAST_OVERTAKEN,
        _LEAST_SHARE_OF_TRAINS * section["n_trains"],
        _LEAST_TIMES_THE_REVERSE * section["n_passed_by_slower"],
    )
    on_most_days = section["n_days_overtaken"] >= _LEAST_SHARE_OF_DAYS * section["n_days"]
    return bool(section["n_overtaken"] >= least and on_most_days)
